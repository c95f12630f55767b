"""graph-ppo: its loss, and its runs."""

import numpy as np
import pytest
import torch

from cacheenv.agents.graph.network import Output
from cacheenv.evaluation import evaluate
from cacheenv.train import train
from cacheenv.train.folder import RunFolder
from cacheenv.train.graph_loss import Experience, advantages_of, demand_loss, policy_loss
from cacheenv.train.loop import learner_for
from cacheenv.train.order import place_order

SMALL = {"n_cells": 3, "n_users": 18, "n_items": 30, "capacity": 24, "horizon": 40}
BRIEF = {"validations": 1, "validation_episodes": 1, "n_envs": 2}
OWN = """
from cacheenv.agents.graph.network import GraphNetwork

class Negated(GraphNetwork):
    def forward(self, graph, facts):
        output = super().forward(graph, facts)
        return output._replace(scores=-output.scores)
"""


def trained(folder, steps=64, env="DynamicCity", settings=SMALL, recipe=BRIEF, **others):
    given = {"steps": steps, "settings": settings, "recipe": recipe, "progress": False}
    return train(env, folder, algo="graph-ppo", **given, **others)


def test_advantages_worked_by_hand():
    rewards, values = torch.tensor([1.0, 2.0]), torch.tensor([3.0, 4.0, 10.0])
    assert advantages_of(rewards, values, 0.5, 0.5).tolist() == [0 + 0.25 * 3, 3]


def test_only_pairs_whose_noise_mattered_are_pushed():
    scores = torch.zeros(3, requires_grad=True)
    played, mattered = torch.tensor([0.1, -0.1, 0.1]), torch.tensor([True, True, False])
    batch = Experience(played, torch.zeros(3), mattered, torch.ones(3), *[None] * 3)
    policy_loss(Output(scores, None, None), batch, 0.1, 0.2).backward()
    assert scores.grad.sign().tolist() == [-1, 1, 0]


def test_the_demand_loss_is_least_at_the_mean_of_the_watched_slots():
    rate = torch.tensor(3.0, requires_grad=True)
    requests, watched = torch.tensor([2.0, 4.0, 0.0]), torch.tensor([1.0, 1.0, 0.0])
    demand_loss(rate, requests, watched).backward()
    assert rate.grad.item() == pytest.approx(0, abs=1e-6)


def test_it_learns_and_its_run_plays_on_another_network(tmp_path):
    run = trained(tmp_path, 1200, recipe=BRIEF | {"n_envs": 8, "validation_episodes": 3})
    untrained, learned = (reward for _, _, reward in RunFolder(run).load()[0].curve)
    assert learned > untrained + 0.01
    table = evaluate("JointAssociation", {"run": run, "lru": "lru"}, 1, 0, {"horizon": 30})
    assert table["reward"][0] > table["reward"][1] and not table["oracle"].any()


def test_a_run_repeats_with_its_seed_and_resumes(tmp_path):
    first, second = (RunFolder(trained(tmp_path / name, env="HiddenCity")) for name in "ab")
    for key, weights in first.load()[1].items():
        np.testing.assert_array_equal(weights, second.load()[1][key])
    train("HiddenCity", first.path, steps=200, resume=True, progress=False)
    assert first.load()[0].steps >= 200


@pytest.mark.parametrize(("env", "slot"), [("SmallCellDelay", 12), ("DynamicCity", 112)])
def test_where_users_stand_training_episodes_are_cut_short(env, slot):
    recipe = {"steps": 112, "n_envs": 1, "options.n_steps": 4, "options.batch_size": 4}
    learner = learner_for(place_order(env, "graph-ppo", 0, SMALL | {"horizon": 200}, recipe, {}, 0))
    learner.learn(0, 0, lambda _: None, None)
    assert learner._graph.slot.item() == slot


def test_seeds_on_a_trace(tmp_path, small_trace):
    settings = {"trace": small_trace, "slot": 10}
    run = trained(tmp_path, 30, "TraceReplay", settings, seeds=2)
    table = evaluate("TraceReplay", [run], 1, 0, settings | {"trace_start": "70%"})
    assert len(table) == 2 and (table["hit_ratio"] > 0.1).all()


def test_a_network_of_ones_own_must_be_named_to_play(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    name = f"{tmp_path / 'own.py'}:Negated"
    run = trained(tmp_path / "run", recipe=BRIEF | {"options.network": name})
    with pytest.raises(ValueError, match="never imports code"):
        evaluate("DynamicCity", [run], 1, 0, SMALL)
    assert evaluate("DynamicCity", [f"{run},network={name}"], 1, 0, SMALL)["reward"].item() < 0.1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"options.gama": 0.5}, "did you mean 'gamma'"),
        ({"imitation": 0.5}, "does not apply"),
        ({"actions": "bids"}, "not graph-ppo"),
        ({"features": "counts"}, 'needs actions = "bids"'),
    ],
)
def test_mistakes_in_the_recipe_are_named(tmp_path, change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        trained(tmp_path, recipe=BRIEF | change)
