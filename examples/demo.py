"""From a fresh clone to a trained agent: install cacheenv into .venv, and run first.py.

Usage: python examples/demo.py    It needs nothing but Python, and `make demo` runs it.
"""

import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Python compiles a module when it is first imported, so pip need not compile them all.
PIP = [PYTHON, "-m", "pip", "install", "--no-compile", "--constraint", "constraints.txt"]
FIND = "import importlib.util as i, sys; sys.exit(not all(map(i.find_spec, sys.argv[1:])))"
COMPILE = """
import gymnasium as gym
import cacheenv
env = gym.make("cacheenv/JointAssociation-v0", actions="discrete", credit="hindsight", horizon=4)
env.reset(seed=0)
while not env.step(env.action_space.sample())[3]:
    pass
"""
COMPILE_BASELINES = """
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned
agents = with_tuned("cacheenv/JointAssociation-v0", ["kp-gap", "lru"])
evaluate("JointAssociation", agents, 1, settings={"horizon": 4})
"""
STARTED = time.monotonic()


def say(text):
    print(f"[{time.monotonic() - STARTED:3.0f} s] {text}", flush=True)


def run(doing, *command, shown=False):
    """Run a command, and say every few seconds that it is still running."""
    say(f"{doing} ...")
    hidden = {} if shown else {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, **hidden) as process:
        while True:
            try:
                output, _ = process.communicate(timeout=10)
                break
            except subprocess.TimeoutExpired:
                say("  still at it")
    if process.returncode:
        sys.exit(f"{(output or b'').decode(errors='replace')}\nThis step failed: {doing}")


def installed(*modules):
    """-I keeps the clone's own folders from counting as installed."""
    return subprocess.run([PYTHON, "-I", "-c", FIND, *modules]).returncode == 0


def in_background(code):
    """It only fills the cache of machine code, so first.py would show any error again."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([PYTHON, "-c", code], cwd=ROOT, **quiet)


# PPO's network is too small to gain from threads, and on a busy machine they slow it tenfold.
os.environ.setdefault("OMP_NUM_THREADS", "1")
if not PYTHON.exists():
    run("Making .venv", sys.executable, "-m", "venv", ".venv")
if not installed("cacheenv", "numba", "gymnasium"):
    run("Installing cacheenv", *PIP, "--editable", ".")
say("Compiling the simulator, on another core. This happens once.")
with in_background(COMPILE):
    if not installed("torch", "stable_baselines3"):
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        run(
            "Installing torch and Stable-Baselines3",
            *PIP,
            *project["optional-dependencies"]["train"],
        )
    with in_background(COMPILE_BASELINES):
        first = ROOT / "examples" / "first.py"
        print(f"\n{first.read_text('utf-8')}")
        run("Running that program, which trains PPO and compares it", PYTHON, first, shown=True)
say("Done. docs/getting-started.md goes on from here.")
