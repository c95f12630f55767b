"""Making an agent from its class, which may have an `__init__` of its own."""

import inspect
from typing import Any

import gymnasium as gym

from cacheenv.agents.base import Agent, generator, parameter_types
from cacheenv.agents.baseline import Baseline
from cacheenv.support.checking import unknown


def construct(
    kind: type[Agent], env: gym.Env[Any, Any], seed: int | None, parameters: dict[str, Any]
) -> Agent:
    """Make an agent. Its generator is seeded even if its `__init__` does not pass the seed on.

    Args:
        kind: The agent's class.
        env: The environment to play in.
        seed: The seed of the agent's own random choices.
        parameters: The agent's parameters, by name.
    """
    signature, types = inspect.signature(kind), parameter_types(kind)
    taken = signature.parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in taken.values())
    given = {"seed": seed, **parameters}
    passed = {key: value for key, value in given.items() if takes_any or key in taken}
    left_out = [key for key in parameters if key not in passed]
    advice = (
        "begin it with `def __init__(self, env, seed=None, **parameters):` and "
        "`super().__init__(env, seed, **parameters)`, and give other arguments a default"
    )
    for key in left_out:
        if key not in types and not hasattr(kind, key):
            raise TypeError(unknown("parameter", key, [*list(taken)[1:], *types]))
    try:
        signature.bind(env, **passed)
    except TypeError as error:
        raise TypeError(f"cannot call {kind.__name__}.__init__ ({error}): {advice}") from None
    if left_out:
        raise TypeError(f"{kind.__name__}.__init__ does not take {left_out[0]}: {advice}")
    agent = kind(env, **passed)
    if not hasattr(agent, "_env"):
        raise TypeError(f"{kind.__name__}.__init__ does not call Agent's: {advice}")
    if isinstance(agent, Baseline):
        agent._settle_tuning()
    if seed is not None and not agent._seeded:
        agent.rng = generator(seed)
    return agent
