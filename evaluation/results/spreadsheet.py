"""CSV files in which users' text stays text."""

import re
from pathlib import Path

import pandas as pd

from cacheenv.support.assignments import parse_value
from cacheenv.support.console import printable
from cacheenv.support.storage import replacing

# A spreadsheet would take these for the start of a formula. The apostrophe that guards them is
# guarded too, so that reading can undo it.
_RISKY = re.compile(r"\s*[=+\-@']")


def to_csv(table: pd.DataFrame) -> str:
    """The same table always gives the same text, with every digit of its numbers.

    Args:
        table: The table.
    """
    words = {
        name: column.map(_guarded)
        for name, column in table.items()
        if not pd.api.types.is_numeric_dtype(column)
    }
    return table.assign(**words).to_csv(index=False, lineterminator="\n")


def write_numbers(path: Path, table: pd.DataFrame) -> None:
    """Write a table with six digits for each number. It is for tables without users' text.

    Args:
        path: The CSV file.
        table: Its rows.
    """
    with replacing(path) as file:
        file.write(table.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode())


def read_csv(path: Path, words: list[str]) -> pd.DataFrame:
    """Read a file from `to_csv`.

    Args:
        path: The file.
        words: The columns that hold text, where the file has them.
    """
    table = pd.read_csv(path, dtype=str, na_filter=False)
    return pd.DataFrame(
        {
            name: [cell.removeprefix("'") if name in words else _number(cell) for cell in column]
            for name, column in table.items()
        }
    )


def _number(text: str) -> object:
    return parse_value(text) if text else float("nan")  # exact, which pandas' parser need not be


def _guarded(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if _RISKY.match(text) else text
