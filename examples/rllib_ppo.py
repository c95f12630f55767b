"""PPO in RLlib, where twelve cells take turns. Usage: rllib_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig

from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "cacheenv:cacheenv/CoverageHit-v0"
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 6000

ray.init(address="local", include_dashboard=False, num_cpus=1)
ray.tune.register_env("turns", lambda _: gym.make(ID, actions="discrete", credit="hindsight"))
config = PPOConfig().environment("turns").debugging(seed=2_000_000)
config.env_runners(num_env_runners=0, num_envs_per_env_runner=10)
config.rl_module(model_config={"fcnet_hiddens": [64, 64]})
config.training(train_batch_size_per_learner=1000, minibatch_size=250, num_epochs=4)
algorithm = config.training(lr=1e-3, gamma=0.0).build_algo()  # hindsight looks ahead by itself
for _ in range(STEPS // 1000):
    algorithm.train()
module = algorithm.get_module()


def ppo(obs):
    out = module.forward_inference({"obs": torch.from_numpy(obs[None])})
    return int(out["action_dist_inputs"].argmax())


trained = Trained(ppo, actions="discrete")
table = evaluate(ID, with_tuned(ID, {"ppo": trained, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
