"""The Gymnasium environment with one step for each miss that needs room."""

from threading import RLock
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from cacheenv.curriculum import LiveSettingsEnv
from cacheenv.engine.simulator import Simulator
from cacheenv.engine.variants import Variants
from cacheenv.env import CacheEnv
from cacheenv.eviction.candidates import BOUND, FEATURES
from cacheenv.eviction.episode import PerRequestEpisode, check_playable
from cacheenv.eviction.misses import advance, new_misses
from cacheenv.eviction.per_request import Progress
from cacheenv.interfaces import Registered
from cacheenv.registration import RenderMode
from cacheenv.scenario import Scenario
from cacheenv.scenarios.eviction import Eviction, hindsight_half_life
from cacheenv.support.arrays import Array, Bools
from cacheenv.support.checking import check, checked_choice


class EvictionEnv(Registered, LiveSettingsEnv, gym.Env[Any, Any]):
    """Plays requests until a miss needs cache space, and then asks what to evict.

    Args:
        scenario: A scenario class, or its name as "module:Class". `gym.make` passes it.
        render_mode: "rgb_array", "human" or None.
        actions: The interface. Any but 'evict' gives an environment of another class.
        **settings: The scenario's settings.
    """

    metadata = dict(CacheEnv.metadata)
    _entry_point = "gym.make"

    def __init__(
        self,
        scenario: str | type[Scenario],
        render_mode: str | None = None,
        *,
        actions: str | None = None,
        **settings: Any,
    ) -> None:
        self.render_mode = check("render_mode", render_mode, RenderMode)
        if settings.get("credit") == "pairs":
            raise ValueError("credit='pairs' needs actions='scores', in which a step is a slot")
        network = CacheEnv(scenario, render_mode, **settings)
        self._build(network, n_candidates(network.scenario), for_training=True)
        self._variants = Variants(network.scenario, 1, _misfit)

    @classmethod
    def over(cls, network: CacheEnv, candidates: int | None = None) -> Self:
        """This interface on another environment's simulator, for evaluation. It keeps each
        slot's measures, and never reads future requests.

        Args:
            network: The environment whose simulator is used.
            candidates: The number of cached items to show; by default the scenario's.
        """
        env = cls.__new__(cls)
        env._build(network, candidates or n_candidates(network.scenario), for_training=False)
        return env

    def _build(self, network: CacheEnv, candidates: int, for_training: bool) -> None:
        check_playable(network.scenario)
        self._network, self._for_training = network, for_training
        self._simulator = network._simulator
        self._variants = self._simulator.variants
        self._n_places, self._width = 1 + candidates, (1 + candidates) * len(FEATURES)
        self._named = self._simulator.scenario.observation == "dict"
        self.observation_space = spaces.Box(-BOUND, BOUND, (self._width,))
        if self._named:
            column = spaces.Box(-BOUND, BOUND, (self._n_places,))
            self.observation_space = spaces.Dict([(name, column) for name in FEATURES])
        self.action_space = spaces.Discrete(self._n_places)
        self._episode: PerRequestEpisode | None = None
        self._lock = RLock()  # kernels release the GIL

    @property
    def scenario(self) -> Scenario:
        """The settings. One that is written here holds from the next reset on."""
        return self._network.scenario

    def _set_settings(self, settings: dict[str, Any]) -> None:
        check_playable(self._variants.preview(settings))
        self._variants.update(settings)

    def _check_options(self, options: dict[str, Any]) -> None:
        check_playable(self._variants.choose(options).fixed)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode with empty caches, and play to the first decision.

        Args:
            seed: Seeds the world and its requests. None goes on from the last episode's
                generator.
            options: Settings for this episode alone. They must leave the spaces as they are.
        """
        variant = self._variants.choose(options)
        check_playable(variant.fixed)
        super().reset(seed=seed)
        settings, watched = variant.fixed, self._network.render_mode is not None
        with self._lock:
            self._episode = None
            usual = variant is self._variants.usual  # any other may have other sizes
            simulator = self._simulator = self._network._simulator if usual else Simulator(settings)
            simulator.reset(0, self.np_random, variant)
            episode = PerRequestEpisode(simulator, not self._for_training, watched)
            half_life = hindsight_half_life(settings) if self._for_training else None
            counts_hits, n_cached = settings.reward == "hit_ratio", self._n_places - 1
            misses = new_misses(episode.state, episode.progress, n_cached, counts_hits, half_life)
            episode.lend(misses)
            self._episode = episode
            observation, _, _, _, info = self._answer(0)
            self._earned_at_reset = self._earned()
        return observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Carry out a decision, and play to the next.

        Args:
            action: 0 leaves the missed item out of the cache, and k evicts the k-th candidate.
        """
        return self._answer(checked_choice(action, self._n_places))

    def _answer(self, choice: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation: Any = np.zeros(self._width, np.float32)
        with self._lock:
            episode = self._playing()
            reward, cell, n_requests, hits = advance(*episode.lists, choice, observation)
            if episode.payer and not len(episode.game.ahead.time):
                reward = episode.pay()
        if self._named:
            columns = observation.reshape(self._n_places, -1).T.copy()
            observation = dict(zip(FEATURES, columns, strict=True))
        if self.render_mode == "human":
            self.render()
        ratio = hits / (n_requests or 1)
        info = {"cell": cell, "n_requests": n_requests, "hits": hits, "hit_ratio": ratio}
        return observation, reward, False, cell < 0, info

    def true_return(self) -> float:
        """The episode's rewards so far, as `credit="hits"` gives them, under any `credit`."""
        return self._earned() - self._earned_at_reset

    def _earned(self) -> float:
        episode = self._playing()
        if episode.payer:
            episode.pay()
            return float(episode.progress.rewards[: episode.state.slot[0]].sum())
        return float(episode.progress.cursor[0]["hits" if episode.game.counts_hits else "reward"])

    def action_masks(self) -> Bools:
        """One boolean for each action: False where there is no candidate. Such an action acts as
        0."""
        n_shown = self._playing().game.question["n_shown"][0]
        return np.arange(self._n_places) < max(n_shown, 1)

    def render(self) -> Array | None:
        """The network as the last full slot left it, with the caches as they are now."""
        if self.render_mode is None:
            return self._network.render()
        self._simulator.observe([0])
        rewards = self._progress.rewards[: self._playing().state.slot[0]]
        return self._network._draw(self._simulator, rewards.tolist())

    def close(self) -> None:
        self._network.close()

    @property
    def _progress(self) -> Progress:
        return self._playing().progress

    def _playing(self) -> PerRequestEpisode:
        if self._episode is None:
            raise ResetNeeded("call reset() first")
        return self._episode

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes, _lock=RLock())


def n_candidates(scenario: Scenario) -> int:
    """The number of cached items that a step shows. With `candidates=None`, it is the most that
    the cache could hold.

    Args:
        scenario: The settings.
    """
    candidates = getattr(scenario, "candidates", Eviction.candidates)
    capacity = int(scenario.per_cell("capacity", int).max())
    return candidates or min(capacity // scenario.min_size, scenario.n_items)


def _misfit(changed: Scenario, built: Scenario) -> str | None:
    new, old = n_candidates(changed), n_candidates(built)
    if new != old:
        return f"it would show {new} candidates, not {old}; make a new environment for it"
    if changed.observation != built.observation:
        return "the observation would have another form; make a new environment for it"
    return None
