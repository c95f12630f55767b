"""Multi-agent PPO in RLlib: twelve cells share one policy. Usage: rllib_cells.py [ROUNDS]

Each cell earns what its own choice added in the slot that followed. It needs no hindsight.
"""

import sys

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

import cacheenv
from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "CoverageHit"
ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 1600

ray.init(address="local", include_dashboard=False, num_cpus=1)
ray.tune.register_env(
    "cells", lambda _: ParallelPettingZooEnv(cacheenv.parallel_env(ID, actions="discrete"))
)
config = PPOConfig().environment("cells").debugging(seed=2_000_000).env_runners(num_env_runners=0)
config.multi_agent(policies={"cell"}, policy_mapping_fn=lambda *_, **__: "cell")
config.rl_module(model_config={"fcnet_hiddens": [64, 64]})
config.training(train_batch_size_per_learner=200, minibatch_size=200, num_epochs=2)
algorithm = config.training(lr=1e-3, gamma=0.0).build_algo()  # a reward values its own choice
for _ in range(ROUNDS // 200):
    algorithm.train()
module = algorithm.get_module("cell")


def ppo(obs):
    out = module.forward_inference({"obs": torch.from_numpy(obs[None])})
    return int(out["action_dist_inputs"].argmax())


trained = Trained(ppo, actions="discrete")
table = evaluate(ID, with_tuned(ID, {"ppo": trained, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
