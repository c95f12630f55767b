"""Ctrl-C that is never lost."""

import _thread
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_DELAY = 0.05  # seconds, in which to leave the finaliser


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """Python drops a Ctrl-C that arrives in a finaliser or in a callback from C. Send it again."""
    usual, timers = sys.unraisablehook, []

    def hook(event: Any) -> None:
        if isinstance(event.exc_value, KeyboardInterrupt):
            timers.append(timer := threading.Timer(_DELAY, _thread.interrupt_main))
            timer.start()
        else:
            usual(event)

    sys.unraisablehook = hook
    try:
        yield
        for timer in timers:  # so that it is raised here, and not in what follows
            timer.join()
    finally:
        sys.unraisablehook = usual
        for timer in timers:
            timer.cancel()
