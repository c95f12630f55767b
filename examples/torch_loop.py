"""REINFORCE, written by hand, on the bids of twelve cells. Usage: torch_loop.py [STEPS]"""

import sys

import torch
from torch import nn

import cacheenv
from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "CoverageHit"
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 4000

torch.manual_seed(0)
pairs = cacheenv.bidding_env(ID, autoreset_mode="SameStep")
n_in = pairs.single_observation_space.shape[0]
net = nn.Sequential(nn.Linear(n_in, 32), nn.ReLU(), nn.Linear(32, 1), nn.Tanh())
optimizer = torch.optim.Adam(net.parameters(), lr=1e-3)

obs, _ = pairs.reset(seed=2_000_000)
for _ in range(STEPS):
    policy = torch.distributions.Normal(net(torch.from_numpy(obs)), 0.1)
    bids = policy.sample()
    obs, credit, *_ = pairs.step(bids.numpy())
    # Fetches are free here, so a bid is judged by its own slot's credit alone.
    optimizer.zero_grad()
    (-policy.log_prob(bids)[:, 0] * torch.from_numpy(credit)).mean().backward()
    optimizer.step()

trained = Trained(lambda obs: net(torch.from_numpy(obs)).detach().numpy(), actions="bids")
table = evaluate(ID, with_tuned(ID, {"reinforce": trained, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
