"""Tables in text or Parquet, read as columns that remember where each value stood."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from cacheenv.arrays import Bools, Ints
from cacheenv.data.errors import DataError, quote
from cacheenv.data.layout import SEPARATORS, find_layout, single_separator
from cacheenv.data.names import Vocabulary
from cacheenv.data.source import Source, check_limits
from cacheenv.data.text import Text

_TOTAL = re.compile(r"(Grand )?Total:?|TOTAL")


@dataclass(frozen=True)
class Column:
    """The values of one column. `lines` holds each one's line in a text file."""

    role: str
    name: str
    values: pa.ChunkedArray
    lines: Ints | None = None
    separator: str | None = None

    def place(self, row: int) -> str:
        """Where a row stands in the file."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def refuse(self, row: int, problem: str) -> NoReturn:
        """Report a bad value with its line."""
        value = self.values[row].as_py()
        what = "is empty" if value in (None, "") else f"{quote(value)} {problem}"
        raise DataError(f"{self.place(row)}: the {self.role} {what}")

    def require(self, good: Bools, problem: str) -> None:
        """Report the first value that is not `good`."""
        if not good.all():
            self.refuse(int(np.argmin(good)), problem)


class TextTable:
    """Delimited text. The layout is known once it is made; `read` parses the rows."""

    def __init__(self, source: Source, vocabulary: Vocabulary, encoding: str | None) -> None:
        self.text = Text(source, encoding)
        blocks = self.text.blocks()
        start = next(blocks) + next(blocks, "")
        self.layout = find_layout(start, vocabulary.known())
        self.header, self.width = self.layout.header, self.layout.width
        self.description = source.describe() | {"format": "text"} | self.text.describe()
        if self.width > 1:
            self.description["separator"] = SEPARATORS[self.layout.separator]
        above = self.layout.title_lines
        self.description["header"] = f"line {above + 1}" if self.header else "none"
        if above:
            self.description["title"] = f"{above} line{'s' * (above > 1)} above the table"

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The columns at `positions`, as trimmed text."""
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
        names = _describe_columns(self, positions)
        values = {role: pa.chunked_array(chunks[role], pa.string()) for role in positions}
        return {r: Column(r, names[r], values[r], lines, self.layout.separator) for r in positions}

    def _batches(self) -> Iterator[tuple[pa.Table, Ints]]:
        """Blocks of rows that are not empty, with their lines: by Arrow where they are tidy."""
        skip = self.layout.title_lines + (self.header is not None)
        line, pending = skip + 1, ""
        for block in self.text.blocks():
            if skip:
                *skipped, block = block.split("\n", skip)
                skip -= len(skipped)
            text, mark = single_separator(pending + block, self.layout.separator)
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


class ParquetTable:
    """A Parquet file."""

    def __init__(self, source: Source) -> None:
        packed = source.compression or source.member
        self._content = pa.py_buffer(source.read()) if packed else source.path
        try:
            with pyarrow.parquet.ParquetFile(self._content) as file:
                self._metadata, names = file.metadata, file.schema_arrow.names
        except (OSError, ValueError, pa.ArrowException) as error:
            raise DataError(f"the Parquet file is damaged ({quote(error)})") from None
        self.header: list[str] = names
        self.width = len(names)
        self.description = source.describe() | {"format": "Parquet"}

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The columns at `positions`, in the types that the file gives them."""
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        check_limits(size=sum(g.total_byte_size for g in groups), rows=self._metadata.num_rows)
        wanted = sorted({self.header[i] for i in positions.values()})
        batches, size = [], 0
        try:
            with pyarrow.parquet.ParquetFile(self._content) as file:
                # Dictionary pages hide the true size, so it is also counted while reading.
                for batch in file.iter_batches(2**14, columns=wanted, use_threads=False):
                    size += batch.nbytes
                    check_limits(size=size)
                    batch.validate(full=True)
                    batches.append(batch)
        except (OSError, UnicodeError, pa.ArrowException) as error:
            raise DataError(f"the Parquet file is damaged ({quote(error)})") from None
        if not sum(map(len, batches)):
            raise DataError("the file has no rows of data")
        table, names = pa.Table.from_batches(batches), _describe_columns(self, positions)
        if sorted(table.column_names) != wanted:
            raise DataError("two columns of the Parquet file have the same name")
        return {role: _typed(role, names[role], table[names[role]]) for role in positions}


def open_table(
    source: Source, vocabulary: Vocabulary, encoding: str | None
) -> TextTable | ParquetTable:
    """Open a table as Parquet if it starts like one, else as text."""
    if source.head.startswith(b"PAR1") and not source.head[4:5].isalnum():
        return ParquetTable(source)
    return TextTable(source, vocabulary, encoding)


def _typed(role: str, name: str, values: pa.ChunkedArray) -> Column:
    """A Parquet column as numbers, as times, or else as trimmed text."""
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    kind = values.type
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind)):
        try:
            values = pc.utf8_trim_whitespace(values.cast(pa.string()))
        except pa.ArrowException:
            raise DataError(f"the {role} column {quote(name)} holds {quote(kind)}") from None
    column = Column(role, name, values)
    missing = pc.is_null(values, nan_is_null=True).to_numpy()
    column.require(~missing, "is missing")
    return column


def _describe_columns(
    table: TextTable | ParquetTable, positions: Mapping[str, int]
) -> dict[str, str]:
    """Record which column plays each role, and return the columns' names."""
    names = {role: table.header[i] if table.header else "" for role, i in positions.items()}
    table.description["columns"] = ", ".join(
        f"{role} = {quote(names[role]) if names[role] else f'column {i}'}"
        for role, i in sorted(positions.items(), key=lambda pair: pair[1])
    )
    unused = [
        quote(n) for i, n in enumerate(table.header or ()) if n and i not in positions.values()
    ]
    if unused:
        table.description["unused columns"] = ", ".join(unused)
    return names
