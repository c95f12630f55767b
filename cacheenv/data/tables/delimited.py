"""Delimited text, read as columns."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cacheenv.data.columns.column import Column, describe_columns
from cacheenv.data.errors import DataError, counted, quote
from cacheenv.data.files.text import Text
from cacheenv.data.tables.layout import (
    SEPARATORS,
    find_layout,
    first_lines,
    first_rows,
    is_value,
    single_separator,
)
from cacheenv.support.arrays import Ints

_TOTAL = re.compile(r"(Grand )?Total:?|TOTAL")


class TextTable:
    """Delimited text. The layout is known once it is made; `read` parses the rows.

    Args:
        text: The file.
        known: The simplified names that mark a row as the header.
        least_width: The columns that the user's settings need.
    """

    def __init__(self, text: Text, known: set[str], least_width: int = 1) -> None:
        self.text = text
        self.layout = find_layout(text.start, known, least_width)
        self.header, self.width = self.layout.header, self.layout.width
        self.description = text.source.describe() | {"format": "csv"} | text.describe()
        if self.width > 1:
            self.description["separator"] = SEPARATORS[self.layout.separator]
        above = self.layout.title_lines
        self.description["header"] = f"line {above + 1}" if self.header else "none"
        if above:
            self.description["title"] = f"{counted(above, 'line')} above the table"

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows."""
        return first_rows(self.text.start, self.layout)

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The columns at `positions`, as trimmed text.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        chunks: dict[str, list[pa.Array]] = {role: [] for role in positions}
        numbers = []
        for table, lines in self._batches():
            numbers.append(lines)
            for role, i in positions.items():
                chunks[role] += pc.utf8_trim_whitespace(table[i]).chunks
        if not numbers:
            raise DataError("the file has no rows of data")
        if table.num_columns > 1 and _TOTAL.fullmatch(table[0][-1].as_py()):
            raise DataError(f"line {lines[-1]} is a row of totals; remove it")
        lines = np.concatenate(numbers)
        self.description |= describe_columns(self.header, positions)
        names = {role: self.header[i] if self.header else "" for role, i in positions.items()}
        values = {role: pa.chunked_array(chunks[role], pa.string()) for role in positions}
        return {r: Column(r, names[r], values[r], lines, self.layout.separator) for r in positions}

    def _batches(self) -> Iterator[tuple[pa.Table, Ints]]:
        """Blocks of rows that are not empty, with their lines: by Arrow where they are tidy."""
        skip = self.layout.title_lines + (self.header is not None)
        line, pending = skip + 1, ""
        lines: Ints
        for block in self.text.blocks():
            if skip:
                *skipped, block = block.split("\n", skip)
                skip -= len(skipped)
            text, mark = single_separator(self._uncommented(pending + block), self.layout.separator)
            count = text.count("\n")
            table = self._parse_tidy(text, mark)
            if table is not None and len(table) == count:
                lines, pending = np.arange(line, line + count, dtype=np.int32), ""
            else:
                table, lines, pending = self._parse_untidy(text, mark, line)
            line += count - pending.count("\n")
            empty = np.ones(len(table), bool)
            for column in table.columns:
                if empty.any():
                    empty &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
            if not empty.all():
                yield (table.filter(~empty), lines[~empty]) if empty.any() else (table, lines)
        if pending:
            raise DataError(f"line {line}: a quotation mark is never closed")

    def _uncommented(self, text: str) -> str:
        """Empty the lines that start with "# ", where rows start with a number or a date."""
        if "# " not in text or not self._starts_with_values:
            return text
        bare = re.sub(r"(?m)^# .*", "", text)
        quotes_close = '"' not in bare or not any(x.count('"') % 2 for x in bare.split("\n"))
        return bare if quotes_close else text

    @cached_property
    def _starts_with_values(self) -> bool:
        above = self.layout.title_lines + (self.header is not None)
        lines = [x for n, x in first_lines(self.text.start, 100) if n > above and x[0] != "#"]
        rows = [single_separator(line, self.layout.separator) for line in lines]
        return bool(rows) and all(is_value(row.split(mark)[0].strip(' "')) for row, mark in rows)

    def _parse_tidy(self, text: str, mark: str) -> pa.Table | None:
        if '"' in text and (text.count('"') % 2 or (mark != " " and f'{mark} "' in text)):
            return None
        data = text.encode(errors="replace")
        width = self.width + (self.header is None and text.endswith(f"{mark}\n"))
        names = [str(i) for i in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=mark, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        spare = width > self.width and pc.any(pc.not_equal(table[-1], "")).as_py()
        return None if spare else table

    def _parse_untidy(self, text: str, mark: str, first: int) -> tuple[pa.Table, Ints, str]:
        """Rows, their lines, and the text of a last row whose quotes close in the next block."""
        lines = io.StringIO(text).readlines()
        reader = csv.reader([*lines, "\n"], delimiter=mark, skipinitialspace=True)
        needed = max(
            (i + 1 for i, name in enumerate(self.header or ()) if name), default=self.width
        )
        rows, numbers, start, pending = [], [], 0, ""
        try:
            for row in reader:
                end = reader.line_num
                if end - start > 1:
                    if end > len(lines):
                        pending = "".join(lines[start:])
                        break
                    # Two stray quotes would swallow the rows between them.
                    next(csv.reader(lines[start:end], reader.dialect, strict=True))
                if len(row) != self.width and "".join(row).strip():
                    if len(row) < needed or "".join(row[self.width :]).strip():
                        if row[0].startswith("#") and end - start == 1 and not is_value(row[-1]):
                            start = end
                            continue
                        raise DataError(
                            f"line {first + start}: expected {self.width} fields but found "
                            f"{len(row)} in {quote(lines[start].strip().replace(chr(31), '::'))}"
                        )
                    row = (row + [""] * self.width)[: self.width]
                if len(row) == self.width:
                    rows.append(row)
                    numbers.append(first + start)
                start = end
        except csv.Error:
            problem = "a quotation mark is not closed, or a field is too long"
            raise DataError(f"line {first + start}: {problem}") from None
        columns = {str(i): pa.array(c, pa.string()) for i, c in enumerate(zip(*rows, strict=True))}
        return pa.table(columns), np.array(numbers, np.int32), pending
