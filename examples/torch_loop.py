"""REINFORCE, written by hand, on the native vector environment. Usage: torch_loop.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from torch import nn

from cacheenv.evaluation import evaluate

ID = "cacheenv:cacheenv/JointAssociation-v0"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "instance_seed": 0}
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000

torch.manual_seed(0)
envs = gym.make_vec(ID, num_envs=128, autoreset_mode="SameStep", **SMALL)
n_in, n_out = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]
net = nn.Sequential(nn.Linear(n_in, 64), nn.Tanh(), nn.Linear(64, n_out), nn.Tanh())
optimizer = torch.optim.Adam(net.parameters(), lr=1e-3)

obs, _ = envs.reset(seed=2_000_000)
for _ in range(STEPS // envs.num_envs):
    policy = torch.distributions.Normal(net(torch.from_numpy(obs)), 0.3)
    actions = policy.sample()
    obs, rewards, *_ = envs.step(actions.numpy())
    # Fetches are free here, so an action is judged by its own slot's reward alone.
    advantages = torch.from_numpy(rewards - rewards.mean()).float()
    optimizer.zero_grad()
    (-policy.log_prob(actions).sum(dim=1) * advantages).mean().backward()
    optimizer.step()

agents = {"reinforce": lambda obs: net(torch.from_numpy(obs)).detach().numpy(), "random": "random"}
print(evaluate(ID, agents, settings=SMALL).groupby("agent")["reward"].mean().round(3))
