"""Replay MovieLens over real cell sites in central Melbourne, and compare the agents.

    python examples/melbourne.py ml-100k site-optus-melbCBD.csv

Each rating counts as a request for its film. MovieLens says nothing of where its users are, so each
episode drops them anew around the sites.
"""

import argparse

from cacheenv.evaluation import evaluate, summarize

SETTINGS = {
    "district": [-37.8143, 144.9634, 200],  # metres around Bourke and Elizabeth Streets
    "radius": 100,
    "delivery": "in_range",  # any cell that covers a user can serve it
    "trace_start": "50%",  # the first half only chooses the catalogue
    "n_items": 500,
    "capacity": 25,
    "slot": 250,
}
AGENTS = [
    *("random", "lru", "lfu", "fifo", "sieve", "decayed-lfu", "most-popular"),
    *("clustered-regret", "aic-clustering", "frpl", "kp-gap", "matching"),
    *("femtocaching", "geographic", "ftpl", "oga", "planner", "learned", "oracle"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("movielens", help="a MovieLens folder, zip or file of ratings")
    parser.add_argument("sites", help="site-optus-melbCBD.csv of the EUA data set")
    parser.add_argument("--episodes", type=int, default=5)
    parser.add_argument("--agents", nargs="+", default=AGENTS)
    options = parser.parse_args()

    settings = SETTINGS | {"trace": options.movielens, "sites": options.sites}
    try:
        results = evaluate("TraceReplay", options.agents, options.episodes, settings=settings)
    except (ValueError, OSError) as error:
        raise SystemExit(f"error: {error}") from None

    print(f"{'agent':20}{'hit ratio':20}less the best")
    for row in summarize(results, "hit_ratio").itertuples():
        name = row.agent + " *" * row.oracle
        hit_ratio = f"{row.mean:.4f} +- {row.mean_ci:.4f}"
        print(f"{name:20}{hit_ratio:20}{row.difference:+.4f} +- {row.difference_ci:.4f}")
    print("95% intervals over episodes; * marks an oracle, which sees future requests")


if __name__ == "__main__":
    main()
