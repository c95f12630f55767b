"""The data files at a path, which may be one file, a folder or a zip."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from cacheenv.data.errors import DataError
from cacheenv.data.files.source import NO_DATA, RATINGS, Source, is_archive, locate, members_of
from cacheenv.data.tables.movielens import users_file

# Other files in published folders of tracks: the cabs' index, GeoLife's labels, and the guides.
_NO_TRACK = re.compile(r"_cabs\.txt|labels\.txt|.*\.(pdf|md|docx?|html|png|jpg|ini|py)")


@contextmanager
def every_file(path: str | PathLike[str]) -> Iterator[dict[str, Source]]:
    """The file at `path`, or all the data files at any depth of a folder or a zip, by name.

    Args:
        path: A file, a folder or a zip.
    """
    path = Path(path).expanduser()
    with ExitStack() as stack:
        if path.is_dir():
            files = {f.relative_to(path).as_posix(): Source(f) for f in _walk(path)}
        elif path.is_file() and is_archive(path):
            members, archive = members_of(path), stack.enter_context(zipfile.ZipFile(path))
            files = {str(s.member_path): replace(s, archive=archive) for s in members}
            files = {name: source for name, source in files.items() if _holds_data(name)}
        else:
            files = {path.name: locate(path)}
        if not files:
            raise DataError("there is no data file in it")
        yield _main_file(files) or files


def files_behind(path: str | PathLike[str]) -> list[Path]:
    """The files on disk that a reader opens for `path`, MovieLens's file of users included.

    Args:
        path: A file, a folder or a zip.
    """
    path = Path(path).expanduser()
    with suppress(DataError, FileNotFoundError):
        chosen = locate(path)
        if not path.is_dir() or chosen.name in RATINGS or _holds_data(chosen.name):
            return sorted({source.path for source in (chosen, users_file(chosen)) if source})
    return _walk(path) if path.is_dir() else [path]


def stamp(path: str | PathLike[str]) -> tuple[object, ...]:
    """A value that changes whenever a file that is read for `path` changes.

    Args:
        path: A file, a folder or a zip.
    """
    states = ((file, file.stat()) for file in files_behind(path) if file.exists())
    return tuple((file, s.st_ino, s.st_mtime_ns, s.st_size) for file, s in states)


def _main_file(files: dict[str, Source]) -> dict[str, Source]:
    """MovieLens's ratings, or else the only file at the top, if there is such a file."""
    ratings = {name: source for name, source in files.items() if source.name in RATINGS}
    main = ratings or {name: source for name, source in files.items() if "/" not in name}
    return main if len(main) == 1 else {}


def _walk(folder: Path) -> list[Path]:
    files = (f for f in folder.rglob("*") if _holds_data(f.relative_to(folder).as_posix()))
    return sorted(file for file in files if file.is_file())


def _holds_data(name: str) -> bool:
    *folders, file = name.lower().split("/")
    hidden = any(folder.startswith((".", "__")) for folder in folders)
    return not (hidden or file.startswith(NO_DATA) or _NO_TRACK.fullmatch(file))
