"""`learned`: a small network forecasts demand, and the planner acts on the forecast.

The planner's own estimate is a blend of past counts, which lags behind an item that is rising or
fading. The network sees the same counts and corrects the blend. It looks at one (taste, item) pair
at a time, in units that do not depend on the size of the network or the catalogue.

The network was trained on synthetic demand, and can be worse than the blend on other demand. So
the agent keeps the score of both, and plans with the blend while that is ahead.
"""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.agents.learned.perceptron import forward
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.agents.planning.planner import Planner
from cacheenv.estimation.blend import HALF_LIVES, Blend
from cacheenv.support.arrays import Array, Floats
from cacheenv.view import Requests

N_FEATURES = 4 * len(HALF_LIVES) + 4
_LOG_HALF_LIVES = np.log2(np.minimum(HALF_LIVES, 2048))
_SCORE_KEEP = 0.97  # of the network's lead, from slot to slot
_MOST_DEFICIT = 1.0  # standard deviations by which the network must trail before it is set aside


def features(blend: Blend) -> Floats:
    """Features x tastes x items. The first is the log of the blend's estimate over uniform."""
    counts, totals = blend.counts.astype(np.float32), blend.totals.astype(np.float32)[..., None]
    n_scales, n_rows, n_items = counts.shape
    exposure = totals / n_items
    relative = np.log((counts + 0.3) / (exposure + 0.3))
    out = np.empty((N_FEATURES, n_rows - 1, n_items), np.float32)
    out[0] = np.log(blend.estimate() * n_items)
    own, pooled, own_exposure, scale_weights = out[4:].reshape(4, n_scales, n_rows - 1, n_items)
    own[:], pooled[:] = relative[:, :-1], relative[:, -1:]
    own_exposure[:] = np.log(exposure[:, :-1] + 0.03) / 3
    # The blend's weights say how fast this world changes, and how much its tastes differ.
    by_scale = blend.weights[:-1].reshape(n_scales, 2)
    scale_weights[:] = np.cumsum(by_scale.sum(axis=1))[:, None, None]
    out[1] = by_scale[:, 0].sum()
    out[2] = by_scale.sum(axis=1) @ _LOG_HALF_LIVES / 5
    out[3] = (totals[-1, :-1] + 1) / (totals[-1, -1] + 1)
    return out


def predict(layers: dict[str, Array], blend: Blend) -> Floats:
    """Tastes x items; rows sum to 1. `layers` is the state of a torch `Sequential` with ReLUs."""
    inputs = features(blend)
    hidden = forward(layers, inputs.reshape(N_FEATURES, -1))
    logits = inputs[0] + hidden.reshape(inputs.shape[1:])
    shares = np.exp(logits - logits.max(axis=1, keepdims=True), dtype=float)
    return shares / shares.sum(axis=1, keepdims=True)


class Learned(Planner):
    """The planner on a learned demand forecast. It needs no torch."""

    weights: str | None = None
    """A forecast's weights file; by default the one that comes with the package."""

    def __init__(self, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any) -> None:
        super().__init__(env, seed, **parameters)
        path = Path(self.weights or Path(__file__).with_name("learned.npz"))
        header, self.layers = load_arrays(path)
        if header.get("kind") != "forecast":
            raise ValueError(f"{path} does not hold a forecast")

    def reset(self) -> None:
        super().reset()
        self._lead = self._variance = 0.0
        self._stakes: Floats = np.zeros(self.view.n_items)
        """For each item, what a request earns under the network's forecast less the blend's."""

    def forecast(self) -> Floats:
        learned, plain = predict(self.layers, self.model.items), super().forecast()
        tastes = self.model.weights().sum(axis=0)
        self._stakes = self._hit_values(tastes @ learned) - self._hit_values(tastes @ plain)
        return plain if self._lead < -_MOST_DEFICIT * self._variance**0.5 else learned

    def _observe(self, requests: Requests) -> None:
        """Score the last slot's forecasts. A request counts if only one of them would have hit."""
        stakes = self._stakes[requests.item]
        self._lead = _SCORE_KEEP * self._lead + stakes.sum()
        self._variance = _SCORE_KEEP**2 * self._variance + float(stakes @ stakes)
        super()._observe(requests)

    def _hit_values(self, demand: Floats) -> Floats:
        """What a request for each item would earn, if the caches were filled by `demand` alone."""
        view = self.view
        sizes, items = view.sizes, np.flatnonzero(view.available)
        values = np.ones(len(sizes)) if view.prices.weights.hit_ratio else sizes
        shared = view.delivery == "cooperative"
        space = view.capacities.sum() if shared else view.capacities.mean()
        items = items[np.argsort((-demand * values / sizes)[items])]
        cached = items[np.cumsum(sizes[items]) <= space]
        earned = np.zeros(len(sizes))
        earned[cached] = values[cached]
        return earned
