"""Links between users and stations: 3GPP TR 36.814 path loss, shadowing and SINR.

With R in km the loss in dB is 140.7 + 36.7 log10 R from a small cell (at least 10 m away) and
128.1 + 37.6 log10 R from the macro cell (at least 35 m). Shadowing is log-normal, drawn once per
link and episode. A link's quality is its spectral efficiency in bit/s/Hz: log2(1 + SINR), which
may be scaled down and capped.

A shared band is partitioned between the tiers, as operators do to protect macro users who stand
beside a small cell. The macro cell has one half, and all small cells reuse the other.
"""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, unsigned, wide
from cacheenv.settings import Settings
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.world.layout import Layout

BEST_QUALITY = 40.0
_WORST_QUALITY = 1e-6
_OUTAGE_SINR = -10.0  # dB, which gives 0.14 bit/s/Hz; LTE's most robust scheme carries 0.15


class Links(NamedTuple):
    cells: Floats
    """Positions, cells x 2."""
    users: Floats
    """Positions, users x 2."""
    present: Bools
    bound: Ints
    """The only cell that each user can reach, as a trace's cell column demands, or -1."""
    snr_at_1km: Floats
    """Users x (cells + 1), shadowing included. The last column is the macro cell."""
    snr: Floats
    """Likewise, where each user now is. It is 0 for a cell that neither serves nor interferes."""
    quality: Floats
    """Users x cells; 0 out of range."""
    macro_quality: Floats
    covering: Ints
    """Users x cells. Row u starts with the `n_covering[u]` cells in range, strongest first."""
    n_covering: Ints
    nearest: Ints
    association_cost: Ints
    """Users x cells, meaningful in range."""
    macro: tuple[float, float]
    torus: tuple[float, float]
    """The area's extent if it wraps, else infinite."""
    link_range: Floats
    """For each cell, in metres."""
    shared_band: bool
    curve: tuple[float, float]
    """The share of Shannon's rate that a link reaches, and its best quality."""
    least: tuple[float, float]
    """The quality below which a cell's link is out of range, and the macro cell's floor."""
    cost_per_metre: Floats
    """For each cell; 0 where association costs do not depend on distance."""


def draw_links(
    settings: Settings, layout: Layout, homes: Floats, bound: Ints, rng: np.random.Generator
) -> Links:
    """Draw shadowing and association costs. `connect` fills in the rest."""
    shape = n_users, n_cells = settings.n_users, settings.n_cells
    noise = -174 + 10 * math.log10(settings.station_bandwidth) + settings.noise_figure
    decibels = rng.standard_normal((n_users, n_cells + 1))
    cell = settings.per_cell("cell_power") + settings.cell_gain - settings.penetration_loss - 140.7
    macro = settings.macro_power + settings.macro_gain - settings.penetration_loss - 128.1
    decibels[:, :-1] = decibels[:, :-1] * settings.shadowing + cell
    decibels[:, -1] = decibels[:, -1] * settings.macro_shadowing + macro
    least, always = outage_quality(settings), settings.outage_sinr is not None
    link_range = settings.link_ranges
    (x, y), (width, height) = layout.centre.tolist(), layout.extent.tolist()
    by_distance = settings.association_costs == "distance"
    return Links(
        cells=layout.cells,
        users=homes.copy(),
        present=np.ones(n_users, bool),
        bound=bound,
        snr_at_1km=10 ** ((decibels - noise) / 10),
        snr=np.zeros((n_users, n_cells + 1), np.float32),
        quality=np.zeros(shape, np.float32),
        macro_quality=np.zeros(n_users, np.float32),
        covering=np.zeros(shape, np.int32),
        n_covering=np.zeros(n_users, np.int32),
        nearest=np.zeros(n_users, np.int32),
        association_cost=(1 + rng.random(shape) * settings.max_association_cost).astype(np.int32),
        macro=(x + settings.macro_distance, y),
        torus=(width, height) if settings.wrap else (math.inf, math.inf),
        link_range=link_range,
        shared_band=settings.bands == "shared",
        curve=(float(settings.efficiency_factor), float(settings.max_efficiency)),
        least=(least * (always or settings.bands == "shared"), least * always),
        cost_per_metre=settings.max_association_cost * by_distance / link_range,
    )


def outage_quality(settings: Settings) -> float:
    """A link's quality at the outage threshold."""
    sinr = _OUTAGE_SINR if settings.outage_sinr is None else settings.outage_sinr
    return settings.efficiency_factor * math.log2(1 + 10 ** (sinr / 10))


def sinr_of(links: Links) -> Floats:
    """Users x cells, as a ratio and before fading; 0 out of range."""
    snr = links.snr[:, :-1].astype(float)
    others = (snr.sum(axis=1, keepdims=True) - snr) * links.shared_band
    return snr / (1 + others) * (links.quality > 0)


@kernel
def connect(links: Links, user: int) -> None:
    """Work out all of one user's links from its position."""
    x, y = links.users[user, 0], links.users[user, 1]
    snr, covering = links.snr[user], links.covering[user]
    to_macro = max((x - links.macro[0]) ** 2 + (y - links.macro[1]) ** 2, 35.0**2)
    macro = links.snr_at_1km[user, -1] * (to_macro * 1e-6) ** (-3.76 / 2)
    least, nearest, n_heard = math.inf, wide(links.nearest[user]), 0
    for cell in range(len(covering)):  # no branches on distances: each would be a coin toss
        squared = _squared_distance(x, y, links.cells[cell], links.torus)
        nearest += (cell - nearest) & -wide(squared < least)
        least = min(least, squared)
        links.quality[user, cell] = snr[cell] = 0
        covering[unsigned(n_heard)] = cell
        n_heard += _in_range(links, user, cell, squared) | links.shared_band
    links.nearest[user] = nearest

    received, n = 0.0, 0
    for place in range(n_heard):
        cell = wide(covering[place])
        squared = _squared_distance(x, y, links.cells[cell], links.torus)
        gain = (max(squared, 10.0**2) * 1e-6) ** (-3.67 / 2)
        snr[cell] = links.snr_at_1km[user, cell] * gain
        received += snr[cell]
        if _in_range(links, user, cell, squared):
            insert_by_strength(covering, n, cell, snr)
            n += 1
            if links.cost_per_metre[cell] > 0:
                cost = min(math.sqrt(squared), links.link_range[cell]) * links.cost_per_metre[cell]
                links.association_cost[user, cell] = max(1, math.ceil(cost - 1e-9))

    snr[-1] = macro
    rate_links(links, user, n, macro, received, links.bound[user] >= 0)


@kernel
def _in_range(links: Links, user: int, cell: int, squared: float) -> bool:
    bound = links.bound[user]
    near = cell == bound if bound >= 0 else squared <= links.link_range[unsigned(cell)] ** 2
    return near & links.present[user]


@kernel
def rate_links(
    links: Links, user: int, n: int, macro: float, received: float, vouched: bool
) -> None:
    """Give the macro link and the first `n` covering cells their qualities, and drop the cells in
    outage. A link that a trace has `vouched` for works, at the least rate."""
    snr, best = links.snr[user], links.curve[1]
    links.macro_quality[user] = min(max(_efficiency(links, macro, 0.0), links.least[1]), best)
    links.n_covering[user] = n
    for cell in links.covering[user, :n]:
        others = max(received - snr[cell], 0.0) if links.shared_band else 0.0
        quality = _efficiency(links, snr[cell], others)
        if quality < links.least[0]:
            quality = links.least[0] if vouched else 0.0
            links.n_covering[user] -= not vouched
        links.quality[user, cell] = min(quality, best)


@kernel
def _squared_distance(x: float, y: float, point: Floats, torus: tuple[float, float]) -> float:
    dx, dy = abs(x - point[0]), abs(y - point[1])
    if dx > torus[0] or dy > torus[1]:
        dx, dy = dx % torus[0], dy % torus[1]
    return min(dx, torus[0] - dx) ** 2 + min(dy, torus[1] - dy) ** 2


@kernel
def insert_by_strength(cells: Ints, n: int, cell: int, strength: Floats) -> None:
    while n > 0 and strength[cells[n - 1]] < strength[cell]:
        cells[n] = cells[n - 1]
        n -= 1
    cells[n] = cell


@kernel
def _efficiency(links: Links, signal: float, interference: float) -> float:
    """Both powers are in units of the noise."""
    return max(links.curve[0] * math.log2(1 + signal / (1 + interference)), _WORST_QUALITY)
