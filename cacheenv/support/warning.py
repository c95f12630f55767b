"""Warnings about a user's files and the network that they make."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class DataWarning(UserWarning):
    """A file may have been misread, or makes a network that cannot work. The message names the
    setting that settles it."""


def speak(doubts: Iterable[str]) -> None:
    """Give a `DataWarning` for each message. It points at the code that called the caller.

    Args:
        doubts: The messages.
    """
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=3)


@contextmanager
def hushed() -> Iterator[None]:
    """Hide each `DataWarning`, where the user has already been told."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


@contextmanager
def said_plainly() -> Iterator[None]:
    """Show each `DataWarning` once, as a line with no source code, for the command line."""
    usual, said = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, DataWarning):
            usual(message, category, *where, **more)
        elif str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
