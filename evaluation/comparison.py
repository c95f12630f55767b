"""`compare`: an evaluation that is stored as it goes, printed, and written to a result folder."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cacheenv.agents.registry import AGENTS, parse_agent
from cacheenv.evaluation.play.fingerprint import digest, file_digests
from cacheenv.evaluation.play.plan import Agents, EvaluationPlan, env_name
from cacheenv.evaluation.play.trial import Trial
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.page import report_files
from cacheenv.evaluation.report.ranking import assignments, errors, rankings
from cacheenv.evaluation.results.folder import claim, publish, run_record
from cacheenv.evaluation.results.spreadsheet import to_csv
from cacheenv.evaluation.results.tables import KIND, Results, curve_table, episode_table, timings
from cacheenv.evaluation.tuning.baselines import Choice, best_baseline, held_out
from cacheenv.support.console import printable, tolerant_output

RIVALS = ["random", "blind", "lru", "lfu", "decayed-lfu", "femtocaching", "frpl", "best-static"]
"""With the environment's best baseline, what `retune` adds unless a built-in agent is named."""


@tolerant_output()
def compare(
    env: str,
    agents: Agents,
    episodes: int = 20,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    *,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    tuned: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    retune: bool = False,
    progress: bool = True,
) -> Results:
    """Do what `cacheenv evaluate` does: evaluate, print the ranking, and write a result folder.

    An agent that raises fails its own rows, which the table's `error` column then explains.

    Args:
        env: An environment's ID, short or full, `file.py:Class` or `module:Class`.
        agents: A list of anything that `make_agent` takes, or a dictionary of them by label. A list
            in place of an agent stands for the training seeds of one learner, and so does a folder
            from `train --seeds`; the table then has a column `training_seed`.
        episodes: Episodes for each agent.
        seed: Episode k is the one of `env.reset(seed=seed + k)`.
        settings: The environment's settings, by name.
        sweep: Lists of values by setting. Every combination is played, and each swept setting gets
            a column.
        tuned: Give bare agent names the parameters that were tuned for the environment's defaults.
        jobs: The number of processes; -1 is one for each core.
        ray: The address of a running Ray cluster to play on.
        out: The result folder; by default one under results/. The same call resumes in it.
        retune: First tune the agents for these settings, on validation seeds or on a trace's
            earlier requests. If you name only agents of your own, strong baselines are added.
        progress: Whether to show progress on standard error.
    """
    workers = Workers(jobs, ray, progress=progress)
    plan = EvaluationPlan(env, agents, episodes, seed, settings, sweep)
    if retune:
        plan = _for_tuning(plan)
    choice = Choice(plan, "shipped" if tuned else "none", workers)
    trial = Trial(plan, choice.agents)
    trial.check()
    request = plan.request() | {"retune": True} if retune else plan.request(choice.agents[0])
    folder = Path(f"results/{env_name(plan.env)}-{digest(request)[:8]}" if out is None else out)

    with claim(folder, KIND, {"retune": None} | request) as store:
        if retune:
            choice = Choice(plan, "search", workers, store)
            trial = Trial(plan, choice.agents)
        outcomes = trial.play(workers, store)
        run = run_record(
            KIND,
            command=plan.command(*["--retune"] if retune else ["--tuned"] * tuned),
            **request,
            seeds=list(plan.seeds),
            training_seeds={label: list(own) for label, own in plan.training_seeds.items()},
            parameters=[_changed(plan, each) for each in choice.agents] if retune else [],
            untuned=choice.untuned,
            files=file_digests(trial.tasks),
            seconds_per_decision=timings(plan, outcomes),
            in_force=trial.in_force,
            warnings=trial.warnings,
            overlaps=trial.overlaps,
        )
        results = Results(episode_table(plan, outcomes), curve_table(plan, outcomes), run, folder)
        tables = {"results.csv": to_csv(results.table), "curves.csv": to_csv(results.curves)}
        aside = publish(folder, run, {**tables, **report_files(results)})

    for point, changed in zip(plan.points, run["parameters"], strict=False):
        for agent in changed.values():
            print(printable(f"Tuned{f' for {assignments(point)}' if point else ''}: {agent}"))
    for table in rankings(results):
        table.show()
        print()
    sign_off(f"Report: {folder / 'report.html'}", aside, errors(results.table))
    return results


def _for_tuning(plan: EvaluationPlan) -> EvaluationPlan:
    """The plan with baselines to tune, and with the start of a trace kept for tuning them."""
    agents = plan.agents
    if not any(isinstance(a, str) and parse_agent(a)[0] in AGENTS for a in agents.values()):
        rivals = [*RIVALS, best_baseline(plan.env)]
        agents = agents | {name: name for name in rivals if name not in agents}
    if later := held_out(plan):
        print(f"Tuning uses the trace's start, so this adds {assignments(later)}.", file=sys.stderr)
    return EvaluationPlan(
        plan.env, agents, plan.episodes, plan.seed, plan.settings | later, plan.sweep
    )


def _changed(plan: EvaluationPlan, agents: Mapping[str, Any]) -> dict[str, str]:
    named = {label: agent for label, agent in agents.items() if isinstance(agent, str)}
    return {label: agent for label, agent in named.items() if agent != plan.agents[label]}


def sign_off(written: str, aside: Path | None, failed: list[str]) -> None:
    """Say where the results are, and what went wrong.

    Args:
        written: A line that says where the results are.
        aside: The folder to which earlier results were moved, if any.
        failed: A line for each agent that failed.
    """
    if aside:
        print(f"The earlier results differ, and are kept in {aside}")
    print(written, flush=True)
    for line in failed:
        print(f"error: {line}", file=sys.stderr)
