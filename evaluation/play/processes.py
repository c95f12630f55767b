"""Calls in local processes, which end when their parent does."""

import gc
import os
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache
from pathlib import Path
from typing import Any

from cacheenv.support.orphans import end_with_parent, lifeline

ANY_RUN = "any"
_last_run = ANY_RUN


def in_processes(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int, run: str | None = None
) -> Generator[tuple[int, Any], None, None]:
    """Yield each item's index and result, as they are finished.

    Args:
        function: What to call with each item.
        items: Its arguments, which must be picklable.
        jobs: The number of processes; -1 is one for each core.
        run: A worker keeps the modules that it has imported, even after the user edits them. So
            only calls with the same `run` share workers. None starts new ones, and `ANY_RUN` takes
            whichever are there, for calls that use no code of the user's.
    """
    global _last_run
    from joblib import Parallel, cpu_count, delayed, parallel_config  # slow to import

    jobs = cpu_count() if jobs == -1 else int(jobs)
    if run != ANY_RUN:
        _last_run = run or uuid.uuid4().hex
    folder = Path.cwd()
    calls = (delayed(_call_in)(folder, function, *each) for each in enumerate(items))
    try:
        start = {"initializer": _start, "initargs": (lifeline(), _last_run)}
        with parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
            parallel = Parallel(
                min(jobs, max(len(items), cpu_count())),
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,
                **start,
            )
            yield from parallel(calls)
    except BrokenExecutor as error:
        raise ChildProcessError(
            "a worker process died, perhaps for lack of memory; try again with fewer jobs"
        ) from error


def _start(line: Any, run: str) -> None:
    """joblib replaces its workers when these arguments change, which is what `run` is for."""
    end_with_parent(line)


def _call_in(
    folder: Path, function: Callable[[Any], Any], index: int, item: Any
) -> tuple[int, Any]:
    os.chdir(folder)  # a worker outlives the call that started it
    result = function(item)
    _freeze_heap()
    return index, result


@cache
def _freeze_heap() -> None:
    """joblib's workers collect garbage every second. Keep the libraries' objects out of that."""
    gc.freeze()
