"""The baselines' rules of association."""

import numpy as np
import pytest

from cacheenv.__main__ import main
from cacheenv.agents import Baseline, make_agent
from cacheenv.agents.classic.counting import Lfu
from cacheenv.agents.registry import AGENTS, GROUPS, resolve
from cacheenv.evaluation.play.episode import play
from cacheenv.evaluation.play.plan import EvaluationPlan
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.tuning.baselines import Choice
from cacheenv.registration import make

ROAD = {"n_users": 16, "n_items": 20, "horizon": 12}
OWN_METHOD = {"random", "kp-gap", "jcap-greedy", "decoupled", "bid-rule", "milp", "oracle"}
RULED = [name for name in AGENTS if name not in {*OWN_METHOD, *GROUPS["this project"]}]


class Keeper(Baseline):
    def on_request(self, request, cache):
        if request.item not in cache and request.size <= cache.free:
            cache.add(request.item)


def slots(env, agent):
    """Play an episode, and give each slot's link qualities and its association."""
    view, play_to = env.unwrapped.view, agent._by_request(0)
    if not play_to:
        env.reset(seed=0)
        agent.reset()
    for slot in range(view.horizon):
        quality = view.link_quality.copy()
        play_to(slot + 1) if play_to else env.step(agent.act(None))
        yield quality, view.association.copy()


@pytest.mark.parametrize(
    "name", [*RULED, "lru,per_request=true", "belady,per_request=true", Keeper]
)
def test_users_join_the_strongest_cell_above_the_threshold(name):
    env = make("Highway", ROAD)
    for rule, least in (("strongest", 0), (3, 3)):
        agent = make_agent(name, env, 0, association=rule)
        assert "association" in agent.tuning
        for slot, (quality, cells) in enumerate(slots(env, agent)):
            if name == "clustered-regret" and slot >= 3:  # its own method takes over
                break
            joined = np.where(cells >= 0, quality[np.arange(len(cells)), cells], 0)
            best = quality.max(axis=1)
            assert joined.tolist() == (best * (best > least)).tolist()
            assert 0 < np.count_nonzero(best > 3) < len(best)


@pytest.mark.parametrize("name", ["lru", "lru,per_request=true"])
def test_the_default_is_the_handover_rule(name):
    env, unaided = make("Highway", ROAD), make("Highway", ROAD | {"associates": False})
    unaided.reset(seed=0)
    for _, cells in slots(env, make_agent(name, env)):
        assert cells.tolist() == unaided.unwrapped.view.association.tolist()
        unaided.step(np.zeros(unaided.action_space.shape))


@pytest.mark.parametrize("name", ["lfu", "lru,per_request=true"])
def test_users_join_the_cache_that_holds_most_of_their_requests(name):
    env = make("SmallCellDelay", {"horizon": 8, "request_rate": 2, "n_users": 12})
    view, asked, moved = env.unwrapped.view, np.zeros((12, env.unwrapped.view.n_items)), 0
    held = np.zeros((12, view.n_cells))
    for quality, cells in slots(env, make_agent(name, env, association="best-fit")):
        covered = quality.any(axis=1)
        assert (held[np.arange(12), cells] == (held * (quality > 0)).max(axis=1))[covered].all()
        moved += np.count_nonzero((cells != quality.argmax(axis=1)) & covered)
        np.add.at(asked, (view.requests.user, view.requests.item), 1)
        held = asked @ view.placement.T
    assert moved


@pytest.mark.parametrize("per_request", [False, True])
def test_belady_foresees_the_cells_of_its_rule(per_request):
    env = make("Highway", ROAD)
    agent = make_agent("belady", env, association=3, per_request=per_request)
    cells = [env.unwrapped.view.requests.cell for _ in slots(env, agent)]
    assert agent.cells.tolist() == np.concatenate(cells).tolist()


def test_a_subclass_may_use_the_name_for_something_else():
    class State(Lfu):
        def __init__(self, env, seed=None, **parameters):
            super().__init__(env, seed, **parameters)
            self.association = np.zeros(3)

    class Parameter(Lfu):
        association: str = "strongest"

    class Computed(Lfu):
        @property
        def association(self):
            return self.counts

    env = make("Highway", ROAD)
    expected = play(env, make_agent("lfu", env), 0).rewards.tolist()
    for kind in (State, Parameter, Computed):
        agent = make_agent(kind, env)
        assert "association" not in agent.tuning
        assert play(env, agent, 0).rewards.tolist() == expected


@pytest.mark.parametrize("rule", ["nearest", 0, -1, True, None])
def test_an_unknown_rule_is_refused(rule):
    with pytest.raises((TypeError, ValueError), match="association must be"):
        make_agent("lfu", make("Highway", ROAD), association=rule)


def test_nothing_is_tuned_where_the_agent_does_not_associate(capsys):
    env = make("CoverageHit")
    assert not any("association" in make_agent(name, env).tuning for name in RULED)
    assert not any("association" in resolve(name).tuning for name in OWN_METHOD)
    for name, untuned in (("CoverageHit", {}), ("Highway", {"blind": "--retune"})):
        plan = EvaluationPlan(name, ["blind"], 1, settings={"horizon": 5})
        assert Choice(plan, "shipped", Workers()).untuned == [untuned]
    assert main(["tune", "CoverageHit", "--agent", "blind"]) == 1
    assert "nothing to tune" in capsys.readouterr().err
