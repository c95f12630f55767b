"""What a run trains and validates on."""

from typing import Any, NamedTuple

from cacheenv.evaluation.tuning.windows import USED_SHARE, share
from cacheenv.registration import full_id, scenario_class
from cacheenv.scenario import Scenario

_VALIDATION_SHARE = 0.15  # of a trace's training window, at its end
_TRACE_EPISODE = 200


class TrainingTask(NamedTuple):
    """An environment's ID, the settings that the user gave, and those of each stage of a run."""

    env: str
    given: dict[str, Any]
    training: dict[str, Any]
    validation: dict[str, Any]
    test: dict[str, Any] | None
    """Settings on which to report, unless all of a trace is used up."""

    def scenario(self) -> Scenario:
        return scenario_class(self.env)(**self.training)


def plan_task(env: str, settings: dict[str, Any]) -> TrainingTask:
    """The settings for training, validation and test.

    On a synthetic scenario, the three differ by seed alone. A trace is split in time, so that
    nothing is validated or tested on requests that were trained on.

    Args:
        env: An environment's ID, short or full, or a scenario as `file.py:Class` or
            `module:Class`.
        settings: The scenario's settings.
    """
    env, kind = full_id(env), scenario_class(env)
    scenario = kind(**settings)
    given = scenario.given
    flat = {**given, "observation": "flat"}
    scored = flat | {"warmup": 0} if scenario.warmup else flat  # a learner needs every reward
    if scenario.replay is None:
        return TrainingTask(env, given, scored, flat, given)

    from cacheenv.world.files import load_trace

    rows, n_rows = scenario.replay.rows, len(load_trace(scenario))
    if scenario.trace_end is None:
        rows = rows[: round(USED_SHARE * len(rows))]
    if len(rows) < 2:
        raise ValueError("the trace's training window needs at least two requests")
    split = share(rows.stop - max(round(_VALIDATION_SHARE * len(rows)), 1), n_rows)
    end = share(rows.stop, n_rows)
    training = {"horizon": _TRACE_EPISODE, **scored, "trace_end": split, "random_start": True}
    validation = {**scored, "trace_start": split, "trace_end": end}
    test = {key: value for key, value in given.items() if key != "trace_end"} | {"trace_start": end}
    return TrainingTask(env, given, training, validation, test if rows.stop < n_rows else None)
