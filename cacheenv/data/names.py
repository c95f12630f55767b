"""Which column plays which role: by its usual names, or as a setting says."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cacheenv.data.errors import DataError, quote

Chosen = Mapping[str, str | int | None]

_UNIT = re.compile(r"\(.*\)|\[.*\]|[ _](in[ _])?(ms|us|ns|s|secs?|utc|m|deg|[kmg]?b|bytes)$")


@dataclass(frozen=True)
class Vocabulary:
    """The usual names of a kind of file's columns, and the user's own choices.

    Attributes
    ----------
    usual
        For each role, its names. Those after a "|" count only if none before it is there.
    setting
        The name of the setting that gave `chosen`, for messages.
    chosen
        For some roles a column's name, its position from 0, or None to leave the role out.
    """

    usual: Mapping[str, str]
    setting: str | None = None
    chosen: Chosen | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.chosen, Mapping | None):
            raise DataError(
                f"{self.setting}= takes a dict from role to column, not {self.chosen!r}"
            )
        for role, column in (self.chosen or {}).items():
            if role not in self.usual:
                raise DataError(
                    f"{self.setting}= has {role!r}; its keys are {', '.join(self.usual)}"
                )
            if isinstance(column, bool) or not isinstance(column, str | int | None):
                raise DataError(
                    f"{self.setting}= needs a name or a position for {role}: {column!r}"
                )

    def known(self) -> set[str]:
        """Every name that marks a row as the header, simplified."""
        names = {name for names in self.usual.values() for name in names.split()} - {"|"}
        return names | {simplify(c) for c in (self.chosen or {}).values() if isinstance(c, str)}

    def match(self, header: Sequence[str] | None, width: int) -> dict[str, int]:
        """The position of each role that has a column."""
        chosen = self.chosen or {}
        found = {r: self._position(c, header, width) for r, c in chosen.items() if c is not None}
        free = {i: simplify(name) for i, name in enumerate(header or ()) if i not in found.values()}
        for role in [role for role in self.usual if role not in chosen]:
            for names in map(str.split, self.usual[role].split("|")):
                matches = [i for i, name in free.items() if name in names]
                if header and len(matches) > 1:
                    both = " and ".join(quote(header[i]) for i in matches[:2])
                    remedy = self.remedy({role: matches[0]})
                    raise DataError(f"both {both} could be the {role} column; {remedy}")
                if matches:
                    found[role] = matches[0]
                    break
        return found

    def remedy(self, example: Chosen) -> str:
        """What the user can do about a column that was not found."""
        if self.setting is None:
            return f"give the file a header that names {', '.join(self.usual)} once each"
        return f"choose by name or by position from 0, such as {self.setting}={json.dumps(example)}"

    def _position(self, column: str | int, header: Sequence[str] | None, width: int) -> int:
        if isinstance(column, int):
            if not 0 <= column < width:
                raise DataError(f"{self.setting}= has {column}, but positions are 0 to {width - 1}")
            return column
        for form in (str.strip, simplify):
            matches = [i for i, name in enumerate(header or ()) if form(name) == form(column)]
            if len(matches) == 1:
                return matches[0]
        raise DataError(
            f"{self.setting}= names {column!r}, which is not one column: {listing(header, width)}"
        )


def simplify(name: str) -> str:
    """A column's name without case, spaces, punctuation or unit: "Time (ms)" gives "time"."""
    name = unicodedata.normalize("NFKC", name[:200]).casefold().strip()
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)) or name


def listing(header: Sequence[str] | None, width: int) -> str:
    """The columns of a file, for a message."""
    if header is None:
        return f"the file has {width} column{'s' * (width != 1)} and no header"
    return "the columns are " + ", ".join(map(quote, header[:12])) + ", ..." * (width > 12)
