"""The native Gymnasium vector environment: many copies stepped in one compiled call."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cacheenv.credit.pairs import PairCredit, check_reward
from cacheenv.curriculum import LiveSettings
from cacheenv.engine.simulator import Simulator
from cacheenv.engine.variants import Variant
from cacheenv.env import CacheEnv, scenario_with_credit
from cacheenv.interfaces import Registered
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.support.checking import Count, check
from cacheenv.view import View

Info = dict[str, Any]


class CacheVectorEnv(Registered, LiveSettings, VectorEnv[Any, Floats, Array]):
    """Copies of a scenario, with exactly the trajectories of `SyncVectorEnv`.

    Args:
        scenario: A scenario class, or its name as "module:Class". `gym.make_vec` passes it.
        num_envs: The number of copies.
        autoreset_mode: When an episode that has ended is reset, as in Gymnasium.
        threads: The number of threads that share the copies. It changes no result.
        render_mode: Must be None.
        max_episode_steps: Truncate an episode after this many slots, if its horizon is later.
        actions: The interface. Any but 'scores' gives an environment of another class.
        credit: With "pairs", `info["credit"]` holds what each score's decision added to the reward.
        **settings: The scenario's settings.
    """

    _entry_point = "gym.make_vec"

    def __init__(
        self,
        scenario: str | type[Scenario],
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        *,
        actions: str | None = None,
        credit: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError("the native batch has no render_mode; use vectorization_mode='sync'")
        self.num_envs = check("num_envs", num_envs, Count)
        self.autoreset_mode = checked_mode(autoreset_mode)
        self.metadata = {**CacheEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.metadata["render_modes"] = []
        limit = None if max_episode_steps == -1 else max_episode_steps  # as `gym.make` has it
        self._simulator = Simulator(
            scenario_with_credit(scenario, credit, settings),
            self.num_envs,
            check("threads", threads, Count),
            check("max_episode_steps", limit, Count | None),
        )
        self.single_observation_space = self._simulator.observation_space
        self.single_action_space = self._simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._action_shape = (self.num_envs, *self._simulator.action_space.shape)
        self._rngs: dict[int, np.random.Generator] = {}
        self._everyone = np.ones(self.num_envs, bool)
        self._autoreset_options: list[Info] = [{}] * self.num_envs
        self._pays_pairs = credit == "pairs"
        self._credits: dict[int, PairCredit] = {}
        if self._pays_pairs:
            self._simulator.keep_requests()

    @property
    def scenario(self) -> Scenario:
        """The settings. One that is written here holds from each copy's next reset on."""
        return self._simulator.variants.usual.source

    def _set_settings(self, settings: dict[str, Any]) -> None:
        if self._pays_pairs:
            check_reward(self._simulator.variants.preview(settings))
        self._simulator.variants.update(settings)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Any, Info]:
        """Start an episode in all copies, or in some.

        Args:
            seed: One seed for each copy, or a number s that gives copy i the seed s + i.
            options: Settings for the coming episode. The entry "reset_mask" has one boolean for
                each copy, and picks the copies to reset.
        """
        settings = dict(options or {})
        mask = np.asarray(settings.pop("reset_mask", self._everyone))
        if mask.shape != self._everyone.shape or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {len(self._everyone)} booleans")
        variant = self._choose(settings)
        seeds = spread_seed(seed, self.num_envs)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))

        simulator = self._simulator
        for index in np.flatnonzero(mask).tolist():
            if seeds[index] is not None or index not in self._rngs:
                self._rngs[index] = seeding.np_random(seeds[index])[0]
        simulator.observe(np.flatnonzero(~mask).tolist())
        self._restart(dict.fromkeys(np.flatnonzero(mask).tolist(), variant))
        return simulator.present(simulator.observations), self._info(mask)

    def step(self, actions: Floats) -> tuple[Any, Array, Array, Array, Info]:
        """Play one slot in each copy.

        Args:
            actions: Copies x scores, each row as for `CacheEnv.step`.
        """
        simulator, mode = self._simulator, self.autoreset_mode
        if simulator.truncated.any():
            ended = simulator.truncated.copy()
            if mode is AutoresetMode.DISABLED:
                raise ResetNeeded("some episodes have ended; reset them with options['reset_mask']")
            variants = self._next_variants(ended)
            simulator.step(actions, self._action_shape, ~ended)
            self._restart(variants)
        else:
            variants = {}
            simulator.step(actions, self._action_shape)
        for index, credit in self._credits.items():
            if index not in variants:
                credit.update(simulator.measures[index])
        rewards, truncated = simulator.rewards.copy(), simulator.truncated.copy()

        final: Info = {}
        if mode is AutoresetMode.SAME_STEP and truncated.any():
            last = map(simulator.present, simulator.observations[truncated])
            final = final_entries(truncated, last, self._info(truncated))
            self._restart(self._next_variants(truncated))
        info = self._info(self._everyone) | final
        terminated = np.zeros(self.num_envs, bool)
        return simulator.present(simulator.observations), rewards, terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_simulator"):  # older Gymnasium also closes one that failed to build
            self._simulator.close()

    def _choose(self, options: Info, quiet: bool = False) -> Variant:
        """The settings for a reset. Any error comes here, before the reset changes anything."""
        variant = self._simulator.variants.choose(options, quiet)
        if self._pays_pairs:
            check_reward(variant.fixed)
        return variant

    def _next_variants(self, ended: Bools) -> dict[int, Variant]:
        """The settings for the automatic reset of each copy that has ended."""
        choose, options = self._choose, self._autoreset_options
        indices = np.flatnonzero(ended).tolist()
        if all(options[index] == options[indices[0]] for index in indices):
            return dict.fromkeys(indices, choose(options[indices[0]], quiet=True))
        return {index: choose(options[index], quiet=True) for index in indices}

    def _restart(self, variants: dict[int, Variant]) -> None:
        for index, variant in variants.items():
            self._simulator.reset(index, self._rngs[index], variant)
            if self._pays_pairs:
                self._credits[index] = PairCredit(View(self._simulator, index))

    def _info(self, mask: Bools) -> Info:
        measures = self._simulator.measures
        info = {name: measures[name].copy() for name in measures.dtype.names or ()}
        info["cell_rewards"] = self._simulator.cell_rewards.copy()
        if self._pays_pairs:
            info["credit"] = np.zeros(self._action_shape)
            info["credit_scale"] = np.zeros(self.num_envs)
            for index, credit in self._credits.items():
                info["credit"][index], info["credit_scale"][index] = credit.credit, credit.scale
        if mask is not self._everyone:
            for values in info.values():
                values[~mask] = 0
        return info | {f"_{name}": mask.copy() for name in info}


def spread_seed(seed: int | Sequence[int | None] | None, n: int) -> Sequence[int | None]:
    """The seed of each network.

    Args:
        seed: A seed for each, None, or a number s that gives network i the seed s + i.
        n: The number of networks.
    """
    if isinstance(seed, int | np.integer):
        return range(seed, seed + n)
    if seed is not None and len(seed) != n:
        raise ValueError(f"seed must be one number or {n}, one for each network, not {len(seed)}")
    return [None] * n if seed is None else seed


def final_entries(ended: Bools, observations: Iterable[Any], info: Info) -> Info:
    """The entries that a same-step automatic reset adds to `info`.

    Args:
        ended: For each sub-environment, whether its episode has ended.
        observations: The last observations of those that have ended.
        info: The last step's `info`.
    """
    last = np.full(len(ended), None, object)
    for index, observation in zip(np.flatnonzero(ended), observations, strict=True):
        last[index] = observation
    final = {"final_obs": last, "final_info": info}
    return final | {f"_{key}": ended.copy() for key in final}


def checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    """Gymnasium's `AutoresetMode`, or an error that lists the choices.

    Args:
        mode: The mode or its value, such as "SameStep".
    """
    try:
        return AutoresetMode(mode)
    except ValueError:
        known = ", ".join(repr(each.value) for each in AutoresetMode)
        raise ValueError(f"autoreset_mode must be one of {known}, not {mode!r}") from None
