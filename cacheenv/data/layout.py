"""The shape of a text table, worked out from its first lines: separator, title and header."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from cacheenv.data.errors import DataError
from cacheenv.data.names import simplify

# In order of preference: a file with semicolons may hold commas, and any file may hold spaces.
SEPARATORS = {
    "\t": "tabs",
    "::": "'::'",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
_VALUE = re.compile(r"[-+]?[.,]?\d[\d.,:/ TZ+-]*([eE][-+]?\d+)?")  # a number or a date

Rows = list[tuple[int, list[str]]]  # the number of a line, from 1, and its fields


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out. `sample` holds its first rows of data."""

    separator: str
    header: list[str] | None
    width: int
    title_lines: int  # above the header or, without one, above the data
    sample: list[list[str]]


def is_value(field: str) -> bool:
    """Whether a field looks like a number or a date, and so not like a name."""
    return _VALUE.fullmatch(field) is not None


def single_separator(text: str, separator: str) -> tuple[str, str]:
    """Rewrite lines so that exactly one character, which is also returned, parts their fields."""
    if separator == "::":
        return text.replace("::", "\x1f"), "\x1f"
    if separator == " ":
        text = text.replace("\t", " ")
        while "  " in text:
            text = text.replace("  ", " ")
        text = text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")
    return text, separator


def find_layout(text: str, known: set[str]) -> Layout:
    """Work out the layout from the start of a file. `known` holds the names a header may have."""
    lines = (line[:100_000].rstrip("\n") for line in io.StringIO(text))
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;|"'))
    numbered = list(islice(filled, 100))
    if not numbered:
        raise DataError("the file is empty")
    if re.match(r'\[?\s*\{\s*("|$)|<[?!]?[a-zA-Z]+[ >]', numbered[0][1]):
        raise DataError("this looks like JSON, XML or HTML; save it as CSV")
    tables = {s: [(n, _split(line, s)) for n, line in numbered] for s in SEPARATORS}
    named = [found for s, rows in tables.items() if (found := _named(s, rows, known))]
    if named:
        return max(named, key=lambda found: found[0])[1]
    separator = max(tables, key=lambda s: _regularity(s, tables[s]))
    if not _regularity(separator, tables[separator]):
        separator = "\t"  # one column
    return _unnamed(separator, tables[separator])


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.removeprefix("# ")
    line, mark = single_separator(line, separator)
    return [f.strip() for f in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])]


def _filled(fields: list[str]) -> int:
    """The number of fields, without the empty ones at the end."""
    return max((i + 1 for i, field in enumerate(fields) if field), default=0)


def _usual_width(rows: Rows) -> int:
    """The commonest number of fields; in a tie the later, since titles come first."""
    return Counter(len(fields) for _, fields in reversed(rows)).most_common(1)[0][0]


def _regularity(separator: str, rows: Rows) -> float:
    """The share of rows that the separator splits, or 0 if it does not part columns."""
    if separator == " ":  # words of one id are not columns
        split = [f for _, f in rows if len(f) > 1 and sum(map(is_value, f)) >= 2]
    else:
        split = [f for _, f in rows if len(f) > 1]
    share = len(split) / len(rows)
    return 0 if share < 0.5 else share if separator == " " else share + 0.5


def _named(separator: str, rows: Rows, known: set[str]) -> tuple[tuple[int, ...], Layout] | None:
    """The layout in which the row with most known names is the header, and a score for it."""
    best = None
    for index, (line, header) in enumerate(rows[:40]):
        names = {simplify(field) for field in header[:1000] if field} & known
        if not names or (len(names) < 2 and any(map(is_value, header))):
            continue
        below = rows[index + 1 :]
        width = _usual_width(below) if below else len(header)
        above = [fields for _, fields in rows[:index] if _filled(fields) == _filled(header)]
        if above and len(names) == 1 and (width > 1 or len(above) > 3):
            continue  # an id that happens to be a known name
        if any(is_value(fields[0]) for fields in above):
            continue  # rows of data are no title
        fits = width == len(header) or any(_filled(f) == _filled(header) for _, f in below)
        if not fits and (len(names) < 2 or separator == " "):
            continue
        score = (fits and len(header) > 1, len(names), -line)
        if best is None or score > best[0]:
            sample = [fields for _, fields in below]
            best = score, Layout(separator, header, len(header), line - 1, sample)
    return best


def _unnamed(separator: str, rows: Rows) -> Layout:
    """The layout of a table whose header, if it has one, holds no known name."""
    width = _usual_width(rows)
    used = max(_filled(fields) for _, fields in rows if len(fields) == width)
    numeric = any(map(is_value, rows[-1][1]))
    start = 0
    # Only a line that cannot be a damaged row of data passes for a title.
    for _, fields in rows[:-1]:
        comment = bool(fields) and fields[0].startswith("#") and used > 1
        words = numeric and _filled(fields) != used and not any(map(is_value, fields))
        if not (comment or words):
            break
        start += 1
    line, first = rows[start]
    sample = [fields for _, fields in rows[start:]]
    values = [all(map(is_value, column)) for column in zip(*sample[1:], strict=False)]
    if any(values) and not any(map(is_value, first)):
        return Layout(separator, first, len(first), line - 1, sample[1:])
    return Layout(separator, None, used, line - 1, sample)
