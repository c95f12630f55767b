"""Table I and Figures 1 to 4 of Karaliopoulos, Chatzieleftheriou, Darzanos and Koutsopoulos.

As in the paper, preferences are known and hit ratios are expectations, so no slot is played.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cacheenv.agents import make_agent
from cacheenv.agents.solvers.exact import enumerated_optimum, integer_program
from cacheenv.agents.solvers.joint import Problem, decoupled, greedy, kp_gap
from cacheenv.evaluation.papers.claims import (
    TOLERANCE,
    Claim,
    holds,
    note,
    percent,
    positive,
    small,
)
from cacheenv.evaluation.papers.figures import Panel
from cacheenv.evaluation.papers.study import Env, Point, Row, Study, paired

ENV = "JointAssociation"
HEURISTICS = {"kp-gap": kp_gap, "decoupled": decoupled, "jcap-greedy": greedy}
DEMANDS: dict[str, Row] = {"random": {"popularity": "random", "n_tastes": None}, "clustered": {}}
HIT, SERVED, CACHE = "hit ratio", "share of users on small cells", "cache size L_n"
TABLE_I = {  # the median, 95th percentile and largest gap
    "users, random demand": (0.002, 0.177, 0.292),
    "users, clustered demand": (0.0, 0.142, 0.25),
    "items, random demand": (0.0081, 0.133, 0.352),
}
TIME_LIMIT = 5.0


def run(study: Study) -> Iterator[Claim]:
    """Run the paper's experiments, write its figures, and yield its claims.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    yield from small_instances(study)

    points = [
        large({"demand": name, "users": n}, n_users=n, **demand)
        for name, demand in DEMANDS.items()
        for n in (100, 200, 400, 600)
    ]
    by_users = study.sweep("users", ENV, points, heuristics, 20)
    panels = [
        Panel(g, "users", HIT, title=f"{name} demand") for name, g in split(by_users, "demand")
    ]
    study.figure("2", "Number of users, with 20 cells", *panels)
    alike = lead(by_users, "decoupled", demand="random", users=200)
    yield small("Lead over decoupled: random demand, 200 users", "about none", alike)
    behind = -lead(by_users, "decoupled", demand="random", users=600)
    yield positive("Lag behind decoupled: random demand, 600 users", behind)
    for rival in "decoupled", "jcap-greedy":
        ahead = lead(by_users, rival, demand="clustered", users=200)
        yield positive(f"Lead over {rival}: clustered demand, 200 users", ahead)
    few, many = (lead(by_users, "decoupled", demand="clustered", users=n) for n in (100, 600))
    yield positive("Fall in the lead over decoupled from 100 to 600 users", few - many)

    points = [
        large({"cells": n, CACHE: size / 6000}, n_cells=n, capacity=size)
        for n in (20, 30)
        for size in (300, 450, 600, 750, 900)
    ]
    by_cache = study.sweep("cache", ENV, points, heuristics, 20)
    panels = [Panel(g, CACHE, HIT, title=f"{n} cells") for n, g in split(by_cache, "cells")]
    study.figure("3", "Cache size, with 200 users and clustered demand", *panels)
    yield positive("Lead over decoupled, mean over Figure 3", lead(by_cache, "decoupled"))
    yield positive("Growth of that lead from caches of 5% to 15%, in hit ratio", growth(by_cache))
    points = [large({CACHE: c / 6000}, n_cells=30, capacity=c, zipf=0.3) for c in (300, 900)]
    flatter = study.sweep("cache-flatter", ENV, points, heuristics, 20)
    yield note("The same with flatter tastes (Zipf 0.3), 30 cells", percent(growth(flatter)))

    points = [large({"B_c": b}, n_cells=30, cell_capacity=b) for b in (25, 50, 100, 150, 200)]
    by_budget = study.sweep("cell-capacity", ENV, points, heuristics, 20)
    panels = [Panel(by_budget, "B_c", measure) for measure in (HIT, SERVED)]
    study.figure("4", "Cell capacity, with 30 cells, 200 users and clustered demand", *panels)
    yield positive("Lag behind decoupled at B_c = 50", -lead(by_budget, "decoupled", B_c=50))
    yield positive("Lead over decoupled at B_c = 200", lead(by_budget, "decoupled", B_c=200))
    points = [large({}, n_cells=30, cell_capacity=50, **DEMANDS["random"])]
    behind = -lead(study.sweep("cell-capacity-random", ENV, points, heuristics, 20), "decoupled")
    yield note("Lag behind decoupled at B_c = 50 with random demand", percent(behind))

    runs = pd.concat([by_users, by_cache, by_budget]).query("method == 'kp-gap'")
    counts = runs["iterations"]
    ours = f"median {counts.median():g}, most {counts.max()}"
    yield holds("Iterations on large instances", "under 10", ours, counts.max() < 10)
    bound = runs.groupby("seed")["share of bound"].mean()
    yield note("Hits of kp-gap over its upper bound (or 1, if less)", percent(bound))


def small_instances(study: Study) -> Iterator[Claim]:
    """Figure 1 and Table I.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    shares = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    cases = list(TABLE_I)
    points = [
        tiny(case, share, 2, n_users, 100, demand)
        for case, demand in zip(cases, (DEMANDS["random"], {"n_tastes": 2}), strict=False)
        for n_users in range(4, 10)
        for share in shares[:-1]
    ]
    points += [
        tiny(cases[2], share, 3, 8, n_items, DEMANDS["random"])
        for n_items in range(40, 81, 10)
        for share in shares
    ]
    rows = study.sweep("small", ENV, points, against_optimum, 20)
    panels = []
    for case, group in split(rows[rows[CACHE].isin(shares[::2])], "case"):
        curves = group.assign(method=group["method"] + ", L_n = " + group[CACHE].astype(str))
        panels.append(Panel(curves, case.partition(",")[0], HIT, title=f"varying {case}"))
    study.figure("1", "The heuristic against the optimum", *panels)

    table = []
    for case, group in split(rows[rows["method"] == "kp-gap"], "case"):
        ours = group[["delta_H", "G"]].quantile([0.5, 0.95, 1.0])
        ours = ours.assign(statistic=["median", "95th percentile", "worst"], paper_G=TABLE_I[case])
        table.append(ours.assign(case=case)[["case", "statistic", "delta_H", "G", "paper_G"]])
    gaps = pd.concat(table)
    study.table("table-1", gaps)
    for statistic, group in split(gaps, "statistic"):
        paper, found = (" / ".join(f"{g:.1%}" for g in group[name]) for name in ("paper_G", "G"))
        met = group["G"].max() <= (1 + TOLERANCE) * group["paper_G"].max()
        yield holds(f"Gap to the optimum in the three cases, {statistic}", paper, found, met)

    everyone_fits = [
        (labels, {**settings, "cell_capacity": 200})
        for labels, settings in points
        if labels["case"] == cases[0]
    ]
    gap = study.sweep("small-roomy", ENV, everyone_fits, against_optimum, 20)["G"]
    yield note("Worst gap in the first case when every user fits", f"{gap.max():.1%}")

    points = [tiny("check", 0.3, 2, 6, 40, DEMANDS["random"])]
    checks = study.sweep("highs", ENV, points, both_exact_methods, 16)
    proven, agree = (checks["proven gap"] < 1e-6).sum(), (checks["shortfall"].abs() < 1e-6).sum()
    ours_text = f"{agree} of {len(checks)}; {proven} proven in {TIME_LIMIT:g} s"
    yield note("Instances where HiGHS on (P2) gives the enumerated optimum", ours_text)


def tiny(case: str, share: float, n_cells: int, n_users: int, n_items: int, demand: Row) -> Point:
    """A point that is small enough to solve exactly.

    Args:
        case: Its label.
        share: A cache's size, as a fraction of the catalogue's.
        n_cells: The number of cells.
        n_users: The number of users.
        n_items: The number of items.
        demand: The settings of the demand.
    """
    sizes = {"n_cells": n_cells, "n_users": n_users, "n_items": n_items}
    settings = {**sizes, **demand, "capacity": round(share * n_items * 6), "cell_capacity": 20}
    return {"case": case, CACHE: share, "users": n_users, "items": n_items}, settings


def large(labels: Row, **settings: Any) -> Point:
    """A point at the paper's full size.

    Args:
        labels: The columns that label its rows.
        **settings: Changes to the paper's settings.
    """
    return labels, {"preset": "paper", "observe_users": False, **settings}


def instance(env: Env, seed: int) -> Problem:
    """The problem that this episode poses, scaled so that hits are hit ratios.

    Args:
        env: The environment.
        seed: The episode's seed.
    """
    agent: Any = make_agent("kp-gap,demand=known", env)
    env.reset(seed=seed)
    agent.reset()
    rates = agent.rates()
    return agent.problem(rates / rates.sum())


def heuristics(env: Env, seed: int) -> Iterator[Row]:
    """A row for each heuristic's solution of one episode's problem.

    Args:
        env: The environment.
        seed: The episode's seed.
    """
    problem = instance(env, seed)
    for name, solve in HEURISTICS.items():
        found = solve(problem)
        row = {"method": name, HIT: found.hits, SERVED: np.mean(found.association >= 0)}
        bound = min(found.upper_bound, 1.0)
        yield {**row, "iterations": found.iterations, "share of bound": found.hits / bound}


def against_optimum(env: Env, seed: int) -> Iterator[Row]:
    """Rows for the optimum and for kp-gap on one episode's problem.

    Args:
        env: The environment.
        seed: The episode's seed.
    """
    problem = instance(env, seed)
    optimum, hits = enumerated_optimum(problem), kp_gap(problem).hits
    missed = max(optimum - hits, 0.0)
    yield {"method": "optimum", HIT: optimum}
    yield {"method": "kp-gap", HIT: hits, "delta_H": missed, "G": missed / optimum}


def both_exact_methods(env: Env, seed: int) -> Iterator[Row]:
    """How far the integer program falls short of enumeration on one episode's problem.

    Args:
        env: The environment.
        seed: The episode's seed.
    """
    problem = instance(env, seed)
    found = integer_program(problem, TIME_LIMIT)
    yield {"shortfall": enumerated_optimum(problem) - found.hits, "proven gap": found.gap}


def lead(rows: pd.DataFrame, rival: str, **where: Any) -> pd.Series:
    """kp-gap's hits relative to a rival's, by seed.

    Args:
        rows: A sweep's rows.
        rival: The other method.
        **where: Use only the rows with these values.
    """
    hits = paired(rows, HIT, **where)
    return hits["kp-gap"] / hits[rival] - 1


def growth(rows: pd.DataFrame) -> pd.Series:
    """How much more hit ratio kp-gap gains than decoupled from the larger caches, by seed.

    Args:
        rows: The rows of the sweep over cache sizes.
    """
    low, high = (paired(rows[rows[CACHE] == share], HIT) for share in (0.05, 0.15))
    return (high - low)["kp-gap"] - (high - low)["decoupled"]


def split(rows: pd.DataFrame, column: str) -> list[tuple[Any, pd.DataFrame]]:
    """Each value of a column, with its rows.

    Args:
        rows: A sweep's rows.
        column: The column's name.
    """
    return list(rows.groupby(column, sort=False))
