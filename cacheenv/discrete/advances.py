"""Paying for choices in advance, so that an episode's rewards still add up to its true return."""

ADVANCE = 50
"""The slots for which a choice is paid at once. The later rewards repay it over as many. It is the
same for swaps and moves, or a learner would gain by harming with one and mending with the other."""
_LEAST_WEIGHT = 0.1  # of the latest slot in the running mean of the true reward


class Advances:
    """The account of one episode under `credit="hindsight"`.

    A turn is paid its own choice's advance, and an even share of the slot's instalment. The
    instalment is the recent true reward, corrected by a part of the balance. The last turn is paid
    all that is left. This is potential-based shaping, with minus the balance as the potential.

    Args:
        n_slots: The length of the episode.
    """

    def __init__(self, n_slots: int) -> None:
        self._slots_played, self._slots_left = 0, n_slots
        self._balance = 0.0  # the true rewards so far, less all that was paid
        self._mean_reward = self._share = 0.0

    def pay_turn(self, gain: float) -> float:
        """The reward of one turn.

        Args:
            gain: The reward that the turn's choice adds in each coming slot.
        """
        reward = gain * ADVANCE + self._share
        self._balance -= reward
        return reward

    def end_slot(self, reward: float, n_turns: int) -> None:
        """Book a slot's true reward, and fix the next instalment.

        Args:
            reward: The true reward.
            n_turns: The number of turns in the next slot.
        """
        self._slots_played += 1
        self._slots_left -= 1
        self._balance += reward
        weight = max(1 / self._slots_played, _LEAST_WEIGHT)
        self._mean_reward += weight * (reward - self._mean_reward)
        correction = self._balance / max(min(self._slots_left, ADVANCE), 1)
        self._share = (self._mean_reward + correction) / n_turns

    def close(self) -> float:
        """Pay out the balance."""
        balance, self._balance = self._balance, 0.0
        return balance
