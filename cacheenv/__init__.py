"""Gymnasium environments for content caching and user association in small-cell networks."""

import pkgutil
import sys
from typing import TYPE_CHECKING, Any

from cacheenv.registration import register
from cacheenv.scenarios import PER_MISS, SCENARIOS
from cacheenv.support.moved import Forwarder

if TYPE_CHECKING:
    from cacheenv.bidding.env import bidding_env
    from cacheenv.multiagent import parallel_env
    from cacheenv.scenario import Scenario
    from cacheenv.world.tastes import Tastes

__version__ = "0.2.0"
__all__ = ["Scenario", "Tastes", "bidding_env", "parallel_env", "register"]

_LAZY = {
    "Scenario": "cacheenv.scenario",
    "Tastes": "cacheenv.world.tastes",
    "bidding_env": "cacheenv.bidding.env",
    "parallel_env": "cacheenv.multiagent",
}

sys.meta_path.insert(0, Forwarder())
for _name, _scenario in (SCENARIOS | PER_MISS).items():
    register(f"cacheenv/{_name}", f"cacheenv.scenarios.{_scenario}", per_miss=_name in PER_MISS)


def __getattr__(name: str) -> Any:
    """Load numba and the simulator only when they are needed."""
    if name not in _LAZY:
        raise AttributeError(f"module 'cacheenv' has no attribute {name!r}")
    return pkgutil.resolve_name(f"{_LAZY[name]}:{name}")
