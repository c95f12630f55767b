"""Figures 2 to 5 of Hajri and Assaad. Preferences are known, as in the paper, unless stated."""

from collections.abc import Iterator

import numpy as np

from cacheenv.agents.solvers.coverage import hit_probability, printed_hit_probability
from cacheenv.evaluation.papers.claims import Claim, gain, holds, note, percent, positive, small
from cacheenv.evaluation.papers.figures import Panel
from cacheenv.evaluation.papers.study import Env, Point, Row, Study, paired, record

ENV = "CoverageHit"
SIDE = 6000.0
RADII = (0.1, 0.3, 0.5, 0.7, 0.8, 1.0, 1.2)
PLANTED = 10
LEARNING_SLOTS = 200
PROPOSED, BASELINE = "aic-clustering", "most-popular"
EXACT, PRINTED = "closed form, exact", "closed form, (1) as printed"
RADIUS, HIT, DENSITY, CACHE = "range R (km)", "hit probability", "stations per km²", "cache size"


def run(study: Study) -> Iterator[Claim]:
    """Run the paper's experiments, write its figures, and yield its claims.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    rows = study.sweep("radius", ENV, [point(radius) for radius in RADII], hit_probabilities, 24)
    study.figure("2", "Clustering against the most popular files", Panel(rows, RADIUS, HIT))
    hits = paired(rows[rows[RADIUS] == 0.8], HIT)
    yield gain("More hits than most-popular at 0.8 km", 2.0, hits[PROPOSED] / hits[BASELINE] - 1)
    for form in EXACT, PRINTED:
        yield small(f"Excess over simulation: {form}", "none", hits[form] / hits[PROPOSED] - 1)

    points = [point(radius, density=density) for density in (2, 4, 8) for radius in RADII]
    rows = study.sweep("density", ENV, points, hit_probabilities, 16)
    panels = [Panel(rows[rows.method == m], RADIUS, HIT, DENSITY, m) for m in (PROPOSED, BASELINE)]
    study.figure("3", "Station density", *panels)
    hits = paired(rows[rows[RADIUS] == 0.7], HIT, DENSITY, method=PROPOSED)
    yield gain("More hits from 4 to 8 stations per km², 0.7 km", 0.26, hits[8] / hits[4] - 1)
    hits = paired(rows[rows[RADIUS] == 0.7], HIT, DENSITY, method=BASELINE)
    yield small("The same for most-popular", "none", hits[8] / hits[4] - 1)

    points = [point(radius, capacity=size) for size in (5, 10, 20) for radius in RADII]
    rows = study.sweep("cache", ENV, points, hit_probabilities, 16)
    panels = [Panel(rows[rows.method == m], RADIUS, HIT, CACHE, m) for m in (PROPOSED, BASELINE)]
    study.figure("4", "Cache size", *panels)
    hits = paired(rows[rows[RADIUS] == 0.8], HIT, CACHE, method=PROPOSED)
    yield positive("More hits from caches of 10 to 20, 0.8 km", hits[20] / hits[10] - 1)
    yield from model_selection(study)


def point(radius: float, density: int = 4, capacity: int = 10) -> Point:
    """A point of a sweep.

    Args:
        radius: A station's range, in km.
        density: Stations per square km.
        capacity: A cache's size, in files.
    """
    n_cells = round(density * (SIDE / 1000) ** 2)
    area = {"n_cells": n_cells, "spacing": SIDE / np.sqrt(n_cells), "radius": 1000 * radius}
    settings = {"preset": "paper", "horizon": 10, "capacity": capacity, **area}
    return {RADIUS: radius, DENSITY: density, CACHE: capacity}, settings


def hit_probabilities(env: Env, seed: int) -> Iterator[Row]:
    """The hit probability in one episode: as simulated, and from the closed forms.

    Args:
        env: The environment.
        seed: The episode's seed.
    """
    played = {name: record(env, f"{name},demand=known", seed) for name in (PROPOSED, BASELINE)}
    for name, (_, slots) in played.items():
        yield {"method": name, HIT: slots["hits"].sum() / slots["n_requests"].sum()}
    agent = played[PROPOSED][0]
    rates = agent.truth().rates().sum(axis=0)
    in_range = agent.view.n_cells * np.pi * (agent.view.link_range / SIDE) ** 2
    for name, form in (EXACT, hit_probability), (PRINTED, printed_hit_probability):
        yield {
            "method": name,
            HIT: form(rates / rates.sum(), agent.files, agent.fractions, in_range),
        }


def model_selection(study: Study) -> Iterator[Claim]:
    """Figure 5 needs profiles that vary within a cluster, so they are estimated from requests.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """

    def criterion(env: Env, seed: int) -> Iterator[Row]:
        agent, slots = record(env, f"{PROPOSED},period={LEARNING_SLOTS}", seed)
        known = record(env, f"{PROPOSED},demand=known,period={LEARNING_SLOTS}", seed)[1]
        kept = slots["hits"][LEARNING_SLOTS:].sum() / known["hits"][LEARNING_SLOTS:].sum()
        found = {"method": PROPOSED, "chosen": len(agent.clustering.centroids), "hits kept": kept}
        for size, score in agent.clustering.criterion.items():
            if size <= agent.max_clusters:
                yield {**found, "clusters": size, "AIC per user": score / agent.view.n_users}

    exponents = 0.6, 1.0
    points = [
        ({"Zipf exponent": zipf}, {"preset": "paper", "zipf": zipf, "horizon": LEARNING_SLOTS + 20})
        for zipf in exponents
    ]
    rows = study.sweep("criterion", ENV, points, criterion, 16)
    curves = Panel(rows, "clusters", "AIC per user", "Zipf exponent")
    study.figure("5", f"Akaike's criterion, with {PLANTED} true clusters", curves)
    chosen, kept = (paired(rows, name, "Zipf exponent") for name in ("chosen", "hits kept"))
    for zipf in exponents:
        found = chosen[zipf]
        ours = f"median {found.median():g}, range {found.min():g} to {found.max():g}"
        text = f"AIC finds the {PLANTED} true clusters, Zipf {zipf:g}"
        yield holds(text, "yes", ours, found.median() == PLANTED)
    yield note("Hits with estimated profiles, over those with known ones", percent(kept[1.0]))
