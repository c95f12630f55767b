"""Writing files so that a kill never leaves half of one, and a failure names the file."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds; a virus scanner holds a file for a moment


class FileLockedError(PermissionError):
    """Another program, such as a spreadsheet on Windows, keeps a file from being changed."""


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is complete.

    Args:
        path: The file to write. Its folder is made if it is missing.

    Raises:
        FileLockedError: Another program holds `path`. The old file is unchanged, and the new
            content is beside it as `NAME.new.SUFFIX`, until a later write succeeds.
        OSError: The file cannot be written, as on a full disk. The old file is unchanged.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    spare = path.with_name(f"{path.stem}.new{path.suffix}")
    marker = path.with_name(f".{spare.name}.ours")  # a file of that name may also be the user's
    try:
        with naming(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            try:
                move(partial, path)
            except FileLockedError as error:
                if spare.exists() and not marker.exists():
                    spare = spare.with_stem(f"{spare.stem}-{time.time_ns()}")
                else:
                    marker.touch()
                move(partial, spare)
                raise FileLockedError(f"{error}. The new content is in {spare}") from None
        if marker.exists():
            with suppress(OSError):
                spare.unlink(missing_ok=True)
                marker.unlink()
    finally:
        with suppress(OSError):
            partial.unlink()


def move(source: Path, target: Path, held: Path | None = None) -> None:
    """Rename a file or folder. If that is refused, try again for about 1.5 seconds.

    Args:
        source: What to rename.
        target: Its new path. A file that is already there is replaced.
        held: The path that an error names as open in another program; by default `target`.
    """
    for wait in (*_WAITS, 0):
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(wait)
    raise FileLockedError(
        f"cannot change {held or target}: it is read-only, or open in another program such as a "
        "spreadsheet; close it there and try again"
    )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make the system's errors name a file. Those from `write` name none.

    Args:
        path: The file that is written inside this block.
    """
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        about_another = error.filename and path.name not in str(error.filename)
        if error.errno is None or (about_another and not full):
            raise
        advice = "; free some space, or choose another folder" * full
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}{advice}") from error
