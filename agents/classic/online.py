"""Online learning policies with regret bounds against the best fixed cache."""

import math
from typing import Any, Literal

import numpy as np

from cacheenv.agents.classic.counting import FADING_TUNING, Counting, Lfu
from cacheenv.agents.estimates import HALF_LIVES
from cacheenv.agents.solvers.fractional import madow
from cacheenv.agents.solvers.fractional import project as project
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import NonNegative, Positive


class Ftpl(Lfu):
    """Follow the perturbed leader (Bhattacharjee, Banerjee and Sinha).

    Each cell ranks items by their count plus a fixed Gaussian draw. The draw is scaled by `noise`
    times sqrt(t / C) / (4 pi ln N)^(1/4), for t requests, C places and N items.

    Args:
        noise: The factor on the draw.
        half_life: Slots after which a request counts half. None never forgets.
    """

    noise: NonNegative = 1.0
    half_life: Positive | None = None
    tuning = {"noise": [0.03, 0.1, 0.3, 1, 3, 10], **FADING_TUNING}

    def reset(self) -> None:
        super().reset()
        view = self.view
        scale = self.noise / (4 * math.pi * math.log(view.n_items + 1)) ** 0.25
        self.draw = scale * self.rng.standard_normal((view.n_cells, view.n_items))

    def values(self, counts: Floats) -> Floats:
        places = self.view.capacities[:, None] / self.view.mean_size
        spread = np.sqrt(counts.sum(axis=1, keepdims=True) / places)
        values = super().values(counts + spread * self.draw)
        # The leader is a full cache, even where the draw leaves too few items above zero.
        return values - 2 * values.min(axis=1, keepdims=True).clip(max=0)


class Oga(Counting):
    """Online gradient ascent (Paschos, Destounis, Vigneri and Iosifidis).

    Each cell keeps a fraction of every item. A request raises its item's fraction by `step` times
    sqrt(2 C / t), and the fractions are projected back into the cache. With `half_life`, t fades,
    so that the steps stop shrinking.

    Madow's sampling then caches each whole item with the chance of its fraction, which keeps the
    regret bound. `rounding=largest` takes the largest fractions, which voids it, but gains on
    steady demand.

    Args:
        step: The factor on the step size.
        rounding: How fractions of items become whole items.
        half_life: Slots after which a request counts half. None never forgets.
    """

    step: Positive = 1.0
    rounding: Literal["madow", "largest"] = "madow"
    half_life: Positive | None = None
    tuning = {
        "rounding": ["madow", "largest"],
        "step": [0.03, 0.1, 0.3, 1, 3],
        "half_life": HALF_LIVES,
        **Counting.tuning,
    }

    def reset(self) -> None:
        super().reset()
        self.fractions = np.zeros((self.view.n_cells, self.view.n_items))
        self.offsets = self.rng.random(self.view.n_cells)

    def act(self, observation: Any) -> Floats:
        view, unit = self.view, self.view.mean_size
        sizes, places = view.sizes / unit, view.capacities / unit
        gradient = np.ones(view.n_items) if view.reward == "hit_ratio" else sizes
        cells, items = self.counts.observe(view)
        cells, items = cells[cells >= 0], items[cells >= 0]
        steps = self.step * np.sqrt(2 * places / self.counts.totals().sum(axis=1).clip(min=1))
        np.add.at(self.fractions, (cells, items), steps[cells] * gradient[items])
        project(self.fractions, sizes, places)
        values = self.fractions
        if self.rounding == "madow":
            values = values + madow(values, self.offsets)
        if self.margin:
            values = values + self.margin * steps[:, None] * gradient * view.placement
        return self.prefer(values)
