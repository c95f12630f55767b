"""Opening a file as a table: detecting its format, and finding each role's column."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Vocabulary, listing
from cacheenv.data.columns.times import TIME_UNITS
from cacheenv.data.errors import DataError, check_choice, counted
from cacheenv.data.files.source import Source
from cacheenv.data.files.text import Text
from cacheenv.data.tables.arrays import ArrayTable, array_format, open_arrays
from cacheenv.data.tables.delimited import TextTable
from cacheenv.data.tables.formats import FORMATS, IDS, NS2, SUMO_XML, W3C, Format
from cacheenv.data.tables.layout import first_lines
from cacheenv.data.tables.logs import LogTable, is_log
from cacheenv.data.tables.ns2 import Ns2Table, is_ns2
from cacheenv.data.tables.parquet import ParquetTable
from cacheenv.data.tables.sequences import open_sequence
from cacheenv.data.tables.sumo import SumoTable, sumo_start
from cacheenv.data.tables.w3c import W3cTable, w3c_fields
from cacheenv.data.tables.workbook import is_workbook, sheet_as_text

AnyTable = TextTable | ParquetTable | LogTable | SumoTable | Ns2Table | ArrayTable | W3cTable

_MOST_FIELDS = 100  # a line with more is neither a header nor one request
_PAIR = r"^[(\[]?(?P<latitude>[^\s/,;]*)[\s/,;]*(?P<longitude>.*?)[)\]]?$"


class Notation(NamedTuple):
    """How a file writes its text, numbers and times. None means that it is detected.

    Attributes:
        encoding: The text encoding.
        decimal: The decimal mark.
        day_first: Whether 01/02/2024 is the first of February.
        time_unit: The unit of times that are numbers.
        trace_time_unit: For tracks, the `time_unit` of the trace that goes with them. It decides
            only whether their times are a spreadsheet's day numbers.
    """

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    time_unit: str | None = None
    trace_time_unit: str | None = None

    def check(self) -> None:
        """Raise a `DataError` if a value is not allowed."""
        check_choice("decimal", self.decimal, (".", ","))
        check_choice("day_first", self.day_first, (True, False))
        check_choice("time_unit", self.time_unit, TIME_UNITS)


@dataclass
class OpenedFile:
    """A file that is open as a table.

    Attributes:
        table: Its header and columns.
        format: Its published format, or None.
        doubts: The warnings about it so far.
    """

    table: AnyTable
    format: Format | None
    doubts: list[str]

    def match(self, vocabulary: Vocabulary) -> dict[str, int]:
        """The position of each role that has a column.

        Args:
            vocabulary: The usual names of columns, and the user's choices.
        """
        preset = self.format.positions(self.table.header) if self.format else {}
        if "person" in vocabulary.usual:
            preset = {key.replace("user", "person"): i for key, i in preset.items()}
        return vocabulary.match(self.table.header, self.table.width, preset)

    def listing(self, note: str) -> str:
        """The file's columns, for a message.

        Args:
            note: Text to add at the end, or "".
        """
        return listing(self.table.header, self.table.width) + f", and {note}" * bool(note)

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """Each role's column. Several columns of one role are joined, and a column that holds both
        latitude and longitude is split.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        columns = self.table.read(positions)
        for key in [key for key in columns if key.endswith("_")]:
            more, role = columns.pop(key), key.rstrip("_")
            columns[role] = _joined(columns[role], more) if role in columns else more
        if "latitude" in positions and positions["latitude"] == positions.get("longitude"):
            texts = columns["latitude"].values.cast(pa.string()).fill_null("")
            for role in ("latitude", "longitude"):
                values = pc.struct_field(pc.extract_regex(texts, _PAIR), role).fill_null("")
                columns[role] = replace(columns[role], values=values)
        if self.format and self.format.blank in columns:
            columns = self.without_blanks(columns, [str(self.format.blank)], self.format.blank)
        return columns

    def without_blanks(
        self, columns: dict[str, Column], roles: list[str], what: str | None
    ) -> dict[str, Column]:
        """The columns without the rows that are empty in all of `roles`.

        Args:
            columns: For each role, its column.
            roles: The roles to look at.
            what: What a warning says that those rows lack. With None there is no warning.
        """
        blank = columns[roles[0]].blank()
        for role in roles[1:]:
            blank = blank & columns[role].blank()
        if blank.all():
            columns[roles[0]].refuse(0, "is missing")
        if blank.any() and what:
            first = columns[roles[0]].place(int(blank.argmax()))
            self.doubts.append(
                f"left out {counted(blank.sum(), 'row')} with no {what}, first {first}"
            )
        return {role: column.only(~blank) for role, column in columns.items()}


def open_file(
    source: Source,
    vocabulary: Vocabulary,
    encoding: str | None,
    name: str | None = None,
    most: int | None = None,
) -> OpenedFile:
    """Open a file as a table.

    Args:
        source: The file.
        vocabulary: The usual names of columns, and the user's choices.
        encoding: The text encoding. None detects it.
        name: The name of its format. None detects it.
        most: The most rows to read from a workbook. None reads all.
    """
    if kind := array_format(source):
        arrays = open_arrays(source, kind, vocabulary)
        if name == "ids" and arrays.width > 1:
            raise DataError("trace_format='ids' needs a single vector")
        return OpenedFile(arrays, None, [])
    doubts: list[str] = []
    facts: dict[str, str] = {}
    if is_workbook(source) and name != "parquet":
        source, title = sheet_as_text(source, vocabulary.known(), doubts, most)
        encoding, facts = "utf-8", {"format": "xlsx", "sheet": title}
    opened = _open_sequence(source, vocabulary, encoding, name, doubts)
    opened = opened or _open_table(source, vocabulary, encoding, name, doubts)
    if facts:
        description = opened.table.description
        description |= facts | ({"format": opened.format.name} if opened.format else {})
        for fact in ("encoding", "separator"):
            description.pop(fact, None)
    return opened


def _open_sequence(
    source: Source,
    vocabulary: Vocabulary,
    encoding: str | None,
    name: str | None,
    doubts: list[str],
) -> OpenedFile | None:
    """Open a sequence of ids, unless the file's one line is a header or a single request."""
    if name == "ids":
        ids = open_sequence(source, encoding, declared=True)
        return OpenedFile(ids, IDS, doubts) if ids else None
    if name or "item" not in vocabulary.usual or vocabulary.named() or _is_parquet(source):
        return None
    if (ids := open_sequence(source, encoding, declared=False)) is None:
        return None
    if len(fields := [row[0] for row in ids.sample]) < _MOST_FIELDS:
        with suppress(DataError):
            usual = _open_table(source, vocabulary, encoding, name, [])
            known, table = usual.format, usual.table
            # Any four whole numbers fit these two formats.
            vague = known and known.name in ("webcachesim", "frames") and table.width > 3
            is_header = table.header and table.width > 1 and len(set(fields)) == len(fields)
            if (known and not vague) or is_header:
                return None
    return OpenedFile(ids, IDS, doubts)


def _is_parquet(source: Source) -> bool:
    return source.head.startswith(b"PAR1") and not source.head[4:5].isalnum()


def _open_table(
    source: Source,
    vocabulary: Vocabulary,
    encoding: str | None,
    name: str | None,
    doubts: list[str],
) -> OpenedFile:
    table: TextTable | ParquetTable
    formats = [known for known in FORMATS if name in (None, known.name)]
    if name == "parquet" or _is_parquet(source):
        table = ParquetTable(source)
    elif source.content is not None:  # a workbook's sheet
        table = TextTable(Text(source, encoding), vocabulary.known())
    elif start := sumo_start(source):
        return OpenedFile(SumoTable(source, start), SUMO_XML, doubts)
    else:
        text = Text(source, encoding)
        if is_ns2(text.start):
            return OpenedFile(Ns2Table(text), NS2, doubts)
        if name in (None, "w3c") and (fields := w3c_fields(text.start)):
            return OpenedFile(W3cTable(text, fields, doubts), W3C, doubts)
        positions = [c for c in (vocabulary.chosen or {}).values() if isinstance(c, int)]
        if not positions:  # they count a line's fields, which a log's pattern does not keep
            lines = first_lines(text.start, 100)
            for log in formats:
                alone = len(formats) == 1
                if log.line and (alone or is_log(lines, log)):
                    return OpenedFile(LogTable(text, log, doubts), log, doubts)
        table = TextTable(text, vocabulary.known(), max(positions, default=0) + 1)
    known = _format(table, formats, vocabulary, name)
    if known:
        table.description["format"] = known.name
    return OpenedFile(table, known, doubts)


def _format(
    table: TextTable | ParquetTable, formats: list[Format], vocabulary: Vocabulary, name: str | None
) -> Format | None:
    if table.header is None and name is None and "item" in (vocabulary.chosen or {}):
        return None  # the user is laying out the columns
    known = next((known for known in formats if known.fits(table)), None)
    if known or name is None or table.header is not None or not formats:
        return known
    known = next((known for known in formats if known.fields), None)
    if known is None or max(known.positions(None).values()) >= table.width:
        roles = [role for role in (known.positions(None) if known else ()) if role[-1] != "_"]
        needs = f"needs the columns {', '.join(roles)}" if roles else "does not fit the file"
        raise DataError(f"trace_format={name!r} {needs}")
    return known


def _joined(first: Column, second: Column) -> Column:
    texts = [column.values.cast(pa.string()).fill_null("") for column in (first, second)]
    return replace(first, values=pc.utf8_trim_whitespace(pc.binary_join_element_wise(*texts, " ")))
