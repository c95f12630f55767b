"""Text that is only a sequence of ids: on one line, or in a list such as [3, 7, 7]."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.errors import DataError, quote
from cacheenv.data.files.source import Source
from cacheenv.data.files.text import Text
from cacheenv.data.tables.arrays import ArrayTable
from cacheenv.data.tables.layout import SEPARATORS

_MOST_TITLES = 3  # lines above the ids
_COMMENT = r"(?m)^(#\s|#[A-Za-z]+[: ]|%\s|//\s).*"
_EMPTY = " \t\r,;|"


def open_sequence(source: Source, encoding: str | None, declared: bool) -> ArrayTable | None:
    """Read a file's ids as one column, or return None if the file is not such a sequence.

    Args:
        source: The file.
        encoding: Its text encoding, or None to detect it.
        declared: Whether the user said that every field is an id, on however many lines.
    """
    if not declared and not _may_be_sequence(source.head.replace(b"\0", b"").decode("latin-1")):
        return None
    text = Text(source, encoding, long_lines=True)
    blocks = []
    for block in text.blocks():
        blocks.append(block)
        if not declared and not _may_be_sequence("".join(blocks)):
            return None
    body = re.sub(_COMMENT, "", "".join(blocks)).strip()
    if listed := re.fullmatch(r"(?:\w+ *= *)?[\[({]([^][(){}]*)[])}];?", body):
        lines = listed[1].split("\n")
    else:
        lines = _lines(body)
        if not declared and not all(_is_title(line, lines[-1]) for line in lines[:-1]):
            return None
        lines = lines if declared else lines[-1:]
    separator = next((mark for mark in "\t;,|" if any(mark in line for line in lines)), " ")
    ids = _split(lines, separator)
    if not declared and len(ids) < 3:
        return None
    if not len(ids):
        raise DataError("the file is empty")
    if pc.any(pc.equal(ids, "...")).as_py():
        raise DataError("'...' stands for ids that were not printed; save them with numpy.save")
    first = ids[0].as_py()
    if sum(map(first.count, "[(")) > sum(map(first.count, "])")):  # as in array([3, 7])
        raise DataError(
            f"the first id, {quote(first)}, opens a bracket; save the ids as one plain list, such "
            "as [3, 7, 7], or one on each line"
        )
    description = source.describe() | {"format": "ids"} | text.describe()
    return ArrayTable([ids], None, description | {"separator": SEPARATORS[separator]}, "field")


def _lines(text: str) -> list[str]:
    return [line for line in re.split("[\r\n]", text) if line.strip(_EMPTY)]


def _may_be_sequence(start: str) -> bool:
    """Whether text has very few lines, or opens a list that nothing follows."""
    start = re.sub(_COMMENT, "", start).lstrip("\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(r'\[?\s*\{\s*("[^"]*"\s*:|\n)|<[?!]?[a-zA-Z]+[ >]', start):  # JSON or XML
        return False
    is_list = re.fullmatch(r"(\w+ *= *)?\[[^][]*(\];?\s*)?", start) is not None
    return is_list or len(_lines(start)) <= 1 + _MOST_TITLES


def _is_title(line: str, ids: str) -> bool:
    """Whether a line is words above a far longer line, and so neither a header nor a row."""
    n_words, n_ids = (len(re.findall(r"[^\s,;|]+", text[:10_000])) for text in (line, ids))
    return line.lstrip('"')[:1].isalpha() and n_ids >= max(10, 3 * n_words)


def _split(lines: list[str], separator: str) -> pa.Array:
    """The fields of all the lines, without the spaces and quotation marks around them."""
    trimmed = pa.array(filter(None, (line.strip(_EMPTY) for line in lines)), pa.large_string())
    if separator == " ":
        fields = pc.utf8_split_whitespace(trimmed)
    else:
        fields = pc.split_pattern(trimmed, separator)
    return pc.utf8_trim(fields.flatten(), " \t\u00a0\"'").cast(pa.string())
