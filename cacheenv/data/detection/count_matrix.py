"""A matrix of request counts, with a row for each slot and a column for each item."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cacheenv.data.columns import times
from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Vocabulary, simplify
from cacheenv.data.columns.values import numbers
from cacheenv.data.detection.unused_columns import is_counter
from cacheenv.data.errors import DataError, counted, quote
from cacheenv.data.files.source import Source, check_limits
from cacheenv.data.tables.delimited import TextTable
from cacheenv.data.tables.layout import LONGEST_ROW, is_value
from cacheenv.data.tables.opening import Notation, OpenedFile, open_file
from cacheenv.support.arrays import Floats, Ints

# The names of a column that only numbers the slots. pandas leaves it without a name.
_SLOT_NAMES = {"", "slot", "timeslot", "step", "round", "index", "unnamed0", "period"}
_SLOT_NAMES |= {"minute", "hour", "day", "week", "month"}
_TOTALS = {"total", "grandtotal", "sum"}
_ITEM_NAMES = {"item", "itemid", "object", "objectid", "contentid", "fileid", "movieid", "videoid"}


class CountedRequests(NamedTuple):
    """The requests that a matrix counts, slot by slot.

    Attributes:
        item: The item of each request: its column's name, or else its number from 0.
        slot: The slot of each request, from 0.
        time: The time of each request in seconds. It is the slot's number if the file has no times.
        description: How the file was read.
        doubts: Warnings about how it was read.
    """

    item: Column
    slot: Ints
    time: Floats
    description: dict[str, str]
    doubts: list[str]


def read_counts(source: Source, vocabulary: Vocabulary, notation: Notation) -> CountedRequests:
    """Turn a matrix of counts into requests.

    A matrix does not tell the order of a slot's requests. They get a random order, the same in
    every run: sorted by item, they would make LRU look far better than it is.

    Args:
        source: The file.
        vocabulary: The usual names of columns, and the user's choices.
        notation: How the file writes its text, numbers and times.
    """
    chosen = dict(vocabulary.chosen or {})
    variable = chosen.pop("item", None)
    if chosen.keys() - {"time"} or isinstance(variable, int):
        raise DataError(
            "with trace_format='counts', columns= can only give the time's column, or, as "
            "the item, the name of the matrix in a .mat or .npz file"
        )
    opened = open_file(source, vocabulary, notation.encoding, "counts")
    table = opened.table
    if variable is not None and "array" not in table.description:
        raise DataError(f"columns= names {variable!r}, which is not a matrix in the file")
    if isinstance(table, TextTable) and max(map(len, table.text.start.split("\n"))) > LONGEST_ROW:
        raise DataError(
            f"a row is over {LONGEST_ROW:,} characters; save the matrix as .npy or .mat"
        )
    columns = list(table.read({str(i): i for i in range(table.width)}).values())
    names = table.header
    labelled = names is not None and simplify(names[0]) in _SLOT_NAMES
    if names is None and _starts_with_item_numbers(opened):
        names = table.sample[0]
        columns = [c.only(np.arange(len(c.values)) > 0) for c in columns]
        labelled = not is_value(names[0])
        if not labelled:
            opened.doubts.append(
                "the first row is taken for the items' numbers; if it holds counts, add a header"
            )
    elif names is None and table.sample and not table.sample[0][0]:
        remedy = "; if the first row names the items, write 'slot' in its first field"
        columns[0] = replace(columns[0], remedy=remedy)
    if names:
        _check_labels(names[0], columns[0])
    clock = _time_column(names, columns, replace(vocabulary, chosen=chosen))
    items = [i for i in range(int(labelled), table.width) if i != clock]
    if names:
        items = [i for i in items if _is_item(names[i], columns[i], opened.doubts)]
    if not items:
        raise DataError("the matrix has no column of counts")
    counts = np.column_stack([_counts(columns[i], i, notation.decimal) for i in items])
    if not counts.any():
        raise DataError("every count is 0")
    check_limits(rows=int(counts.sum()))
    if items[0] == 0 and not chosen and is_counter(counts[:, 0], 5):
        opened.doubts.append(
            'column 0 is taken for an item, but may number the slots; set columns={"time": 0}, '
            'or columns={"time": null} if it is an item'
        )
    description = {k: v for k, v in table.description.items() if not k.endswith("columns")}
    description["counts"] = f"{counted(len(counts), 'slot')} x {counted(len(items), 'item')}"
    if left_out := [i for i in range(table.width) if i != clock and i not in items]:
        description["unused columns"] = ", ".join(map(str, left_out))
    time: Floats = np.arange(len(counts), dtype=np.float64)
    if clock is not None:
        column = replace(columns[clock], role="time")
        time, description["times"] = times.seconds(
            times.with_date(column, None),
            decimal=notation.decimal,
            day_first=notation.day_first,
            time_unit=notation.time_unit,
        )
        order = np.argsort(time, kind="stable")
        time, counts = time[order], counts[order]

    slot, item = np.nonzero(counts)
    repeats = counts[slot, item].astype(np.int64)
    slot, item = slot.repeat(repeats), item.repeat(repeats)
    item = item[np.lexsort((np.random.default_rng(0).random(len(item)), slot))]
    labels = [names[i] for i in items] if names else list(range(len(items)))
    if len(set(labels)) < len(labels) or "" in labels:
        raise DataError("each column of counts needs a name of its own in the header")
    ids = Column("item", "", pa.chunked_array([pa.array(labels).take(item)]))
    return CountedRequests(ids, slot.astype(np.int32), time[slot], description, opened.doubts)


def _starts_with_item_numbers(opened: OpenedFile) -> bool:
    """Whether a text's first row is a header of numbers, as pandas writes: "0,1,2" or ",17,40"."""
    rows = opened.table.sample
    if "header" not in opened.table.description or len(rows) < 2:
        return False
    first, labels = rows[0], [row[0] for row in rows[1:]]
    if is_value(first[0]):
        counting = ([str(start + i) for i in range(len(first))] for start in (0, 1))
        return len(first) >= 4 and first in counting
    steps = set(np.diff(list(map(float, labels)))) if all(map(str.isdecimal, labels)) else set()
    evenly_rising = len(steps) == 1 and min(steps) > 0
    named = bool(first[0]) and simplify(first[0]) in _SLOT_NAMES | {"time", "timestamp"}
    return named or evenly_rising or times.is_date(labels[0])


def _check_labels(name: str, column: Column) -> None:
    """Refuse a first column that shows a row for each item, or a last row of totals."""
    if simplify(name) in _ITEM_NAMES:
        raise DataError(
            f"column {quote(name)} holds ids, not counts; the matrix needs a row for each slot and "
            "a column for each item"
        )
    if simplify(str(column.values[-1].as_py())) in _TOTALS | {"all"}:  # pandas writes "All"
        place = column.place(len(column.values) - 1)
        raise DataError(f"{place} is a row of totals; remove it, and any column of totals")


def _is_item(name: str, column: Column, doubts: list[str]) -> bool:
    """Whether a column with this name in the header counts an item's requests."""
    if not name:  # a separator at the end of each line makes an empty column
        return not column.blank().all()
    if simplify(name) in _SLOT_NAMES:
        doubts.append(
            f"column {quote(name)} seems to number the slots, and is not used; if it is an item, "
            "rename it"
        )
        return False
    return simplify(name) not in _TOTALS


def _time_column(
    names: list[str] | None, columns: list[Column], vocabulary: Vocabulary
) -> int | None:
    """The column that the user named as the time. Otherwise the first column with a usual name for
    a time, or column 0 if it holds dates."""
    if vocabulary.chosen:
        only_time = replace(vocabulary, usual={"time": ""})
        return only_time.match(names, len(columns)).get("time")
    usual = f"{vocabulary.usual['time']} {vocabulary.usual['date']}".split()
    for i, name in enumerate(map(simplify, names or ())):
        if name in usual and (i == 0 or len(name) > 2):  # further right, "t" may be an item
            return i
    return 0 if times.is_date(str(columns[0].values[0].as_py())) else None


def _counts(column: Column, position: int, decimal: str | None) -> Floats:
    column = replace(column, role=f"count in column {position}")
    counts = numbers(column, decimal, whole=True)
    column.require(counts >= 0, "is negative")
    return counts
