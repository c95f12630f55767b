"""The shape of a text table, worked out from its first lines: separator, title and header."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, takewhile

from cacheenv.data.columns.names import simplify
from cacheenv.data.errors import DataError

# In order of preference: a file with semicolons may hold commas, and any file may hold spaces.
SEPARATORS = {
    "\t": "tabs",
    "::": "'::'",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
LONGEST_ROW = 100_000  # characters of a line that are looked at
SAMPLE = 2000  # rows by which a file's columns are judged
# A spreadsheet's errors, such as #N/A, are bad values and not comments.
_COMMENT = re.compile(r"#(?!N/A|NAME\?|[A-Z/0]+!)|%|//")
VALUE = re.compile(r"[-+]?[.,]?\d[\d.,:/ TZ+-]*([eE][-+]?\d+)?")  # a number or a date
ADDRESS = re.compile(r"0[xX][0-9a-fA-F]+")

Lines = list[tuple[int, str]]  # the number of a line, from 1, and its text
Rows = list[tuple[int, list[str]]]  # likewise, with its fields


@dataclass(frozen=True)
class TextLayout:
    """How a text table is laid out.

    Attributes:
        separator: What separates the fields.
        header: The columns' names, or None.
        width: The number of columns.
        title_lines: The number of lines above the header or, without one, above the data.
        sample: The first rows of data.
    """

    separator: str
    header: list[str] | None
    width: int
    title_lines: int
    sample: list[list[str]]


def is_value(field: str) -> bool:
    """Whether a field looks like a number or a date, and so not like a name.

    Args:
        field: The field's text.
    """
    return VALUE.fullmatch(field) is not None


def single_separator(text: str, separator: str) -> tuple[str, str]:
    """Rewrite lines so that one character separates their fields. Returns both.

    Args:
        text: The lines.
        separator: A key of `SEPARATORS`.
    """
    if separator == "::":
        return text.replace("::", "\x1f"), "\x1f"
    if separator == " ":
        text = text.replace("\t", " ")
        while "  " in text:
            text = text.replace("  ", " ")
        text = text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")
    return text, separator


def first_lines(text: str, n: int) -> Lines:
    """The first lines that are not empty, each with its number from 1.

    Args:
        text: The start of a file.
        n: The most lines to return.
    """
    lines = (line[:LONGEST_ROW].rstrip("\n") for line in io.StringIO(text))
    return list(islice(((i, line) for i, line in enumerate(lines, 1) if line.strip(' \t,;|"')), n))


def first_rows(text: str, layout: TextLayout) -> list[list[str]]:
    """Up to `SAMPLE` rows of data, each of the table's width.

    Args:
        text: The start of a file.
        layout: Its layout.
    """
    above = layout.title_lines + (layout.header is not None)
    rows = (_split(line, layout.separator) for n, line in first_lines(text, SAMPLE) if n > above)
    return [r[: layout.width] for r in rows if len(r) >= layout.width and r[0][:2] != "# "]


def find_layout(text: str, known: set[str], least_width: int = 1) -> TextLayout:
    """Work out a table's separator, title and header.

    Args:
        text: The start of the file.
        known: The simplified names that mark a row as the header.
        least_width: The columns that the user's settings need.
    """
    layout = _find_layout(text, known)
    if layout.width == 1 < least_width:  # the user's positions show that spaces separate columns
        lines = [line for line in first_lines(text, 100) if line[0] > layout.title_lines]
        return _unnamed(" ", [(n, _split(line, " ")) for n, line in lines])
    return layout


def _find_layout(text: str, known: set[str]) -> TextLayout:
    lines = first_lines(text, 1000)
    if not lines:
        raise DataError("the file is empty")
    if re.match(r'\[?\s*\{\s*("|$)|<[?!]?[a-zA-Z]+[ >]', lines[0][1]):
        raise DataError("this looks like JSON, HTML, or XML that is not SUMO's; save it as CSV")
    comments = list(takewhile(lambda line: _COMMENT.match(line[1]), lines))
    if 0 < len(comments) < len(lines):
        layout = _layout(lines[len(comments) :][:100], known)
        if layout.width > 1:
            return _commented_header(comments, layout, known) or layout
        if all(map(is_value, (row[0] for row in layout.sample))) and not layout.header:
            alone = _layout(lines[:100], known)  # "# item" above a column of numbers
            return alone if alone.header and alone.width == 1 else layout
    return _layout(lines[:100], known)


def _layout(lines: Lines, known: set[str]) -> TextLayout:
    tables = {s: [(n, _split(line, s)) for n, line in lines] for s in SEPARATORS}
    named = [found for s, rows in tables.items() if (found := _named(s, rows, known))]
    if named:
        return max(named, key=lambda found: found[0])[1]
    splits = {s: sum(len(fields) > 1 for _, fields in rows) for s, rows in tables.items()}
    separator = max(tables, key=lambda s: (_regularity(s, tables[s]), splits[s]))
    if not _regularity(separator, tables[separator]):
        separator = "\t"  # one column
    return _unnamed(separator, tables[separator])


def _commented_header(comments: Lines, table: TextLayout, known: set[str]) -> TextLayout | None:
    """The table under a comment that names its columns, whatever separates the names."""
    most = len({simplify(name) for name in table.header or ()} & known)
    sample = [table.header, *table.sample] if table.header else table.sample
    widths, best = {table.width, *map(len, sample), *map(_filled, sample)}, None
    for n, line in comments[-40:]:
        bare = re.sub(r"^[#%/]+\s*((fields|columns|format)\s*:)?", "", line, flags=re.IGNORECASE)
        # A separator within brackets does not count: "kind [read, write]".
        bare = re.sub(r"\([^()]*\)|\[[^][]*\]", lambda m: re.sub("[,;| ]", "_", m[0]), bare)
        splits = [(table.separator, line), *((s, bare) for s in (table.separator, *SEPARATORS))]
        for separator, text in splits:
            header = _split(text, separator)
            names = len({simplify(name) for name in header[:1000] if name} & known)
            enough = names > most and (names > 1 or separator == table.separator)
            if enough and len(header) in widths:
                most, best = names, TextLayout(table.separator, header, len(header), n - 1, sample)
    return best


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
    """The share of rows that the separator splits, or 0 if it does not separate columns."""
    if separator == " ":  # words of one id are not columns
        split = [f for _, f in rows if len(f) > 1 and _holds_numbers(f)]
    else:
        split = [f for _, f in rows if len(f) > 1]
    share = len(split) / len(rows)
    return 0 if share < 0.5 else share if separator == " " else share + 0.5


def _holds_numbers(fields: list[str]) -> bool:
    """Whether fields hold two numbers or an address, unlike the words of a title ("Apollo 13")."""
    return sum(map(is_value, fields)) >= 2 or any(map(ADDRESS.fullmatch, fields))


def _named(
    separator: str, rows: Rows, known: set[str]
) -> tuple[tuple[int, ...], TextLayout] | None:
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
            best = score, TextLayout(separator, header, len(header), line - 1, sample)
    return best


def _unnamed(separator: str, rows: Rows) -> TextLayout:
    """The layout of a table whose header, if it has one, holds no known name."""
    width = _usual_width(rows)
    used = max(_filled(fields) for _, fields in rows if len(fields) == width)
    numeric = any(map(is_value, rows[-1][1]))
    start = 0
    # Only a line that cannot be a damaged row of data passes for a title.
    for _, fields in rows[:-1]:
        comment = used > 1 and fields[0][:1] == "#" and _COMMENT.match(fields[0])
        words = numeric and _filled(fields) != used and not any(map(is_value, fields))
        if not (comment or words):
            break
        start += 1
    line, first = rows[start]
    sample = [fields for _, fields in rows[start:]]
    values = [all(map(is_value, column)) for column in zip(*sample[1:], strict=False)]
    if any(values) and not any(map(is_value, first)):
        return TextLayout(separator, first, len(first), line - 1, sample[1:])
    return TextLayout(separator, None, used, line - 1, sample)
