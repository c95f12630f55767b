"""`cacheenv tune`: find agents' best parameters, and keep them in tuned.json if asked."""

import sys
from collections.abc import Iterator

from cacheenv.agents.registry import AGENTS, resolve
from cacheenv.evaluation.commands.options import Assignments, Words
from cacheenv.evaluation.play.plan import EvaluationPlan, short_id, synthetic_ids, with_parameters
from cacheenv.evaluation.play.task import Setup
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.results.statistics import interval
from cacheenv.evaluation.tuning import shipped
from cacheenv.evaluation.tuning.search import Search
from cacheenv.support.assignments import parse_assignments
from cacheenv.support.console import printable
from cacheenv.support.progress import progress_bar


def tune(
    env: str,
    /,
    *,
    agent: Words = None,
    episodes: int = 8,
    settings: Assignments = None,
    jobs: int = 1,
    save: bool = False,
) -> int:
    """Tune agents' parameters on validation seeds.

    Parameters
    ----------
    env
        An environment, file.py:Class, module:Class, or "all" for the synthetic ones.
    agent
        NAME, file.py:Class or module:Class; any ",key=value" is held fixed. Repeat it for each
        agent. By default: every built-in agent that has parameters to tune.
    episodes
        Validation episodes on which a change must win.
    settings
        A setting, as key=value. Repeat it for each one.
    jobs
        Local processes; -1 is one for each core.
    save
        Write the results into the package's tuned.json, which --tuned and the leaderboard use.
        Other agents and environments in it stay as they are.
    """
    given = parse_assignments(settings or [])
    agents = agent or [name for name in AGENTS if resolve(name).tuning]
    if save and (given or not set(agents) <= set(AGENTS)):
        raise ValueError("--save takes bare names of built-in agents, and no --set")
    if save and ":" in env.removeprefix("cacheenv:"):
        raise ValueError("--save takes a built-in environment")
    workers = Workers(jobs, progress=False)
    envs = synthetic_ids() if env == "all" else [env]
    plans = [EvaluationPlan(name, agents, episodes, settings=given) for name in envs]
    searches = [search for plan in plans for search in _searches(plan, workers, bool(agent))]

    failed = False
    with progress_bar("Tuning", len(searches)) as advance:
        for search in searches:
            where = search.setup.env
            try:
                best = search.best()
            except ValueError as error:
                failed = True
                print(printable(f"error: on {short_id(where)}, {error}"), file=sys.stderr)
            else:
                if save:
                    shipped.save_tuned(where, search.agent, best)
                print(printable(f"{short_id(where)}  {_finding(search, best)}"), flush=True)
            advance(1)
    print("The gains are on the episodes that chose the values, so expect less on others.")
    if save:
        print(f"Saved in {shipped.PATH}")
    return int(failed)


def _searches(plan: EvaluationPlan, workers: Workers, named: bool) -> Iterator[Search]:
    """A search for each agent. Unless they were `named`, those that refuse are passed over."""
    setup = Setup(plan.env, plan.settings)
    scenario = setup.open().scenario
    if scenario.trace and scenario.trace_end is None:
        advice = "set trace_end, or let `cacheenv evaluate --retune` keep the windows apart"
        print(f"Validation seeds replay the same trace: {advice}.", file=sys.stderr)
    for agent in plan.agents.values():
        try:
            search = Search(setup, agent, plan.episodes, workers)
        except (ValueError, ImportError) as error:
            if named:
                raise
            print(f"{short_id(plan.env)}: passing over {error}", file=sys.stderr)
            continue
        if not (search.grid or named):  # only `association`, and here the agent does not associate
            continue
        if not search.grid:
            raise ValueError(
                f"agent {agent!r} has nothing to tune: its class lists no other values in `tuning`"
            )
        yield search


def _finding(search: Search, best: dict[str, object]) -> str:
    rewards = search.rewards(best)
    gain, half = interval(rewards - search.rewards(search.defaults))
    spread = f" ± {half:.2g}" if len(rewards) > 1 else ""
    verdict = "the defaults" if best == search.defaults else f"{gain:+.3g}{spread} on the defaults"
    n_played = sum(map(len, search.played.values()))
    effort = f"{n_played} episodes played"
    if errors := [o.error for played in search.played.values() for o in played if o.error]:
        effort += f", of which {len(errors)} failed, the first with {errors[0]}"
    return (
        f"{with_parameters(search.agent, best)}  (reward {rewards.mean():.4g}, {verdict}; {effort})"
    )
