"""PPO in Tianshou. Usage: tianshou_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import numpy as np
import torch
from tianshou import algorithm, data, env, trainer
from tianshou.utils.net import common, continuous
from torch.distributions import Independent, Normal

from cacheenv.evaluation import evaluate

ID = "cacheenv:cacheenv/JointAssociation-v0"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "instance_seed": 0}
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 24_000

torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 - Tianshou shuffles its batches with the global generator
envs = env.DummyVectorEnv([lambda: gym.make(ID, **SMALL)] * 8)
envs.seed(2_000_000)
shape, box = envs.observation_space[0].shape, envs.action_space[0]
nets = [common.Net(state_shape=shape, hidden_sizes=[64, 64]) for _ in range(2)]
actor = continuous.ContinuousActorProbabilistic(preprocess_net=nets[0], action_shape=box.shape)
critic = continuous.ContinuousCritic(preprocess_net=nets[1])
policy = algorithm.modelfree.reinforce.ProbabilisticActorPolicy(
    actor=actor,
    dist_fn=lambda o: Independent(Normal(*o), 1),
    action_space=box,
    action_scaling=False,
)
adam = algorithm.optim.AdamOptimizerFactory(lr=1e-3)
ppo = algorithm.PPO(policy=policy, critic=critic, optim=adam, gamma=0.5, ent_coef=0)
collector = data.Collector(ppo, envs, data.VectorReplayBuffer(2048, len(envs)))
plan = {"max_epochs": 1, "epoch_num_steps": STEPS, "show_progress": False, "verbose": False}
ppo.run_training(trainer.OnPolicyTrainerParams(training_collector=collector, **plan))

agents = {"ppo": lambda obs: actor(obs[None])[0][0][0].detach().numpy(), "random": "random"}
print(evaluate(ID, agents, settings=SMALL).groupby("agent")["reward"].mean().round(3))
