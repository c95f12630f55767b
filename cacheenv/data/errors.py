"""The error that every reader raises, and helpers that word its messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pyarrow as pa


class DataError(ValueError):
    """A file cannot be read. The message names the cause, and the setting that settles it."""


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's path in front of each `DataError` raised inside the block.

    Args:
        path: The path of the file.
    """
    if not isinstance(path, str | PathLike):
        raise TypeError(f"expected the path of a file, not {path!r}")
    try:
        yield
    except (DataError, pa.ArrowException) as error:
        raise DataError(f"{path}: {error}") from None


def with_file_name(path: str | PathLike[str], doubts: Sequence[str]) -> tuple[str, ...]:
    """Warnings without repeats, each with the file's name in front.

    Args:
        path: The path of the file.
        doubts: The warnings.
    """
    return tuple(f"{Path(path).name or path}: {doubt}" for doubt in dict.fromkeys(doubts))


def counted(n: int, noun: str) -> str:
    """A number with its noun, such as "1 row" or "1,200 rows".

    Args:
        n: The number.
        noun: The noun in the singular.
    """
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def check_choice(setting: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a setting that is neither None nor one of `choices`.

    Args:
        setting: The setting's name.
        value: Its value.
        choices: The values that are allowed.
    """
    if value is not None and value not in choices:
        raise DataError(f"{setting}={value!r} is not one of {', '.join(map(repr, choices))}")


def quote(value: object) -> str:
    """A value in quotation marks for a message, on one line and cut to 40 characters.

    Args:
        value: The value.
    """
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")
