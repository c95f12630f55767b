"""A user's agent that acts request by request."""

import gymnasium as gym
import pytest

from cacheenv.agents import Agent, make_agent
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.play.episode import play, play_slots


class MyLru(Agent):
    def reset(self):
        self.queues = [[] for _ in range(self.view.n_cells)]

    def on_request(self, request, cache):
        queue = self.queues[request.cell]
        if request.item in cache:
            queue.remove(request.item)
        else:
            while cache.free < request.size:
                cache.remove(queue.pop(0))
            cache.add(request.item)
        queue.append(request.item)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("Eviction", {}),
        ("DynamicCity", {"capacity": [9, 20, 36, 5, 50, 12, 8], "cluster_size": 3}),
        ("CoverageHit", {"warmup": 5}),
        ("CongestedHighway", {}),
    ],
)
def test_it_lands_in_the_table_with_the_built_in_rules_row(name, settings):
    rows = evaluate(name, ["lru,per_request=true", MyLru], 2, 0, {"horizon": 30, **settings})
    built_in, own = (group for _, group in rows.groupby("agent", sort=False))
    columns = ["reward", "hits", "neighbor_hits", "fetches", "delay", "cost", "energy", "oracle"]
    assert own[columns].to_numpy().tolist() == built_in[columns].to_numpy().tolist()


def test_it_equals_the_built_in_rule_on_every_request(small_trace):
    env = gym.make("cacheenv/TraceReplay-v0", trace=small_trace, slot=1, capacity=12)
    own, built_in = (
        play_slots(env, make_agent(agent, env), 0)[0]["hits"].tolist()
        for agent in (MyLru, "lru,per_request=true")
    )
    assert own == built_in
    assert len(own) == 600 > sum(own) > 200


def test_the_view_shows_no_later_request():
    class Watching(Agent):
        def reset(self):
            self.seen = []

        def on_request(self, request, cache):
            self.seen.append(request.item)
            assert self.view.requests.item.tolist() == self.seen

    env = gym.make("cacheenv/CoverageHit-v0", n_cells=1, users_in="discs", horizon=1)
    agent = Watching(env)
    assert play(env, agent, 0).measures["n_requests"] == len(agent.seen) > 5


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda request, cache: cache.add(request.item + 1), "only the item that was just"),
        (lambda request, cache: cache.remove(-1), "does not hold item -1"),
        (lambda request, cache: [cache.add(request.item) for _ in "ab"], "already holds"),
        (lambda request, cache: request.item in cache or cache.add(request.item), "only 0 free"),
    ],
)
def test_a_cache_refuses_what_it_cannot_do(mistake, message):
    class Mistaken(Agent):
        def on_request(self, request, cache):
            mistake(request, cache)

    env = gym.make("cacheenv/CoverageHit-v0")
    with pytest.raises(ValueError, match=message):
        play(env, Mistaken(env), 0)


def test_it_says_where_it_cannot_play():
    env = gym.make("cacheenv/BanditCache-v0")
    with pytest.raises(ValueError, match="hides the misses"):
        play(env, MyLru(env), 0)
    with pytest.raises(ValueError, match="request by request, not once a slot"):
        MyLru(env).act(None)
