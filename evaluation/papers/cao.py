"""Figures 4 to 8 of Cao, Maghsudi and Ohtsuki, on MovieLens or on synthetic users."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from cacheenv.agents.papers.cao import Frpl
from cacheenv.agents.papers.periodic import sum_by_cell
from cacheenv.evaluation.papers.claims import Claim, note, percent, positive, small
from cacheenv.evaluation.papers.figures import Panel
from cacheenv.evaluation.papers.study import Env, Point, Row, Study, compare, paired, record
from cacheenv.support.arrays import Floats

ENV = "MobilityCost"
HOURS = 480
"""An episode's length, in slots of four hours unless a figure says otherwise."""
LIBRARY = 200
"""Files in the figures on cost, whose cache sizes are shares of the library."""
MACRO_LINK, BACKHAUL = 370.0, 13.0
FULL, LOCAL, GREEDY = "full information", "local-caching", "eps-greedy 0.1"
EFFICIENCY, NEARBY = "caching efficiency", "share served by a cell in range"
COST, NORMALISED = "network cost per request", "cost over that without caches"
CACHE, SHARE, RATIO = "cache size (MB)", "cache size (% of library)", "transmission cost ratio"
STORAGE, HITS = "cost of caching", "cumulative hits"
NEEDED = "iterations to reach a cost"
BEFORE_ZIP_CODE = 30
"""Columns of a user's features: age, gender and occupation."""


class Published(Frpl):
    """Every step of the paper. A synthetic user's zip code is the square in which it starts."""

    period = 1
    macro_step = True
    density = "upper"
    zip_code: bool = True

    def demographics(self) -> Floats:
        view = self.view
        if not self.zip_code:
            return view.user_features[:, :BEFORE_ZIP_CODE]
        if self._env.scenario.trace:
            return view.user_features
        return np.hstack([view.user_features, view.association[:, None] == np.arange(view.n_cells)])


class FullInformation(Frpl):
    """Algorithm 2 on the true demand."""

    period = 1

    def observe(self) -> None:
        """There is nothing to learn."""

    def expected_demand(self) -> Floats:
        return sum_by_cell(self.view.association, self.truth().rates(), self.view.n_cells)


CHANCY = [*(f"eps-greedy {e}" for e in (0.01, 0.1, 0.8)), "random"]
HIT_METHODS = {
    "frpl": Published,
    FULL: FullInformation,
    "lru": "lru,cooperate=false,per_request=true",
    "cooperative lru": "lru,cooperate=true,per_request=true",
    **{f"eps-greedy {e}": f"eps-greedy,epsilon={e}" for e in (0.01, 0.1, 0.8)},
    "random": "random",
}
COST_METHODS = {"frpl": Published, LOCAL: f"{LOCAL},period=1", GREEDY: HIT_METHODS[GREEDY]}


def run(study: Study) -> Iterator[Claim]:
    """Run the paper's experiments, write its figures, and yield its claims.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    yield from efficiency(study)
    yield from iterations(study)
    yield from costs(study)
    yield from ablations(study)


def demand(study: Study, hours: int = 4, n_items: int | None = None) -> Row:
    """The settings that give the requests: from MovieLens, or from synthetic users.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
        hours: The time between updates of the caches.
        n_items: Keep only this many of the most requested files; None keeps all.
    """
    if study.movielens:
        # The last tenth of MovieLens 1M trickles in over two years, and leaves most slots empty.
        trace = {"trace": str(study.movielens), "slot": f"{hours}h", "trace_end": "90%"}
        source: Row = {**trace, "random_start": True} | ({"n_items": n_items} if n_items else {})
    else:
        source = {"n_users": 400, "n_items": n_items or 1500, "request_rate": hours / 16}
    return {**source, "horizon": HOURS // hours, "crowd_size": 40}


def source(study: Study) -> str:
    """The name of the demand, for titles.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    return "MovieLens" if study.movielens else "synthetic users"


def measures(slots: dict[str, Floats]) -> Row:
    """An episode's hits, local hits and cost, each per request.

    Args:
        slots: Each measure by name, with one value for each slot.
    """
    requests = max(slots["n_requests"].sum(), 1)
    return {
        EFFICIENCY: slots["hits"].sum() / requests,
        NEARBY: slots["local_hits"].sum() / requests,
        COST: slots["cost"].sum() / requests,
    }


def efficiency(study: Study) -> Iterator[Claim]:
    """Figures 4 and 5.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """

    def trial(env: Env, seed: int) -> Iterator[Row]:
        for label, agent in HIT_METHODS.items():
            slots = record(env, agent, seed)[1]
            for end in range(10, len(slots["hits"]) + 1, 10):
                so_far = {name: values[:end] for name, values in slots.items()}
                yield {"method": label, "slot": end, HITS: so_far["hits"].sum(), **measures(so_far)}

    points = [({CACHE: c}, {**demand(study), "capacity": c}) for c in (50, 100, 250, 500)]
    history = study.sweep("efficiency", ENV, points, trial, 8)
    rows = history[history["slot"] == history["slot"].max()]
    panels = [Panel(rows, CACHE, measure) for measure in (EFFICIENCY, NEARBY, COST)]
    study.figure("4", f"Caching efficiency, {source(study)}", *panels)
    running = Panel(history[history[CACHE] == 100], "slot", HITS)
    study.figure("5", f"Requests for cached files, 100 MB, {source(study)}", running)

    hits = paired(rows, EFFICIENCY)
    yield small("Efficiency short of full information", "little", 1 - hits["frpl"] / hits[FULL])
    for rival in CHANCY:
        yield positive(f"More efficient than {rival}", hits["frpl"] / hits[rival] - 1)
    least, most = (paired(rows[rows[CACHE] == size], EFFICIENCY) for size in (50, 500))
    for rival in CHANCY:
        growth = (most["frpl"] - most[rival]) - (least["frpl"] - least[rival])
        yield positive(f"The lead over {rival} grows from 50 to 500 MB, in points", growth)
    yield positive("More efficient than lru at 500 MB", most["frpl"] / most["lru"] - 1)
    lead = percent(most["frpl"] / most["cooperative lru"] - 1)
    yield note("More efficient than cooperative lru at 500 MB", lead)
    cost = paired(rows, COST)
    for rival in "lru", "cooperative lru", "eps-greedy 0.8", "random":
        yield note(f"Cost saved on {rival}", percent(1 - cost["frpl"] / cost[rival]))

    # Algorithm 2 lowers cost, and a hit in another domain saves almost none. Aim it at hits too.
    rivals = "cooperative lru", "eps-greedy 0.8"
    trial_for_hits = compare({name: HIT_METHODS[name] for name in ("frpl", *rivals)}, measures)
    points = [({}, {**demand(study), "capacity": 100, "reward": "hit_ratio"})]
    hits = paired(study.sweep("for-hits", ENV, points, trial_for_hits, 8), EFFICIENCY)
    for rival in rivals:
        text = f"Placing for hits, not cost: more efficient than {rival} at 100 MB"
        yield note(text, percent(hits["frpl"] / hits[rival] - 1))


def priced(
    study: Study, share: float = 10, ratio: float = 0, storage: float = 1.5, hours: int = 4
) -> Point:
    """A point of a sweep over cache sizes and prices.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
        share: A cache's size, in percent of the files.
        ratio: The macro link's price over the local link's; 0 keeps those of Table III.
        storage: The price of storage.
        hours: The time between updates of the caches.
    """
    local = MACRO_LINK / ratio if ratio else 180.0
    prices = {
        "local_cost": local,
        "neighbor_cost": local + MACRO_LINK / 2,
        "remote_cost": local + MACRO_LINK,
        "origin_cost": local + MACRO_LINK + BACKHAUL,
        "storage_cost": storage,
    }
    labels = {SHARE: share, RATIO: ratio, STORAGE: storage, "hours": hours}
    settings = {**demand(study, hours, LIBRARY), "capacity": round(share * LIBRARY / 100), **prices}
    return {**labels, "origin cost": prices["origin_cost"]}, settings


def saved_by_iteration(env: Env, method: Any, seed: int) -> Floats:
    """What a request saves, on the true demand in mid-episode, after each step of Algorithm 2.

    Args:
        env: The environment.
        method: The agent.
        seed: The episode's seed.
    """
    view: Any = env.get_wrapper_attr("view")
    agent, _ = record(env, method, seed, n_slots=view.horizon // 2)
    added, informed = agent.place(agent.expected_demand()), FullInformation(env)
    rates, savings = informed.expected_demand(), informed.savings()
    gains, best = np.zeros(view.n_cells * view.capacity + 1), np.zeros(rates.shape)
    for cell, item in np.argwhere(added)[np.argsort(added[added > 0])]:
        extra = np.maximum(savings[:, cell] - best[:, item], 0)
        gains[added[cell, item]] = rates[:, item] @ extra - view.storage_cost
        best[:, item] += extra
    return np.cumsum(gains) / max(rates.sum(), 1)


def iterations(study: Study) -> Iterator[Claim]:
    """Figure 6: the cost, on true demand, of the first copies that Algorithm 2 places.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """

    def trial(env: Env, seed: int) -> Iterator[Row]:
        view: Any = env.get_wrapper_attr("view")
        saved = {
            label: saved_by_iteration(env, COST_METHODS[label], seed) for label in ("frpl", LOCAL)
        }
        levels = min(curve.max() for curve in saved.values()) * np.arange(1, 10) / 10
        for label, curve in saved.items():
            needed = (curve >= levels[:, None]).argmax(axis=1).mean()
            for done in np.linspace(0, len(curve) - 1, 11, dtype=int):
                cost = view.costs[3] - curve[done]
                yield {"method": label, "iteration": done, COST: cost, NEEDED: needed}

    points = [priced(study, share) for share in (5, 10, 20, 32.5)]
    rows = study.sweep("iterations", ENV, points, trial, 16)
    versus = Panel(rows[rows[SHARE] == 10], "iteration", COST, title="caches of 10%")
    sizes = Panel(rows[rows["method"] == "frpl"], "iteration", COST, SHARE, "frpl")
    study.figure("6", f"Network cost as copies are placed, {source(study)}", versus, sizes)
    cost = paired(versus.rows, COST)
    yield positive(
        "Lower cost than local-caching, mean over iterations", 1 - cost["frpl"] / cost[LOCAL]
    )
    needed = paired(versus.rows, NEEDED)
    fewer = 1 - needed["frpl"] / needed[LOCAL]
    yield positive("Fewer iterations than local-caching to reach a cost", fewer.fillna(0))
    cost = paired(sizes.rows.groupby([SHARE, "seed"]).tail(1), COST, SHARE)
    yield positive("Fall in cost from caches of 5% to 32.5%", 1 - cost[32.5] / cost[5])


def costs(study: Study) -> Iterator[Claim]:
    """Figures 7 and 8.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    trial = compare(COST_METHODS, measures)
    points = [priced(study, share) for share in (10, 20, 30, 40, 50)]
    by_size = study.sweep("cache", ENV, points, trial, 8)
    points = [priced(study, ratio=ratio) for ratio in range(1, 6)]
    by_ratio = study.sweep("cost-ratio", ENV, points, trial, 8)
    by_ratio[NORMALISED] = by_ratio[COST] / by_ratio["origin cost"]
    panels = [Panel(by_ratio, RATIO, measure) for measure in (COST, NORMALISED)]
    study.figure("7", f"Network cost, {source(study)}", Panel(by_size, SHARE, COST), *panels)
    cost = paired(by_size, COST)
    for rival in LOCAL, GREEDY:
        yield positive(f"Lower cost than {rival}, caches of 10-50%", 1 - cost["frpl"] / cost[rival])
    # A higher ratio makes every request cheaper, so only the fall beyond that is the caches' doing.
    cost = paired(by_ratio, NORMALISED, RATIO, method="frpl")
    text = "Fall in cost from a cost ratio of 1 to 5"
    yield positive(f"{text}, beyond that of empty caches", 1 - cost[5] / cost[1])
    cost = paired(by_ratio, "origin cost", RATIO)
    yield note(f"{text}, with empty caches", f"{1 - cost[5].mean() / cost[1].mean():.1%}")

    at = partial(priced, study, 30)
    points = [at(r, s, hours) for hours in (15, 20) for s in (1.5, 15, 60) for r in (1, 2, 5)]
    rows = study.sweep("intervals", ENV, points, trial, 8)
    rows[NORMALISED] = rows[COST] / rows["origin cost"]
    own = rows[rows["method"] == "frpl"]
    panels = [
        Panel(own[own["hours"] == h], EFFICIENCY, NORMALISED, STORAGE, f"frpl, {h} hours", RATIO)
        for h in (15, 20)
    ]
    rivals = rows[(rows["hours"] == 20) & (rows[STORAGE] == 1.5)]
    panels.append(Panel(rivals, EFFICIENCY, NORMALISED, title="20 hours", along=RATIO))
    study.figure("8", f"Cost ratios 1, 2 and 5, from top to bottom, {source(study)}", *panels)
    cost = paired(own, NORMALISED, STORAGE)
    yield positive("Fall in cost from a caching cost of 60 to 1.5", 1 - cost[1.5] / cost[60])
    cost = paired(rivals, COST)
    for rival in LOCAL, GREEDY:
        yield positive(f"Lower cost than {rival}, 20 hours apart", 1 - cost["frpl"] / cost[rival])


def ablations(study: Study) -> Iterator[Claim]:
    """What each step of the method is worth.

    Args:
        study: The paper's run: its folder, its first seed and whether it is quick.
    """
    without = {
        "predicting density": "lookahead=0",
        "Proposition 1's bound, in place of the expected density": "density=expected",
        "the macro cell's update": "macro_step=false",
        "the zip code": "zip_code=false",
    }
    variants = {step: f"{__name__}:Published,{change}" for step, change in without.items()}
    trial = compare({"frpl": Published, **variants}, measures)
    cost = paired(study.sweep("ablations", ENV, [priced(study)], trial, 8), COST)
    for step in without:
        yield note(f"Cost saved by {step}", percent(1 - cost["frpl"] / cost[step]))
