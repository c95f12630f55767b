import gymnasium as gym
import numpy as np
import pytest

from cacheenv.engine.decision import encode


@pytest.fixture
def scripted(tmp_path):
    """One user, 50 m from one cell, who asks for the items of each word in one slot.

    It gives a function that plays a slot with some items in the cache, the earlier ones first, and
    returns its info. A dot stands for a request for `z`, whose size is 1.
    """

    def make(words, sizes, **settings):
        sizes = {"z": 1, **sizes}
        slots = [sorted(sizes), *words.replace(".", "z").split()]
        rows = [f"{t},{name},{sizes[name]}" for t, slot in enumerate(slots) for name in slot]
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join(["time,item,size", *rows]))
        place = {"cell_positions": [[0, 0]], "user_positions": [[50, 0]]}
        still = {"shadowing": 0, "macro_shadowing": 0, "capacity": 100, "observation": "dict"}
        given = {"trace": str(path), "slot": "1s", "trace_start": 1, **place, **still, **settings}
        env = gym.make("cacheenv/TraceReplay-v0", **given)
        env.reset(seed=0)
        index = dict(zip(sorted(sizes), env.view._state.world.recorded.label, strict=True))

        def play(cached=""):
            action = encode(np.zeros((1, len(sizes)), bool))
            for place, name in enumerate(cached):
                action[index[name]] = 1 - place / 10
            play.observation, play.reward, _, _, info = env.step(action)
            return info

        play.view, play.index = env.view, index
        return play

    return make
