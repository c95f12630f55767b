"""Figures 2 to 5 of ElBamby, Bennis, Saad and Latva-aho, and what lies behind their gains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cacheenv.evaluation.papers.claims import Claim, factor, gain, note, percent, positive
from cacheenv.evaluation.papers.figures import Panel
from cacheenv.evaluation.papers.study import Row, Study, compare, paired
from cacheenv.support.arrays import Floats

ENV = "SmallCellDelay"
TRAINING = 500
PROPOSED, UNCLUSTERED, RANDOM = "clustered-regret", "regret", "random-replace"
METHODS = {PROPOSED: f"{PROPOSED},training={TRAINING}", UNCLUSTERED: UNCLUSTERED, RANDOM: RANDOM}
DELAY, OFFLOADING, HITS = "service delay (s)", "offloading gain", "hit ratio"
ZIPF, CAPACITY = "Zipf exponent", "storage capacity"
SETTINGS = {"horizon": TRAINING + 700}


def run(study: Study) -> Iterator[Claim]:
    """Run the paper's experiments, write its figures, and yield its claims.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    trial = compare(METHODS, after_training)
    points = [({ZIPF: z / 10}, {**SETTINGS, "zipf": z / 10}) for z in range(0, 13, 2)]
    by_zipf = study.sweep("zipf", ENV, points, trial, 24)
    study.figure("2", "Delay, with caches of 10", Panel(by_zipf, ZIPF, DELAY))
    study.figure("3", "Offloading, with caches of 10", Panel(by_zipf, ZIPF, OFFLOADING))
    yield from best_gains(by_zipf, ZIPF, (0.42, 0.27), (2.8, 0.9))

    points = [({CAPACITY: c}, {**SETTINGS, "capacity": c}) for c in (5, 10, 15, 20)]
    by_capacity = study.sweep("capacity", ENV, points, trial, 24)
    study.figure("4", "Delay, at Zipf 0.6", Panel(by_capacity, CAPACITY, DELAY))
    study.figure("5", "Offloading, at Zipf 0.6", Panel(by_capacity, CAPACITY, OFFLOADING))
    yield from best_gains(by_capacity, CAPACITY, (0.24, 0.15), (0.65, 0.33))

    for method in PROPOSED, RANDOM:
        delay = paired(by_zipf, DELAY, ZIPF, method=method)
        yield positive(f"Fall in {method}'s delay from Zipf 0 to 1.2", 1 - delay[1.2] / delay[0])
    yield from ablations(study)


def after_training(slots: dict[str, Floats]) -> Row:
    """An episode's delay, offloading gain and hit ratio, without the slots of training.

    Args:
        slots: Each measure by name, with one value for each slot.
    """
    requests = slots["n_requests"][TRAINING:]
    return {
        DELAY: np.average(slots["delay"][TRAINING:], weights=requests),
        OFFLOADING: slots["offloading_gain"][TRAINING:].mean(),
        HITS: slots["hits"][TRAINING:].sum() / requests.sum(),
    }


def best_gains(
    rows: pd.DataFrame, swept: str, delays: tuple[float, float], offloads: tuple[float, float]
) -> Iterator[Claim]:
    """The paper gives the largest gain over a sweep, against random and unclustered caching.

    Args:
        rows: The sweep's rows.
        swept: The swept column.
        delays: The paper's two gains in delay.
        offloads: The paper's two gains in offloading.
    """
    for measure, sign, stated in (DELAY, -1, delays), (OFFLOADING, 1, offloads):
        values = rows.pivot(index="seed", columns=["method", swept], values=measure)
        for baseline, paper in zip((RANDOM, UNCLUSTERED), stated, strict=True):
            gains = sign * (values[PROPOSED] / values[baseline] - 1)
            best = gains.mean().idxmax()
            what = "Less delay" if measure == DELAY else "More offloading"
            yield gain(f"{what} than {baseline}, at best ({swept} {best:g})", paper, gains[best])


def ablations(study: Study) -> Iterator[Claim]:
    """Take the scheme apart, and change what the paper leaves open.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    trial = compare({**METHODS, "gibbs": "gibbs", "lfu": "lfu"}, after_training)
    rows = study.sweep("parts", ENV, [({}, SETTINGS)], trial, 24)
    delay, hits = paired(rows, DELAY), paired(rows, HITS)
    for better, worse in ("gibbs", RANDOM), (UNCLUSTERED, "gibbs"), (PROPOSED, "lfu"):
        saved = percent(1 - delay[better] / delay[worse])
        yield note(f"Delay that {better} saves on {worse}", saved)
    yield note("More hits with clustering", percent(hits[PROPOSED] / hits[UNCLUSTERED] - 1))

    variants: dict[str, Row] = {
        "all cells at one spot, no shadowing": {"spacing": 0.01, "shadowing": 0, "zipf": 1.2},
        "a shared band": {"bands": "shared"},
        "a shared band, cells 50 m from the centre": {"bands": "shared", "spacing": 50},
        "the realistic link": {"link": "realistic"},
        "the realistic link, a band for each station": {"link": "realistic", "bands": "separate"},
    }
    points = [({"variant": name}, {**SETTINGS, **extra}) for name, extra in variants.items()]
    trial = compare({name: METHODS[name] for name in (PROPOSED, UNCLUSTERED)}, after_training)
    rows = study.sweep("radio", ENV, points, trial, 24)
    for variant, extra in variants.items():
        for measure in DELAY, OFFLOADING:
            values = paired(rows, measure, variant=variant)
            text = f"Clustered over unclustered {measure}: {variant}, Zipf {extra.get('zipf', 0.6)}"
            means = f"{values[PROPOSED].mean():.3g} against {values[UNCLUSTERED].mean():.3g}"
            yield note(text, f"{means}; {factor(values[PROPOSED] / values[UNCLUSTERED])}")
