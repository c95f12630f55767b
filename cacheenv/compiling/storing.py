"""Machine code on disk: one process compiles it, and the others wait and then load it."""

import logging
import multiprocessing
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_LONGEST_WAIT = 180.0  # seconds to wait for another process, which may have been suspended


def stored_files(folder: str, name: str) -> list[Path]:
    """Return numba's index (.nbi) and data (.nbc) files for one piece of code.

    Args:
        folder: numba's cache folder for the function.
        name: The code's name, from `naming.code_name`.
    """
    return list(Path(folder).glob(f"*_{name.rpartition('_')[2]}-*.nb[ic]"))


@contextmanager
def one_at_a_time(function: Any, folder: str | None, name: str) -> Iterator[None]:
    """Unless the code is on disk, tell the user, and wait for any process that is compiling it.

    Args:
        function: The Python function that is about to be loaded or compiled.
        folder: numba's cache folder for it, or None if the code will not be stored.
        name: The code's name, from `naming.code_name`.
    """
    with ExitStack() as stack:
        if not (folder and any(file.suffix == ".nbc" for file in stored_files(folder, name))):
            if str(function.__module__).startswith("cacheenv."):
                _announce(folder is not None)
            if folder:
                with suppress(OSError):
                    path = Path(folder, f"{name.rpartition('_')[2]}.lock")
                    file = stack.enter_context(path.open("ab"))
                    deadline = time.monotonic() + _LONGEST_WAIT
                    while not _lock(file.fileno()) and time.monotonic() < deadline:
                        time.sleep(0.05)
        yield


@cache
def _announce(kept: bool) -> None:
    """Say why the program pauses. A worker is silent if another process has said it."""
    first = True
    with suppress(OSError):
        first = _lock(os.open(__file__, os.O_RDONLY))
    if first or multiprocessing.parent_process() is None:
        logging.getLogger("cacheenv").warning(
            "cacheenv is compiling code that it has not used before on this machine. "
            + (
                "That happens once for each part, and can take a minute."
                if kept
                else "To keep it for the next run, set NUMBA_CACHE_DIR to a writable folder."
            )
        )


def _lock(file: int) -> bool:
    """Try to lock a file. The lock lasts until the file is closed or this process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file, 2**30, os.SEEK_SET)  # a locked byte cannot be read
            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
