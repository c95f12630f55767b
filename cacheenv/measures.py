"""The one table of a slot's measures, and the labels of the rewards.

Tables of results, reports, pictures and `cacheenv list` read their names and labels here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cacheenv.support.arrays import Array

Summary = Callable[[Array, str], float]
"""From an episode's records, one for each slot, and a measure's name to the episode's value."""


def _total(slots: Array, name: str) -> float:
    return slots[name].sum()


def _mean(slots: Array, name: str) -> float:
    return slots[name].mean()


def _mean_weighted_by(weight: str) -> Summary:
    return lambda slots, name: np.sum(slots[name] * slots[weight]) / max(slots[weight].sum(), 1)


def _hits_per_request(slots: Array, name: str) -> float:
    return slots["hits"].sum() / max(slots["n_requests"].sum(), 1)


class Measure(NamedTuple):
    """A number that the simulator reports for each slot, in `info`.

    Args:
        dtype: `int` for a count, or else `float`.
        label: Its name in a table's header.
        summary: How the slots' values make the episode's; None if results leave it out.
        unit: Its unit, if it has one.
        less_is_better: Whether rankings put the lowest value first.
        headline: Whether rankings show it beside the reward.
    """

    dtype: type
    label: str
    summary: Summary | None
    unit: str = ""
    less_is_better: bool = False
    headline: bool = False

    @property
    def header(self) -> str:
        """The label with the unit, as in "Delay (s)"."""
        return f"{self.label} ({self.unit})" if self.unit else self.label


MEASURE_TABLE = {
    "n_requests": Measure(int, "Requests", _total),
    "hits": Measure(int, "Hits", _total),
    "local_hits": Measure(int, "Local hits", _total),
    "neighbor_hits": Measure(int, "Neighbor hits", _total),
    "hit_ratio": Measure(float, "Hit ratio", _hits_per_request, headline=True),
    "byte_hit_ratio": Measure(float, "Byte hit ratio", _mean_weighted_by("requested_size")),
    "delay": Measure(
        float, "Delay", _mean_weighted_by("n_requests"), "s", less_is_better=True, headline=True
    ),
    "cost": Measure(float, "Cost per slot", _mean, less_is_better=True, headline=True),
    "fetches": Measure(int, "Fetches", _total, less_is_better=True),
    "offloading_gain": Measure(float, "Offloading gain", _mean),
    "requested_size": Measure(float, "Requested size", None),
    "energy": Measure(float, "Energy per slot", _mean, "J", less_is_better=True),
    "handovers": Measure(int, "Handovers", _total, less_is_better=True),
    "outages": Measure(int, "Outages", _total, less_is_better=True),
    "delayed_hits": Measure(int, "Delayed hits", _total),
}
"""By name, in the order of the fields of `RECORD`."""

RECORD = np.dtype(
    [(name, np.int64 if m.dtype is int else np.float64) for name, m in MEASURE_TABLE.items()]
)
"""The NumPy record that holds one slot's measures."""

HEADLINES = [name for name, measure in MEASURE_TABLE.items() if measure.headline]
_FIRST_COLUMNS = ("n_requests", "hits", "local_hits", "neighbor_hits", "fetches")


class RewardLabel(NamedTuple):
    """The words for one value of the `reward` setting.

    Args:
        short: For an axis or a table's title.
        meaning: For the manual.
    """

    short: str
    meaning: str


REWARD_LABELS = {
    "hit_ratio": RewardLabel("hits per request", "hits over requests"),
    "delay": RewardLabel("minus the delay, in s", "minus the mean delay of a request, in seconds"),
    "cost": RewardLabel(
        "share of cost saved",
        "the share of the no-cache cost that is saved, net of storage and fetches",
    ),
    "energy": RewardLabel("minus the energy per request, in J", "minus the joules for a request"),
    "weighted": RewardLabel("a weighted sum", "a weighted sum of rewards"),
    "custom": RewardLabel("the scenario's own", "the scenario's own function of the measures"),
}
"""By `settings.reward_name`: the built-in rewards, and then the two other kinds."""


def episode_measures(slots: Array) -> dict[str, float]:
    """An episode's measures, in the order of the columns of results.

    Args:
        slots: One `RECORD` for each slot.
    """
    measures = {name: MEASURE_TABLE[name] for name in (*_FIRST_COLUMNS, *MEASURE_TABLE)}
    return {name: m.dtype(m.summary(slots, name)) for name, m in measures.items() if m.summary}
