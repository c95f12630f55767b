"""`cacheenv leaderboard`: every agent in every synthetic environment, under one protocol."""

from pathlib import Path

from cacheenv.agents.registry import AGENTS
from cacheenv.evaluation.board.paper import board_files
from cacheenv.evaluation.board.protocol import FULL, QUICK
from cacheenv.evaluation.board.protocol import LEFT_OUT as LEFT_OUT
from cacheenv.evaluation.board.shipping import ship
from cacheenv.evaluation.board.standings import Standings
from cacheenv.evaluation.board.standings import score_table as score_table
from cacheenv.evaluation.commands.options import Words
from cacheenv.evaluation.comparison import sign_off
from cacheenv.evaluation.play.cluster import joined
from cacheenv.evaluation.play.plan import labelled
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.ranking import errors
from cacheenv.evaluation.results.folder import claim, publish, run_record
from cacheenv.support.checking import unknown

KIND = "leaderboard"
PROTOCOL = FULL.request()
"""Programs for release 0.1.0 import this from here, and also `LEFT_OUT` and `score_table`."""


def leaderboard(
    *,
    agent: Words = None,
    only: Words = None,
    quick: bool = False,
    jobs: int = 1,
    out: Path | None = None,
    ray: str | None = None,
    retune: bool = False,
    save: bool = False,
) -> int:
    """Score agents on every environment and under shifts, and write the tables for a paper.

    Parameters
    ----------
    agent
        An agent to add: NAME,key=value, a run folder, file.py:Class or module:Class; or a folder
        with a run for each environment, such as DIR/DynamicCity. {env} in a path stands for the
        environment's name, and LABEL=AGENT names its row. Repeat it for each agent.
    only
        Play only this built-in agent, beside those that set the scale and your own. Repeat it for
        each one.
    quick
        A few short episodes, to try the command. The scores are not the leaderboard's.
    jobs
        Local processes; -1 is one for each core.
    out
        The result folder; by default results/leaderboard. The same command resumes in it.
    ray
        The address of a running Ray cluster to play on.
    retune
        Tune the agents that have no shipped parameters: yours, and the baselines under each shift.
    save
        Play only the training runs in --agent, and write their results and curves into the package.
    """
    workers, protocol = Workers(jobs, ray), QUICK if quick else FULL
    for name in only or []:
        if name not in AGENTS:
            raise ValueError(f"--only takes built-in agents: {unknown('agent', name, AGENTS)}")
    folder = out or Path("results", f"{KIND}-quick" if quick else KIND)
    if save:
        if quick or only or retune or not agent:
            raise ValueError("--save takes --agent with training runs, and plays nothing else")
        ship(agent, protocol, workers, folder)
        return 0

    standings = Standings(
        protocol, labelled(list(dict.fromkeys(agent))) if agent else {}, only or []
    )
    rounds = [*standings.unshifted, *standings.shifts]
    request = protocol.request()
    with claim(folder, KIND, request) as store:
        with joined(ray):
            standings.play(workers, store, retune)
        tables, files = board_files(standings)
        run = run_record(
            KIND,
            **request,
            shifts={each.name: each.plan.settings for each in standings.shifts},
            shift_episodes=protocol.shift_episodes,
            agents={each.name: each.agents for each in rounds},
            untuned={each.name: each.untuned for each in rounds},
            seconds_per_decision={each.name: each.seconds for each in rounds},
        )
        aside = publish(folder, run, files)

    for table in tables:
        table.show()
        print()
    failed = [f"on {each.name}, {line}" for each in rounds for line in errors(each.willing)]
    sign_off(f"Leaderboard: {folder / 'leaderboard.md'}", aside, failed)
    return 1 if failed else 0
