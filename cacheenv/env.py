"""The single Gymnasium environment, whose step is one time slot."""

from typing import Any

import gymnasium as gym

from cacheenv.credit.pairs import PairCredit, check_reward
from cacheenv.curriculum import LiveSettingsEnv
from cacheenv.engine.rewards import MEASURES
from cacheenv.engine.simulator import Simulator
from cacheenv.interfaces import Registered
from cacheenv.registration import RenderMode, load_scenario
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Floats
from cacheenv.support.checking import check
from cacheenv.view import Truth, View

_INFO_KEYS = MEASURES.names or ()


def scenario_with_credit(
    scenario: str | type[Scenario], credit: str | None, settings: dict[str, Any]
) -> Scenario:
    """Make the scenario of an environment on the full action, and check its `credit`.

    Args:
        scenario: A scenario class, or its name as "module:Class".
        credit: None or "pairs". A scenario such as `Eviction` has a setting of the same name, and
            gets any other value.
        settings: The scenario's settings.
    """
    kind = load_scenario(scenario)
    if credit not in (None, "pairs"):
        if not hasattr(kind, "credit"):
            raise ValueError(
                f"on the full action, credit must be 'pairs' or None, not {credit!r}; "
                "credit='hindsight' needs actions='discrete'"
            )
        settings = settings | {"credit": credit}
    made = kind(**settings)
    if credit == "pairs":
        check_reward(made)
    return made


class CacheEnv(Registered, LiveSettingsEnv, gym.Env[Any, Floats]):
    """Any scenario as a Gymnasium environment. Its action scores every cache and user at once.

    Args:
        scenario: A scenario class, or its name as "module:Class". `gym.make` passes it.
        render_mode: "rgb_array", "human" or None.
        actions: The interface. Any but 'scores' gives an environment of another class.
        credit: With "pairs", `info["credit"]` holds what each score's decision added to the reward.
        **settings: The scenario's settings.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 8}
    _entry_point = "gym.make"

    def __init__(
        self,
        scenario: str | type[Scenario],
        render_mode: str | None = None,
        *,
        actions: str | None = None,
        credit: str | None = None,
        **settings: Any,
    ) -> None:
        for probe in {"frameskip", "from_pixels"} & settings.keys():
            # TorchRL passes these, and tries again without them only after this exact message.
            raise TypeError(f"got an unexpected keyword argument {probe!r}")
        if batch_only := sorted({"autoreset_mode", "threads"} & settings.keys()):
            raise TypeError(
                f"only the native batch takes {' and '.join(batch_only)}; Gymnasium's own vector "
                "environments have no threads, and take "
                "vector_kwargs={'autoreset_mode': ...}"
            )
        self.render_mode = check("render_mode", render_mode, RenderMode)
        self._simulator = Simulator(scenario_with_credit(scenario, credit, settings))
        self._pays_pairs = credit == "pairs"
        self._credit: PairCredit | None = None
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space
        self.view = View(self._simulator)
        self.truth_opened = False
        self._action_shape = self._simulator.action_space.shape
        self._viewer: Any = None
        self._rewards: list[float] = []

    @property
    def scenario(self) -> Scenario:
        """The settings. One that is written here holds from the next reset on."""
        return self._simulator.variants.usual.source

    def _set_settings(self, settings: dict[str, Any]) -> None:
        if self._pays_pairs:
            check_reward(self._simulator.variants.preview(settings))
        self._simulator.variants.update(settings)

    def truth(self) -> Truth:
        """The true rates and the future requests. Evaluation marks an agent that calls this as
        an oracle."""
        self.truth_opened = True
        return Truth(self._simulator)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode with empty caches.

        Args:
            seed: Seeds the world and its requests. None goes on from the last episode's
                generator.
            options: Settings for this episode alone. They must leave the spaces as they are.
        """
        variant = self._simulator.variants.choose(options)
        if self._pays_pairs:
            check_reward(variant.fixed)
        super().reset(seed=seed)
        self._simulator.observe(())
        self._simulator.reset(0, self.np_random, variant)
        self._rewards = []
        if self._pays_pairs:
            self._credit = PairCredit(self.view)
        return self._report()

    def step(self, action: Floats) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot.

        Args:
            action: Scores in [-1, 1], flat: cells x items, and then users x cells if the agent
                associates.
        """
        simulator = self._simulator
        simulator.step(action, self._action_shape)
        reward = simulator.rewards.item(0)
        if self.render_mode:
            self._rewards.append(reward)
        if self._credit is not None:
            self._credit.update(simulator.measures[0])
        observation, info = self._report()
        return observation, reward, False, simulator.truncated.item(0), info

    def _report(self) -> tuple[Any, dict[str, Any]]:
        simulator = self._simulator
        info = dict(zip(_INFO_KEYS, simulator.measures.item(0), strict=True))
        info["cell_rewards"] = simulator.cell_rewards[0].copy()
        if self._credit is not None:
            info["credit"], info["credit_scale"] = self._credit.credit, self._credit.scale
        if self.render_mode == "human":
            self.render()
        return simulator.present(simulator.observations[0]), info

    def render(self) -> Array | None:
        if self.render_mode is None:
            gym.logger.warn("render() does nothing without render_mode")
            return None
        return self._draw(self._simulator, self._rewards)

    def _draw(self, simulator: Simulator, rewards: list[float]) -> Array | None:
        if self._viewer is None:
            from cacheenv.drawing.render_modes import Viewer

            self._viewer = Viewer(str(self.render_mode), self.metadata["render_fps"])
        return self._viewer.render(simulator, rewards)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_viewer": None}
