"""A slot's measures and its reward, worked out from the stations' accounts."""

from typing import Any, NamedTuple

from cacheenv.compiled import kernel, stage
from cacheenv.engine.decision import MACRO
from cacheenv.measures import RECORD
from cacheenv.prices import Prices, UnitPrices, prices_of
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Floats, Ints

MEASURES = RECORD


class Scoring(NamedTuple):
    """All that an episode's rewards depend on, besides the accounts."""

    prices: Prices
    by_user: bool
    """Whether a user's delivery is charged to all the cells in its range; see `cell_rewards`."""
    macro_users: int
    mean_size: float
    """Of the catalogue's items."""
    slot_size: float
    """For a trace, the size requested in its mean slot; else 0."""


def new_scoring(scenario: Scenario, sizes: Ints) -> Scoring:
    """The scoring of an episode whose items have these `sizes`."""
    prices = prices_of(scenario)
    unit = prices.per_request
    return Scoring(
        prices=prices,
        by_user=scenario.associates and bool(unit.second or unit.radio or unit.backhaul),
        macro_users=scenario.macro_users,
        mean_size=float(sizes.sum() / len(sizes)),
        slot_size=scenario.mean_slot_size,
    )


@kernel
def reference_size(slot_size: float, mean_size: float, requested_size: float) -> float:
    """The size whose cost from the origin divides a slot's savings, to give the `cost` reward.

    It is the size requested, or that of one mean item in an empty slot. A trace comes in bursts,
    and its quiet slots would dominate a mean of ratios, so there it is the size of the mean slot.
    """
    if slot_size:
        return slot_size
    return requested_size if requested_size else mean_size


@kernel
def waited(prices: Prices, cell: Any, macro_load: float) -> float:
    """The seconds that a cell's users waited in a slot, summed.

    A station shares its band equally among the requests that it sends. So each one waits
    size x (requests sent) / (bandwidth x link quality). `macro_load` is the macro cell's requests.
    """
    airtime = cell["sent"] * cell["airtime"] + macro_load * cell["missed_airtime"]
    seconds = airtime * prices.seconds_per_airtime + cell["relayed"] * prices.seconds_per_hop
    return seconds + cell["held"]


@kernel
def _cache_value(unit: UnitPrices, cell: Any) -> float:
    """What a cell's cache gained by its hits, less what its storage and fetches cost."""
    gain = unit.hit * cell["hits"] + unit.saving * cell["saved"]
    keeping = cell["stored"] * unit.storage + cell["fetched"] * unit.fetch
    return gain - keeping - cell["carried"] * unit.backhaul


@kernel
def _delivery_cost(unit: UnitPrices, cell: Any, radio_joules: float) -> float:
    """What the delivery to a cell's users cost, whichever station sent it."""
    on_links = (cell["missed_size"] + cell["relayed"]) * unit.backhaul
    return unit.second * cell["delay"] + unit.radio * radio_joules + on_links


@stage
def settle(scoring: Scoring, accounts: Array, n: int, out: Array, cell_rewards: Floats) -> float:
    """Fill in the measures `out` of a slot with `n` requests, and return its reward."""
    prices, cells, macro = scoring.prices, accounts[:-1], accounts[MACRO]
    macro_load = macro["sent"] + scoring.macro_users
    asked = macro["asked_size"]
    for cell in cells:
        asked += cell["asked_size"]
    n_requests = max(n, 1)
    uncached_cost = prices.origin_cost * reference_size(scoring.slot_size, scoring.mean_size, asked)
    hits = neighbor_hits = hit_size = fetches = delay = throughput = 0.0
    per_request = per_origin_cost = saved = energy = 0.0

    for index, cell in enumerate(cells):
        cell["delay"] = waited(prices, cell, macro_load)
        radio = cell["airtime"] * prices.joules_per_airtime[index]
        radio += cell["missed_airtime"] * prices.joules_per_airtime[MACRO]
        caching = _cache_value(prices.per_request, cell)
        delivery = _delivery_cost(prices.per_request, cell, radio)
        saving = _cache_value(prices.per_origin_cost, cell)
        saving -= _delivery_cost(prices.per_origin_cost, cell, radio)
        own = caching if scoring.by_user else caching - delivery
        cell_rewards[index] = own / n_requests + saving / uncached_cost
        per_request += caching - delivery
        per_origin_cost += saving

        saved += _cache_value(prices.money, cell)
        energy += _delivery_cost(prices.joules, cell, radio) - _cache_value(prices.joules, cell)
        hits += cell["hits"]
        neighbor_hits += cell["neighbor_hits"]
        hit_size += cell["hit_size"]
        fetches += cell["fetches"]
        delay += cell["delay"]
        throughput += cell["quality"] / max(cell["sent"], 1)

    # Where nothing missed, the gain is set against one miss at 1 bit/s/Hz.
    macro_throughput = (macro["quality"] if macro["sent"] else 1.0) / max(macro_load, 1)
    out["n_requests"], out["hits"], out["fetches"] = n, hits, fetches
    out["local_hits"], out["neighbor_hits"] = hits - neighbor_hits, neighbor_hits
    out["hit_ratio"], out["byte_hit_ratio"] = hits / n_requests, hit_size / max(asked, 1)
    out["delay"], out["cost"] = delay / n_requests, prices.origin_cost * asked - saved
    out["offloading_gain"], out["requested_size"] = throughput / macro_throughput, asked
    out["energy"] = energy
    return per_request / n_requests + per_origin_cost / uncached_cost
