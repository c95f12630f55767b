"""Logs, whose lines are matched by a pattern and not split at a separator."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.columns.column import Column
from cacheenv.data.errors import DataError, counted, quote
from cacheenv.data.files.text import Text
from cacheenv.data.tables.formats import Format
from cacheenv.data.tables.layout import Lines


def is_log(lines: Lines, known: Format) -> bool:
    """Whether most of a file's first lines are in the format, and none of them is a header.

    Args:
        lines: The first lines, with their numbers.
        known: The format of a log.
    """
    rows = [line.strip() for n, line in lines if n > known.title and not line.startswith("#")]
    if not rows or not re.search(r"\d", rows[0]):
        return False
    fits = pc.match_substring_regex(pa.array(rows, pa.string()), f"^{known.line}")
    return 2 * fits.true_count >= len(rows)


class LogTable:
    """A log. Servers also write lines that hold no request; `read` leaves those out, and says so.

    The patterns run in RE2, which takes linear time on any line.

    Args:
        text: The log.
        known: Its format.
        doubts: The list to which warnings are added.
    """

    sample: list[list[str]] = []

    def __init__(self, text: Text, known: Format, doubts: list[str]) -> None:
        self._text, self._format, self._doubts = text, known, doubts
        self.header: list[str] = re.findall(r"\(\?P<(\w+)>", known.line)
        self.width = len(self.header)
        self.description = text.source.describe() | {"format": known.name} | text.describe()

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The groups at `positions`, as text.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        chunks: dict[str, list[pa.Array]] = {role: [] for role in positions}
        numbers, first, n_odd, odd_line = [], 1, 0, ""
        for block in self._text.blocks():
            lines = pc.utf8_trim_whitespace(pc.split_pattern(pa.array([block[:-1]]), "\n").values)
            number = np.arange(first, first + len(lines), dtype=np.int32)
            first += len(lines)
            groups = pc.extract_regex(lines, f"^{self._format.line}")
            is_row = ~np.asarray(pc.match_substring_regex(lines, "^(#|$)"))
            good = is_row & np.asarray(groups.is_valid())
            odd = np.flatnonzero(is_row & ~good & (number > self._format.title))
            if len(odd) and not n_odd:
                odd_line = f"line {number[odd[0]]}, {quote(lines[odd[0]].as_py())}"
            n_odd += len(odd)
            numbers.append(number[good])
            for role, i in positions.items():
                chunks[role].append(groups.field(i).filter(good))
        places, name = np.concatenate(numbers), self._format.name
        if n_odd > len(places):
            raise DataError(f"most lines are not in the {name} format; the first is {odd_line}")
        if not len(places):
            raise DataError("the file has no rows of data")
        if n_odd:
            self._doubts.append(
                f"left out {counted(n_odd, 'line')} not in the {name} format, first {odd_line}"
            )
        roles = {role: i for role, i in positions.items() if not role.endswith("_")}
        self.description["columns"] = ", ".join(sorted(roles, key=roles.__getitem__))
        return {role: Column(role, "", pa.chunked_array(chunks[role]), places) for role in chunks}
