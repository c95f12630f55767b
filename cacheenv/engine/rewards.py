"""A slot's measures and its reward, worked out from the stations' accounts."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import stage
from cacheenv.engine.energy import Power, delivery_energy, power, upkeep_energy
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Floats, Ints

MEASURES = np.dtype(
    [
        ("n_requests", np.int64),
        ("hits", np.int64),
        ("local_hits", np.int64),
        ("neighbor_hits", np.int64),
        ("hit_ratio", np.float64),
        ("byte_hit_ratio", np.float64),
        ("delay", np.float64),
        ("cost", np.float64),
        ("fetches", np.int64),
        ("offloading_gain", np.float64),
        ("requested_size", np.float64),
        ("energy", np.float64),
        ("handovers", np.int64),
        ("outages", np.int64),
        ("delayed_hits", np.int64),
    ]
)


class Tariff(NamedTuple):
    weights: tuple[float, float, float, float]
    """Of hit ratio, delay, cost and energy in the reward; all 0 if that is a Python function."""
    by_user: bool
    """Whether `waiting.share_burden` splits the requests' delay and energy among the cells."""
    power: Power
    seconds_per_airtime: float
    seconds_per_hop: float
    macro_users: int
    origin_cost: float
    storage_cost: float
    fetch_cost: float
    mean_size: float
    slot_size: float
    """For a trace, the size requested in its mean slot; else 0."""


def tariff(settings: Scenario, sizes: Ints) -> Tariff:
    hit_ratio, delay, cost, energy = settings.reward_weights.values()
    return Tariff(
        weights=(hit_ratio, delay, cost, energy),
        by_user=settings.associates and delay + energy > 0,
        power=power(settings),
        seconds_per_airtime=settings.unit_bits / settings.station_bandwidth,
        seconds_per_hop=settings.unit_bits / settings.backhaul_rate,
        macro_users=settings.macro_users,
        origin_cost=float(settings.origin_cost),
        storage_cost=float(settings.storage_cost),
        fetch_cost=float(settings.fetch_cost),
        mean_size=float(sizes.mean()),
        slot_size=settings.mean_slot_size,
    )


@stage
def settle(prices: Tariff, accounts: Array, n: int, out: Array, cell_rewards: Floats) -> float:
    """Fill in the measures of a slot with `n` requests, and return its reward.

    A station shares its band equally among the requests that it sends, so each waits
    size x (requests sent) / (bandwidth x link quality).
    """
    cells, macro = accounts[:-1], accounts[-1]
    macro_load = macro["sent"] + prices.macro_users
    asked = macro["asked_size"]
    for cell in cells:
        asked += cell["asked_size"]
    # Traces come in bursts, and their quiet slots would swamp a mean of ratios, so they are scaled
    # by the mean slot. Elsewhere an empty slot sets its upkeep against one request.
    scale = prices.slot_size if prices.slot_size else asked if n else prices.mean_size
    uncached_cost = prices.origin_cost * scale
    hits = neighbor_hits = hit_size = fetches = saved = delay = throughput = energy = 0.0

    for index, cell in enumerate(cells):
        airtime = cell["sent"] * cell["airtime"] + macro_load * cell["missed_airtime"]
        cell["delay"] = (
            airtime * prices.seconds_per_airtime + cell["relayed"] * prices.seconds_per_hop
        )
        cell["delay"] += cell["held"]
        keeping, delivering = upkeep_energy(prices.power, cell), delivery_energy(prices.power, cell)
        burden = prices.weights[1] * cell["delay"] + prices.weights[3] * delivering
        burden = prices.weights[3] * keeping + (0.0 if prices.by_user else burden)
        upkeep = cell["stored"] * prices.storage_cost + cell["fetched"] * prices.fetch_cost
        cell_rewards[index] = (
            prices.weights[0] * cell["hits"] / max(n, 1)
            - burden / max(n, 1)
            + prices.weights[2] * (cell["saved"] - upkeep) / uncached_cost
        )
        hits += cell["hits"]
        neighbor_hits += cell["neighbor_hits"]
        hit_size += cell["hit_size"]
        fetches += cell["fetches"]
        saved += cell["saved"] - upkeep
        delay += cell["delay"]
        energy += keeping + delivering
        throughput += cell["quality"] / max(cell["sent"], 1)

    # Where nothing missed, the gain is set against one miss at 1 bit/s/Hz.
    macro_throughput = (macro["quality"] if macro["sent"] else 1.0) / max(macro_load, 1)
    out["n_requests"], out["hits"], out["fetches"] = n, hits, fetches
    out["local_hits"], out["neighbor_hits"] = hits - neighbor_hits, neighbor_hits
    out["hit_ratio"], out["byte_hit_ratio"] = hits / max(n, 1), hit_size / max(asked, 1)
    out["delay"], out["cost"] = delay / max(n, 1), prices.origin_cost * asked - saved
    out["offloading_gain"], out["requested_size"] = throughput / macro_throughput, asked
    out["energy"] = energy
    reward = prices.weights[0] * out["hit_ratio"] - prices.weights[1] * out["delay"]
    reward -= prices.weights[3] * energy / max(n, 1)
    return reward + prices.weights[2] * saved / uncached_cost
