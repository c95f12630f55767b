"""PPO in RLlib, on a Ray instance of its own. Usage: rllib_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig

from cacheenv.evaluation import evaluate

ID = "cacheenv:cacheenv/JointAssociation-v0"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "instance_seed": 0}
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 25_000

ray.init(address="local", include_dashboard=False, num_cpus=1)
ray.tune.register_env("cache", lambda _: gym.make(ID, **SMALL))
config = PPOConfig().environment("cache").debugging(seed=2_000_000)
config.env_runners(num_env_runners=0, num_envs_per_env_runner=10)
config.rl_module(model_config={"fcnet_hiddens": [64, 64], "free_log_std": True})
config.training(train_batch_size_per_learner=1000, minibatch_size=250, num_epochs=4)
algorithm = config.training(lr=1e-3, gamma=0.5).build_algo()
for _ in range(STEPS // 1000):
    algorithm.train()
module = algorithm.get_module()


def ppo(obs):
    out = module.forward_inference({"obs": torch.from_numpy(obs[None])})
    return out["action_dist_inputs"][0].chunk(2)[0].numpy()  # the means, without the spreads


print(evaluate(ID, [ppo, "random"], settings=SMALL).groupby("agent")["reward"].mean().round(3))
