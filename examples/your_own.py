"""Your own demand model, scenario and agent, in one file. Usage: your_own.py"""

import numpy as np

import cacheenv
from cacheenv.agents import Agent
from cacheenv.evaluation import evaluate


class Museum(cacheenv.Scenario):
    """Visitors ask for the guides to the exhibits near them."""

    n_cells, n_users, n_items, capacity = 4, 40, 80, 8

    def draw_tastes(self, homes, rng):
        exhibits = rng.uniform(homes.min(axis=0), homes.max(axis=0), (self.n_items, 2))
        metres = np.linalg.norm(homes[:, None] - exhibits, axis=2)
        return cacheenv.Tastes(popularity=np.exp(-metres / 20), group=np.arange(self.n_users))


class OneUserOneVote(Agent):
    """Each cell keeps the items that the most of its users have asked for lately."""

    fading: float = 0.9

    def reset(self):
        self.votes = np.zeros((self.view.n_users, self.view.n_items))

    def act(self, observation):
        self.votes *= self.fading
        self.votes[self.view.requests.user, self.view.requests.item] = 1
        members = self.view.association == np.arange(self.view.n_cells)[:, None]
        return self.prefer(members @ self.votes)


cacheenv.register("Museum-v0", Museum)
if __name__ == "__main__":
    table = evaluate("Museum-v0", [OneUserOneVote, "lfu", "random"])
    print(table.groupby("agent")["reward"].mean().round(3))
