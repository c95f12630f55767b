"""Stable-Baselines3's PPO, with every default, runs twelve cells. Usage: sb3_ppo.py [STEPS]"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "cacheenv:cacheenv/CoverageHit-v0"
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000

env = gym.make(ID, actions="discrete", credit="hindsight")
model = PPO("MlpPolicy", env, seed=2_000_000).learn(STEPS)

table = evaluate(ID, with_tuned(ID, {"ppo": model, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
