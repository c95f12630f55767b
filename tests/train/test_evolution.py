"""graph-es: its estimate of the gradient, its loss, and its runs."""

import numpy as np
import pytest
import torch

from cacheenv.agents.graph.memory import Forecast
from cacheenv.evaluation import evaluate
from cacheenv.train import train
from cacheenv.train.evolution import memory_loss, uphill
from cacheenv.train.folder import RunFolder

SMALL = {"n_cells": 3, "n_users": 18, "n_items": 30, "capacity": 24, "horizon": 30}
BRIEF = {"validations": 1, "validation_episodes": 2, "n_envs": 8, "options.n_updates": 4}


def trained(folder, steps=240, env="HiddenCity", settings=SMALL, recipe=BRIEF):
    given = {"steps": steps, "settings": settings, "recipe": recipe, "progress": False}
    return train(env, folder, algo="graph-es", **given)


def test_uphill_finds_the_slope_of_a_plane_whatever_each_pair_shares():
    torch.manual_seed(0)
    noise, slope, luck = torch.randn(4000, 3), torch.tensor([3.0, 0, -4]), 100 * torch.randn(4000)
    direction = uphill(noise, torch.cat([luck + noise @ slope, luck - noise @ slope]))
    np.testing.assert_allclose(direction / direction.norm(), slope / 5, atol=0.05)
    assert uphill(noise, torch.ones(8000)).tolist() == [0, 0, 0]


def test_the_memorys_loss_is_least_at_the_true_rate_and_doubt():
    torch.manual_seed(0)
    rates = torch.distributions.Gamma(4.0, 2.0).sample((40, 2000))  # mean 2, and 1 either way
    watched = (torch.rand(40, 2000) < 0.9).float()
    guess = torch.tensor([2.0, 2.0, 0.5])

    def loss(values):
        forecast = Forecast(*(value.expand(40, 2000) for value in values))
        return memory_loss(forecast, counts, watched)

    counts = torch.poisson(rates) * watched
    for change in torch.cat([torch.eye(3), -torch.eye(3)]):
        assert loss(guess * (1 + 0.1 * change)) > loss(guess)


def test_it_learns_and_its_run_plays_on_another_network(tmp_path):
    run = trained(tmp_path, 3600, recipe=BRIEF | {"options.step_size": 0.15})
    untrained, learned = (reward for _, _, reward in RunFolder(run).load()[0].curve)
    assert learned > untrained + 0.05
    table = evaluate("DynamicCity", [run, "random"], 1, 0, {"horizon": 20})
    assert table["reward"][0] > table["reward"][1]


def test_a_run_that_is_stopped_and_resumed_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    recipe = BRIEF | {"validations": 2}
    whole = RunFolder(trained(tmp_path / "whole", 480, recipe=recipe)).load()[1]
    save = RunFolder.save

    def save_and_stop(self, progress, *others):
        save(self, progress, *others)
        if progress.steps == 240:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RunFolder, "save", save_and_stop)
        trained(tmp_path / "broken", 480, recipe=recipe)
    run = train("HiddenCity", tmp_path / "broken", resume=True, progress=False)
    assert whole["network/policy"].any()
    for key, weights in RunFolder(run).load()[1].items():
        np.testing.assert_array_equal(weights, whole[key])


def test_it_trains_on_a_trace_shorter_than_its_lookahead(tmp_path, small_trace):
    settings = {"trace": small_trace, "slot": 10, "horizon": 5}
    run = trained(tmp_path, 80, "TraceReplay", settings)
    assert all(np.isfinite(weights).all() for weights in RunFolder(run).load()[1].values())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n_envs": 3}, "n_envs must be even"),
        ({"options.gamma": 0.5}, "unknown option 'gamma'"),
        ({"options.network": "cacheenv.agents.graph.network:GraphNetwork"}, "of MemoryNetwork"),
    ],
)
def test_mistakes_in_the_recipe_are_named(tmp_path, change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        trained(tmp_path, recipe=BRIEF | change)
