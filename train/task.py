"""What a run trains and validates on."""

from typing import Any, NamedTuple

from cacheenv.registration import full_id, scenario_class
from cacheenv.scenario import Scenario

HELD_OUT_FROM = "70%"
_VALIDATION_SHARE = 0.15  # of a trace's training window, at its end
_TRACE_EPISODE = 200


class Task(NamedTuple):
    env: str
    given: dict[str, Any]
    training: dict[str, Any]
    validation: dict[str, Any]
    test: dict[str, Any]
    """Settings on which to report."""

    def scenario(self) -> Scenario:
        return scenario_class(self.env)(**self.training)


def plan_task(env: str, settings: dict[str, Any]) -> Task:
    """Synthetic scenarios differ by seed alone. A trace is split in time, so that nothing is
    validated or tested on requests that were trained on."""
    env, kind = full_id(env), scenario_class(env)
    scenario = kind(**settings)
    given = scenario.given
    flat = {**given, "observation": "flat"}
    if scenario.replay is None:
        return Task(env, given, flat, flat, given)

    from cacheenv.world.replay import load_trace

    end = HELD_OUT_FROM if scenario.trace_end is None else scenario.trace_end
    window: Any = kind(**{**given, "trace_end": end}).replay
    first_validated = window.rows.stop - max(round(_VALIDATION_SHARE * len(window.rows)), 1)
    if first_validated <= window.rows.start:
        raise ValueError("the trace's training window needs at least two requests")
    split = (
        f"{100 * first_validated / len(load_trace(scenario)):.10f}".rstrip("0").rstrip(".") + "%"
    )
    training = {**flat, "trace_end": split, "random_start": True}
    training.setdefault("horizon", _TRACE_EPISODE)
    later = {key: value for key, value in given.items() if key != "trace_end"}
    validation = {**flat, "trace_start": split, "trace_end": end}
    return Task(env, given, training, validation, {**later, "trace_start": end})
