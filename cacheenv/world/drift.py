"""How popularity changes.

An item plays a role, which is a column of the tastes' popularity, with some weight. Under
`regimes` the roles are dealt anew at random times. Under `shot_noise` an item takes a random role
at birth. Let a = age / time to peak. The item's weight is a x exp(1 - a). When the item has faded,
its index goes to a new item.
"""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel
from cacheenv.settings import Settings
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.world.sampling import new_stream, next_uniform

_LIFE = 8.0  # times to peak; by then the weight is under 1% of its peak


class Drift(NamedTuple):
    role: Ints
    weight: Floats
    age: Floats
    """In times to peak; empty without shot noise."""
    ageing: Floats
    """Age gained in a slot."""
    regimes: Ints
    """Regimes x items, the roles in each; empty without regimes."""
    regime: Ints
    """The regime in force, in an array of one so that kernels can change it."""
    time: float
    """The `drift_time` setting."""
    stream: Array


def draw_drift(settings: Settings, rng: np.random.Generator) -> Drift:
    role = np.arange(settings.n_items, dtype=np.int32)
    n_mortal = settings.n_items if settings.drift == "shot_noise" else 0
    regimes = np.empty((0, settings.n_items), np.int32)
    if settings.drift == "regimes":
        regimes = np.array([role, *(rng.permutation(role) for _ in range(1, settings.n_regimes))])
    age, pace = rng.random((2, n_mortal))
    return Drift(
        role=role,
        weight=np.ones(settings.n_items),
        age=age * _LIFE,
        ageing=2 ** (2 * pace - 1) / settings.drift_time,
        regimes=regimes,
        regime=np.zeros(1, np.int64),
        time=float(settings.drift_time),
        stream=new_stream(rng),
    )


@kernel
def advance_drift(drift: Drift) -> bool:
    """Move on by one slot, and say whether popularity changed."""
    n_items, n_regimes = len(drift.role), len(drift.regimes)
    for item in range(len(drift.age)):
        age = drift.age[item] + drift.ageing[item]
        if age > _LIFE:
            drift.role[item] = int(next_uniform(drift.stream) * n_items)
            age = drift.ageing[item] = 2 ** (2 * next_uniform(drift.stream) - 1) / drift.time
        drift.age[item] = age
        drift.weight[item] = age * math.exp(1 - age)
    if n_regimes > 0 and next_uniform(drift.stream) < 1 / drift.time:
        skip = 1 + int(next_uniform(drift.stream) * (n_regimes - 1))
        drift.regime[0] = (drift.regime[0] + skip) % n_regimes
        for item in range(n_items):
            drift.role[item] = drift.regimes[drift.regime[0], item]
        return True
    return len(drift.age) > 0
