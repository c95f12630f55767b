"""What all figures share: style, colours, labels and saving."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart, without the pale yellow.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = "osD^vPX"
ORACLE_COLOUR = "#777777"
WIDTH = 5.0  # inches: a paper's column or a phone shrinks it by a third at most

_STYLE = {
    "font.size": 10.5,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 10,
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "cacheenv",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def canvas(height: float, width: float = WIDTH) -> tuple[Figure, Axes]:
    """A new figure with one pair of axes.

    Args:
        height: In inches.
        width: In inches.
    """
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.add_subplot()


def agent_label(name: str, oracle: bool) -> str:
    """An agent's name for a figure.

    Args:
        name: Its label.
        oracle: Whether to mark it as an oracle.
    """
    return wrapped(f"{name} (oracle)" if oracle and name.partition(" ")[0] != "oracle" else name)


def wrapped(name: str, width: int = 22) -> str:
    """A name in at most three lines. A longer one loses its middle, and keeps both ends.

    Args:
        name: The name.
        width: Characters in a line.
    """
    if len(name) > 3 * width - 6:
        name = f"{name[:width]}…{name[7 - 2 * width :]}"
    lines = textwrap.wrap(name.replace(",", ", "), width)
    if len(lines) > 3:
        lines = [name[start : start + width] for start in range(0, len(name), width)]
    text = "\n".join(lines)
    return f" {text}" if text.startswith("_") else text  # a legend would leave that one out


def saved(figure: Figure, kind: str) -> bytes:
    """A figure's file, as bytes.

    Args:
        figure: A matplotlib figure.
        kind: "svg", "pdf" or "png".
    """
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=150, metadata=_UNDATED.get(kind))
    return stream.getvalue()
