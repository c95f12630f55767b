"""PPO in TorchRL. Usage: torchrl_ppo.py [STEPS]"""

import sys

import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl import collectors, envs, modules, objectives

from cacheenv.evaluation import evaluate

ID = "cacheenv:cacheenv/JointAssociation-v0"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "instance_seed": 0}
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000

env = envs.GymEnv(ID, **SMALL).append_transform(envs.InitTracker())
env.set_seed(2_000_000)
n_in, n_out = env.observation_spec["observation"].shape[0], env.action_spec.shape[0]
mean = modules.MLP(n_in, n_out, num_cells=[64, 64])
net = torch.nn.Sequential(mean, AddStateIndependentNormalScale(n_out))
actor = modules.ProbabilisticActor(
    TensorDictModule(net, ["observation"], ["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=modules.IndependentNormal,
    return_log_prob=True,
)
critic = modules.ValueOperator(modules.MLP(n_in, 1, num_cells=[64, 64]))
loss = objectives.ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
advantage = objectives.value.GAE(gamma=0.5, lmbda=0.95, value_network=critic)
optimizer = torch.optim.Adam(loss.parameters(), lr=1e-3)
for batch in collectors.Collector(env, actor, frames_per_batch=500, total_frames=STEPS):
    batch = advantage(batch).detach()
    for _ in range(8):
        terms = loss(batch)
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimizer.step()

agents = {"ppo": lambda obs: mean(torch.from_numpy(obs)).detach().numpy(), "random": "random"}
print(evaluate(ID, agents, settings=SMALL).groupby("agent")["reward"].mean().round(3))
