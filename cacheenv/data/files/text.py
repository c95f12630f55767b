"""From bytes in any encoding to lines of text."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import cached_property

from cacheenv.data.errors import DataError
from cacheenv.data.files.source import Source, check_limits

MAX_LINE = 2**17  # characters

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [*(f"cp{n}" for n in range(1250, 1258)), "cp932", "gb18030", "cp949", "cp950"]


class Text:
    """A text file. Making one detects the encoding and checks the limits, in one quick pass.

    Args:
        source: The file.
        encoding: The text encoding. None detects it.
        long_lines: Whether a line may be longer than `MAX_LINE`.
    """

    def __init__(self, source: Source, encoding: str | None, long_lines: bool = False) -> None:
        self.source, self._long_lines = source, long_lines
        self.encoding = _checked(encoding) if encoding is not None else _marked(source.head)
        self.guessed = False
        controls = len(re.findall(rb"[\x00-\x08\x0e-\x19]", source.head))
        if not self.encoding and controls > 1 + len(source.head) / 25:
            raise DataError("this is neither text nor a binary format that is read here")
        foreign = self._scan()
        if not self.encoding:
            self.encoding = _guess(foreign)
            self.guessed = self.encoding != "utf-8"

    def describe(self) -> dict[str, str]:
        """The encoding, and whether it is a guess."""
        return {"encoding": self.encoding + " (a guess; encoding= sets it)" * self.guessed}

    @cached_property
    def start(self) -> str:
        """The first lines, by which the format is told."""
        blocks = self.blocks()
        return next(blocks) + next(blocks, "")

    def blocks(self) -> Iterator[str]:
        """Runs of whole lines, each line ended by a line feed."""
        decoder = codecs.getincrementaldecoder(self.encoding)()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        rest, line = "", 1
        blocks = self.source.blocks()
        while True:
            block = next(blocks, b"")
            try:
                text = rest + newlines.decode(decoder.decode(block, not block), not block)
            except UnicodeError as error:
                before = block[: getattr(error, "start", 0)].decode(self.encoding, "ignore")
                line += len(re.findall("\r\n?|\n", before))
                raise DataError(
                    f"line {line} is not {self.encoding} text; name the encoding with encoding="
                ) from None
            # Marks also stand inside files that were joined; Ctrl-Z ends some DOS files.
            text = text.replace("\ufeff", "")
            if not block:
                yield text.rstrip("\x1a") + "\n"
                return
            cut = text.rfind("\n") + 1
            text, rest = text[:cut], text[cut:]
            line += text.count("\n")
            if len(rest) > MAX_LINE and not self._long_lines:
                raise DataError(f"line {line} is over the limit of {MAX_LINE:,} characters")
            if text:
                yield text

    def _scan(self) -> list[bytes]:
        """Check the limits. Unless all is UTF-8, return some lines that are not ASCII."""
        decoder = codecs.getincrementaldecoder("utf-8")()
        lines, valid = 0, True
        first: list[bytes] = []
        failing: list[bytes] = []
        for block in self.source.blocks():
            ends = block.count(b"\n") or block.count(b"\r")
            if not ends and len(block) > 4 * MAX_LINE and not self._long_lines:
                raise DataError(f"line {lines + 1} is over the limit of {MAX_LINE:,} characters")
            lines += ends
            check_limits(rows=lines)
            if valid and not self.encoding:
                try:
                    decoder.decode(block)
                except UnicodeDecodeError:
                    valid, failing = False, _foreign_lines(block)
                else:
                    first = first or _foreign_lines(block)[:-1]
        if valid and decoder.getstate()[0]:  # the last byte is a letter of some code page
            valid, failing = False, _foreign_lines(block)
        return [] if valid else first + failing


def _foreign_lines(block: bytes) -> list[bytes]:
    if block.isascii():
        return []
    return list(dict.fromkeys(line for line in block.splitlines() if not line.isascii()))[:500]


def _checked(encoding: str) -> str:
    try:
        b"\n\0\0\0".decode(encoding, "ignore")
    except (LookupError, TypeError, ValueError):
        raise DataError(f"encoding={encoding!r} is not the name of a text encoding") from None
    return encoding


def _marked(head: bytes) -> str:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away; else ""."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return ""


def _guess(lines: list[bytes]) -> str:
    """The likeliest encoding of lines that are not ASCII.

    A wrong guess among the one-byte code pages misspells ids but keeps them apart. A mix of UTF-8
    and a code page would split one id in two: it is taken as UTF-8, so the odd line is reported.
    """
    from charset_normalizer import from_bytes

    unicode = [line for line in lines if line.decode("utf-8", "ignore").encode() == line]
    if 2 * len(unicode) >= len(lines):
        return "utf-8"
    sample = b"\n".join(lines)
    # In Western text, accented letters stand alone or in pairs among plain ones.
    western = not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample)
    if western:
        return "utf-8" if unicode else "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
