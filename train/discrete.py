"""Stock algorithms with their stock networks, on the discrete choices of cells and users."""

import warnings
from functools import partial

from cacheenv.agents.learned.choosing import Choosing
from cacheenv.discrete.spaces import agent_names
from cacheenv.registration import make
from cacheenv.scenario import Scenario
from cacheenv.train.choices import ChoiceLearner
from cacheenv.train.discrete_env import DiscreteVecEnv
from cacheenv.train.learner import mean_reward, times_larger
from cacheenv.train.recipe import Recipe
from cacheenv.train.task import TrainingTask

_USUAL_AGENTS = 100  # recipes are written for up to this many cells and users


class DiscreteLearner(ChoiceLearner):
    """All agents share one policy, and each learns from its own contribution, without hindsight.

    Args:
        task: What to train and validate on.
        recipe: How to train. Its `steps` count rounds.
        seed: The training seed.
    """

    kind, subject = "discrete", "discrete choices"

    def __init__(self, task: TrainingTask, recipe: Recipe, seed: int) -> None:
        super().__init__(task, recipe, seed)
        # Here `credit` can only be the setting of Eviction, which is for its steps by miss.
        settings = {key: value for key, value in task.training.items() if key != "credit"}
        envs = DiscreteVecEnv(task.env, recipe.n_envs, **settings)
        self.timesteps_per_slot = envs.num_envs / recipe.n_envs
        with warnings.catch_warnings():  # no one batch size divides every network's agents
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.build_chooser(envs)
        self._validation = make(task.env, task.validation)

    @classmethod
    def size_factor(cls, recipe: Recipe, scenario: Scenario) -> int:
        return times_larger(len(agent_names(scenario)), _USUAL_AGENTS)

    def validate(self, episodes: int) -> float:
        return mean_reward([self._validation], partial(Choosing, arrays=self.weights()), episodes)
