"""Fixed rules on the features of actions="discrete": what a learner there has to beat.

python benchmarks/discrete_rules.py [ENV ...]

For each environment, this prints what never acting, acting at random and the best linear rule earn
on the test seeds. The rule's weights are tuned on validation seeds.
"""

import argparse
from typing import Any

import numpy as np

from cacheenv.agents import Agent
from cacheenv.discrete.features import FEATURES
from cacheenv.discrete.playing import SlotPlayer
from cacheenv.discrete.rounds import N_ACTIONS, Rounds
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.play.plan import short_id, synthetic_ids, with_parameters
from cacheenv.evaluation.play.task import Setup
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.tuning.search import Search
from cacheenv.registration import full_id
from cacheenv.support.arrays import Floats, Ints

_RULE = "cacheenv.benchmarks.discrete_rules:LinearRule"


class NeverAct(Agent):
    """Every cell and user always chooses 0. A subclass overrides `choose`."""

    def reset(self) -> None:
        self._player = SlotPlayer(self._env)

    def act(self, observation: Any) -> Floats:
        return self._player.act(self.choose)

    def choose(self, rounds: Rounds) -> Ints:
        """Each agent's action.

        Args:
            rounds: The open round.
        """
        return np.zeros(len(rounds.masks), np.int64)


class ActAtRandom(NeverAct):
    """Every cell and user takes any of its actions."""

    def choose(self, rounds: Rounds) -> Ints:
        return self.rng.integers(N_ACTIONS, size=len(rounds.masks))


class LinearRule(NeverAct):
    """Takes the choice whose features have the highest weighted sum, if that is positive."""

    half_lives: list[int] = [128]
    pooling: float = 0.25
    swap_margin: float = 0.1
    space: float = 0.0
    explore: float = 0.0
    hits: float = 1.0
    link: float = 0.0
    load: float = 0.0
    cost: float = 0.0
    room: float = 0.0
    backlog: float = 0.0
    move_margin: float = 0.1
    macro_margin: float = 5.0

    tuning = {
        "half_lives": [[128], [16, 128], [16], [4, 16]],
        "swap_margin": [0.02, 0.1, 0.4, 1.0, 1.6],
        "pooling": [0.0, 0.25, 0.6, 1.0],
        "space": [-0.3, 0.0, 0.3],
        "explore": [0.0, 0.5, 1.5],
        "hits": [0.0, 0.3, 1.0],
        "link": [0.0, 0.2, 1.0, 3.0],
        "move_margin": [0.03, 0.1, 0.5],
        "macro_margin": [0.0, 1.0, 5.0],
        "backlog": [0.0, -0.5, -2.0],
        "load": [0.0, -0.3],
        "cost": [0.0, -0.3, -1.0],
        "room": [0.0, 0.2],
    }

    def reset(self) -> None:
        super().reset()
        self._weights = np.zeros((len(FEATURES), N_ACTIONS), np.float32)
        swap = {"space": self.space}
        for life in self.half_lives:
            swap[f"local_{life}"] = (1 - self.pooling) / len(self.half_lives)
            swap[f"global_{life}"] = self.pooling / len(self.half_lives)
        move = {name: getattr(self, name) for name in ("link", "load", "cost", "room", "backlog")}
        move["hits_128" if 128 in self.half_lives else "hits_16"] = self.hits
        for action in range(1, N_ACTIONS):
            own = {f"swap{action}_{name}": weight for name, weight in swap.items()}
            own |= {f"move{action}_{name}": weight for name, weight in move.items()}
            own[f"candidate{(action + 1) // 2}_unseen"] = self.explore
            own["is_cell"] = -self.swap_margin
            own["is_user"] = -(self.macro_margin if action == N_ACTIONS - 1 else self.move_margin)
            for name, weight in own.items():
                self._weights[FEATURES.index(name), action] = weight

    def choose(self, rounds: Rounds) -> Ints:
        return np.where(rounds.masks, rounds.observations @ self._weights, -np.inf).argmax(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    settings, tuning, episodes = ({"horizon": 3}, 1, 1) if options.quick else ({}, 4, 30)
    for env in map(full_id, options.envs or synthetic_ids()[: 1 if options.quick else None]):
        best = Search(Setup(env, settings), _RULE, tuning, Workers(progress=False)).best()
        agents = {"never": NeverAct, "random": ActAtRandom, "rule": with_parameters(_RULE, best)}
        table = evaluate(env, agents, episodes, 0, settings, progress=False)
        means = table.groupby("agent", sort=False)["reward"].mean()
        print(
            short_id(env), *(f"{name} {mean:.4f}" for name, mean in means.items()), best, flush=True
        )


if __name__ == "__main__":
    main()
