"""The columns that no usual name has claimed, and what a table's first rows tell of them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from cacheenv.data.errors import quote
from cacheenv.data.names import Vocabulary, simplify, words
from cacheenv.data.opening import Opened
from cacheenv.data.times import is_date
from cacheenv.support.arrays import Array

_MOMENT = {"time", "timestamp", "datetime", "ts", "at", "when", "epoch", "stamp"}
_WORDS = {
    "time": _MOMENT | {"date", "day", "hour", "minute", "second", "seconds", "slot", "tick"},
    "size": {"size", "bytes", "byte", "length", "len", "kb", "mb", "gb"},
    "count": {"count", "counts", "cnt", "hits", "views", "plays", "requests", "downloads"}
    | {"clicks", "freq", "frequency", "repeat", "repeats", "times", "quantity", "qty"},
}
_COUNTS = {"count", "cnt", "requests", "requestcount", "reqcount", "numrequests", "nrequests"}
# These times are an item's or a user's own, and not a request's.
_NOT_NOW = re.compile(
    "upload|releas|publi|birth|expir|modif|updat|regist|sign|join|^end|last|first"
)
_NUMBER = re.compile(r"-?\d[\d.,]*([eE][-+]?\d+)?")
_UNIX = re.compile(r"(9|1\d|2[01])\d{8}(\d{3}){0,3}([.,]\d*)?")
_ZONE = re.compile(r"[-+]\d\d:?\d\d\]?")


def unused(opened: Opened, positions: dict[str, int]) -> Iterator[tuple[int, str, list[str]]]:
    """The position, name and first values of each column that has no role."""
    table = opened.table
    for i in range(min(table.width, 200)):
        if i not in positions.values() and (values := [r[i] for r in table.sample[:200] if r[i]]):
            yield i, table.header[i] if table.header else "", values


def adopt_time(opened: Opened, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Give the time its column, if just one is named for a moment and holds moments; and its zone,
    if a space has parted that from it."""
    if vocabulary.is_open("time", positions) and vocabulary.is_open("date", positions):
        found = [
            i
            for i, name, values in unused(opened, positions)
            if _is_named(name, _MOMENT) and not _NOT_NOW.search(name.lower()) and _moments(values)
        ]
        if len(found) == 1:
            positions["time"] = found[0]
    if "time" in positions and opened.table.header is None:
        for i, _, values in unused(opened, positions):
            after_clock = i == positions["time"] + 1 and ":" in opened.table.sample[0][i - 1]
            if after_clock and all(map(_ZONE.fullmatch, values)):
                positions["time_"] = i


def adopt_count(opened: Opened, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Give the count its column, unless that may number the rows or give each item's total."""
    if not vocabulary.is_open("count", positions):
        return
    rows = opened.table.sample
    for i, name, _ in list(unused(opened, positions)):
        if simplify(name) in _COUNTS and all(re.fullmatch(r"[0-9]{1,9}", row[i]) for row in rows):
            by_item = defaultdict(list)
            for row in rows:
                by_item[row[positions["item"]]].append(int(row[i]))
            again = [counts for counts in by_item.values() if len(counts) > 1]
            totals = again and all(min(c) == max(c) >= len(c) for c in again)
            running = again and all(is_counter(np.array(c), 2) and c[0] < 2 for c in again)
            if not (totals or running or is_counter(np.array([int(row[i]) for row in rows]), 3)):
                positions["count"] = i
                return


def doubt_unused(opened: Opened, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Speak of a column that looks like a time, a size or a count, where the trace has none."""
    without = {
        "time": "requests play in the file's order" if "date" not in positions else "days count",
        "size": "every item has size 1",
        "count": "each row is one request",
    }
    for role, effect in without.items():
        if not vocabulary.is_open(role, positions):
            continue
        for i, name, values in unused(opened, positions):
            named = _is_named(name, _WORDS[role]) and _mostly(_NUMBER.fullmatch, values)
            if role == "time":
                named = (named and "date" not in positions) or _moments(values, name)
            if named:
                opened.doubts.append(
                    f"column {quote(name) if name else i} looks like a {role} but is not used, so "
                    f"{effect}; set {vocabulary.spelt({role: name or i})}, "
                    f"or {vocabulary.spelt({role: None})} if it is none"
                )
                break


def _is_named(name: str, wanted: set[str]) -> bool:
    """Whether a name has one of the words, or ends in a long one, as "watchtime" does."""
    endings = tuple(word for word in wanted if word in ("time", "stamp", "size", "bytes", "count"))
    whole = simplify(name)
    return bool(wanted & set(words(name))) or (whole.endswith(endings) and "discount" not in whole)


def _moments(values: list[str], name: str = "") -> bool:
    """Whether values are dates or Unix times. Ids can look like the latter."""
    unix = _mostly(_UNIX.fullmatch, values) and not simplify(name).endswith("id")
    return unix or _mostly(is_date, values[:10])


def _mostly(test: Callable[[str], object], values: list[str]) -> bool:
    return sum(bool(test(value)) for value in values) >= 0.8 * len(values)


def is_counter(values: Array, least: int) -> bool:
    """Whether there are at least `least` values, each one more than the last."""
    return len(values) >= least and bool((np.diff(values) == 1).all())
