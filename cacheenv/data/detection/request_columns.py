"""Finding the columns of a trace, before their values are converted."""

from dataclasses import replace

from cacheenv.data.columns import places
from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Vocabulary
from cacheenv.data.detection import trace_checks, unused_columns
from cacheenv.data.detection.kind import other_kind
from cacheenv.data.errors import DataError
from cacheenv.data.files.source import Source
from cacheenv.data.tables.arrays import ArrayTable
from cacheenv.data.tables.delimited import TextTable
from cacheenv.data.tables.opening import OpenedFile, open_file
from cacheenv.data.tables.oracle_general import is_oracle_general, read_oracle_general
from cacheenv.support.arrays import Array, Floats, Ints


class RequestColumns:
    """The columns of a trace, how they were found, and the warnings about that.

    Args:
        source: The file.
        name: The name of its format. None detects it.
        vocabulary: The usual names of columns, and the user's choices.
        encoding: The text encoding. None detects it.
    """

    def __init__(
        self, source: Source, name: str | None, vocabulary: Vocabulary, encoding: str | None
    ) -> None:
        self.vocabulary, self._name = vocabulary, name
        self.pair: places.Pair | None = None
        """The roles that place the requests, if any do."""
        self.time_unit: str | None = None
        self.doubts: list[str] = []
        self._opened: OpenedFile | None = None
        if name == "oracleGeneral" or (name is None and is_oracle_general(source)):
            self.columns = self._read_records(source)
            listed = {"format": "oracleGeneral", "columns": ", ".join(self.columns)}
            self.description = source.describe() | listed
            return
        opened = self._opened = open_file(source, vocabulary, encoding, name)
        if "array" in opened.table.description:  # a name in columns= has chosen the matrix
            kept = {r: c for r, c in (vocabulary.chosen or {}).items() if not isinstance(c, str)}
            self.vocabulary = vocabulary = replace(vocabulary, chosen=kept)
        self.description, self.doubts = opened.table.description, opened.doubts
        self.time_unit = opened.format.time_unit if opened.format else None
        self._positions = self._find_columns(opened)
        self.columns = opened.read(self._positions)
        for role in self.columns.keys() - {"item", "time", "date"}:
            remedy = f" ({vocabulary.spelt({role: None})} leaves it out)"
            self.columns[role] = replace(self.columns[role], remedy=remedy)

    def doubt_items(self, ids: Array, n_rows: int) -> None:
        """Raise an error or add a warning if the item's column seems to number the rows.

        Args:
            ids: The distinct ids in that column.
            n_rows: The number of rows in the file.
        """
        if self._opened and not self._name:
            trace_checks.check_item_ids(self._opened, self._positions, self.vocabulary, ids, n_rows)

    def doubt_sizes(self, time: Floats | None, item: Ints, sizes: Floats) -> None:
        """Warn if bare numbers that were taken for time, item and size do not behave so.

        Args:
            time: The time of each row in the file's order, or None.
            item: The item of each request, from 0.
            sizes: The size of each request.
        """
        guessed = self._name is None and self.description["format"] == "webcachesim"
        if self._opened and guessed and time is not None:
            trace_checks.check_bare_columns(self._opened, time, item, sizes)

    def _read_records(self, source: Source) -> dict[str, Column]:
        chosen = self.vocabulary.chosen or {}
        if "item" in chosen or self.vocabulary.named():
            raise DataError("oracleGeneral has fixed fields; columns= can only drop time or size")
        return {r: column for r, column in read_oracle_general(source).items() if r not in chosen}

    def _find_columns(self, opened: OpenedFile) -> dict[str, int]:
        vocabulary, table = self.vocabulary, opened.table
        positions = opened.match(vocabulary)
        if table.width == 1 and not positions and isinstance(table, TextTable | ArrayTable):
            positions = {"item": 0}
        if table.width == 1 and table.header is None and not (self._name or opened.format):
            trace_checks.check_whole_lines(opened)
        other = "" if self._name or "item" in vocabulary.named() else other_kind(opened, "trace")
        if not other:
            unused_columns.detect_item(opened, positions, vocabulary)
        if "item" not in positions:
            raise DataError(
                f"cannot tell which column is the item: {opened.listing(other)}; "
                + vocabulary.remedy({"time": 0, "item": 1})
                + ("" if other else trace_checks.other_readings(opened))
            )
        if other:
            self.doubts.append(f"{other}; if it holds requests, name the item in columns=")
        self.pair = places.choose_pair(positions, vocabulary)
        if not (known := opened.format) or known.header or known.kind != "trace":
            unused_columns.detect_time(opened, positions, vocabulary)
            unused_columns.detect_user(opened, positions, vocabulary)
            unused_columns.detect_count(opened, positions, vocabulary)
            unused_columns.warn_of_unused(opened, positions, vocabulary)
        return positions
