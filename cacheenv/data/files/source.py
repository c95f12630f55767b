"""The bytes of a file, whether plain, compressed or in a zip, within stated limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from cacheenv.data.errors import DataError, quote

MAX_BYTES = 2 * 2**30  # after decompression
MAX_ROWS = 50_000_000
BLOCK = 2**22  # bytes read at a time

_CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|P\x2a\x4d\x18", lambda raw: pa.CompressedInputStream(raw, "zstd")),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
}
# What the decompressors raise for a damaged, cut or encrypted file.
DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, MemoryError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)
RATINGS = ("u.data", "ratings.dat", "ratings.csv")
NO_DATA = (".", "~$", "readme", "licen", "thumbs.db", "desktop.ini")  # how such names start


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip file. It can be read any number of times.

    Attributes:
        path: The file on disk.
        member: The member's name in the zip, or None.
        content: Bytes that are read instead of the file, such as a workbook's sheet as text.
        archive: The open zip file, so that its directory is not read again for each member.
    """

    path: Path
    member: str | None = None
    content: bytes | None = field(default=None, repr=False)
    archive: zipfile.ZipFile | None = field(default=None, repr=False)

    @property
    def member_path(self) -> PurePosixPath:
        """The member's path in the zip. Some Windows tools write it with backslashes."""
        return PurePosixPath((self.member or "").replace("\\", "/"))

    @property
    def name(self) -> str:
        """The file's name in lower case, without the suffix of its compression."""
        name = self.member_path.name if self.member else self.path.name
        return re.sub(r"\.(gz|xz|zst|zstd|bz2)$", "", name.lower())

    @cached_property
    def compression(self) -> str | None:
        """The compression, told by the first bytes."""
        start = next(self._read(None, 16), b"")
        return next((name for name, (magic, _) in _CODECS.items() if re.match(magic, start)), None)

    @cached_property
    def head(self) -> bytes:
        """The first few kilobytes."""
        return next(self._read(self.compression, 2**12), b"")

    def blocks(self) -> Iterator[bytes]:
        """The decompressed content, piece by piece."""
        size = 0
        for block in self._read(self.compression, BLOCK):
            size += len(block)
            check_limits(size=size)
            yield block

    def read(self) -> bytes:
        """The decompressed content. It is measured first, so a refusal takes no memory."""
        for _ in self.blocks():
            pass
        return b"".join(self.blocks())

    def beside(self, name: str) -> "Source | None":
        """The file called `name` in the same folder, if there is one.

        Args:
            name: The file's name, in lower case.
        """
        if self.member is None:
            others = [Source(path) for path in sorted(self.path.parent.glob(f"{name}*"))]
        else:
            folder = self.member_path.parent
            others = [s for s in members_of(self.path) if s.member_path.parent == folder]
        return next(
            (other for other in others if other.name == name and other.path.is_file()), None
        )

    def describe(self) -> dict[str, str]:
        """Which file was read, and how it was packed."""
        file = f"{self.member} in {self.path}" if self.member else str(self.path)
        return {"file": file} | ({"compression": self.compression} if self.compression else {})

    def _read(self, compression: str | None, size: int) -> Iterator[bytes]:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(self.path.open("rb"))
            try:
                if self.content is not None:
                    stream = io.BytesIO(self.content)
                elif self.member is not None:
                    archive = self.archive or stack.enter_context(zipfile.ZipFile(stream))
                    check_limits(size=archive.getinfo(self.member).file_size)
                    stream = stack.enter_context(archive.open(self.member))
                if compression is not None:
                    stream = stack.enter_context(_CODECS[compression][1](stream))
                while block := stream.read(size):
                    yield block
            except DataError:
                raise
            except DAMAGE as error:
                kind = compression or ("zip" if self.member else "plain")
                raise DataError(f"the {kind} file is damaged or cut short ({error})") from None


def check_limits(*, size: int = 0, rows: int = 0) -> None:
    """Refuse a file of more than `MAX_BYTES` bytes or `MAX_ROWS` rows.

    Args:
        size: The bytes after decompression.
        rows: The number of rows.
    """
    if size > MAX_BYTES:
        limit = f"{MAX_BYTES / 2**30:g} GiB"
        raise DataError(f"the content is over the limit of {limit}, uncompressed; split the file")
    if rows > MAX_ROWS:
        raise DataError(f"the file is over the limit of {MAX_ROWS:,} rows; split it")


def locate(path: str | PathLike[str]) -> Source:
    """The file at `path`; for a folder or a zip, its MovieLens ratings or its only file.

    Args:
        path: A file, a folder or a zip.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"no such file: {path}")
    if path.is_dir():
        files = sorted([*path.glob("*"), *path.glob("ml-*/*")])
        return _choose([Source(file) for file in files if file.is_file()], "folder")
    if not path.is_file():
        raise DataError("this is not a regular file; save its content to one")
    if is_archive(path):
        return _choose(members_of(path), "zip")
    check_limits(size=path.stat().st_size)
    return Source(path)


def is_archive(path: Path) -> bool:
    """Whether a file is a zip, and not a workbook or an .npz file, which are zips too.

    Args:
        path: The path of the file.
    """
    if path.suffix.lower() == ".npz":
        return False
    with path.open("rb") as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return False
    return not {"[Content_Types].xml", "mimetype"} & {source.member for source in members_of(path)}


def members_of(path: Path) -> list[Source]:
    """The files in a zip.

    Args:
        path: The zip.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except DAMAGE as error:
        raise DataError(f"the zip file is damaged or cut short ({error})") from None
    return [Source(path, name) for name in names if name and not name.endswith(("/", "\\"))]


def _choose(sources: list[Source], container: str) -> Source:
    files = [source for source in sources if not source.name.startswith(NO_DATA)]
    files = [source for source in files if source.name in RATINGS] or files
    if len(files) != 1:
        names = ", ".join(quote(source.member or source.path.name) for source in files[:5])
        found = f"{len(files)} files ({names})" if files else "no data file"
        raise DataError(f"the {container} holds {found}; give the path of one data file")
    return files[0]
