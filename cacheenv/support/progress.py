"""Progress bars, on standard error so that results can be piped."""

import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_LOG_EVERY = 5.0  # seconds between lines, where there is no terminal to draw on
_console = Console(stderr=True)


@contextmanager
def progress_bar(
    description: str, total: float, show: bool = True, done: int = 0
) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar by its argument.

    Args:
        description: The words before the bar.
        total: The amount of work.
        show: Whether to show anything.
        done: The amount that is already done.
    """
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    drawn = show and _can_draw()
    bar = Progress(*columns, console=_console, transient=True, disable=not drawn)
    with bar if drawn else nullcontext():
        task = bar.add_task(description, total=total, completed=done)
        logged = time.monotonic()

        def advance(amount: float) -> None:
            nonlocal logged
            bar.advance(task, amount)
            if show and not drawn and time.monotonic() - logged > _LOG_EVERY:
                logged = time.monotonic()
                print(f"{description}: {bar.tasks[0].percentage:.0f}%", file=sys.stderr)

        yield advance


def _can_draw() -> bool:
    if _console.is_jupyter:  # there rich needs ipywidgets, and warns without it
        return importlib.util.find_spec("ipywidgets") is not None
    return _console.is_terminal
