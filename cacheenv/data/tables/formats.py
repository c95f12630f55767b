"""The published layouts that are read with no setting, as a table. The first that fits is taken."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from cacheenv.data.columns.names import simplify
from cacheenv.data.tables.delimited import TextTable
from cacheenv.data.tables.layout import ADDRESS, VALUE
from cacheenv.data.tables.movielens import looks_like_ratings
from cacheenv.data.tables.parquet import ParquetTable

_NUMBER = r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?"
_SHAPES = {
    "": r".*",
    "int": r"-?\d+",
    "number": _NUMBER,
    "value": VALUE.pattern,
    "zero": r"-?0([.,]0*)?([eE][-+]?0+)?",
    "flag": r"[01]",
    "unix": r"[12]\d{9}",
    "ticks": r"1\d{17}",
    "date": r"\w{1,9}[-/. ]\w{1,9}[-/., ]+\d{1,4}[ T]\d\d?:\d\d.*",
    "lat": r"-?[1-8]?\d[.,]\d+",
    "lon": r"-?1?\d?\d[.,]\d+",
    "io": r"(?i:r|w|read|write)",
    "op": r"gets?|set|add|replace|cas|append|prepend|delete|incr|decr",
    "access": r"(?i:[rwlsim]|read|write|load|store)",
    "address": ADDRESS.pattern,
    "radio": r"GSM|UMTS|CDMA|LTE|NR",
}


@dataclass(frozen=True)
class Format:
    """A layout, recognised by one of `header`, `fields` and `line`.

    Where a role has several columns, a row's values in them are joined.

    Attributes:
        name: What `trace_format` and a file's description call it.
        kind: "trace", "sites" or "trajectories".
        header, columns: Simplified names that a header must all have; and for each role, the names
            of its columns.
        fields: For a table with no header, each column as role:shape. "..." allows more columns.
        line: For a log, the start of a line as an RE2 pattern, whose groups are named for their
            roles.
        title: Lines above a log's first row.
        separator, check: What must separate the fields, and what else must hold for the first rows.
        time_unit: The unit of its times, or None to detect it.
        blank: A role that the publisher leaves empty in some rows. Those rows are left out.
        visits: Whether positions are those of users' visits, so that one place stands in many rows.
    """

    name: str
    kind: str
    header: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    fields: str = ""
    line: str = ""
    title: int = 0
    separator: str | None = None
    check: Callable[[list[list[str]]], bool] | None = None
    time_unit: str | None = None
    blank: str | None = None
    visits: bool = False

    def fits(self, table: TextTable | ParquetTable) -> bool:
        """Whether a table has this format: by its header, or else by most of its first rows.

        Args:
            table: The table.
        """
        if table.header is not None or not isinstance(table, TextTable):
            names = set(map(simplify, table.header or ()))
            return bool(self.header) and names >= set(self.header.split())
        shapes = [_SHAPES[word.partition(":")[2]] for word in self._words()]
        spare = table.width - len(shapes)
        if not shapes or spare < 0 or (spare and not self.fields.endswith("...")):
            return False
        rows = table.layout.sample
        good = sum(len(row) >= len(shapes) and all(map(re.fullmatch, shapes, row)) for row in rows)
        separated = self.separator in (None, table.layout.separator)
        return separated and 2 * good >= len(rows) and (not self.check or self.check(table.sample))

    def positions(self, header: list[str] | None) -> dict[str, int]:
        """Each role's column. A role's further columns have keys that end in underscores.

        Args:
            header: The columns' names, or None if the file has no header.
        """
        if header is None:
            return _keyed((word.partition(":")[0], i) for i, word in enumerate(self._words()))
        if not self.header:  # its table has named the columns for their roles
            return _keyed((name.rstrip("_"), i) for i, name in enumerate(header))
        names = list(map(simplify, header))
        wanted = ((role, name) for role, some in self.columns.items() for name in some.split())
        return _keyed((role, names.index(name)) for role, name in wanted if name in names)

    def _words(self) -> list[str]:
        return self.fields.removesuffix("...").split()


def _keyed(pairs: Iterable[tuple[str, int]]) -> dict[str, int]:
    found: dict[str, int] = {}
    for key, position in pairs:
        while key in found:
            key += "_"
        if key.strip("_"):
            found[key] = position
    return found


def _sizes_stay(rows: list[list[str]]) -> bool:
    """Whether the third field mostly stays with the second, as a size does with its item, where a
    person's x would change."""
    seen = defaultdict(list)
    for row in rows:
        seen[row[1]].append(row[2])
    stays = [len(set(sizes)) == 1 for sizes in seen.values() if len(sizes) > 1]
    return sum(stays) >= 0.7 * len(stays) and all(row[2].isdigit() for row in rows)


def _id_first(rows: list[list[str]]) -> bool:
    return len({row[0] for row in rows}) <= len({row[1] for row in rows})


_SIZE = r"(?:304 +\S+|\S+ +(?P<size>-|\d+))(?: |$)"  # after the status; a 304 has no body
_WIKIPEDIA = {
    "time": "relativeunix",
    "item": "hashedpathquery hashedhostpathquery hashedhostandpath",
    "size": "responsesize",
}
_W3C = {"item": "url", "user": "cip", "size": "scbytes"}
_TELECOM = {"time": "starttime", "user": "userid"}

# fmt: off
FORMATS = (
    Format(
        "apache", "trace",
        line=r"(?:(?P<item>[\w.-]+:\d+) )?(?P<user>[^\s,]+)(?:, \S+)* \S+ [^[]+ "
        rf'\[(?P<time>[^]]+)\] "[A-Z-]+ +(?P<item_>[^ "].*?)(?: +HTTP/[\d.]+)? *" {_SIZE}',
    ),
    Format(
        "squid", "trace", time_unit="s",
        line=r"(?P<time>\d+\.\d+)\s+-?\d+\s+(?P<user>\S+)\s+[A-Z_]+/"
        r"(?:304\s+\S+|\d+\s+(?P<size>\S+))\s+\S+\s+(?P<item>\S+)",
    ),
    Format(
        "ibm", "trace", time_unit="ms",
        line=r"(?P<time>\d+)\s+REST\.[A-Z._]+\s+(?P<item>\S+)(?:\s+(?P<size>\S+))?",
    ),
    Format(
        "twitter", "trace", time_unit="s",  # a key may hold commas
        line=r"(?P<time>\d+),(?P<item>.+),\d+,(?P<size>\d+),(?P<user>\d+),"
        rf"(?:{_SHAPES['op']}),-?\d+$",
    ),
    Format(
        "umass", "trace", time_unit="s",
        line=r"(?P<time>[\d.]+)\s+\S+\s+(?P<user>\S+)\s+GETVIDEO\s+(?P<item>[^\s&]+)",
    ),
    Format(
        "wikipedia", "trace", time_unit="s",
        line=r"\d+ (?P<time>\d{10}(?:\.\d+)?) (?P<item>https?://.*) (?:-|save)$",
    ),
    Format(
        "geolife", "trajectories", title=6,
        line=r"(?P<latitude>-?[\d.]+),(?P<longitude>-?[\d.]+),0,[^,]*,\d{5}(?:\.\d*)?,"
        r"(?P<date>\d{4}-\d\d-\d\d),(?P<time>\d\d:\d\d:\d\d)$",
    ),

    Format("wikipedia", "trace", "hashedpathquery", _WIKIPEDIA),
    Format("wikipedia", "trace", "hashedhostpathquery", _WIKIPEDIA),
    Format("wikipedia", "trace", "hashedhostandpath", _WIKIPEDIA),
    Format("w3c", "trace", "csuristem", _W3C | {"item": "csuristem"}),  # saved as a table
    Format("meta", "trace", "key op opcount size"),
    Format("meta", "trace", "cachekey objectsize responsesize"),
    Format(
        "msr", "trace", "timestamp hostname disknumber offset",
        {"item": "hostname disknumber offset"},
    ),
    Format(
        "kuairec", "trace", "userid videoid playduration time timestamp", {"time": "timestamp"},
        blank="time",
    ),
    Format(
        "sumo", "trajectories", "timesteptime",
        {
            "time": "timesteptime", "user": "vehicleid personid",
            "x": "vehiclex personx", "y": "vehicley persony",
        },
    ),
    Format("telecom", "sites", "starttime endtime userid latitude", _TELECOM, visits=True),
    Format(
        "telecom", "sites", "month starttime endtime userid location",
        _TELECOM | {"latitude": "location", "longitude": "location"}, visits=True,
    ),

    Format("movielens", "trace", fields="user item rating time", check=looks_like_ratings),
    Format("movielens", "trace", fields="user item rating time", separator="::"),
    Format("twitter", "trace", fields="time:number item _:number size user _:op _", time_unit="s"),
    Format("msr", "trace", fields="time:ticks item item:int _:io item:int size:int _"),
    Format(
        "umass", "trace", fields="item:int item:int size:int _:io time:number ...", time_unit="s"
    ),
    Format(
        "checkins", "trace", fields="user time:date latitude:lat longitude:lon item",
        blank="item", visits=True,
    ),
    Format(
        "checkins", "trace", fields="user item _ _ latitude:lat longitude:lon _:int time:date",
        visits=True,
    ),
    Format("memory", "trace", fields="_:access item:address ..."),
    Format("memory", "trace", fields="item:address _:access"),
    Format("opencellid", "sites", fields="_:radio _ _ _ _ _ longitude:number latitude:number ..."),
    Format("tdrive", "trajectories", fields="user time:date longitude:lon latitude:lat"),
    Format("gps", "trajectories", fields="user time:date latitude:lat longitude:lon"),
    Format("tracks", "trajectories", fields="user time:date x:number y:number"),
    Format("tracks", "trajectories", fields="user time:unix x:number y:number", check=_id_first),
    Format("cabs", "trajectories", fields="latitude:lat longitude:lon _:flag time:unix"),
    Format(
        "obsmat", "trajectories",
        fields="frame:number user:number x:number _:zero y:number _:number _:zero _:number",
    ),
    Format("webcachesim", "trace", fields="time:value item size:value", separator=" "),
    Format(
        "webcachesim", "trace", fields="time:int item:int size:int _:int ...", separator=" ",
        check=_sizes_stay,
    ),
    Format("frames", "trajectories", fields="frame:number user x:number y:number"),
)
# fmt: on
SUMO_XML = Format("sumo", "trajectories")
W3C = Format("w3c", "trace", "url", _W3C)
IDS = Format("ids", "trace", fields="item")
NS2 = Format("ns-2", "trajectories", time_unit="s")

TRACE_FORMATS = (
    *("csv", "parquet", "oracleGeneral", "ids", "counts"),
    *dict.fromkeys(known.name for known in FORMATS if known.kind == "trace"),
)
