"""`cacheenv traces`: tuned baselines and this project's agents on the user's traces."""

from pathlib import Path

from cacheenv.agents.registry import AGENTS
from cacheenv.evaluation.board.rounds import check_labels
from cacheenv.evaluation.board.traces import NETWORKS, WINDOW, TraceRound, trace_table
from cacheenv.evaluation.commands.options import Words
from cacheenv.evaluation.comparison import sign_off
from cacheenv.evaluation.play.plan import labelled
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.ranking import errors
from cacheenv.evaluation.report.table import LATEX_NEEDS
from cacheenv.evaluation.results.folder import claim, publish, run_record
from cacheenv.evaluation.results.spreadsheet import to_csv
from cacheenv.evaluation.results.tables import joined_rows

KIND = "traces"


def traces(*files: str, agent: Words = None, jobs: int = 1, out: Path | None = None) -> int:
    """Compare agents on the last 30% of each trace, with one cell and with four that cooperate.

    Parameters
    ----------
    files
        The traces. LABEL=FILE names a trace's columns in the table.
    agent
        An agent to add, as it is: NAME,key=value, a run folder, file.py:Class or module:Class.
        LABEL=AGENT names its row. Repeat it for each agent.
    jobs
        Local processes; -1 is one for each core.
    out
        The result folder; by default results/traces. The same command resumes in it.
    """
    workers, paths, own = Workers(jobs), _by_label(files), labelled(agent) if agent else {}
    check_labels(own, AGENTS)
    rounds = [
        TraceRound(f"{label}, {cells}", path, network, own)
        for label, path in paths.items()
        for cells, network in NETWORKS.items()
    ]
    folder, request = out or Path("results", KIND), {"window": WINDOW}
    with claim(folder, KIND, request) as store:
        for each in rounds:
            each.play(workers, store)
        table = trace_table(rounds)
        run = run_record(
            KIND,
            **request,
            settings={each.name: each.plan.settings for each in rounds},
            agents={each.name: each.agents for each in rounds},
        )
        rows = joined_rows([each.rows.assign(trace=each.name) for each in rounds])
        written = {
            "results.csv": to_csv(rows[["trace", *rows.columns.drop("trace")]]),
            "table.md": table.markdown(),
            "table.tex": LATEX_NEEDS + table.latex(),
        }
        aside = publish(folder, run, written)

    table.show()
    print()
    failed = [f"on {each.name}, {line}" for each in rounds for line in errors(each.rows)]
    sign_off(f"Table: {folder / 'table.md'}", aside, failed)
    return 1 if failed else 0


def _by_label(files: tuple[str, ...]) -> dict[str, str]:
    if not files:
        raise ValueError("name at least one trace, as FILE or LABEL=FILE")
    paths: dict[str, str] = {}
    for text in files:
        label, named, path = text.partition("=")
        if not named or Path(text).exists():
            label, path = Path(text).name, text
        if label in paths:
            raise ValueError(f"two traces are called {label!r}; name them with LABEL=FILE")
        paths[label] = path
    return paths
