"""The realistic link and fading, against closed forms and a published calibration."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import exp1

from cacheenv import Scenario

ID = "cacheenv/SmallCellDelay-v0"
STILL = {"shadowing": 0, "macro_shadowing": 0, "associates": False, "n_tastes": 1}
NOISE = -174 + 10 * math.log10(5e6) + 9


def at_100_m(snr, n_users=200, cells=((0, 0),), **settings):
    """Users whose link to each cell has this mean SNR."""
    power = 10 * math.log10(snr) + NOISE + 140.7 - 36.7
    places = {"cell_positions": cells, "user_positions": [[100, 0]] * n_users}
    env = gym.make(ID, cell_power=power, link_range=101, **places | STILL | settings)
    env.reset(seed=0)
    return env


def faded(env, slots=200):
    for _ in range(slots):
        info = env.step(np.ones(env.action_space.shape))[4]
        yield env.view.faded_quality[0][:, 0].copy(), info


def test_the_realistic_link_by_hand():
    places = {"cell_positions": [[0, 0]], "user_positions": [[20, 0], [150, 0], [900, 0]]}
    env = gym.make(ID, link="realistic", link_range=1000, macro_distance=3000, **places, **STILL)
    env.reset(seed=0)
    noise = NOISE - 10 * math.log10(2)
    middle = 10 ** ((30 + 5 - 20 - 140.7 - 36.7 * math.log10(0.15) - noise) / 10)
    assert env.view.sinr[1, 0] == pytest.approx(middle, rel=1e-5)
    assert env.view.link_quality[:, 0] == pytest.approx([4.4, 0.6 * math.log2(1 + middle), 0])
    macro = 10 ** ((46 + 15 - 20 - 128.1 - 37.6 * math.log10(2.1) - noise) / 10)
    assert env.view.macro_quality[2] == pytest.approx(0.6 * math.log2(1 + macro), rel=1e-5)


def test_a_given_value_comes_before_the_realistic_one():
    class Outdoors(Scenario):
        link = "realistic"
        penetration_loss = 0.0

    scenario = Outdoors(cell_gain=0)
    assert (scenario.penetration_loss, scenario.cell_gain, scenario.macro_gain) == (0, 0, 15)
    assert Outdoors(link="ideal").max_efficiency == 40


def test_sinr_lies_within_3gpps_calibration_of_urban_micro_cells():
    """The ranges cover the urban micro curves of TR 36.873 and TR 38.901; see docs/network.md."""
    layout = {"layout": "hex", "n_cells": 19, "spacing": 200, "radius": 115, "link_range": 2000}
    env = gym.make(ID, link="realistic", n_users=4000, associates=False, **layout)
    env.reset(seed=0)
    inner = np.linalg.norm(env.view.user_positions, axis=1) < 300
    sinr = 10 * np.log10(np.maximum(env.view.sinr.max(axis=1), 1e-9))[inner]
    low, median, high = np.percentile(sinr, [5, 50, 95])
    assert -3.8 <= low <= -1.6
    assert 2.5 <= median <= 8.1
    assert 16.7 <= high <= 25.6


def test_rayleigh_outage():
    """At a mean SNR of 10, 1 bit/s/Hz fails with the chance 1 - exp(-1/10)."""
    env = at_100_m(10, fading="rayleigh", outage_sinr=0, capacity=30)
    quality, infos = zip(*faded(env), strict=True)
    assert np.mean(np.array(quality) == 0) == pytest.approx(0.0952, abs=0.004)
    asked, lost, hits = (sum(i[key] for i in infos) for key in ("n_requests", "outages", "hits"))
    assert lost / asked == pytest.approx(0.0952, abs=0.005)
    assert hits == asked - lost


@pytest.mark.parametrize("snr", [1, 10, 1000])
def test_rayleigh_ergodic_rate(snr):
    env = at_100_m(snr, fading="rayleigh", outage_sinr=-40)
    quality = np.array([quality for quality, _ in faded(env)])
    assert quality.mean() == pytest.approx(
        math.exp(1 / snr) * exp1(1 / snr) / math.log(2), rel=0.01
    )
    assert abs(np.corrcoef(quality[1:].ravel(), quality[:-1].ravel())[0, 1]) < 0.02
    assert env.view.link_quality == pytest.approx(math.log2(1 + snr), rel=1e-5)


def test_interference_fades_too():
    """Against an equal interferer and no noise, SIR exceeds t with the chance 1 / (1 + t)."""
    env = at_100_m(1e6, cells=[[0, 0], [200, 0]], fading="rayleigh", bands="shared")
    quality = np.array([quality for quality, _ in faded(env)])
    assert np.mean(quality > 2) == pytest.approx(1 / 4, abs=0.01)


def test_the_delay_is_that_of_the_faded_link(scripted):
    play = scripted("a " * 30, {"a": 2}, fading="rayleigh", unit_bits=1e6)
    for _ in range(30):
        assert play("a")["delay"] == pytest.approx(2e6 / 5e6 / play.view.faded_quality[0][0, 0])
