"""Plain Stable-Baselines3, with no code of ours but gym.make. Usage: sb3_ppo.py [STEPS]"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

ID = "cacheenv:cacheenv/JointAssociation-v0"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "instance_seed": 0}
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

envs = make_vec_env(lambda: gym.make(ID, **SMALL), n_envs=8)
model = PPO("MlpPolicy", envs, n_steps=128, batch_size=256, n_epochs=4, gamma=0.5, seed=2_000_000)
model.learn(STEPS)

env = gym.make(ID, **SMALL)
env.action_space.seed(0)
policies = {
    "ppo": lambda obs: model.predict(obs, deterministic=True)[0],
    "random": lambda obs: env.action_space.sample(),
}
for name, policy in policies.items():
    rewards = []
    for seed in range(20):
        obs, _ = env.reset(seed=seed)
        truncated = False
        while not truncated:
            obs, reward, _, truncated, _ = env.step(policy(obs))
            rewards.append(reward)
    print(f"{name:8}{sum(rewards) / len(rewards):.3f}")
