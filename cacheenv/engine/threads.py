"""Threads that share a step.

`ThreadPoolExecutor`'s futures cost about 0.1 ms a call, which is a sixth of a small batch's step.
"""

import os
import weakref
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from threading import Thread
from typing import Any


class ThreadPool:
    """The calling thread and `size` - 1 others, which end when the pool is dropped."""

    def __init__(self, size: int) -> None:
        self.pid = os.getpid()
        """The process that has the threads: they do not survive a fork."""
        self._queues: list[SimpleQueue[Any]] = [SimpleQueue() for _ in range(size - 1)]
        self._busy = False
        for jobs in self._queues:
            Thread(target=_serve, args=(jobs,), daemon=True).start()
            weakref.finalize(self, jobs.put, None)

    def run(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> None:
        """Call `function` with one tuple of arguments on each thread, and wait for all."""
        replies: SimpleQueue[Exception | None] = SimpleQueue()
        self._busy = True
        for jobs, arguments in zip(self._queues, calls[1:], strict=True):
            jobs.put((function, arguments, replies))
        try:
            function(*calls[0])
        finally:
            errors = [replies.get() for _ in self._queues]
        self._busy = False
        for error in filter(None, errors):
            raise error

    def finish(self) -> None:
        """Wait for any calls that an interrupted `run` left behind."""
        if self._busy and self.pid == os.getpid():
            self.run(int, [()] * (len(self._queues) + 1))


def _serve(jobs: SimpleQueue[Any]) -> None:
    for function, arguments, replies in iter(jobs.get, None):
        try:
            function(*arguments)
        except Exception as error:
            replies.put(error)
        else:
            replies.put(None)
