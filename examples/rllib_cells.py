"""Multi-agent PPO in RLlib: the cells share one policy. Usage: rllib_cells.py [STEPS]"""

import sys

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

import cacheenv

ID = "cacheenv:cacheenv/JointAssociation-v0"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "instance_seed": 0}
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 6_000

ray.init(address="local", include_dashboard=False, num_cpus=1)
ray.tune.register_env("cells", lambda _: ParallelPettingZooEnv(cacheenv.parallel_env(ID, **SMALL)))
config = PPOConfig().environment("cells").debugging(seed=2_000_000).env_runners(num_env_runners=0)
config.multi_agent(policies={"cell"}, policy_mapping_fn=lambda *_, **__: "cell")
config.rl_module(model_config={"fcnet_hiddens": [64, 64], "free_log_std": True})
config.training(train_batch_size_per_learner=500, minibatch_size=250, num_epochs=4)
algorithm = config.training(lr=1e-3, gamma=0.5).build_algo()
for _ in range(STEPS // 500):
    algorithm.train()

env, module = cacheenv.parallel_env(ID, **SMALL), algorithm.get_module("cell")
for name in ("ppo", "random"):
    rewards = []
    for seed in range(20):
        seen, _ = env.reset(seed=seed)
        while env.agents:
            batch = torch.stack([torch.from_numpy(obs) for obs in seen.values()])
            means = module.forward_inference({"obs": batch})["action_dist_inputs"].chunk(2, 1)[0]
            scores = means if name == "ppo" else torch.rand_like(means)
            seen, earned, *_ = env.step(dict(zip(seen, scores.numpy(), strict=True)))
            rewards.append(sum(earned.values()))
    print(f"{name:8}{sum(rewards) / len(rewards):.3f}")
