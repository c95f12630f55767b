"""What a run is asked to do, checked against what its folder already holds."""

import os
from typing import Annotated, Any, NamedTuple

from cacheenv.support.checking import About, check
from cacheenv.train.recipe import (
    BUILT_IN,
    Recipe,
    changed_recipe,
    checked_recipe,
    read_recipe,
    recipe_for,
)
from cacheenv.train.task import TrainingTask, plan_task

Seed = Annotated[int, About(least=0, most=2**31)]


class Order(NamedTuple):
    """All that defines a run: its task, its recipe and that recipe's name, and its seed."""

    task: TrainingTask
    algo: str
    recipe: Recipe
    seed: int

    def request(self) -> dict[str, Any]:
        """The entries of run.json, beside the recipe, that must stay the same when resuming."""
        task = self.task
        return {"env": task.env, "settings": task.given, "algo": self.algo, "seed": self.seed}

    def episodes(self) -> int:
        """The number of episodes in a validation. One cell on a trace needs just one, since
        every seed gives the same requests."""
        scenario = self.task.scenario()
        repeats = scenario.replay is not None and scenario.n_cells == 1
        return 1 if repeats else self.recipe.validation_episodes


def place_order(
    env: str,
    algo: str | os.PathLike[str] | None,
    seed: int | None,
    settings: dict[str, Any] | None,
    changes: dict[str, Any],
    stored: dict[str, Any],
    done: int,
) -> Order:
    """Check a user's arguments, and fill in those that are left out.

    Args:
        env: An environment's ID, short or full, or a scenario as `file.py:Class` or
            `module:Class`.
        algo: A built-in recipe or a TOML file.
        seed: The training seed.
        settings: The scenario's settings.
        changes: New values for the recipe's keys.
        stored: The run.json of the run to resume, or empty. It gives the arguments that are
            None.
        done: The steps that this run has made.
    """
    seed = check("seed", stored.get("seed", 0) if seed is None else seed, Seed)
    task = plan_task(env, settings or stored.get("settings", {}))
    name = os.fspath(algo or stored.get("algo", "ppo"))
    if stored:
        order = Order(task, name, checked_recipe(stored["recipe"]), seed)
        return order._replace(recipe=_resumed(stored, order.request(), changes, done))
    recipe = read_recipe(recipe_for(task.env, name), changes)
    return Order(task, name, _adapted(recipe, task, changes) if name in BUILT_IN else recipe, seed)


def _adapted(recipe: Recipe, task: TrainingTask, changes: dict[str, Any]) -> Recipe:
    """Let the learner adapt a built-in recipe to the scenario, except what the user has set."""
    wanted = recipe.learner_class().recipe_changes(recipe, task.scenario())
    unset = {key: value for key, value in wanted.items() if key not in changes}
    return changed_recipe(recipe.as_dict(), unset)


def _resumed(
    stored: dict[str, Any], request: dict[str, Any], changes: dict[str, Any], done: int
) -> Recipe:
    old = checked_recipe(stored["recipe"])
    was = {**stored, **old.as_dict(), **{f"options.{k}": v for k, v in old.options.items()}}
    for key, value in {**request, **changes}.items():
        if key != "steps" and was.get(key) != value:
            raise ValueError(f"cannot resume with {key}={value!r}: the run has {was.get(key)!r}")
    new = checked_recipe({**stored["recipe"], "steps": changes.get("steps", old.steps)})
    if new.steps < min(done, old.steps):
        raise ValueError(f"cannot resume with steps={new.steps}: the run has made {done}")
    return new
