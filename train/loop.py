"""One run: learn, validate, keep the best, and be able to go on after a kill."""

import time
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.workers import Workers
from cacheenv.support.interrupts import heeding_interrupts
from cacheenv.support.progress import progress_bar
from cacheenv.train.baselines import levels, with_best
from cacheenv.train.folder import RunFolder
from cacheenv.train.learner import Learner
from cacheenv.train.order import Order
from cacheenv.train.tensorboard_log import open_log

_CHECKPOINT_SECONDS = 10.0


def learner_for(order: Order) -> Learner:
    """A new, untrained learner.

    Args:
        order: The run's task, recipe and seed.
    """
    kind: type[Learner] = order.recipe.learner_class()
    with threadpool_limits(1):
        return kind(order.task, order.recipe, order.seed)


@heeding_interrupts()
def run(
    order: Order,
    folder: RunFolder,
    stored: dict[str, Any],
    show: bool,
    baselines: dict[str, float] | None = None,
    learner: Learner | None = None,
) -> None:
    """Train one seed into a folder.

    Args:
        order: The run's task, recipe and seed.
        folder: The run folder.
        stored: The folder's run.json if its run is to be resumed, and otherwise empty.
        show: Whether to show progress.
        baselines: Their mean rewards, if already known.
        learner: The learner; by default a new one for `order`.
    """
    task, recipe, learner = order.task, order.recipe, learner or learner_for(order)
    imitated = stored.get("imitation_steps", round(recipe.imitation * recipe.steps))
    imitated = min(imitated, recipe.steps)
    with threadpool_limits(1), folder.claimed():  # the networks are too small to gain from threads
        if not stored:
            folder.clear()
        folder.write_record(
            **order.request(),
            recipe=recipe.as_dict(),
            imitation_steps=imitated,
            first_training_seed=learner.first_seed(0),
            first_validation_seed=VALIDATION_SEED,
            training_settings=task.training,
            validation_settings=task.validation,
            test_settings=task.test,
        )
        here = order._replace(task=learner.task)
        _Run(learner, folder, here, imitated).finish(show, baselines)


class _Run:
    def __init__(self, learner: Learner, folder: RunFolder, order: Order, imitated: int) -> None:
        self.learner, self.folder, self.order, self.imitated = learner, folder, order, imitated
        self.recipe, self.episodes = order.recipe, order.episodes()
        self.progress, state, self.best = folder.load()
        if state:
            learner.set_state(state)
        self.saved = time.monotonic()

    def finish(self, show: bool, baselines: dict[str, float] | None) -> None:
        progress, total, task = self.progress, self.recipe.steps, self.learner.task
        progress.baselines = progress.baselines or baselines or {}
        if not (progress.baselines or self.recipe.mixes_scenarios):
            workers = Workers(progress=show)
            progress.baselines = levels(task, with_best(task), self.episodes, "shipped", workers)
        with (
            open_log(self.folder.path) as self.log,
            progress_bar(
                f"Training seed {self.order.seed}", total, show, progress.steps
            ) as advance,
        ):
            if not progress.curve:
                self._validate()
            elif progress.curve[-1][0] >= total:  # the picture may have been locked at the end
                self._draw()
            if progress.steps < total:
                tick, path = self._ticker(advance), self.folder.path
                progress.steps = self.learner.learn(progress.steps, self.imitated, tick, path)
            if progress.curve[-1][0] < total:
                self._validate()
        self._save()
        self.learner.set_weights(self.best)
        self.learner.export(self.folder.path)

    def _ticker(self, advance: Callable[[float], None]) -> Callable[[int], None]:
        total, n = self.recipe.steps, self.recipe.validations
        power = self.learner.spacing
        marks = [self.imitated, *(total * k**power // n**power for k in range(1, n + 1))]

        def tick(steps: int) -> None:
            advance(steps - self.progress.steps)
            self.progress.steps = steps
            if any(self.progress.curve[-1][0] < mark <= steps for mark in marks):
                self._validate()
            elif time.monotonic() - self.saved > _CHECKPOINT_SECONDS:
                self._save()

        return tick

    def _validate(self) -> None:
        progress = self.progress
        reward = float(self.learner.validate(self.episodes))
        if not progress.curve or reward > progress.best[2]:
            self.best = self.learner.weights()
        seconds = progress.seconds + time.monotonic() - self.saved
        progress.curve.append((progress.steps, seconds, reward))
        self._save()
        self.log.record("validation/reward", reward)
        self.log.dump(progress.steps)
        self._draw()

    def _draw(self) -> None:
        progress = self.progress
        self.folder.draw(self.order, [progress.curve], progress.baselines, self.imitated)

    def _save(self) -> None:
        self.progress.seconds += time.monotonic() - self.saved
        self.saved = time.monotonic()
        self.folder.save(self.progress, self.learner.kind, self.learner.state(), self.best)
