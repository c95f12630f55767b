"""Text for the user's terminal, whatever its shell and its encoding."""

import io
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def tolerant_output() -> Iterator[None]:
    """Print "?" for a character that standard output cannot encode, in place of an error.

    On Windows, output to a file or a pipe has a small code page. Standard error never fails.
    """
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper) or stream.encoding.lower().startswith("utf"):
        yield
        return
    usual = stream.errors
    stream.reconfigure(errors="replace")
    try:
        yield
    finally:
        stream.reconfigure(errors=usual)


def printable(text: str) -> str:
    """`text` with control characters written out, as in a Python string.

    Args:
        text: A user's text, such as an agent's label.
    """
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shell_command(words: Iterable[str]) -> str:
    """A command as the user can paste it into this system's shell.

    Args:
        words: The program and its arguments.
    """
    return " ".join(map(_windows_word if sys.platform == "win32" else shlex.quote, words))


def _windows_word(word: str) -> str:
    """cmd.exe takes only double quotes, and PowerShell splits a bare word at a comma."""
    if word and all(character.isalnum() or character in "-_=./:\\" for character in word):
        return word
    escaped = word.replace('"', '\\"')
    closing_backslashes = escaped[len(escaped.rstrip("\\")) :]  # doubled, or they hide the quote
    return f'"{escaped}{closing_backslashes}"'
