"""`key=value` text, as the command line and agents' names use it."""

import json
import re
from collections.abc import Iterable
from typing import Any

_PYTHON_WORDS = {"True": True, "False": False, "None": None}
_TOKEN = re.compile(r'"(?:\\.|[^"])*"?|.', re.DOTALL)  # a string as JSON writes it, or a character


def parse_value(text: str) -> Any:
    """A JSON value, or else the text itself.

    Args:
        text: What follows `key=`.
    """
    try:
        return json.loads(text)
    except ValueError:
        return _PYTHON_WORDS.get(text, text)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=value` texts into a dictionary.

    Args:
        assignments: The texts.
    """
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise ValueError(f"expected key=value, not {assignment!r}")
        values[key.strip()] = parse_value(text.strip())
    return values


def split_list(text: str) -> list[str]:
    """Split at the commas that stand outside brackets and quotes.

    Args:
        text: Such as `a,[1,2],c`.
    """
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def written(value: Any) -> str:
    """A value as one would type it after `key=`.

    Args:
        value: A JSON value.
    """
    plain = isinstance(value, str) and value and not set(value) & set(',"[]{}')
    if plain and parse_value(value.strip()) == value:
        return str(value)
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
