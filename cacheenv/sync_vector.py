"""`gym.make_vec` for an interface whose copies cannot share one compiled step."""

import warnings
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from cacheenv.curriculum import LiveSettings, set_settings
from cacheenv.interfaces import Registered
from cacheenv.registration import scenario_spec
from cacheenv.scenario import Scenario
from cacheenv.support.checking import Count, check
from cacheenv.vector import checked_mode


class SyncCopies(Registered, LiveSettings, SyncVectorEnv):
    """Gymnasium's `SyncVectorEnv` over what `gym.make` gives, with the native batch's arguments.

    Args:
        scenario: A scenario class, or its name as "module:Class". `gym.make_vec` passes it.
        num_envs: The number of copies.
        autoreset_mode: When a copy whose episode has ended is reset, as in Gymnasium.
        threads: Has no effect here, and gives a warning above 1.
        actions: The interface; by default "evict".
        **settings: The scenario's settings, and the other arguments of `gym.make`.
    """

    _entry_point = "gym.make_vec"

    def __init__(
        self,
        scenario: str | type[Scenario],
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        *,
        actions: str | None = None,
        **settings: Any,
    ) -> None:
        actions = actions or "evict"
        check_one_thread(threads, actions)
        copy = partial(gym.make, scenario_spec(scenario), actions=actions, **settings)
        copies = [copy] * check("num_envs", num_envs, Count)
        super().__init__(copies, autoreset_mode=checked_mode(autoreset_mode))

    @property
    def scenario(self) -> Scenario:
        """The first copy's settings. `set_settings` changes those of all copies."""
        return self.envs[0].get_wrapper_attr("scenario")

    def _set_settings(self, settings: dict[str, Any]) -> None:
        for env in self.envs:
            set_settings(env, **settings)

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "envs"):  # older Gymnasium also closes one that failed to build
            super().close_extras(**kwargs)


def check_one_thread(threads: int, actions: str) -> None:
    """Warn that more threads would not help.

    Args:
        threads: The number that the user asked for.
        actions: The interface, for the message.
    """
    if check("threads", threads, Count) > 1:
        warnings.warn(
            f"threads has no effect with actions={actions!r}, whose steps are too short to share "
            "out; its copies run one after another",
            stacklevel=3,
        )
