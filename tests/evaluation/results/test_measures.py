"""The table of measures is the engine's, and gives the columns of results."""

import inspect

from cacheenv.agents import make_agent
from cacheenv.engine.rewards import MEASURES
from cacheenv.evaluation import compare, evaluate
from cacheenv.evaluation.play.episode import play_slots
from cacheenv.measures import RECORD, REWARD_LABELS, episode_measures
from cacheenv.registration import make
from cacheenv.settings import REWARDS


def test_the_table_covers_the_engines_measures_and_rewards():
    assert RECORD == MEASURES
    assert set(REWARDS) < set(REWARD_LABELS)


def test_an_episodes_measures_are_its_row():
    env = make("DynamicCity", {"horizon": 5})
    slots = play_slots(env, make_agent("random", env, 0), 0)[0]
    row = evaluate("DynamicCity", ["random"], 1, settings={"horizon": 5}).iloc[0]
    assert list(episode_measures(slots).items()) == list(row.iloc[4:].items())


def test_compare_takes_every_argument_of_evaluate():
    own = inspect.signature(compare).parameters
    assert all(own[name] == each for name, each in inspect.signature(evaluate).parameters.items())
