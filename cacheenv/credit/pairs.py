"""`credit="pairs"`: the credit of each score of the full action."""

from typing import Any

import numpy as np

from cacheenv.credit.meter import CreditMeter
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Floats
from cacheenv.view import View


def check_reward(scenario: Scenario) -> None:
    """Refuse a custom reward, which cannot be taken apart.

    Args:
        scenario: The settings of the coming episode.
    """
    if scenario.reward == "custom":
        raise ValueError(
            "a custom reward cannot be taken apart into each pair's credit; "
            "weigh the measures instead, as in reward={'hit_ratio': 1, 'delay': 0.5}"
        )


class PairCredit:
    """Follows one network through an episode. Make it after the reset.

    Args:
        view: The network's view.

    Attributes:
        credit: For each score of the last action, the slot's reward less the reward without that
            copy, or with that user left to the macro cell. It is 0 for a pair that was not chosen.
        scale: The factor that turns `credit` into a number of typical requests.
    """

    def __init__(self, view: View) -> None:
        self._view, self._meter = view, CreditMeter(view)
        self._meter.before_slot()
        n_scores = view.n_cells * (view.n_items + view.n_users * view.associates)
        self.credit: Floats = np.zeros(n_scores)
        self.scale = 0.0

    def update(self, measures: Any) -> None:
        """Work out the credit of the slot that was just played.

        Args:
            measures: That slot's measures, by name.
        """
        view, meter = self._view, self._meter
        added = meter.after_slot()
        parts = [added.copies]
        if view.associates:
            attached = view.association[:, None] == np.arange(view.n_cells)
            parts.append(attached * added.users[:, None])
        divisor = meter.divisor(measures["n_requests"], measures["requested_size"])
        scored = view.slot > view.warmup
        self.credit = np.concatenate(parts, axis=None) * (scored / divisor)
        self.scale = divisor / meter.request_value
        meter.before_slot()
