"""MAPPO in TorchRL: twelve cells share one policy. Usage: torchrl_mappo.py [ROUNDS]

Each cell acts on its own observation, and earns what its own choice adds. The critic is central:
it reads the network's `state()`, and is needed only for training.
"""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl import collectors, envs, modules
from torchrl.objectives.multiagent import MAPPOLoss

import cacheenv
from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "CoverageHit"
ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000

torch.manual_seed(0)
cells = cacheenv.parallel_env(ID, actions="discrete", credit="hindsight")
n_cells, n_actions = cells.max_num_agents, int(cells.action_space("cell_0").n)
# TorchRL stacks the cells' data under the key "agents".
group = {"agents": cells.possible_agents}
env = envs.PettingZooWrapper(cells, group_map=group, return_state=True, seed=2_000_000)
env = env.append_transform(envs.InitTracker())

net = modules.MLP(len(cells.feature_names), n_actions, num_cells=[64, 64])
actor = modules.ProbabilisticActor(
    TensorDictModule(net, [("agents", "observation")], [("agents", "logits")]),
    in_keys=[("agents", "logits")],
    out_keys=[env.action_key],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
values = torch.nn.Sequential(  # from the state to one value for each cell
    modules.MLP(len(cells.state_names), n_cells, num_cells=[64, 64]),
    torch.nn.Unflatten(-1, (n_cells, 1)),
)
critic = TensorDictModule(values, ["state"], [("agents", "state_value")])
loss = MAPPOLoss(actor, critic, entropy_bonus=False)
loss.set_keys(action=env.action_key, reward=env.reward_key, value=("agents", "state_value"))
loss.make_value_estimator(gamma=0.0)  # hindsight looks ahead by itself
optimizer = torch.optim.Adam(loss.parameters(), lr=1e-3)
for batch in collectors.Collector(env, actor, frames_per_batch=50, total_frames=ROUNDS):
    batch = loss.value_estimator(batch).detach()
    for _ in range(8):
        terms = loss(batch)
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimizer.step()

trained = Trained(lambda obs: int(net(torch.from_numpy(obs)).argmax()), actions="discrete")
table = evaluate(ID, with_tuned(ID, {"mappo": trained, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
