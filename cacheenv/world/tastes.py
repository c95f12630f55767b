"""Who likes what: synthetic tastes, and the user features that hint at them."""

from typing import NamedTuple

import numpy as np

from cacheenv.settings import Settings
from cacheenv.support.arrays import Floats, Ints

_CATEGORIES = (7, 2, 21)  # age bands, genders and occupations, as MovieLens 1M has them
_TYPICAL = 0.7  # the chance that a user's category is the one typical of its taste


class Tastes(NamedTuple):
    """A demand model. Weights need not sum to 1.

    Args:
        popularity: Tastes x items: how likely a request is to be for each item.
        group: Each user's taste.
        activity: Each user's share of the requests; equal by default.
    """

    popularity: Floats
    group: Ints
    activity: Floats | None = None


def draw_tastes(settings: Settings, homes: Floats, rng: np.random.Generator) -> Tastes:
    n_users = settings.n_users
    n_tastes = min(settings.n_tastes or n_users, n_users)
    shape = (n_tastes + 1, settings.n_items)  # the last row is the common ranking
    if settings.popularity == "random":
        weights = rng.random(shape)
    else:
        exponents = settings.zipf + settings.zipf_spread * rng.random((n_tastes + 1, 1))
        weights = rng.permuted(np.arange(1.0, settings.n_items + 1) ** -exponents, axis=1)
    weights /= weights.sum(axis=1, keepdims=True)
    popularity = (1 - settings.shared_taste) * weights[:-1] + settings.shared_taste * weights[-1]

    group = rng.permutation(n_users) % n_tastes
    if settings.tastes_by != "type" and n_tastes < n_users:
        centres = homes[rng.choice(n_users, n_tastes, replace=False)]
        by_place = np.linalg.norm(homes[:, None] - centres, axis=2).argmin(axis=1)
        local = rng.random(n_users) < (1.0 if settings.tastes_by == "place" else 0.5)
        group = np.where(local, by_place, group)
    return Tastes(popularity, group, (1.0 + rng.permutation(n_users)) ** -settings.activity_zipf)


def normalised(tastes: Tastes, settings: Settings) -> tuple[Floats, Ints, Floats]:
    """Check a demand model, which may be a user's own, and scale its weights to sum to 1."""
    n_users, n_items = settings.n_users, settings.n_items
    popularity, group = np.array(tastes.popularity, float, order="C"), np.asarray(tastes.group)
    activity = np.ones(n_users) if tastes.activity is None else np.asarray(tastes.activity, float)
    if popularity.ndim != 2 or popularity.shape[1] != n_items:
        raise ValueError(f"popularity must be tastes x {n_items} items, not {popularity.shape}")
    if group.shape != (n_users,) or activity.shape != (n_users,):
        raise ValueError(f"group and activity must each have {n_users} entries, one per user")
    if group.dtype.kind not in "iu" or group.min() < 0 or group.max() >= len(popularity):
        raise ValueError(f"group must hold whole numbers from 0 to {len(popularity) - 1}")
    return _shares("popularity", popularity), group.astype(np.int32), _shares("activity", activity)


def _shares(name: str, weights: Floats) -> Floats:
    totals = weights.sum(axis=-1, keepdims=True)
    if not (weights.min() >= 0 and totals.min() > 0 and totals.max() < np.inf):
        raise ValueError(f"{name} must be finite, not negative, and not all zero")
    return weights / totals


def draw_features(group: Ints, rng: np.random.Generator) -> Floats:
    """One-hot demographics, users x 30."""
    blocks = []
    for n in _CATEGORIES:
        typical = rng.integers(n, size=group.max() + 1)[group]
        other = rng.integers(n, size=len(group))
        category = np.where(rng.random(len(group)) < _TYPICAL, typical, other)
        blocks.append(np.eye(n, dtype=np.float32)[category])
    return np.hstack(blocks)
