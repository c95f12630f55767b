"""Where cells and users are, in metres."""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.settings import Settings
from cacheenv.support.arrays import Floats, Ints


class Layout(NamedTuple):
    cells: Floats
    """Cells x 2."""
    corner: Floats
    """The area's south-west corner."""
    extent: Floats
    """Its width and height."""

    @property
    def centre(self) -> Floats:
        return self.corner + self.extent / 2


def draw_layout(settings: Settings, rng: np.random.Generator) -> Layout:
    n, spacing, radii = settings.n_cells, settings.spacing, settings.per_cell("radius")
    if settings.cell_positions is not None:
        return _around(np.array(settings.cell_positions), radii)
    if settings.layout == "ring":
        return _around(_polar(spacing * (n > 1), np.arange(n) / n), radii)
    if settings.layout == "hex":
        return _around(spacing * _hexagonal(n), radii)
    if settings.layout == "line":
        cells = np.column_stack([spacing * (np.arange(n) + 0.5), np.zeros(n)])
        return Layout(cells, np.array([0, -spacing / 2]), spacing * np.array([n, 1.0]))
    if settings.layout == "grid":
        columns = math.ceil(math.sqrt(n))
        squares = np.stack(np.divmod(np.arange(n), columns)[::-1], axis=1)
        return Layout(spacing * (squares + 0.5), np.zeros(2), spacing * (squares.max(axis=0) + 1.0))
    # A Poisson process given its count, which Gymnasium's fixed spaces hold at the mean.
    side = spacing * math.sqrt(n)
    cells = rng.uniform(0, side, (n, 2))
    return Layout(cells[np.argsort(cells[:, 1])], np.zeros(2), np.full(2, side))


def draw_places(settings: Settings, layout: Layout, n: int, rng: np.random.Generator) -> Floats:
    """`n` places where a user may be, n x 2."""
    if settings.users_in == "area":
        return layout.corner + layout.extent * rng.random((n, 2))
    cells = rng.integers(settings.n_cells, size=n)
    return draw_near(layout.cells[cells], settings.per_cell("radius")[cells], rng)


def draw_near(centres: Floats, radius: Floats | float, rng: np.random.Generator) -> Floats:
    """A uniform point in the disc around each centre; the last axis is (x, y)."""
    area_share, turns = rng.random((2, *centres.shape[:-1]))
    return centres + _polar(radius * np.sqrt(area_share), turns)


def clusters(settings: Settings) -> Ints:
    """Each cell's cluster. Drawn layouts number their cells row by row, so clusters are strips."""
    size = min(settings.cluster_size or settings.n_cells, settings.n_cells)
    return np.arange(settings.n_cells, dtype=np.int32) // size


def _polar(radius: Floats | float, turns: Floats) -> Floats:
    points = radius * np.exp(2j * np.pi * turns)
    return points.view(np.float64).reshape(*turns.shape, 2)


def _around(cells: Floats, radii: Floats) -> Layout:
    """The smallest area that holds every cell's disc."""
    corner = (cells - radii[:, None]).min(axis=0)
    return Layout(cells, corner, (cells + radii[:, None]).max(axis=0) - corner)


def _hexagonal(n: int) -> Floats:
    """The `n` points of a unit triangular lattice that are nearest to its origin."""
    reach = math.isqrt(n) + 1
    row, column = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    nearest = np.sort(np.argsort(row**2 + row * column + column**2, kind="stable")[:n])
    return np.stack([column + row / 2, row * math.sqrt(3) / 2], axis=1)[nearest]
