"""Warnings about the tools of Stable-Baselines3 that cannot be right where sub-environments share
a network.

These tools do not announce themselves. But each asks its environment whether it is monitored, so
the environment can look at who is asking.
"""

import sys
import traceback
import warnings

from stable_baselines3.common.vec_env import VecMonitor

_VEC_MONITOR = (
    "VecMonitor gives wrong returns on {}: it replaces the network's return by each part's sum "
    "of credit, so the logs, evaluate_policy and EvalCallback's best model mean nothing. Remove "
    "it; this environment already reports the network's true return"
)
_RECURRENT = (
    "evaluate_policy and EvalCallback play a recurrent policy wrongly on {}: they clear the "
    "memory of most parts at every step. Score it with cacheenv.evaluation.evaluate instead"
)


def warn_of_wrong_tools(interface: str) -> None:
    """Warn if this call comes, through any wrappers, from a tool that would give wrong results.

    Args:
        interface: The name of the interface, for the message.
    """
    for depth, (frame, _) in enumerate(traceback.walk_stack(sys._getframe())):
        function = frame.f_code.co_name
        if function == "__init__" and isinstance(frame.f_locals.get("self"), VecMonitor):
            warnings.warn(_VEC_MONITOR.format(interface), stacklevel=depth + 2)
            return
        if function == "evaluate_policy":
            if hasattr(getattr(frame.f_locals.get("model"), "policy", None), "lstm_actor"):
                warnings.warn(_RECURRENT.format(interface), stacklevel=depth + 2)
            return
