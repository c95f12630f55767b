"""ns-2 movement files, as setdest, BonnMotion and SUMO write them: from orders to tracks."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from cacheenv.data.columns.column import Column
from cacheenv.data.errors import DataError, quote
from cacheenv.data.files.text import Text
from cacheenv.support.arrays import Floats

_ORDER = re.compile(
    r'(?:\$ns_?\s+at\s+(\S+)\s+"\s*\\?)?\$node_?\((\w+)\)\s+'
    r'(?:set\s+([XY])_\s+([^\s";]+)|setdest\s+(\S+)\s+(\S+)\s+([^\s";]+))\s*"?\s*(?:;.*)?'
)
_MOVES = re.compile(r"setdest|set\s+[XY]_")
_INSTANT = 1e-6  # seconds that a jump takes
_LARGEST = 1e9
_JUMP = -1.0  # in place of a speed

_Order = tuple[float, float, float, float]
"""Time, x, y and speed. A jump sets just one of x and y, and has NaN for the other."""


def is_ns2(start: str) -> bool:
    """Whether text is an ns-2 movement file.

    Args:
        start: The first lines of the file.
    """
    return re.search(r'(?m)^[ \t]*(\$ns_? at \S+ "\\?)?\$node_?\(\w+\) +set', start) is not None


class Ns2Table:
    """A row for each turn of each node. All are there from time 0 until the last one arrives.

    SUMO's export is the exception: a vehicle is there only from its first order to its last.

    Args:
        text: The file.
    """

    sample: list[list[str]] = []

    def __init__(self, text: Text) -> None:
        self._text = text
        self.header, self.width = ["time", "user", "x", "y"], 4
        self.description = text.source.describe() | {"format": "ns-2"}

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The columns at `positions`.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        orders = self._orders()
        if not orders:
            raise DataError("the file places no node")
        played = [_track(node, flat) for node, flat in orders.items()]
        moves = [_moves(flat) for flat in orders.values()]
        if step := _export_step(played, moves):
            self.description["presence"] = "from a node's first order to its last (SUMO's export)"
            for track, own in zip(played, moves, strict=True):
                _stop(track, min(track[-1][0], own[-1, 0] + step))
                track[:] = [turn for turn in track if turn[0] >= own[0, 0]]
            tracks = list(map(np.array, played))
        else:
            end = max(track[-1][0] for track in played)
            tracks = [np.array(t if t[-1][0] == end else [*t, (end, t[-1][1])]) for t in played]
        time, place = np.concatenate(tracks).T
        node = pa.array(list(orders)).take(np.arange(len(tracks)).repeat(list(map(len, tracks))))
        columns = [pa.chunked_array([c]) for c in (time.real, node, place.real, place.imag)]
        return {role: Column(role, self.header[i], columns[i]) for role, i in positions.items()}

    def _orders(self) -> dict[str, Sequence[float]]:
        """Each node's orders, end to end."""
        orders: dict[str, Any] = defaultdict(lambda: array("d"))
        lines = (line for block in self._text.blocks() for line in block[:-1].split("\n"))
        for number, line in enumerate(map(str.strip, lines), 1):
            if line.startswith("#") or not _MOVES.search(line):
                continue
            try:
                node, order = _parse(line)
            except ValueError:
                raise DataError(
                    f"line {number}: {quote(line)} is not a valid setdest or set command"
                ) from None
            orders[node].extend(order)
        return orders


def _parse(line: str) -> tuple[str, _Order]:
    if not (match := _ORDER.fullmatch(line)):
        raise ValueError
    when, node, axis, *texts = match.groups()
    time, *values = numbers = [float(text) for text in (when or "0", *texts) if text]
    if not all(abs(number) < _LARGEST for number in numbers) or time < 0:
        raise ValueError
    if axis:
        x, y = (values[0], math.nan) if axis == "X" else (math.nan, values[0])
        return node, (time if when else -1, x, y, _JUMP)
    if values[2] < 0:
        raise ValueError
    return node, (time, values[0], values[1], values[2])


def _moves(flat: Sequence[float]) -> Floats:
    """A node's setdest orders in time order: orders x (time, x, y, speed)."""
    orders = np.array(flat).reshape(-1, 4)
    orders = orders[orders[:, 3] != _JUMP]
    return orders[np.argsort(orders[:, 0], kind="stable")]


def _export_step(tracks: list[list[tuple[float, complex]]], moves: list[Floats]) -> float | None:
    """The time step in seconds, if SUMO wrote the file. Otherwise None.

    SUMO gives a vehicle an order in each step in which it is on the road, and the first order
    sends it to where it already stands.
    """
    for track, own in zip(tracks, moves, strict=True):
        if not len(own) or abs(complex(*own[0, 1:3]) - track[0][1]) > 0.01:
            return None
    steps = np.concatenate([np.diff(own[:, 0]) for own in moves])
    if len(steps) < 3:
        return None
    step = float(np.median(steps))
    return step if np.isclose(steps, step, rtol=1e-3).mean() >= 0.9 else None


def _track(node: str, flat: Sequence[float]) -> list[tuple[float, complex]]:
    """A node's (time, place) at each turn. An order cuts short the one before it."""
    track = [(0.0, complex(math.nan, math.nan))]
    orders = zip(*(flat[i::4] for i in range(4)), strict=True)
    for time, x, y, speed in sorted(orders, key=lambda order: order[0]):
        time = max(time, 0)
        here = _stop(track, time)
        if speed == _JUMP:
            track.pop()
            if track and track[-1][0] < time - _INSTANT:
                track.append((time - _INSTANT, here))
            there = complex(here.real if math.isnan(x) else x, here.imag if math.isnan(y) else y)
            track.append((time, there))
        elif math.isnan(abs(here)):
            raise DataError(f"node {node} is told to move before its X_ and Y_ are set")
        elif speed and time < (arrival := time + abs(complex(x, y) - here) / speed) < _LARGEST:
            track.append((arrival, complex(x, y)))
    if not (track := [(time, place) for time, place in track if not math.isnan(abs(place))]):
        raise DataError(f"node {node} lacks its X_ or its Y_")
    return track


def _stop(track: list[tuple[float, complex]], time: float) -> complex:
    """End the track at `time`, on the way or after a wait, and return where that is."""
    last, place = track[-1]
    if last > time:
        track.pop()
        start, origin = track[-1]
        place = origin + (place - origin) * ((time - start) / (last - start))
    if track[-1][0] < time:
        track.append((time, place))
    return place
