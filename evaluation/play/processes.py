"""Calls in local processes, which end when their parent does."""

import gc
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache
from pathlib import Path
from typing import Any


def in_processes(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int
) -> Generator[tuple[int, Any], None, None]:
    """Yield each item's index and result, as they are finished."""
    from joblib import Parallel, cpu_count, delayed, parallel_config  # slow to import

    jobs = cpu_count() if jobs == -1 else int(jobs)
    folder = Path.cwd()
    calls = (delayed(_call_in)(folder, function, *each) for each in enumerate(items))
    try:
        start = {"initializer": _end_with, "initargs": (os.getpid(),)}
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


def _end_with(parent: int) -> None:
    """End this worker when its parent is killed, which tells it nothing."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()


def _call_in(
    folder: Path, function: Callable[[Any], Any], index: int, item: Any
) -> tuple[int, Any]:
    os.chdir(folder)  # a worker outlives the call that started it
    result = function(item)
    _freeze_heap()
    return index, result


@cache
def _freeze_heap() -> None:
    """joblib's workers collect garbage every second. Spare them the libraries' objects."""
    gc.freeze()
