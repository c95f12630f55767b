"""Splitting a trace in time, so that nothing is tested on requests that it was fitted to."""

import itertools

USED_SHARE = 0.7
"""Of a trace's window, for training and tuning. The rest is held out."""


def share(row: int, n_rows: int) -> str:
    """The shortest percentage that stands for exactly this row.

    Args:
        row: A request's index in the trace.
        n_rows: The number of requests in the trace.
    """
    numbers = (f"{100 * row / n_rows:.{digits}f}" for digits in itertools.count())
    return next(f"{number}%" for number in numbers if round(float(number) / 100 * n_rows) == row)
