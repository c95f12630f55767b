"""The `cacheenv` command. Each sub-command is imported only when it is used."""

import gc
import os
import pkgutil
import sys

from cyclopts import App, Parameter

from cacheenv import __version__
from cacheenv.support.console import tolerant_output
from cacheenv.support.extras import advice
from cacheenv.support.interrupts import heeding_interrupts
from cacheenv.support.warning import said_plainly

_HOME = "evaluation.commands"
COMMANDS = {
    "demo": ("train.demo:demo", "Train briefly, compare with baselines, and write a report."),
    "list": (f"{_HOME}.listing:show", "List environments, their settings, and agents."),
    "evaluate": (f"{_HOME}.evaluate:evaluate", "Compare agents on the same requests."),
    "train": ("train.command:train", "Train an agent into a run folder."),
    "leaderboard": (f"{_HOME}.leaderboard:leaderboard", "Score agents on every environment."),
    "traces": (f"{_HOME}.traces:traces", "Compare agents on real traces, in one table."),
    "tune": (f"{_HOME}.tune:tune", "Tune agents' parameters on validation seeds."),
    "reproduce": (f"{_HOME}.reproduce:reproduce", "Remake a paper's figures."),
    "render": (f"{_HOME}.render:render", "Draw an episode as a GIF or PNG."),
    "inspect": (f"{_HOME}.inspect:inspect", "Show how a file is read, and what is in it."),
    "bench": ("benchmarks.speed:bench", "Measure speed and memory."),
}


def main(arguments: list[str] | None = None) -> int:
    """Run a sub-command, and return its exit status.

    Args:
        arguments: The words after `cacheenv`; by default those of the command line.
    """
    app = App(
        name="cacheenv",
        help="Content caching and user association in small-cell networks.",
        version=__version__,
        default_parameter=Parameter(negative=()),
        error_formatter=lambda error: f"error: {error}",
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for name, (target, summary) in COMMANDS.items():
        app.command(f"cacheenv.{target}", name=name, help=summary)
    try:
        with heeding_interrupts(), said_plainly(), tolerant_output():
            if arguments is None and sys.argv[1:] and sys.argv[1] in COMMANDS:
                _import_without_gc(COMMANDS[sys.argv[1]][0])
            return app(arguments) or 0
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("CACHEENV_DEBUG"):
            raise
        print(f"error: {_explain(error)}", file=sys.stderr)
        return 1


def _import_without_gc(target: str) -> None:
    """Import a sub-command, and hide the objects made so far from the garbage collector.

    They last until the process ends. Scanning them would take a fifth of a short command's time.
    """
    gc.disable()
    try:
        pkgutil.resolve_name(f"cacheenv.{target}")
    finally:
        gc.freeze()
        gc.enable()


def _explain(error: BaseException) -> str:
    missing = error.__cause__ or error
    return (isinstance(missing, ModuleNotFoundError) and advice(missing)) or str(error)


if __name__ == "__main__":
    sys.exit(main())
