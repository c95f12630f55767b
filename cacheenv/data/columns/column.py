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
    """The values of one column. `lines` holds each one's line in a text file."""

    role: str
    name: str
    values: pa.ChunkedArray
    lines: Ints | None = None
    separator: str | None = None
    remedy: str = ""  # added to each refusal
    unit: str = "line"

    def place(self, row: int) -> str:
        """Where a row stands in the file."""
        return f"row {row + 1}" if self.lines is None else f"{self.unit} {self.lines[row]}"

    def blank(self) -> Bools:
        """Which rows have no value."""
        if self.values.type == pa.string():
            return pc.equal(self.values, "").fill_null(True).to_numpy()
        return pc.is_null(self.values, nan_is_null=True).to_numpy()

    def only(self, rows: Bools) -> "Column":
        """Some of the rows, each still known by its place in the file."""
        if rows.all():
            return self
        lines = np.arange(1, len(rows) + 1) if self.lines is None else self.lines
        unit = "row" if self.lines is None else self.unit
        return replace(self, values=self.values.filter(rows), lines=lines[rows], unit=unit)

    def refuse(self, row: int, problem: str) -> NoReturn:
        """Report a bad value with its line."""
        value = self.values[row].as_py()
        what = "is empty" if value in (None, "") else f"{quote(value)} {problem}"
        raise DataError(f"{self.place(row)}: the {self.role} {what}{self.remedy}")

    def require(self, good: Bools, problem: str) -> None:
        """Report the first value that is not `good`."""
        if not good.all():
            self.refuse(int(np.argmin(good)), problem)


def describe_columns(header: list[str] | None, positions: Mapping[str, int]) -> dict[str, str]:
    """Which column plays each role, and which play none."""
    used = ", ".join(
        f"{role.rstrip('_')} = {quote(header[i]) if header else f'column {i}'}"
        for role, i in sorted(positions.items(), key=lambda pair: pair[1])
    )
    unused = [quote(n) for i, n in enumerate(header or ()) if n and i not in positions.values()]
    return {"columns": used} | ({"unused columns": ", ".join(unused)} if unused else {})
