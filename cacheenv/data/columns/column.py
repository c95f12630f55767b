"""A column of a file, which remembers where each value stood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.errors import DataError, quote
from cacheenv.support.arrays import Bools, Ints


@dataclass(frozen=True)
class Column:
    """The values of one column, and the line on which each stands.

    Attributes:
        role: What the column means, such as "item".
        name: Its name in the header, or "".
        values: One value for each row.
        lines: Each row's line in the file, or None to count rows from 1.
        separator: What separates the file's fields, if it is text.
        remedy: Advice that is added to each error.
        unit: What a message calls the numbers in `lines`.
    """

    role: str
    name: str
    values: pa.ChunkedArray
    lines: Ints | None = None
    separator: str | None = None
    remedy: str = ""
    unit: str = "line"

    def place(self, row: int) -> str:
        """Where a row is in the file, such as "line 7".

        Args:
            row: The row, from 0.
        """
        return f"row {row + 1}" if self.lines is None else f"{self.unit} {self.lines[row]}"

    def blank(self) -> Bools:
        """Which rows have no value."""
        if self.values.type == pa.string():
            return pc.equal(self.values, "").fill_null(True).to_numpy()
        return pc.is_null(self.values, nan_is_null=True).to_numpy()

    def only(self, rows: Bools) -> "Column":
        """A column of some of the rows, which keep their line numbers.

        Args:
            rows: Whether to keep each row.
        """
        if rows.all():
            return self
        lines = np.arange(1, len(rows) + 1) if self.lines is None else self.lines
        unit = "row" if self.lines is None else self.unit
        return replace(self, values=self.values.filter(rows), lines=lines[rows], unit=unit)

    def refuse(self, row: int, problem: str) -> NoReturn:
        """Raise a `DataError` that shows a bad value and its line.

        Args:
            row: The value's row, from 0.
            problem: What is wrong, such as "is negative".
        """
        value = self.values[row].as_py()
        what = "is empty" if value in (None, "") else f"{quote(value)} {problem}"
        raise DataError(f"{self.place(row)}: the {self.role} {what}{self.remedy}")

    def require(self, good: Bools, problem: str) -> None:
        """Raise a `DataError` about the first bad value, if there is one.

        Args:
            good: Whether each row's value is good.
            problem: What is wrong with a bad one, such as "is negative".
        """
        if not good.all():
            self.refuse(int(np.argmin(good)), problem)


def describe_columns(header: list[str] | None, positions: Mapping[str, int]) -> dict[str, str]:
    """Text that lists the column of each role, and the unused columns.

    Args:
        header: The columns' names, or None if the file has no header.
        positions: For each role, the position of its column, from 0.
    """
    used = ", ".join(
        f"{role.rstrip('_')} = {quote(header[i]) if header else f'column {i}'}"
        for role, i in sorted(positions.items(), key=lambda pair: pair[1])
    )
    unused = [quote(n) for i, n in enumerate(header or ()) if n and i not in positions.values()]
    return {"columns": used} | ({"unused columns": ", ".join(unused)} if unused else {})
