"""Logs in the W3C extended format, as IIS and CloudFront write them."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.columns.column import Column, describe_columns
from cacheenv.data.errors import DataError, counted, quote
from cacheenv.data.files.text import Text
from cacheenv.support.arrays import Ints

_FIELDS = re.compile(r"(?im)^#Fields:(.*)\n")
_PATHS = ("cs-uri-stem", "cs-uri", "cs-url", "c-uri", "cs-uri-path")
_HOSTS = ("x-host-header", "cs-host", "cs(host)")
_QUERY, _STATUS = "cs-uri-query", "sc-status"


def w3c_fields(start: str) -> list[str]:
    """The names in the "#Fields:" line of a W3C log that has URLs. For other text, no names.

    Args:
        start: The first lines of the file.
    """
    directives = re.match(r"(?:[ \t]*\n|#.*\n)*", start[:100_000])
    found = _FIELDS.search(directives[0] if directives else "")
    names = found[1].split() if found else []
    return names if set(_PATHS) & set(map(str.lower, names)) else []


class W3cTable:
    """A W3C log. Each "#Fields:" line names the columns of the rows below it.

    The table has one more column than the log, "url": the path and its query, with the host in
    front if the log has several hosts.

    Args:
        text: The log.
        fields: The names in its first "#Fields:" line.
        doubts: The list to which warnings are added.
    """

    sample: list[list[str]] = []

    def __init__(self, text: Text, fields: list[str], doubts: list[str]) -> None:
        self._text, self._doubts = text, doubts
        self.header, self.width = [*fields, "url"], len(fields) + 1
        self.description = text.source.describe() | {"format": "w3c"} | text.describe()

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The columns at `positions`, as text. A reply with status 304 tells no size.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        chunks: dict[str, list[pa.Array]] = {role: [] for role in positions}
        numbers, hosts = [], []
        for line, fields, rows, lines in self._rows():
            numbers.append(lines)
            hosts.append(_field(rows, fields, *_HOSTS))
            for role, i in positions.items():
                names = _PATHS if i == self.width - 1 else (self.header[i].lower(),)
                if role != "size" and not set(names) & set(fields):
                    raise DataError(
                        f"line {line}: this #Fields line lacks {quote(names[0])}, the {role}; "
                        "split the file there"
                    )
                values = _field(rows, fields, *names)
                if names is _PATHS:
                    query = _field(rows, fields, _QUERY)
                    with_query = pc.binary_join_element_wise(values, query, "?")
                    values = pc.if_else(pc.is_in(query, pa.array(["-", ""])), values, with_query)
                if role == "size":
                    values = pc.if_else(pc.equal(_field(rows, fields, _STATUS), "304"), "-", values)
                chunks[role].append(values)
        host, lines, found = pa.chunked_array(hosts), np.concatenate(numbers), {}
        for role, i in positions.items():
            values = pa.chunked_array(chunks[role])
            if i == self.width - 1 and len(set(pc.unique(host).to_pylist()) - {"-"}) > 1:
                values = pc.binary_join_element_wise(host, values, "")
            found[role] = Column(role, self.header[i], values, lines)
        self.description |= describe_columns(self.header, positions)
        return found

    def _sections(self) -> Iterator[tuple[int, list[str], int, str]]:
        """Runs of lines under one "#Fields:" line: its number, its names in lower case, the
        number of the run's first line, and the run's text."""
        fields: list[str] = []
        line, fields_line = 1, 0
        for block in self._text.blocks():
            for k, part in enumerate(_FIELDS.split(block)):
                if k % 2:
                    fields, fields_line, line = part.lower().split(), line, line + 1
                    continue
                if part and fields:
                    yield fields_line, fields, line, part
                line += part.count("\n")

    def _rows(self) -> Iterator[tuple[int, list[str], pa.Array, Ints]]:
        """Each section's rows as lists of fields, and their line numbers. A line with another
        number of fields is left out, with a warning."""
        n_good, n_odd, odd_line = 0, 0, ""
        for fields_line, fields, first, text in self._sections():
            tabs = re.search(r"(?m)^[^#\s][^\t\n]*\t\S", text) is not None
            if not tabs and '"' in text:  # IIS writes "+" for a space; other servers use quotes
                text = re.sub(
                    r'(?<!\S)"(.*?)"(?!\S)', lambda m: m[1].replace(" ", "+") or "-", text
                )
            lines = pc.utf8_trim_whitespace(pa.array(text[:-1].split("\n")))
            rows = pc.split_pattern(lines, "\t") if tabs else pc.ascii_split_whitespace(lines)
            is_row = ~np.asarray(pc.match_substring_regex(lines, "^(#|$)"))
            good = is_row & (np.asarray(pc.list_value_length(rows)) == len(fields))
            odd = np.flatnonzero(is_row & ~good)
            if len(odd) and not n_odd:
                odd_line = f"line {first + odd[0]}, {quote(lines[odd[0]].as_py())}"
            n_good, n_odd = n_good + int(good.sum()), n_odd + len(odd)
            if good.any():
                yield fields_line, fields, rows.filter(good), first + np.flatnonzero(good)
        if n_odd > n_good:
            raise DataError(f"most lines do not match the #Fields line; the first is {odd_line}")
        if not n_good:
            raise DataError("the file has no rows of data")
        if n_odd:
            self._doubts.append(
                f"left out {counted(n_odd, 'line')} with other fields than the #Fields line "
                f"names, first {odd_line}"
            )


def _field(rows: pa.Array, fields: list[str], *names: str) -> pa.Array:
    """The first of the named fields that the rows have. If they have none, "-" in each row."""
    for name in names:
        if name in fields:
            return pc.utf8_trim(pc.list_element(rows, fields.index(name)), ' "')
    return pa.repeat("-", len(rows))
