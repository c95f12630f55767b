"""CPU seconds of a first command, which compiles, and of the same command again.

    python benchmarks/first_run.py [PYTHON]

PYTHON is the interpreter of another installation, such as an earlier release, to measure beside it.
"""

import os
import subprocess
import sys
import tempfile

from cacheenv.benchmarks.speed import markdown
from cacheenv.benchmarks.usage import cpu_seconds

EVALUATE = "-m cacheenv evaluate DynamicCity --agent lru --agent frpl --agent learned --out"
STEP = "import gymnasium, cacheenv; e = {}; e.reset(); e.step(e.action_space.sample())"
QUICK = "--quick" in sys.argv  # only checks that it runs, with the code that is already compiled
PARTS = {
    "The simulator": "gymnasium.make('cacheenv/DynamicCity-v0')",
    "Then bids": "cacheenv.bidding_env('DynamicCity')",
    "Then `Highway`": "gymnasium.make('cacheenv/Highway-v0')",
    "Then `Eviction`": "gymnasium.make('cacheenv/Eviction-v0')",
}


def seconds(command: list[str], folder: str) -> str:
    """A command's CPU seconds, as text.

    Args:
        command: The program and its arguments.
        folder: Where it runs, and keeps its compiled code.
    """
    variables = (
        os.environ | {"OMP_NUM_THREADS": "1"} | ({} if QUICK else {"NUMBA_CACHE_DIR": folder})
    )
    before = cpu_seconds(children=True)
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return f"{cpu_seconds(children=True) - before:.1f}"


def evaluations(python: str) -> list[str]:
    """The seconds of a first and a second `cacheenv evaluate`.

    Args:
        python: The interpreter.
    """
    brief = ["--episodes", "1"] * QUICK
    with tempfile.TemporaryDirectory() as folder:
        return [seconds([python, *EVALUATE.split(), out, *brief], folder) for out in ("a", "b")]


if __name__ == "__main__":
    others = [argument for argument in sys.argv[1:] if argument != "--quick"]
    rows = [["`evaluate`", *evaluations(sys.executable)]]
    rows += [[f"`evaluate` under {python}", *evaluations(python)] for python in others]
    with tempfile.TemporaryDirectory() as folder:
        for name, made in PARTS.items():
            command = [sys.executable, "-c", STEP.format(made)]
            rows.append([name, seconds(command, folder), seconds(command, folder)])
    print(markdown(["CPU seconds", "First run", "Second run"], rows))
