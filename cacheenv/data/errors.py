"""The error that every reader raises, and how it speaks its doubts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pyarrow as pa


class DataError(ValueError):
    """A file cannot be read. The message names the cause, and the setting that settles it."""


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of each refusal."""
    if not isinstance(path, str | PathLike):
        raise TypeError(f"expected the path of a file, not {path!r}")
    try:
        yield
    except (DataError, pa.ArrowException) as error:
        raise DataError(f"{path}: {error}") from None


def with_file_name(path: str | PathLike[str], doubts: Sequence[str]) -> tuple[str, ...]:
    """Doubts, each once, with the file's name in front."""
    return tuple(f"{Path(path).name or path}: {doubt}" for doubt in dict.fromkeys(doubts))


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def check_choice(setting: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a setting that is neither None nor one of `choices`."""
    if value is not None and value not in choices:
        raise DataError(f"{setting}={value!r} is not one of {', '.join(map(repr, choices))}")


def quote(value: object) -> str:
    """A file's text as it may stand in a message: short, and on one line."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")
