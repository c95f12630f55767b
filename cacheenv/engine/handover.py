"""Handover: counting it, the time that it takes, and the standard rule that starts it.

The rule is event A3 of LTE and NR. A user goes to its strongest cell once that has beaten its own
by `hysteresis` for `time_to_trigger`, and at once if it has no cell in range. Signals are measured
between slots, without fading.
"""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel
from cacheenv.engine.decision import ABSENT, MACRO, Decision
from cacheenv.settings import Settings
from cacheenv.support.arrays import Bools, Ints
from cacheenv.world.radio import Links


class Handover(NamedTuple):
    seconds: float
    """How long the requests of a user who changes cell must wait."""
    by_rule: bool
    """Whether there is a hysteresis or a timer."""
    margin: float
    """The hysteresis, as a ratio."""
    patience: int
    """Slots from the first measurement at which a rival leads to the one that triggers."""
    choice: Ints
    """The rule's cell for each user in the coming slot."""
    rival: Ints
    """Each user's strongest cell at the last measurement."""
    led: Ints
    """The measurements in a row at which each user's rival has led."""


def new_handover(settings: Settings) -> Handover:
    slots = min(settings.time_to_trigger / settings.slot_seconds, 2.0**62)
    return Handover(
        seconds=float(settings.handover_time),
        by_rule=settings.handover_rule,
        margin=10 ** (settings.hysteresis / 10),
        patience=math.ceil(slots * (1 - 1e-12)),
        choice=np.full(settings.n_users, MACRO, np.int32),
        rival=np.full(settings.n_users, MACRO, np.int32),
        led=np.zeros(settings.n_users, np.int64),
    )


@kernel
def handed_over(decision: Decision, user: int) -> bool:
    """Whether a user changes station for the open slot. The macro cell is one."""
    last = decision.last_cell[user]
    return (last != ABSENT) & (last != decision.association[user])


@kernel
def count_handovers(decision: Decision, present: Bools) -> int:
    """Count the open slot's handovers, and store its association as `last_cell`."""
    n = 0
    for user in range(len(present)):
        n += handed_over(decision, user) & present[user]
        decision.last_cell[user] = decision.association[user] if present[user] else ABSENT
    return n


@kernel
def follow_rule(rule: Handover, decision: Decision) -> None:
    """Attach each user to the cell that the rule chose for it."""
    for user in range(len(rule.choice)):
        decision.association[user] = rule.choice[user]


@kernel
def apply_rule(rule: Handover, links: Links, cells: Ints) -> None:
    """Measure the signals, and choose each user's cell. `cells` are those of the last slot."""
    for user, cell in enumerate(cells):
        best = links.covering[user, 0] if links.n_covering[user] else MACRO
        linked = cell >= 0 and links.quality[user, cell] > 0
        leads = linked and links.snr[user, best] > rule.margin * links.snr[user, cell]
        rule.led[user] = (rule.led[user] * (best == rule.rival[user]) + 1) * leads
        rule.rival[user] = best
        rule.choice[user] = cell if linked and rule.led[user] <= rule.patience else best
