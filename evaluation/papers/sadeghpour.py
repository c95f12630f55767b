"""Figures 4.1 to 4.8 and Table 4.4 of Sadeghpour Kharkan. Preferences are known, as there."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cacheenv.evaluation.papers.claims import Claim, gain, holds, level, note, percent, positive
from cacheenv.evaluation.papers.figures import Panel
from cacheenv.evaluation.papers.study import Env, Point, Row, Study, compare, paired, record
from cacheenv.evaluation.results.statistics import interval
from cacheenv.support.arrays import Floats

ENV = "HelperCluster"
MATCHING = "matching,demand=known"
SITUATIONS: dict[str, Row] = {
    "A1": {},
    "A2": {"n_tastes": None},
    "B1": {},
    "B2": {"min_size": 30, "max_size": 50},
    "B3": {"min_size": 10, "max_size": 70},
}
CASES = [*(f"{a} {b} 0.4" for a in ("A1", "A2") for b in ("B1", "B2", "B3")), "A2 B3 0.9"]
RATIOS = "local", "neighbour", "total", "miss"
TABLE_4_4 = {
    "A1 B1 0.4": (0.26, 0.69, 0.95, 0.05),
    "A1 B1 0.9": (0.32, 0.44, 0.76, 0.24),
    "A1 B2 0.6": (0.36, 0.46, 0.82, 0.18),
    "A1 B3 0.9": (0.36, 0.58, 0.94, 0.06),
}
RANDOM_IN_TABLE_4_4 = 0.19, 0.32, 0.51, 0.49
HELPER, FILES = "helper, by falling total SINR", "cached files"


def run(study: Study) -> Iterator[Claim]:
    """Run the paper's experiments, write its figures, and yield its claims.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    ranks = np.arange(1, 151)
    laws = [
        pd.DataFrame({"skew": skew, "rank": ranks, "popularity": weights / weights.sum()})
        for skew in (0.4, 0.6, 0.9)
        for weights in [ranks**-skew]
    ]
    study.figure("4.1", "Zipf laws", Panel(pd.concat(laws), "rank", "popularity", "skew"))
    yield from hit_ratio_table(study)

    rows = study.sweep("helpers", ENV, map(point, CASES), helpers, 40)
    for number, case in enumerate(CASES, 2):
        own = rows[rows["case"] == case]
        spread = own.melt(HELPER, ["max", "mean", "min"], "over cached files", "popularity")
        panels = Panel(spread, HELPER, "popularity", "over cached files"), Panel(own, HELPER, FILES)
        study.figure(f"4.{number}", "Case {} {}, skew {}".format(*case.split()), *panels)

    popularity = paired(rows, "mean", HELPER, case="A1 B1 0.4")
    ratio = popularity[1] / popularity[10] - 1
    yield positive("Best helper's files are more popular than the worst's, A1 B1", ratio)
    sizes = paired(rows, "mean size", HELPER, case="A1 B3 0.4")
    yield positive("Best helper's files are smaller, A1 B3", 1 - sizes[1] / sizes[10])
    files = paired(rows, FILES, "case")
    yield positive("Fewer files in A1 B3 than A1 B1", 1 - files["A1 B3 0.4"] / files["A1 B1 0.4"])

    blocking = paired(rows, "blocking pairs", "case")
    for name, equal in ("equal", True), ("unequal", False):
        counts = blocking[[case for case in CASES if ("B1" in case) == equal]].to_numpy()
        ours = f"mean {counts.mean():.1f}, most {counts.max():g}"
        yield holds(f"Blocking pairs, {name} sizes", "0", ours, counts.max() == 0)


def point(case: str) -> Point:
    """A point of a sweep.

    Args:
        case: Three words: two keys of `SITUATIONS`, and the Zipf exponent.
    """
    domains, sizes, skew = case.split()
    settings = {**SITUATIONS[domains], **SITUATIONS[sizes], "zipf": float(skew), "horizon": 100}
    return {"case": case}, settings


def hit_ratio_table(study: Study) -> Iterator[Claim]:
    """Table 4.4.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    trial = compare({"matching": MATCHING, "random": "random", "estimated": "matching"}, hit_ratios)
    rows = study.sweep("hit-ratios", ENV, map(point, TABLE_4_4), trial, 40)
    table = []
    for case, stated in TABLE_4_4.items():
        for ratio, *papers in zip(RATIOS, stated, RANDOM_IN_TABLE_4_4, strict=True):
            values = paired(rows, ratio, case=case)
            for method, paper in zip(("matching", "random"), papers, strict=True):
                table.append((case, method, ratio, *interval(values[method]), paper))
        total = paired(rows, "total", case=case)["matching"]
        yield level(f"Total hit ratio, {case}", stated[2], total)
    columns = ["case", "method", "ratio", "mean", "ci", "paper"]
    study.table("table-4-4", pd.DataFrame(table, columns=columns))

    case = "A1 B1 0.4"
    total = paired(rows, "total", case=case)
    yield level(f"Total hit ratio of random placement, {case}", 0.51, total["random"])
    for column, ratio in enumerate(RATIOS[:3]):
        values = paired(rows, ratio)
        stated_mean = float(np.mean([row[column] for row in TABLE_4_4.values()]))
        paper = stated_mean / RANDOM_IN_TABLE_4_4[column] - 1
        text = f"More {ratio} hits than random, mean of the four cases"
        yield gain(text, paper, values["matching"] / values["random"] - 1)
    yield note(f"Total hit ratio with demand estimated, {case}", percent(total["estimated"]))


def hit_ratios(slots: dict[str, Floats]) -> Row:
    """The shares of requests that hit locally, hit at a neighbour, hit anywhere, and miss.

    Args:
        slots: Each measure by name, with one value for each slot.
    """
    requests = slots["n_requests"].sum()
    local, neighbour = (slots[name].sum() / requests for name in ("local_hits", "neighbor_hits"))
    shares = local, neighbour, local + neighbour, 1 - local - neighbour
    return dict(zip(RATIOS, shares, strict=True))


def helpers(env: Env, seed: int) -> Iterator[Row]:
    """What each helper holds. Helpers are ranked, since an index means nothing across worlds.

    Args:
        env: The environment.
        seed: The episode's seed.
    """
    agent, _ = record(env, MATCHING, seed, n_slots=1)
    view, rates = agent.view, agent.truth().rates().sum(axis=0)
    shared = {"method": "matching", "blocking pairs": agent.blocking_pairs()}
    for rank, helper in enumerate(np.argsort(-(2**view.link_quality - 1).sum(axis=0)), 1):
        held = view.placement[helper]
        popularity = pd.Series(rates[held] / rates.sum())
        spread = {"min": popularity.min(), "mean": popularity.mean(), "max": popularity.max()}
        size = pd.Series(view.sizes[held]).mean()
        yield {**shared, HELPER: rank, FILES: held.sum(), "mean size": size, **spread}
