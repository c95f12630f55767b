"""Checks of users' values against type annotations, with messages that name the remedy."""

import difflib
import math
import operator
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    NoneType: "null",
}
_LARGEST = 2**53


@dataclass(frozen=True)
class About:
    """What a value means and where it may lie, as the metadata of an `Annotated` type."""

    doc: str = ""
    least: float | None = None
    most: float | None = None
    above: float | None = None
    needs: str | None = None
    """Another setting, or several joined by "or", without which this one would do nothing."""
    unless: str | None = None
    """Another setting, with which this one would do nothing."""
    under: tuple[str, ...] = ()
    """Another setting, and the values of it that this one needs to have any effect."""

    def check(self, name: str, value: float) -> None:
        """Raise an error if a number is outside the allowed range.

        Args:
            name: What the error calls the value.
            value: The number.
        """
        if self.least is not None and value < self.least:
            raise ValueError(f"{name} must be at least {self.least:g}, not {value!r}")
        if self.above is not None and value <= self.above:
            raise ValueError(f"{name} must be above {self.above:g}, not {value!r}")
        if self.most is not None and value > self.most:
            raise ValueError(f"{name} must be at most {self.most:g}, not {value!r}")


Count = Annotated[int, About(least=1)]
Share = Annotated[float, About(least=0, most=1)]
Positive = Annotated[float, About(above=0)]
NonNegative = Annotated[float, About(least=0)]


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and suggest the nearest one.

    Args:
        kind: What is looked for, such as "agent".
        name: What the user gave.
        known: The valid names.
    """
    known = list(known)
    if nearest := difflib.get_close_matches(str(name), known, n=1, cutoff=0.5):
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {kind} {name!r}; " + (f"use {', '.join(known)}" if known else "there are none")


def check_all(kind: str, values: Mapping[str, Any], types: Mapping[str, Any]) -> dict[str, Any]:
    """Return `values` as plain JSON values, each checked against its entry in `types`.

    Args:
        kind: What the error calls an entry, such as "setting".
        values: The user's values, by name.
        types: The annotation of each valid name.
    """
    for name in values:
        if name not in types:
            raise TypeError(unknown(kind, name, types))
    return {name: check(name, value, types[name]) for name, value in values.items()}


def check(name: str, value: Any, annotation: Any) -> Any:
    """Return `value` as a plain JSON value of the annotated type, or raise an error naming it.

    Args:
        name: What the error calls the value.
        value: The user's value.
        annotation: A type annotation.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    origin, arguments = get_origin(annotation), get_args(annotation)

    if origin is Annotated:
        value = check(name, value, arguments[0])
        if isinstance(value, int | float):
            arguments[1].check(name, value)
        return value
    if origin in (Union, UnionType):
        for option in arguments:
            try:
                return check(name, value, option)
            except TypeError:
                continue
    elif origin is Literal:
        if isinstance(value, str):
            if value not in arguments:
                raise ValueError(f"{name} must be {describe(annotation)}, not {value!r}")
            return value
    elif origin is list:
        if isinstance(value, list | tuple):
            return [check(name, entry, arguments[0]) for entry in value]
    elif origin is dict:
        if isinstance(value, Mapping):
            return {check(name, k, str): check(name, v, arguments[1]) for k, v in value.items()}
    elif annotation in (int, float):
        if isinstance(value, int | float) and not isinstance(value, bool):
            if abs(value) > _LARGEST or math.isnan(value):
                raise ValueError(f"{name} must be finite and below {_LARGEST:.0e}, not {value!r}")
            if annotation(value) == value:
                return annotation(value)
    elif annotation not in _WORDS or isinstance(value, annotation):
        return value
    wanted = describe(annotation)
    raise TypeError(f"{name} must be {wanted}, not {value!r}{_json_hint(value, wanted)}")


def _json_hint(value: Any, wanted: str) -> str:
    """How to write a list or a mapping on the command line, for text that looks like one."""
    if isinstance(value, str) and "=" in value and "a mapping" in wanted:
        return '; write a mapping as JSON, such as {"item": "video", "time": 0}'
    if isinstance(value, str) and "," in value and "a list" in wanted:
        return "; write a list in brackets, such as [2,5,20]"
    return ""


def checked_choice(action: Any, n_choices: int, whose: str = "the action") -> int:
    """A discrete action as an integer, or an error that says what it should be.

    Args:
        action: What the user gave.
        n_choices: The number of actions.
        whose: How the error names it.
    """
    try:
        choice = operator.index(action)
    except TypeError:
        choice = -1
    if not 0 <= choice < n_choices:
        raise ValueError(
            f"{whose} must be a whole number from 0 to {n_choices - 1}, not {action!r}"
        )
    return choice


def describe(annotation: Any) -> str:
    """Put a type into words.

    Args:
        annotation: A type annotation.
    """
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return describe(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(map(describe, arguments))
    if origin is Literal:
        return " or ".join(map(repr, arguments))
    if origin is list:
        return f"a list with {describe(arguments[0])} in each place"
    if origin is dict:
        return f"a mapping with {describe(arguments[1])} for each name"
    return _WORDS.get(annotation, str(annotation))
