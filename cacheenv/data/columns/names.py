"""Which column plays which role: by its usual names, or as a setting says."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from cacheenv.data.errors import DataError, counted, quote

Chosen = Mapping[str, str | int | None]

_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[ _](in[ _])?(ms|us|ns|s|secs?|utc|m|deg|[kmg]?b|bytes)$|:(token|float)$"
)
_SHORT_ROLES = {"lat": "latitude", "lon": "longitude", "lng": "longitude"}


@dataclass(frozen=True)
class Vocabulary:
    """The usual names of a kind of file's columns, and the user's own choices.

    Attributes:
        usual: For each role, its names. Those after a "|" count only if none before it is there.
        setting: The name of the setting that gave `chosen`, for messages.
        chosen: For some roles a column's name, its position from 0, or None to leave the role out.
    """

    usual: Mapping[str, str]
    setting: str = "columns"
    chosen: Chosen | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.chosen, Mapping | None):
            raise DataError(
                f"{self.setting}= takes a dict from role to column, not {self.chosen!r}"
            )
        if self.chosen:
            in_full = {_SHORT_ROLES.get(role, role): c for role, c in self.chosen.items()}
            if len(in_full) < len(self.chosen):
                raise DataError(f"{self.setting}= gives the latitude or the longitude twice")
            object.__setattr__(self, "chosen", in_full)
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

    def named(self) -> set[str]:
        """The roles that the user gave a column."""
        return {role for role, column in (self.chosen or {}).items() if column is not None}

    def is_open(self, role: str, positions: Mapping[str, int]) -> bool:
        """Whether a role has no column yet, and the user has not left it out.

        Args:
            role: The role, such as "time".
            positions: For each role, the position of its column, from 0.
        """
        return role not in positions and role not in (self.chosen or {})

    def without(self, *roles: str) -> "Vocabulary":
        """A copy in which some roles get no column, unless the user gave them one.

        Args:
            *roles: Those roles.
        """
        return replace(self, chosen={**dict.fromkeys(roles), **(self.chosen or {})})

    def match(
        self, header: Sequence[str] | None, width: int, preset: Mapping[str, int] | None = None
    ) -> dict[str, int]:
        """The position of each role's column: from the user, else from `preset`, else by name.

        Args:
            header: The columns' names, or None if the file has no header.
            width: The number of columns.
            preset: The positions that a known format gives. If a role has several columns, the
                later keys end in underscores.
        """
        chosen = self.chosen or {}
        found = {r: self._position(c, header, width) for r, c in chosen.items() if c is not None}
        open_roles, taken = self.usual.keys() - chosen.keys(), set(found.values())
        for key, i in (preset or {}).items():
            if key.rstrip("_") in open_roles and i not in taken:
                found[key] = i
        free = {i: simplify(name) for i, name in enumerate(header or ()) if i not in found.values()}
        for role in [role for role in self.usual if self.is_open(role, found)]:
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
        """Advice on how to choose columns, for a message.

        Args:
            example: For some roles, a column's name or position.
        """
        return f"choose by name or by position from 0, such as {self.spelt(example)}"

    def spelt(self, example: Chosen) -> str:
        """The setting as the user would write it, such as columns={"item": 1}.

        Args:
            example: For some roles, a column's name or position.
        """
        return f"{self.setting}={json.dumps(example, ensure_ascii=False)}"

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
    """A column's name without case, spaces, punctuation or unit: "Time (ms)" gives "time".

    Args:
        name: The name.
    """
    name = unicodedata.normalize("NFKC", name[:200]).casefold().strip()
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)) or name


def words(name: str) -> list[str]:
    """The words of a column's name in lower case: "watchTime_ms" has three.

    Args:
        name: The name.
    """
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())


def listing(header: Sequence[str] | None, width: int) -> str:
    """The columns of a file, for a message.

    Args:
        header: The columns' names, or None if the file has no header.
        width: The number of columns.
    """
    if header is None:
        return f"the file has {counted(width, 'column')} and no header"
    return "the columns are " + ", ".join(map(quote, header[:12])) + ", ..." * (width > 12)
