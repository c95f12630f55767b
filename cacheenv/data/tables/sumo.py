"""SUMO's floating-car data as XML, streamed through expat."""

import re
from array import array
from collections.abc import Mapping
from itertools import islice
from typing import NoReturn
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from cacheenv.data.columns.column import Column
from cacheenv.data.errors import DataError, quote
from cacheenv.data.files.source import Source, check_limits

_LONGEST_TAG = 2**23  # bytes
_DEEPEST = 20


def sumo_start(source: Source) -> bytes:
    """The start of a file of floating-car data, as ASCII; for any other file, nothing.

    Args:
        source: The file.
    """
    if not source.head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        return b""
    start = b"".join(islice(source.blocks(), 2)).replace(b"\0", b"")
    return start if b"<fcd-export" in start else b""


class SumoTable:
    """A row for each vehicle and person of each time step.

    Args:
        source: The file.
        start: The result of `sumo_start`.
    """

    sample: list[list[str]] = []

    def __init__(self, source: Source, start: bytes) -> None:
        self._source = source
        # SUMO lists its options in a comment. Under this one, x is the longitude.
        degrees = re.search(rb'fcd-output\.geo value="(true|1)"', start)
        self.header = ["time", "user", *(("longitude", "latitude") if degrees else "xy")]
        self.width = len(self.header)
        self.description = source.describe() | {"format": "sumo"}

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The columns at `positions`, as text.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        parser, chunks, size = _Parser(), [], 0
        try:
            for block in self._source.blocks():
                size += len(block)
                parser.expat.Parse(block)
                if size - parser.expat.CurrentByteIndex > _LONGEST_TAG:
                    parser.refuse("a tag or a comment never ends")
                check_limits(rows=len(parser.lines))
                chunks += parser.take()
            parser.expat.Parse(b"", True)
        except DataError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:  # the last two: its encoding
            raise DataError(f"the XML is damaged or cut short ({error})") from None
        chunks += parser.take()
        if not chunks:
            raise DataError("the file has no vehicles and no persons")
        lines = np.array(parser.lines)
        return {
            role: Column(role, self.header[i], pa.chunked_array([c[i] for c in chunks]), lines)
            for role, i in positions.items()
        }


class _Parser:
    def __init__(self) -> None:
        self.rows: list[tuple[str, str, str, str]] = []
        self.lines = array("q")
        self._time, self._depth = "", 0
        self.expat = expat.ParserCreate()
        self.expat.StartElementHandler = self._open
        self.expat.EndElementHandler = self._close
        # Entities can be declared only there, so none is ever resolved.
        self.expat.StartDoctypeDeclHandler = lambda *_: self.refuse("a DOCTYPE is not read")

    def take(self) -> list[list[pa.Array]]:
        """The rows since the last call as one chunk of columns, if there are any."""
        rows, self.rows = self.rows, []
        return [[pa.array(c, pa.string()) for c in zip(*rows, strict=True)]] if rows else []

    def refuse(self, problem: str) -> NoReturn:
        raise DataError(f"line {self.expat.CurrentLineNumber}: {problem}")

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            self.refuse("elements are nested too deeply")
        try:
            if tag == "timestep":
                self._time = attributes["time"]
            elif tag in ("vehicle", "person"):  # each has ids of its own
                who = attributes["id"] + " (person)" * (tag == "person")
                self.rows.append((self._time, who, attributes["x"], attributes["y"]))
                self.lines.append(self.expat.CurrentLineNumber)
        except KeyError as error:
            self.refuse(f"the {tag} has no {quote(error.args[0])}")

    def _close(self, tag: str) -> None:
        self._depth -= 1
