"""Record a baseline as a Minari data set for offline RL. Usage: minari_record.py [STEPS]"""

import sys

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from cacheenv.agents import make_agent

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
HORIZON = 100
env = gym.make("cacheenv/SmallCellDelay-v0", horizon=HORIZON)
agent = make_agent("decayed-lfu", env, seed=0)

episodes = []
for seed in range(2_000_000, 2_000_000 + STEPS // HORIZON):
    obs, info = env.reset(seed=seed)
    agent.reset()
    observations, infos, actions, outcomes = [obs], [info], [], []
    for _ in range(HORIZON):
        actions.append(agent.act(obs))
        obs, *outcome, info = env.step(actions[-1])
        observations.append(obs)
        outcomes.append(outcome)  # the reward, terminated and truncated
        infos.append(info)
    measures = {key: np.array([slot[key] for slot in infos]) for key in info}
    columns = (observations, actions, *map(list, zip(*outcomes, strict=True)), measures)
    episodes.append(EpisodeBuffer(len(episodes), seed, None, *columns))

name = "cacheenv/small-cell-delay/decayed-lfu-v0"
minari.create_dataset_from_buffers(name, episodes, env, env, algorithm_name="decayed-lfu")
data = minari.load_dataset(name)
print(f"{name}: {data.total_episodes} episodes, {data.total_steps} steps")
print("its environment:", data.recover_environment().spec.id)
