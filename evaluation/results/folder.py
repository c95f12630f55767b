"""Result folders, which never lose what they held."""

import itertools
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from cacheenv.evaluation.play.fingerprint import versions
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.records import FORMAT, read_run
from cacheenv.support.storage import FileLockedError, move, replacing

_WRITTEN = (
    *("run.json", "results.csv", "curves.csv", "report.html", "table.md", "table.tex", "figures"),
    *("leaderboard.md", "scores.csv", "heatmap.png", "learners.png", "shifts", "open"),
)


@contextmanager
def claim(folder: Path, kind: str, request: Mapping[str, Any]) -> Iterator[EpisodeStore]:
    """Hold `folder` for one run. It must have no results but those of the same request.

    Args:
        folder: The result folder. It is made if it is missing.
        kind: The kind of run, such as "evaluation".
        request: The arguments, which must equal those in any run.json that is there.
    """
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; results need a folder")
    if taken := [name for name in _WRITTEN if (folder / name).exists()]:
        try:
            earlier = read_run(folder, kind)
        except (ValueError, OSError):
            earlier = {}
        if any(earlier.get(key) != value for key, value in request.items()):
            raise FileExistsError(
                f"{folder} holds other results ({taken[0]}); choose another folder, or remove it"
            )
    folder.mkdir(parents=True, exist_ok=True)
    with closing(EpisodeStore(folder)) as store:
        yield store
        store.forget(store.transient)


def run_record(kind: str, **facts: Any) -> dict[str, Any]:
    """The content of run.json.

    Args:
        kind: The kind of run, such as "evaluation".
        **facts: The other entries, as JSON values.
    """
    used = {"python": platform.python_version(), **versions()}
    return {"format": FORMAT, "kind": kind, "versions": used, **facts}


def publish(folder: Path, run: Mapping[str, Any], files: Mapping[str, str | bytes]) -> Path | None:
    """Write run.json and `files`. If results.csv would change, the earlier files first move to a
    sub-folder, which is returned.

    Args:
        folder: The result folder.
        run: The content of run.json.
        files: The content of each other file, by name.
    """
    texts = {"run.json": json.dumps(run, indent=2) + "\n", **files}
    contents = {name: t.encode() if isinstance(t, str) else t for name, t in texts.items()}
    table, aside = folder / "results.csv", None
    if table.exists() and table.read_bytes() != contents["results.csv"]:
        try:
            _move_aside(folder, aside := _unused(folder, "previous"))
        except FileLockedError as error:
            _write(spare := _unused(folder, "new"), contents)
            raise FileLockedError(f"{error}. The new results are in {spare}") from None
    _write(folder, contents)
    return aside


def _unused(folder: Path, prefix: str) -> Path:
    places = (folder / f"{prefix}-{k}" for k in itertools.count(1))
    return next(place for place in places if not place.exists())


def _write(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != content:  # it may be open in a spreadsheet
            replace(path, content)


def _move_aside(folder: Path, aside: Path) -> None:
    """Move all the earlier results, or none if another program holds one of them."""
    aside.mkdir()
    try:
        for name in reversed(_WRITTEN):  # run.json last, so the folder stays ours after a kill
            if (folder / name).exists():
                move(folder / name, aside / name, held=folder / name)
    except FileLockedError:
        for path in list(aside.iterdir()):
            move(path, folder / path.name)
        aside.rmdir()
        raise


def replace(path: Path, content: bytes) -> None:
    """Write a file whole, or not at all.

    Args:
        path: The file.
        content: Its new content.
    """
    with replacing(path) as file:
        file.write(content)
