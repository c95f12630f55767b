"""The interfaces to the simulator, and which entry point offers each.

An interface says what a step observes and decides. Users choose one with the argument `actions`.
To add one, add a row to `INTERFACES`. This module imports no simulator code.
"""

import pkgutil
from typing import Any, ClassVar

from cacheenv.support.checking import check, unknown

DISCRETE_ADVICE = (
    'To learn from scratch, use actions="discrete" or --algo discrete-ppo; see docs/discrete.md.'
)

_NATIVE_BATCH = "cacheenv.train.vec_env:native_vec_env"
_SHARED_WEIGHTS = "cacheenv.train.reinforcement:Reinforcement"

# Interface -> entry point -> what builds it. A builder is imported when it is used, and is called:
#   gym.make        (scenario, render_mode, actions=, **settings)
#   gym.make_vec    (scenario, num_envs, autoreset_mode, threads, actions=, **settings)
#   make_vec_env    (env_id, n_envs, actions, threads, **settings)
#   parallel_env    (single environment, shared_reward, **those that its own_arguments names)
#   bidding_env     (single environments, local, shortlist, autoreset_mode, features)
#   cacheenv train  (task, recipe, seed)
INTERFACES: dict[str, dict[str, str]] = {
    "scores": {
        "gym.make": "cacheenv.env:CacheEnv",
        "gym.make_vec": "cacheenv.vector:CacheVectorEnv",
        "make_vec_env": _NATIVE_BATCH,
        "parallel_env": "cacheenv.multiagent:CellsEnv",
        "cacheenv train": _SHARED_WEIGHTS,
    },
    "discrete": {
        "gym.make": "cacheenv.discrete.env:DiscreteEnv",
        "gym.make_vec": "cacheenv.sync_vector:SyncCopies",
        "make_vec_env": "cacheenv.train.discrete_env:DiscreteVecEnv",
        "parallel_env": "cacheenv.discrete.multiagent:AgentsEnv",
        "cacheenv train": "cacheenv.train.discrete:DiscreteLearner",
    },
    "admit": {"make_vec_env": _NATIVE_BATCH, "cacheenv train": _SHARED_WEIGHTS},
    "swap": {"make_vec_env": _NATIVE_BATCH, "cacheenv train": _SHARED_WEIGHTS},
    "bids": {
        "make_vec_env": "cacheenv.train.bid_env:bid_vec_env",
        "bidding_env": "cacheenv.bidding.env:BiddingEnv",
        "cacheenv train": "cacheenv.train.bidding:Bidding",
    },
    "evict": {
        "gym.make": "cacheenv.eviction.env:EvictionEnv",
        "gym.make_vec": "cacheenv.sync_vector:SyncCopies",
        "make_vec_env": "cacheenv.train.sync_env:SyncVecEnv",
        "cacheenv train": "cacheenv.train.evictions:Evictions",
    },
}


def builder(entry_point: str, actions: str) -> Any:
    """The class or function that builds an interface for an entry point.

    Args:
        entry_point: Its name in `INTERFACES`, such as "gym.make".
        actions: The interface, such as "bids".

    Raises:
        ValueError: The entry point does not offer that interface. The message says which do.
    """
    if check("actions", actions, str) not in INTERFACES:
        offered = [name for name, row in INTERFACES.items() if entry_point in row]
        listed = " or ".join(map(repr, offered))
        raise ValueError(f"actions must be {listed}: {unknown('value', actions, offered)}")
    row = INTERFACES[actions]
    if entry_point not in row:
        raise ValueError(
            f"{entry_point} does not offer actions={actions!r}; use {' or '.join(row)}"
        )
    return pkgutil.resolve_name(row[entry_point])


class Registered:
    """A class that Gymnasium's registry names. Gymnasium passes `actions` on to it, so a call that
    asks for another interface returns that interface's environment instead."""

    _entry_point: ClassVar[str]

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("actions") is not None:
            wanted = builder(cls._entry_point, kwargs["actions"])
            if not issubclass(cls, wanted):
                return wanted(*args, **kwargs)
        return super().__new__(cls)
