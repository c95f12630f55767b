"""The agent interface."""

from collections.abc import Callable
from typing import Any, ClassVar, get_origin, get_type_hints

import gymnasium as gym
import numpy as np

from cacheenv.engine.decision import encode
from cacheenv.env import CacheEnv
from cacheenv.eviction.env import EvictionEnv
from cacheenv.eviction.episode import PerRequestEpisode
from cacheenv.eviction.on_request import Cache, Request, python_player
from cacheenv.eviction.per_request import Progress
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import check_all
from cacheenv.support.ownership import owned
from cacheenv.view import Truth, View, default_links

_AGENT_STREAM = 0xA6E47  # keeps an agent's random numbers apart from a world's with the same seed
Player = Callable[[int], Progress]
"""Plays an episode on, request by request, until that many slots have ended."""


class Agent:
    """Call `reset` after each reset of the environment, and `act` once before each step.

    An annotated class attribute with a default is a parameter. It can be set by keyword, or as
    `NAME,key=value`, and is checked against its annotation.

    An agent that acts request by request defines `on_request` in place of `act`.

    Args:
        env: The environment in which it acts.
        seed: The seed of its own random numbers, `self.rng`.
        **parameters: Values for its parameters.
    """

    tuning: ClassVar[dict[str, list[Any]]] = {}
    """Values of the parameters that are worth trying on validation seeds."""
    always_oracle: ClassVar[bool] = False
    fills_room: ClassVar[bool] = False
    """Whether `encode` fills spare room where misses are hidden, as `prefer` does."""

    def __init__(self, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any) -> None:
        if isinstance(env.unwrapped, EvictionEnv):
            raise TypeError(
                "this environment takes a choice at each miss, which an agent does not give; play "
                'agents and run folders on its requests with evaluate("Eviction", ["lru", ...])'
            )
        if not isinstance(env.unwrapped, CacheEnv):
            raise TypeError(f"an agent needs a single cacheenv environment, not {env!r}")
        types = parameter_types(type(self))
        _check_annotated(type(self), parameters, types)
        vars(self).update(check_all("parameter", parameters, types))
        self._env = env.unwrapped
        self._opened_truth = False
        self.view = self._env.view
        self.rng, self._seeded = generator(seed), seed is not None

    def reset(self) -> None:
        """Forget the last episode."""

    def act(self, observation: Any) -> Floats:
        """The action for the coming slot.

        Args:
            observation: The environment's last observation.
        """
        if self._acts_on_requests:
            raise ValueError(
                f"{type(self).__name__} acts request by request, not once a slot; play it with "
                "evaluate()"
            )
        raise NotImplementedError(f"{type(self).__name__} must define act(observation)")

    def on_request(self, request: Request, cache: Cache) -> None:
        """Update one cache after one request. If a subclass defines this, evaluation calls it in
        place of `act`.

        It is not called for a user who has no cell, nor for an item that could never fit.

        Args:
            request: The request that has just been served.
            cache: The cache of `request.cell`. It may remove any item, and add the requested one.
        """
        raise NotImplementedError

    @property
    def _acts_on_requests(self) -> bool:
        return type(self).on_request is not Agent.on_request

    def wrap(self, env: gym.Env[Any, Any]) -> Any:
        """What `act` observes and acts in: `env` itself, unless it was trained under wrappers.

        Args:
            env: The environment, without the agent's wrappers.
        """
        return env

    def _by_request(self, seed: int) -> Player | None:
        """If it acts between requests, and not through `act`: start the episode of `seed`."""
        if not self._acts_on_requests:
            return None
        episode = self._start_episode(seed)
        self.reset()
        return self._associating(episode, python_player(episode, self.on_request))

    def _associating(self, episode: PerRequestEpisode, play_to: Player) -> Player:
        """`play_to`, with this agent's association. Without one, users follow the default."""
        return play_to

    def _start_episode(self, seed: int) -> PerRequestEpisode:
        env = self._env
        env.reset(seed=seed)
        return PerRequestEpisode(env._simulator, True, watched=env.render_mode is not None)

    @property
    def oracle(self) -> bool:
        """Whether this agent reads true rates or future requests."""
        return self.always_oracle or self._opened_truth

    def truth(self) -> Truth:
        """True rates and future requests. Calling this makes the agent an oracle."""
        self._opened_truth = True
        return self._env.truth()

    def encode(self, placement: Bools, association: Ints | None = None) -> Floats:
        """The action for a decision. By default users follow the handover rule, or else join
        their strongest cell that has room.

        Args:
            placement: Cells x items, True for what each cache is to hold.
            association: Each user's cell, or -1 for the macro cell.
        """
        view = self.view
        placement = _shaped("placement", placement, (view.n_cells, view.n_items))
        if placement.dtype != bool and not np.isin(placement, (0, 1)).all():
            raise ValueError("placement must hold only True and False, or 1 and 0")
        if association is not None:
            association = _shaped("association", association, (view.n_users,))
            _check_cells(association, view.n_cells)
        action = encode(placement, association if view.associates else None)
        if self.fills_room:
            fill_room(view, action[: placement.size])
        return self._with_links(action) if association is None else action

    def prefer(self, values: Floats) -> Floats:
        """The action that fills each cache with its items of highest value. Users join cells as in
        `encode`.

        Args:
            values: Cells x items, or one row for all cells. An item whose value is not positive is
                left out, unless misses are hidden.
        """
        scores = np.empty((self.view.n_cells, self.view.n_items), np.float32)
        values = _shaped("values", values, scores.shape, scores.shape[1:])
        highest = values.max()
        if not highest < np.inf:
            raise ValueError(f"values must be numbers below infinity, but one is {highest}")
        scores[:] = np.where(values > 0, values / (highest if highest > 0 else 1), -1)
        return self._with_links(fill_room(self.view, scores.ravel()))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(owned(attributes))

    def _with_links(self, scores: Floats) -> Floats:
        view = self.view
        return np.concatenate([scores, self._link_scores()]) if view.associates else scores

    def _link_scores(self) -> Floats:
        """Association scores, users x cells and flat, for a decision that names no cells."""
        return default_links(self.view)


def fill_room(view: View, scores: Floats) -> Floats:
    """Where misses are hidden, change items' scores so that any item may take spare room. A cache
    that waited for a request would stay empty for ever.

    Args:
        view: The network.
        scores: The items' scores, which are changed in place.
    """
    if view.feedback == "hits":
        np.maximum(scores, -0.5, out=scores)
    return scores


def _check_cells(association: Ints, n_cells: int) -> None:
    if association.dtype.kind not in "iuf":
        raise ValueError(f"association must hold cells' numbers, not {association.dtype}")
    valid = (association >= -1) & (association < n_cells)
    if association.dtype.kind == "f":
        valid &= association == association.round()
    if not valid.all():
        user = int(valid.argmin())
        raise ValueError(
            f"association gives user {user} the cell {association[user]}, but the cells are "
            f"0 to {n_cells - 1}, and -1 for the macro cell"
        )


def generator(seed: int | None) -> np.random.Generator:
    """An agent's own random numbers.

    Args:
        seed: The agent's seed, or None for a random one.
    """
    return np.random.default_rng(None if seed is None else [seed, _AGENT_STREAM])


def _check_annotated(kind: type[Agent], parameters: dict[str, Any], types: dict[str, Any]) -> None:
    for name in parameters:
        if name in types or name[0] == "_" or hasattr(Agent, name) or not hasattr(kind, name):
            continue
        value = getattr(kind, name)
        if not callable(value) and name not in get_type_hints(kind):
            line = f"{name}: {type(value).__name__} = {value!r}"
            raise TypeError(f"a parameter needs an annotation: in {kind.__name__}, write `{line}`")


def _shaped(name: str, given: Any, *shapes: tuple[int, ...]) -> Any:
    array = np.asarray(given)
    if array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise ValueError(f"{name} must have the shape {wanted}, not {array.shape}")
    return array


def parameter_types(agent: type) -> dict[str, Any]:
    """The annotation of each parameter of an agent's class, by name.

    Args:
        agent: The class.
    """
    return {
        name: hint
        for name, hint in get_type_hints(agent, include_extras=True).items()
        if name[0] != "_" and hasattr(agent, name) and get_origin(hint) is not ClassVar
    }
