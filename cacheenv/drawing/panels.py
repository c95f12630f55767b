"""The three panels of a picture. Each `update` returns the artists that it changed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cacheenv.engine.decision import MACRO
from cacheenv.measures import REWARD_LABELS
from cacheenv.scenario import World
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.view import View
from cacheenv.world.paths import LANES

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, SKY, ORANGE = "#0072B2", "#56B4E9", "#E69F00"
GREEN, GREY, DARK = "#009E73", "#A6A6A6", "#222222"

_MOST_USERS = 2_000
_MOST_BOLD_LINKS = 300
_MOST_NUMBERED = 20
_MOST_ROWS, _MOST_COLUMNS = 12, 100
_MOST_POINTS = 600


class MapPanel:
    """Cells and their ranges, and users with their links and their hits in the last slot."""

    def __init__(self, axes: Axes, world: World, road: bool = False, hidden: bool = False) -> None:
        links = world.links
        cells, n_users = links.cells, len(links.users)
        self._torus = np.array(links.torus)
        self._shown = _edges(n_users, _MOST_USERS)[:-1]
        places = np.vstack([cells, links.users, world.routes.points])
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        reach = 0.54 * (high - low).max() or links.link_range.max()
        (west, south), (east, north) = (low + high) / 2 - reach, (low + high) / 2 + reach
        sample = f" ({len(self._shown):,} of {n_users:,})" if n_users > _MOST_USERS else ""
        axes.set(xlim=(west, east), ylim=(south, north), title=f"Cells and users{sample}")
        axes.set(xlabel="metres east", ylabel="metres north")
        axes.locator_params(nbins=4)
        if road:
            _draw_road(axes, world.routes.points, float(world.links.macro[1]), cells)
        width = 2 * links.link_range
        discs = EllipseCollection(
            width, width, 0, units="xy", offsets=cells, offset_transform=axes.transData
        )
        discs.set(facecolor="none", edgecolor="#DDDDDD", linewidth=0.7)
        axes.add_collection(discs, autolim=False)

        size = float(np.clip(45 / np.sqrt(len(self._shown)), 2.6, 5))
        (self._links,) = axes.plot([], [], color=GREY, linewidth=size / 7, label="link")
        self._links.set_alpha(1 if n_users <= _MOST_BOLD_LINKS else 0.4)
        self._users = [
            axes.plot([], [], marker, color=colour, ms=size * scale, mew=size / 4, label=label)[0]
            for marker, colour, scale, label in [
                ("o", GREY, 0.45, "unheard" if hidden else "idle"),
                ("o", BLUE, 0.8, "hits"),
                ("x", ORANGE, 1.0, "_" if hidden else "misses"),
            ]
        ]
        numbered = len(cells) <= _MOST_NUMBERED
        self._cells: list[Artist] = [
            *axes.plot(*cells.T, "s", color=DARK, ms=10 if numbered else 2.5, label="cell")
        ]
        for cell, (x, y) in enumerate(cells if numbered else ()):
            number = axes.text(x, y, str(cell), ha="center", va="center_baseline")
            number.set(color="white", size=7)
            self._cells.append(number)
        legend = axes.legend(ncols=5, loc="upper left", bbox_to_anchor=(-0.12, -0.15))
        marks = (0, 2.5, 5, 6) if hidden else (0, 2.5, 5, 5, 6)
        for handle, mark in zip(legend.get_lines(), marks, strict=True):
            handle.set(markersize=mark, linewidth=1, markeredgewidth=1.2)

    def update(self, view: View) -> list[Artist]:
        users = self._shown[view.present[self._shown]]
        places, cells = view.user_positions[users], view.association[users]
        linked = (cells != MACRO) & (view.link_quality[users, cells] > 0)
        starts = places[linked]
        steps = view.cell_positions[cells[linked]] - starts
        if np.isfinite(self._torus).all():
            steps -= self._torus * np.round(steps / self._torus)
        path = np.stack([starts, starts + steps, np.full_like(starts, np.nan)], axis=1)
        self._links.set_data(*path.reshape(-1, 2).T)

        requests = view.requests
        asked = np.bincount(requests.user, minlength=view.n_users)[users]
        hits = np.bincount(requests.user, requests.source != MACRO, view.n_users)[users]
        outcome = np.where(asked == 0, 0, np.where(2 * hits >= asked, 1, 2))
        for kind, markers in enumerate(self._users):
            markers.set_data(*places[outcome == kind].T)
        return [self._links, *self._users, *self._cells]


class CachePanel:
    """A row per cell: bars of its recent requests for each item, over marks of what it holds.

    Many cells share a row, and many items a column, so that all of them count at any size.
    """

    def __init__(self, axes: Axes, view: View) -> None:
        self._rows = _edges(view.n_cells, _MOST_ROWS)
        self._columns = _edges(view.n_items, _MOST_COLUMNS)
        self._shared = view.delivery != "associated" and view.n_cells > 1
        """Whether another cell's cache can serve a cell's users."""
        first, last = self._rows[:-1], self._rows[1:] - 1
        names = [str(a) if a == b else f"{a}-{b}" for a, b in zip(first, last, strict=True)]
        axes.set_yticks(-0.6 - np.arange(len(names)), names)
        axes.tick_params(axis="y", length=0, labelsize=8 if len(names[-1]) < 6 else 6)
        axes.spines.left.set_visible(False)
        axes.set(xlim=(0.5, view.n_items + 0.5), ylim=(-len(names) - 0.05, 0))
        axes.set(title="Caches against recent requests", xlabel="items, most requested first")
        if view.n_cells <= _MOST_ROWS:
            axes.set_ylabel("cell")
        _whole_numbers(axes, 4)

        colours = {"uncached": ORANGE, "elsewhere": SKY, "cached": BLUE, "contents": DARK}
        colours["on its way"] = GREEN
        self._layers = [PolyCollection([], facecolors=c, linewidths=0) for c in colours.values()]
        for layer in self._layers:
            layer.set_snap(True)
            axes.add_collection(layer, autolim=False)
        if not self._shared:
            del colours["elsewhere"]
        if view.backhaul_capacities is None:
            del colours["on its way"]
        keys = [Patch(color=colour, label=label) for label, colour in colours.items()]
        axes.legend(
            handles=keys[::-1],
            ncols=4 if len(keys) < 5 else 3,
            loc="upper right",
            bbox_to_anchor=(1.03, -0.15),
        )

    def update(self, view: View, demand: Floats) -> list[Artist]:
        """`demand` is cells x items. A bar's height is the square root of its requests."""
        order = np.argsort(-demand.sum(axis=0), kind="stable")
        demand, cached = demand[:, order], view.arrived[:, order]
        reachable = cached.any(axis=0) if self._shared else cached
        total, near, own = (self._sums(demand * mask) for mask in (True, reachable, cached))
        scale = 0.74 / np.sqrt(np.maximum(total * total.max(), 1e-30))
        pairs = np.outer(np.diff(self._rows), np.diff(self._columns))
        held, coming = self._sums(cached) / pairs, self._sums(view.arriving[:, order] > 0) / pairs
        mark = min(0.13, 0.02 * len(held))

        base = -0.83 - np.arange(len(held))[:, None]
        for layer, height in zip(self._layers, (total, near, own), strict=False):
            layer.set_verts(self._stairs(base, height * scale))
        self._layers[-2].set_verts(self._stairs(base - mark / 3, -mark * held))
        self._layers[-1].set_verts(self._stairs(base - mark / 3, -mark * coming))
        return [*self._layers]

    def _sums(self, values: Array) -> Floats:
        by_column = np.add.reduceat(values, self._columns[:-1], axis=1, dtype=float)
        return np.add.reduceat(by_column, self._rows[:-1], axis=0)

    def _stairs(self, base: Floats, heights: Floats) -> list[Floats]:
        """An outline for each row of bars."""
        y = base + np.pad(heights.repeat(2, axis=1), ((0, 0), (1, 1)))
        return [np.column_stack([self._columns.repeat(2) + 0.5, row]) for row in y]


class RewardPanel:
    """The reward of each slot, and its mean so far."""

    def __init__(self, axes: Axes, reward: str, slots: int) -> None:
        self._axes = axes
        self._span: tuple[float, float] | None = None
        axes.set(xlim=(0, slots), xlabel="slot", title=f"Reward: {REWARD_LABELS[reward].short}")
        axes.grid(axis="y", color="#EEEEEE")
        axes.locator_params(axis="y", nbins=4)
        _whole_numbers(axes, 6)
        (self._each,) = axes.plot([], [], color=SKY, linewidth=0.8, label="by slot")
        (self._mean,) = axes.plot([], [], color=DARK, linewidth=1.5, label="mean so far")
        axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1.02))

    def make_room(self, values: Sequence[float]) -> bool:
        """Widen the axis to hold `values`, and say whether that was needed."""
        if not values:
            return False
        low, high = min(0, *values), max(0, *values)
        if self._span and self._span[0] <= low and high <= self._span[1]:
            return False
        margin = 0.1 * (high - low) or 1e-3
        self._span = low - margin, high + margin
        self._axes.set_ylim(self._span)
        return True

    def update(self, rewards: Floats) -> list[Artist]:
        """In a long episode, a point is the mean of several slots."""
        edges = _edges(len(rewards), _MOST_POINTS)
        totals = np.append(0, np.cumsum(rewards))[edges]
        self._each.set_data(edges[1:], np.diff(totals) / np.diff(edges))
        self._mean.set_data(edges[1:], totals[1:] / edges[1:])
        return [self._each, self._mean]


def _draw_road(axes: Axes, points: Floats, middle: float, cells: Floats) -> None:
    """Draw the road. It is too thin to see to scale, so the y axis covers only it and the cells."""
    edge = LANES.max() + 2
    ends = np.nanmin(points[:, 0]), np.nanmax(points[:, 0])
    axes.fill_between(ends, middle - edge, middle + edge, color="#F0F0F0", zorder=0)
    for side in LANES[:2].mean(), LANES[2:].mean():
        axes.plot(ends, [middle + side] * 2, "--", color="white", linewidth=1.2, zorder=0.5)
    reach = np.abs(cells[:, 1] - middle).max() * 1.1 + 1.6 * edge
    axes.set_ylim(middle - reach, middle + reach)


def _edges(n: int, most: int) -> Ints:
    """The bounds of at most `most` runs of nearly equal length that cover 0 to `n`."""
    runs = min(n, most)
    return np.arange(runs + 1) * n // max(runs, 1)


def _whole_numbers(axes: Axes, most: int) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
