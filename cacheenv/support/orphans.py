"""Worker processes that end when their parent is killed, and so give up their locks."""

import multiprocessing
import os
import threading
from functools import cache
from multiprocessing.connection import Connection


def lifeline() -> Connection:
    """The reading end of a pipe that stays open as long as this process lives.

    Give it to each worker as the worker starts, for `end_with_parent`. Every system closes the
    pipe when this process ends, however it ends.
    """
    return _pipe(os.getpid())[0]


def end_with_parent(line: Connection) -> None:
    """In a worker: end this process as soon as its parent ends.

    Args:
        line: The parent's `lifeline()`.
    """

    def watch() -> None:
        try:
            line.recv_bytes()  # nothing is ever sent
        except (EOFError, OSError):
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@cache
def _pipe(process: int) -> tuple[Connection, Connection]:
    reader, writer = multiprocessing.Pipe(duplex=False)
    if hasattr(os, "register_at_fork"):  # a forked child must not keep the pipe open
        os.register_at_fork(after_in_child=writer.close)
    return reader, writer
