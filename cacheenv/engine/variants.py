"""Each episode's settings, from `reset`'s options and from changes to a scenario in use.

Compiled code does not check its arrays' sizes, so all values are checked here first.
"""

import copy
import warnings
from collections.abc import Callable, Container, Mapping
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

from cacheenv.engine.limits import check_size
from cacheenv.observation import parts
from cacheenv.scenario import Scenario
from cacheenv.settings import setting_types
from cacheenv.support.checking import check_all, unknown

_types: Any = lru_cache(16)(setting_types)
Misfit = Callable[[Any, Any], str | None]
"""Says why a scenario would not fit the spaces of the one that was built, if it would not."""


class Variant(NamedTuple):
    """The settings of one episode."""

    source: Scenario
    """The scenario that draws the world. The user may hold it, and change it."""
    fixed: Scenario
    """A private copy of the same settings, which never changes."""


class Variants:
    """Gives each episode its settings, and checks that they fit the environment's spaces.

    Args:
        scenario: The settings that the environment was built with, which fix its spaces.
        n_copies: The number of copies that are simulated, for the check of memory.
        misfit: The check of the spaces, for an interface that has its own.
    """

    def __init__(self, scenario: Scenario, n_copies: int, misfit: Misfit | None = None) -> None:
        check_size(scenario, n_copies)
        self._misfit = misfit or _misfit
        self._n_copies = n_copies
        self._attributes = dict(vars(scenario))
        self._settings = copy.deepcopy(scenario.as_dict())
        fixed = copy.copy(scenario)
        vars(fixed).update(self._settings)
        self.usual = Variant(scenario, fixed)
        self._last: tuple[dict[str, Any], Scenario] | None = None
        self._updated: set[str] = set()  # these count as given, even at their first values

    def choose(self, options: Mapping[str, Any] | None = None, quiet: bool = False) -> Variant:
        """The settings for an episode that starts now.

        Args:
            options: Settings for this episode alone.
            quiet: Whether to ignore an unknown option without a warning.
        """
        changes = self._written()
        if options is not None:
            changes |= self._known(options, quiet)
        if not changes:
            return self.usual
        changed = self._changed(changes)
        source, fixed = copy.copy(changed), copy.copy(changed)
        vars(fixed).update(source.as_dict())
        for name, value in vars(self.usual.source).items():  # a subclass's own, such as a level
            if name not in self._settings and _differs(value, self._attributes.get(name)):
                setattr(source, name, value)
        return Variant(source, fixed)

    def preview(self, settings: dict[str, Any]) -> Scenario:
        """The scenario that `update` would lead to. This raises its errors, and changes nothing.

        Args:
            settings: New values, by name.
        """
        return self._changed(self._written(skip=settings) | self._checked(settings))

    def update(self, settings: dict[str, Any]) -> None:
        """Change settings for all later episodes.

        Args:
            settings: New values, by name. They must fit the spaces.
        """
        self.preview(settings)
        vars(self.usual.source).update(self._checked(settings))
        self._updated |= settings.keys()

    def _changed(self, changes: dict[str, Any]) -> Scenario:
        """The scenario with these changes. The last one is kept, since building one is slow."""
        if self._last is None or self._last[0] != changes:
            self._last = copy.deepcopy(changes), self._build(changes)
        return self._last[1]

    def _written(self, skip: Container[str] = ()) -> dict[str, Any]:
        """The settings that have been written to the scenario since it was built, checked."""
        now = attrgetter(*self._settings)(self.usual.source)
        changes = {
            name: value
            for (name, built), value in zip(self._settings.items(), now, strict=True)
            if name in self._updated
            or (value is not built and (type(value) is not type(built) or value != built))
            if name not in skip
        }
        return self._checked(changes) if changes else changes

    def _known(self, options: Mapping[str, Any], quiet: bool) -> dict[str, Any]:
        if not isinstance(options, Mapping):
            raise TypeError(f"options must be a dictionary of settings, not {options!r}")
        for name in options:
            if name not in self._settings and not quiet:
                message = f"reset() ignores an {unknown('option', name, self._settings)}"
                warnings.warn(message.partition("; use")[0], stacklevel=4)
        return self._checked({key: options[key] for key in options if key in self._settings})

    def _checked(self, values: dict[str, Any]) -> dict[str, Any]:
        return check_all("setting", values, _types(self.usual.source.__class__))

    def _build(self, changes: dict[str, Any]) -> Scenario:
        changed = self.usual.fixed.rebuilt(changes)
        if misfit := self._misfit(changed, self.usual.fixed):
            listed = ", ".join(f"{name}={value!r}" for name, value in changes.items())
            raise ValueError(f"{listed} would change the environment's spaces: {misfit}")
        check_size(changed, self._n_copies)
        return changed


def is_setting(scenario: Scenario, name: str) -> bool:
    """Whether a scenario has a setting of that name.

    Args:
        scenario: Any scenario.
        name: The name to look for.
    """
    return name in _types(scenario.__class__)


def _differs(value: Any, old: Any) -> bool:
    """Whether an attribute has changed. Numbers and text are compared by value, because pickling
    makes new objects of them. All else is compared by identity."""
    plain = type(value) is type(old) and isinstance(value, int | float | str)
    return value != old if plain else value is not old


def _misfit(changed: Scenario, built: Scenario) -> str | None:
    """Why the observations or actions of `changed` would not lie in the spaces of `built`."""
    new, old, anew = parts(changed), parts(built), "make a new environment for it"
    if changed.observation != built.observation or list(new) != list(old):
        return f"the observation would have another form; {anew}"
    for name, part in new.items():
        if part.shape != old[name].shape:
            return f"{name} would have the shape {part.shape}, not {old[name].shape}; {anew}"
    for name, part in new.items():
        if part.high > old[name].high:
            return (
                f"{name} could reach {part.high:g}, above its bound of {old[name].high:g}; make "
                "the environment with the largest value, and lower it with "
                "cacheenv.curriculum.set_settings"
            )
    return None
