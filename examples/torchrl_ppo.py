"""PPO in TorchRL, where twelve cells take turns. Usage: torchrl_ppo.py [STEPS]"""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl import collectors, envs, modules, objectives

from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "cacheenv:cacheenv/CoverageHit-v0"
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 6000

torch.manual_seed(0)
env = envs.GymEnv(ID, actions="discrete", credit="hindsight").append_transform(envs.InitTracker())
env.set_seed(2_000_000)
n_in, n_out = env.observation_spec["observation"].shape[0], env.action_spec.shape[0]
net = modules.MLP(n_in, n_out, num_cells=[64, 64])
actor = modules.ProbabilisticActor(
    TensorDictModule(net, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=modules.OneHotCategorical,
    return_log_prob=True,
)
critic = modules.ValueOperator(modules.MLP(n_in, 1, num_cells=[64, 64]))
loss = objectives.ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
advantage = objectives.value.GAE(gamma=0.0, lmbda=0.95, value_network=critic)  # for hindsight
optimizer = torch.optim.Adam(loss.parameters(), lr=1e-3)
for batch in collectors.Collector(env, actor, frames_per_batch=500, total_frames=STEPS):
    batch = advantage(batch).detach()
    for _ in range(8):
        terms = loss(batch)
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimizer.step()

trained = Trained(lambda obs: int(net(torch.from_numpy(obs)).argmax()), actions="discrete")
table = evaluate(ID, with_tuned(ID, {"ppo": trained, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
