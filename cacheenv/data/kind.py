"""Whether a file holds requests, cell sites or trajectories."""

from os import PathLike

from cacheenv.data import movielens, sites, trace, trajectories
from cacheenv.data.errors import reading
from cacheenv.data.names import Vocabulary, simplify
from cacheenv.data.oracle_general import is_oracle_general
from cacheenv.data.source import locate
from cacheenv.data.table import TextTable, open_table


def guess_kind(path: str | PathLike[str], encoding: str | None = None) -> str:
    """Tell "trace", "sites" or "trajectories" from a file's columns."""
    vocabulary = Vocabulary({**trace.NAMES, **sites.NAMES, **trajectories.NAMES})
    with reading(path):
        source = locate(path)
        if is_oracle_general(source):
            return "trace"
        table = open_table(source, vocabulary, encoding)
    if isinstance(table, TextTable) and table.header is None:
        rows = table.layout.sample
        fractions = any("." in row[-1] or "," in row[-1] for row in rows if row)
        if not fractions or movielens.looks_like_ratings(rows):
            return "trace"
        return {2: "sites", 4: "trajectories"}.get(table.width, "trace")
    names = {simplify(name) for name in table.header or ()}
    has = {role for role, usual in vocabulary.usual.items() if names & set(usual.split())}
    placed = {"x", "y"} <= has or {"latitude", "longitude"} <= has
    if not placed or names & set(trace.NAMES["item"].split("|")[0].split()):
        return "trace"
    return "trajectories" if {"frame", "person"} <= has else "sites"
