"""Whether a file holds requests, cell sites or trajectories."""

import re
from os import PathLike

from cacheenv.data.columns import usual_names
from cacheenv.data.columns.names import Vocabulary, simplify
from cacheenv.data.errors import reading
from cacheenv.data.folders import every_file
from cacheenv.data.tables.layout import SAMPLE
from cacheenv.data.tables.opening import OpenedFile, open_file
from cacheenv.data.tables.oracle_general import is_oracle_general

_HOLDS = {"trace": "requests", "sites": "cell sites", "trajectories": "people's tracks"}
_NAMES = {
    role: {
        name
        for names in (usual_names.TRACE, usual_names.SITES, usual_names.TRAJECTORIES)
        for name in names.get(role, "").split()
    }
    - {"|"}
    for role in {*usual_names.TRACE, *usual_names.TRAJECTORIES}
}
_NAMES["item"] -= _NAMES["person"]  # "id" and "track" may be either


def guess_kind(path: str | PathLike[str], encoding: str | None = None) -> str:
    """Tell "trace", "sites" or "trajectories" from a file's columns.

    Args:
        path: The path of the file.
        encoding: The text encoding. None detects it.
    """
    vocabulary = Vocabulary({role: " ".join(names) for role, names in _NAMES.items()})
    with reading(path), every_file(path) as files:
        # Of the three kinds, only tracks come in many files.
        source = next((file for file in files.values() if file.head), next(iter(files.values())))
        if is_oracle_general(source):
            return "trace"
        return kind_of(open_file(source, vocabulary, encoding, most=SAMPLE)) or "trace"


def kind_of(opened: OpenedFile) -> str | None:
    """Return "trace", "sites" or "trajectories", as a file's columns suggest; None if they do not.

    Args:
        opened: The opened file.
    """
    table, known = opened.table, opened.format
    if known and not known.header:
        if known.name == "webcachesim" and table.width == 3 and _holds_points(table.sample):
            return "sites"
        return known.kind
    if table.header is None:
        return "sites" if table.width <= 3 and _holds_points(table.sample) else None
    names = [simplify(name) for name in table.header]
    has = {role for role in _NAMES if _NAMES[role].intersection(names)}
    degrees = {"latitude", "longitude"} <= has
    if not degrees and not {"x", "y"} <= has:
        return "trace" if "item" in has else known.kind if known else None
    timed = bool(has & {"time", "frame", "date"}) or any(map(_names_a_moment, names))
    if "item" in has and (timed or "user" in has or _repeats(opened, _NAMES["item"])):
        return "trace"
    if known:
        return known.kind
    if "person" in has and not degrees:
        return "trajectories" if timed else "sites"
    labels = {name for name in names if name.endswith(("id", "name")) or name in _NAMES["cell"]}
    labels = _NAMES["person"].intersection(names) or labels
    somebody = "user" in has or not labels or _repeats(opened, labels)
    return "trajectories" if timed and somebody else "sites"


def other_kind(opened: OpenedFile, wanted: str) -> str:
    """Part of a message that says that a file seems to be of another kind, or else "".

    Args:
        opened: The opened file.
        wanted: The expected kind: "trace", "sites" or "trajectories".
    """
    seen = kind_of(opened)
    if seen in (None, wanted):
        return ""
    return f"this looks like {_HOLDS[str(seen)]}, which belong in {seen}=, not in {wanted}="


def _names_a_moment(name: str) -> bool:
    return name.endswith(("time", "timestamp")) or name in ("trackedat", "recordedat")


def _repeats(opened: OpenedFile, names: set[str]) -> bool:
    """Whether the first of the columns with such a name holds some value twice."""
    header = opened.table.header or []
    i = next(i for i, name in enumerate(header) if simplify(name) in names)
    return len({row[i] for row in opened.table.sample}) < len(opened.table.sample)


def _holds_points(rows: list[list[str]]) -> bool:
    """Whether the first two fields, or the last two, look like positions."""
    rows = [row for row in rows if len(row) > 1]
    return _are_points([row[:2] for row in rows]) or _are_points([row[-2:] for row in rows])


def _are_points(pairs: list[list[str]]) -> bool:
    """Whether both fields are numbers, and each has a fraction in some row."""
    numeric = all(re.fullmatch(r"[-+]?\d[\d.,eE+-]*", text) for pair in pairs for text in pair)
    fractions = [any(re.search(r"[.,]\d*[1-9]", pair[i]) for pair in pairs) for i in (0, 1)]
    return numeric and all(fractions)
