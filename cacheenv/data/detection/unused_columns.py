"""Columns without a usual name: which role their names and first values suggest."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from cacheenv.data.columns.names import Vocabulary, simplify, words
from cacheenv.data.columns.times import is_date
from cacheenv.data.errors import quote
from cacheenv.data.tables.opening import OpenedFile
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
# Ids that never name an item.
_NOT_ITEM = re.compile("^(session|request|req|event|transaction|order|row|record|log|trace)?id$")
_CLIENTS = {"remotehost", "remoteip", "clienthost", "clientaddr", "clientaddress", "ipaddress"}
_CLIENTS |= {"srcip", "sourceip"}
_WEB_LOG = {"logname", "ident", "rfc931", "authuser", "method", "request", "response", "status"}
# With one of these words, a name such as "key_size" is about something else than the item.
_OF_OTHERS = {"id", "key", "name", "header", "headers", "url", "cache", "total"}
_IP_ADDRESS = re.compile(r"\d+(\.\d+){3}|[0-9a-fA-F]*(:[0-9a-fA-F]*){3,7}")
_NUMBER = re.compile(r"-?\d[\d.,]*([eE][-+]?\d+)?")
_UNIX = re.compile(r"(9|1\d|2[01])\d{8}(\d{3}){0,3}([.,]\d*)?")
_ZONE = re.compile(r"[-+]\d\d:?\d\d\]?")


def unused(opened: OpenedFile, positions: dict[str, int]) -> Iterator[tuple[int, str, list[str]]]:
    """The position, name and first values of each column that has no role.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
    """
    table = opened.table
    for i in range(min(table.width, 200)):
        if i not in positions.values() and (values := [r[i] for r in table.sample[:200] if r[i]]):
            yield i, table.header[i] if table.header else "", values


def detect_time(opened: OpenedFile, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Add the time to `positions`, if exactly one unused column has a time's name and values.

    In a file without a header, a time zone in the next column is added too.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
    """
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


def detect_item(opened: OpenedFile, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Beside the users, take the only other column of ids, such as "artistID", as the item.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
    """
    if "user" in positions and vocabulary.is_open("item", positions):
        found = [
            i
            for i, name, _ in unused(opened, positions)
            if (words(name)[-1:] == ["id"] or re.fullmatch(r"\w{4,}id", simplify(name)))
            and not _NOT_ITEM.match(simplify(name))
        ]
        if len(found) == 1:
            positions["item"] = found[0]


def detect_user(opened: OpenedFile, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Take a column of clients' addresses as the user.

    "host" is the client in a web server's log, but the server in other files. So it is taken only
    beside a web log's other columns, or if it holds IP addresses. Otherwise there is a warning.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
    """
    if not vocabulary.is_open("user", positions):
        return
    in_web_log = bool(_WEB_LOG & set(map(simplify, opened.table.header or ())))
    columns = list(unused(opened, positions))
    if clients := [i for i, name, _ in columns if simplify(name) in _CLIENTS]:
        positions["user"] = clients[0]
        return
    for i, name, values in columns:
        if simplify(name) in ("host", "hostname") and len(set(values)) > 1:
            if in_web_log or _mostly(_IP_ADDRESS.fullmatch, values):
                positions["user"] = i
            else:
                opened.doubts.append(
                    f"column {quote(name)} may name the users but is not used; set "
                    f"{vocabulary.spelt({'user': name})}, or {vocabulary.spelt({'user': None})}"
                )
            return


def detect_count(opened: OpenedFile, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Add a column of counts to `positions`, unless it may hold row numbers or items' totals.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
    """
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


def warn_of_unused(opened: OpenedFile, positions: dict[str, int], vocabulary: Vocabulary) -> None:
    """Warn of an unused column that looks like a time, a size or a count that the trace lacks.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
    """
    dated = "date" in positions
    without = {
        "time": "only the dates are used" if dated else "requests play in the file's order",
        "size": "every item has size 1",
        "count": "each row is one request",
    }
    for role, effect in without.items():
        if not vocabulary.is_open(role, positions):
            continue
        for i, name, values in sorted(unused(opened, positions), key=_unlikeliness):
            named = _is_named(name, _WORDS[role]) and _mostly(_NUMBER.fullmatch, values)
            if role == "time":
                named = (named and not dated) or _moments(values, name)
            if named:
                opened.doubts.append(
                    f"column {quote(name) if name else i} looks like a {role} but is not used, so "
                    f"{effect}; set {vocabulary.spelt({role: name or i})}, "
                    f"or {vocabulary.spelt({role: None})} if it is not one"
                )
                break


def _unlikeliness(column: tuple[int, str, list[str]]) -> tuple[bool, ...]:
    """A key that sorts last the columns that describe something else, or that never change."""
    _, name, values = column
    not_now = _NOT_NOW.search(name.lower()) is not None
    return bool(_OF_OTHERS & set(words(name))), not_now, len(set(values)) == 1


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
    """Whether there are at least `least` values, each one more than the last.

    Args:
        values: The values.
        least: The fewest values that count.
    """
    return len(values) >= least and bool((np.diff(values) == 1).all())
