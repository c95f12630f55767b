"""The prices behind every built-in reward. The simulator, credit and the agents all read them here.

A built-in reward is a sum over a slot's events, each at its own price:

    value = hit x hits + saving x money saved on delivery - second x seconds waited
            - radio x joules spent on the air - backhaul x size carried over links
            - storage x size stored - fetch x size fetched

The reward is that value divided by the slot's requests. Only `cost` is divided by something else:
the cost of the slot without any cache. To add a reward, name it in `settings.Weights`, and give its
prices in `prices_of`.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.settings import Settings, Weights
from cacheenv.support.arrays import Floats

IS_HIT = np.array([1.0, 1.0, 1.0, 0.0])
"""By tier: the user's own cell, its cluster, another cluster, the origin."""
_HOPS = np.array([0.0, 1.0, 2.0, 0.0])
"""By tier: the links between cells that an item crosses."""


class UnitPrices(NamedTuple):
    """What one unit of each kind of event is worth. The first two are gains, the others losses.

    Args:
        hit: A request that a cache served.
        saving: A unit of money saved on delivery, against the origin's price.
        second: A second that a user waited.
        radio: A joule that a station spent on sending.
        backhaul: A unit of size that crossed one link, to the origin or between cells.
        storage: A unit of size that was in a cache for one slot.
        fetch: A unit of size that was put into a cache.
    """

    hit: float = 0.0
    saving: float = 0.0
    second: float = 0.0
    radio: float = 0.0
    backhaul: float = 0.0
    storage: float = 0.0
    fetch: float = 0.0


class Prices(NamedTuple):
    """The reward of an episode, taken apart. Agents find it at `view.prices`.

    A request's airtime is its size divided by its link's quality.

    Args:
        weights: The weight of each built-in reward, such as `weights.delay`.
        per_request: The weighted prices of the rewards that are divided by the slot's requests.
        per_origin_cost: Those of the rewards that are divided by the slot's cost without caches.
        money: The prices of the `cost` measure.
        joules: The prices of the `energy` measure.
        origin_cost: Money for a unit of size from the origin.
        savings: By tier, the money that a unit of size saves against the origin.
        seconds_per_airtime: The time of a unit of airtime at a station that sends nothing else.
        seconds_per_hop: The time in which a unit of size crosses a link between cells.
        joules_per_airtime: For each cell, and last for the macro cell.
    """

    weights: Weights
    per_request: UnitPrices
    per_origin_cost: UnitPrices
    money: UnitPrices
    joules: UnitPrices
    origin_cost: float
    savings: tuple[float, float, float, float]
    seconds_per_airtime: float
    seconds_per_hop: float
    joules_per_airtime: Floats

    def combined(self, mean_size: float) -> UnitPrices:
        """All the rewards' prices in one unit: the slot's reward times its requests.

        Args:
            mean_size: The mean size of a request, by which a cost is set against requests.
        """
        scale = self.origin_cost * mean_size
        pairs = zip(self.per_request, self.per_origin_cost, strict=True)
        return UnitPrices(*[first + second / scale for first, second in pairs])

    def tier_gains(self, unit: UnitPrices) -> Floats:
        """By tier, what a unit of size gains against a miss in money and backhaul.

        Args:
            unit: The prices to use, such as those of `combined`.
        """
        return unit.saving * np.array(self.savings) + unit.backhaul * (IS_HIT - _HOPS)

    def hop_delays(self, unit: UnitPrices) -> Floats:
        """By tier, what a unit of size loses in time on the links between cells.

        Args:
            unit: The prices to use, such as those of `combined`.
        """
        return unit.second * self.seconds_per_hop * _HOPS


def prices_of(settings: Settings, weights: Weights | None = None) -> Prices:
    """The prices of a scenario.

    Args:
        settings: The scenario.
        weights: The weights of the rewards, if not the scenario's own.
    """
    weights, bits = weights or Weights(**settings.reward_weights), settings.unit_bits
    money = UnitPrices(saving=1.0, storage=settings.storage_cost, fetch=settings.fetch_cost)
    joules = UnitPrices(
        radio=1.0,
        backhaul=settings.backhaul_energy * bits,
        storage=settings.storage_power * bits * settings.slot_seconds,
    )
    per_request = _weighted_sum(
        (weights.hit_ratio, UnitPrices(hit=1.0)),
        (weights.delay, UnitPrices(second=1.0)),
        (weights.energy, joules),
    )
    origin, seconds = float(settings.origin_cost), bits / settings.station_bandwidth
    return Prices(
        weights=weights,
        per_request=per_request,
        per_origin_cost=_weighted_sum((weights.cost, money)),
        money=UnitPrices(*map(float, money)),
        joules=UnitPrices(*map(float, joules)),
        origin_cost=origin,
        savings=(
            origin - settings.local_cost,
            origin - settings.neighbor_cost,
            origin - settings.remote_cost,
            0.0,
        ),
        seconds_per_airtime=seconds,
        seconds_per_hop=bits / settings.backhaul_rate,
        joules_per_airtime=_watts_drawn(settings) * seconds,
    )


def _weighted_sum(*rewards: tuple[float, UnitPrices]) -> UnitPrices:
    total = [0.0] * len(UnitPrices._fields)
    for weight, prices in rewards:
        if weight:
            total = [old + weight * price for old, price in zip(total, prices, strict=True)]
    return UnitPrices(*total)


def _watts_drawn(settings: Settings) -> Floats:
    """For each cell and then the macro cell, while it sends.

    In the EARTH model a station draws P0 + slope x radiated power. P0 is left out, since no
    decision changes it.
    """
    watts = np.empty(settings.n_cells + 1)
    watts[:-1] = settings.cell_power_slope * 10 ** (settings.per_cell("cell_power") / 10 - 3)
    watts[-1] = settings.macro_power_slope * 10 ** (settings.macro_power / 10 - 3)
    return watts
