"""Parquet files, read as columns."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.parquet import ParquetFile

from cacheenv.data.columns.column import Column, describe_columns
from cacheenv.data.errors import DataError, quote
from cacheenv.data.files.source import Source, check_limits
from cacheenv.data.tables.layout import SAMPLE

_MAY_LACK = ("size", "latitude", "longitude", "x", "y")


class ParquetTable:
    """A Parquet file. Its header is known once it is made; `read` loads the columns.

    Args:
        source: The file.
    """

    def __init__(self, source: Source) -> None:
        packed = source.compression or source.member
        self._content = pa.py_buffer(source.read()) if packed else source.path
        with self._open() as file:
            self.header: list[str] = file.schema_arrow.names
        self.width = len(self.header)
        self.description = source.describe() | {"format": "parquet"}

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows, as text."""
        with self._open() as file:
            batch = next(file.iter_batches(SAMPLE, use_threads=False), None)
            columns = [_as_text(values) for values in (batch.columns if batch else ())]
        return [list(row) for row in zip(*columns, strict=True)]

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The columns at `positions`: as numbers, as times, or else as trimmed text.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        names = {role: self.header[i] for role, i in positions.items()}
        wanted = sorted(set(names.values()))
        if any(self.header.count(name) > 1 for name in wanted):
            raise DataError("two columns have the same name")
        chunks: dict[str, list[pa.Array]] = {name: [] for name in wanted}
        rows = size = 0
        with self._open() as file:
            check_limits(rows=file.metadata.num_rows)
            # A dictionary page hides its values' true size, which is counted as they are read.
            for batch in file.iter_batches(2**13, columns=wanted, use_threads=False):
                for name in wanted:
                    chunks[name].append(_plain(name, batch[name]))
                    size += chunks[name][-1].nbytes
                rows += len(batch)
                check_limits(size=size, rows=rows)
        if not rows:
            raise DataError("the file has no rows of data")
        self.description |= describe_columns(self.header, positions)
        columns = {r: Column(r, name, pa.chunked_array(chunks[name])) for r, name in names.items()}
        for role in positions.keys() - _MAY_LACK:
            column = columns[role]
            column.require(~pc.is_null(column.values, nan_is_null=True).to_numpy(), "is missing")
        return columns

    @contextmanager
    def _open(self) -> Iterator[ParquetFile]:
        try:
            with ParquetFile(self._content) as file:
                yield file
        except (OSError, UnicodeError, KeyError, pa.ArrowException) as error:
            raise DataError(f"the Parquet file is damaged ({quote(error)})") from None


def _as_text(values: pa.Array) -> list[str]:
    try:
        return [text or "" for text in _plain("", values).cast(pa.string()).to_pylist()]
    except (DataError, pa.ArrowException):  # a column of lists, say, which nobody may ask for
        return [""] * len(values)


def _plain(name: str, values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    values.validate(full=True)
    kind = values.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind):
        return values
    try:
        return pc.utf8_trim_whitespace(values.cast(pa.string()))
    except pa.ArrowException:
        raise DataError(f"the column {quote(name)} holds {quote(kind)}, not text") from None
