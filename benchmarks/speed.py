"""`cacheenv bench`: steps a second, time per decision, and memory."""

import importlib.util
import platform
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from rich.console import Console
from rich.markdown import Markdown

from cacheenv.agents import make_agent
from cacheenv.agents.registry import AGENTS
from cacheenv.evaluation.play.episode import play
from cacheenv.registration import env_ids, make, scenario_class, steps_by_miss
from cacheenv.scenario import Scenario
from cacheenv.scenarios import PER_MISS
from cacheenv.support.checking import Count, check
from cacheenv.support.progress import progress_bar

Timer = Callable[[], float]
_REFERENCE = "CartPole-v1"
_TURNS = 8  # in which a batch plays its episode
_ACTION_FLOATS = 300_000  # of ready-made random actions: too many for a branch predictor to learn


def bench(
    *,
    rounds: int = 5,
    batch: int = 256,
    threads: int = 2,
    agents_on: str = "DynamicCity",
    quick: bool = False,
) -> None:
    """Measure speed and memory.

    Parameters
    ----------
    rounds
        Times to go through all the environments. Each figure is the median.
    batch
        Copies in a batch.
    threads
        Threads for the second batch figure, which needs an idle machine; 1 leaves it out.
    agents_on
        The environment on which agents are timed.
    quick
        One round of short episodes in small batches: a check that it runs, not a measurement.
    """
    rounds, short = check("rounds", rounds, Count), {}
    if quick:
        rounds, batch, short = 1, 4, {"horizon": 5}
    by_slot = [name for name in env_ids() if not steps_by_miss(name)]
    with tempfile.TemporaryDirectory() as folder:
        cases = {name: {**_needs(name, Path(folder)), **short} for name in by_slot}
        tables = [_environments(cases, rounds, batch, threads), _agents(agents_on, short)]
    console = Console()
    for table in [f"{_processor()}, Python {platform.python_version()}\n", *tables]:
        console.print(Markdown(table)) if console.is_terminal else print(table)


def stepper(env: Any, n_steps: int, clock: Timer = time.process_time) -> Timer:
    """A function that plays `n_steps` random actions, resets included, and gives steps a second.

    By default those are CPU seconds, which other programs on the machine disturb less.

    Args:
        env: A single or vector environment.
        n_steps: Steps in each call.
        clock: Gives the time, in seconds.
    """
    n_copies = getattr(env, "num_envs", 0)
    env.action_space.seed(0)
    n_actions = max(min(_ACTION_FLOATS // gym.spaces.flatdim(env.action_space), n_steps), 2)
    actions = [env.action_space.sample() for _ in range(n_actions)]
    env.reset(seed=0)
    env.step(actions[0])  # compiles, or loads the compiled code

    def run() -> float:
        started = clock()
        for step in range(n_steps):
            _, _, terminated, truncated, _ = env.step(actions[step % n_actions])
            if not n_copies and (terminated or truncated):
                env.reset()
        return n_steps * max(n_copies, 1) / max(clock() - started, 1e-9)

    return run


def interleaved(timers: dict[Any, Timer], rounds: int, turns: int = 1) -> dict[Any, float]:
    """Each timer's median over rounds of `turns` calls. They take turns, so that a noisy machine
    affects them alike.

    Args:
        timers: By name, functions that each return one reading.
        rounds: The number of rounds.
        turns: Calls of each timer in a round.
    """
    readings: dict[Any, list[float]] = {key: [] for key in timers}
    with progress_bar("Timing", rounds * turns * len(timers)) as advance:
        for _ in range(rounds * turns):
            for key, timer in timers.items():
                readings[key].append(timer())
                advance(1)
    by_round = {
        key: np.reshape(values, (rounds, turns)).tolist() for key, values in readings.items()
    }
    return {key: statistics.median(map(statistics.harmonic_mean, by_round[key])) for key in timers}


def peak_megabytes(build: Callable[[], Any]) -> float:
    """The most memory that making, resetting and stepping an environment holds at once.

    Args:
        build: Makes the environment.
    """
    tracemalloc.start()
    try:
        env = build()
        env.reset(seed=0)
        action = env.action_space.sample()
        _ = [env.step(action), env.step(action), env.reset()]
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def markdown(header: list[str], rows: list[list[str]]) -> str:
    """A Markdown table.

    Args:
        header: The columns' names.
        rows: The cells of each row.
    """
    rule = ["---"] + ["---:"] * (len(header) - 1)
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def _environments(cases: dict[str, dict[str, Any]], rounds: int, batch: int, threads: int) -> str:
    timers = {(_REFERENCE, 0): stepper(gym.make(_REFERENCE), 6_000)}
    if importlib.util.find_spec("mobile_env"):
        timers["mobile-env medium", 0] = stepper(
            gym.make("mobile_env:mobile-medium-central-v0"), 12
        )
    timers |= {(name, 0): stepper(gym.make(f"cacheenv/{name}"), 2_500) for name in PER_MISS}
    memory = {}
    for name, settings in cases.items():
        env: Any = make(name, settings)
        turn = -(-env.view.horizon // _TURNS)
        timers[name, 0] = stepper(env, 1_250)

        def batched(n_threads: int = 1, name: str = name, settings: Any = settings) -> Any:
            return gym.make_vec(
                name, batch, autoreset_mode="SameStep", threads=n_threads, **settings
            )

        timers[name, 1] = stepper(batched(), turn)
        if threads != 1:
            timers[name, 2] = stepper(batched(threads), turn, time.perf_counter)
        memory[name] = f"{peak_megabytes(batched):,.0f}"
    rates = interleaved(timers, rounds, _TURNS)

    rows, columns = [], ["Single", f"Batch of {batch}"] + [f"On {threads} threads"] * (threads != 1)
    for name in dict.fromkeys(name for name, _ in rates):
        own = [rates.get((name, column), 0) for column in range(len(columns))]
        cells = [f"{rate:,.0f} ({rate / rates[_REFERENCE, 0]:.3g})" if rate else "" for rate in own]
        rows.append([name.removeprefix("cacheenv/"), *cells, memory.get(name, "")])
    return markdown(["Steps/s (x CartPole)", *columns, "Batch's peak MB"], rows)


def _agents(env_name: str, settings: dict[str, Any]) -> str:
    env: Any = make(env_name, settings)
    brief = make(env_name, {"horizon": 5})
    step = 1 / stepper(env, env.view.horizon * 5)()
    rows = []
    with progress_bar("Timing agents", len(AGENTS)) as advance:
        for name in AGENTS:
            with suppress(ValueError):  # it refuses this size
                play(brief, make_agent(name, brief, 0), 0)
                seconds = play(env, make_agent(name, env, 0), 0).seconds_per_decision
                rows.append([f"`{name}`", f"{seconds * 1e6:,.0f}", f"{seconds / step:,.1f}"])
            advance(1)
    return markdown([f"Agent on {env_name}", "µs per decision", "x one step"], rows)


def _needs(name: str, folder: Path) -> dict[str, Any]:
    """For a scenario that cannot do without a trace, 20,000 requests for 1,000 items."""
    scenario: type[Scenario] = scenario_class(name)
    with suppress(ValueError):
        scenario()
        return {}
    items = np.random.default_rng(0).zipf(1.1, 20_000) % 1000
    path = folder / "requests.csv"
    path.write_text("\n".join(["item", *map(str, items)]))
    return {"trace": path}


def _processor() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return platform.processor() or platform.machine()
