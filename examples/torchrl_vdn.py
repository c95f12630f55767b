"""VDN in TorchRL: twelve cells learn from one team reward. Usage: torchrl_vdn.py [ROUNDS]

VDN fits the sum of the cells' Q-values to the team's reward. Here that reward is the sum of what
the cells' choices add, which is far less noisy than the network's own reward.
"""

import sys

import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl import collectors, data, envs, modules
from torchrl.objectives.multiagent import QMixerLoss

import cacheenv
from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "CoverageHit"
ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 1500

torch.manual_seed(0)
cells = cacheenv.parallel_env(ID, actions="discrete", credit="hindsight")
n_cells, n_actions = cells.max_num_agents, int(cells.action_space("cell_0").n)
# TorchRL stacks the cells' data under the key "agents".
env = envs.PettingZooWrapper(cells, group_map={"agents": cells.possible_agents}, seed=2_000_000)
env = env.append_transform(envs.InitTracker())
action, values, chosen = (("agents", k) for k in ("action", "action_value", "chosen_action_value"))

net = modules.MLP(len(cells.feature_names), n_actions, num_cells=[64])  # shared by all cells
greedy = TensorDictSequential(
    TensorDictModule(net, [("agents", "observation")], [values]),
    modules.QValueModule("categorical", action_value_key=values, out_keys=[action, values, chosen]),
)
explore = modules.EGreedyModule(env.action_spec, eps_init=0.3, eps_end=0.3, action_key=action)
mixer = TensorDictModule(modules.VDNMixer(n_cells, "cpu"), [chosen], ["chosen_action_value"])
loss = QMixerLoss(greedy, mixer, action_space="categorical", delay_value=False)
loss.make_value_estimator(gamma=0.0)  # hindsight looks ahead by itself
optimizer = torch.optim.Adam(loss.parameters(), lr=1e-3)
memory = data.ReplayBuffer(storage=data.LazyTensorStorage(ROUNDS), batch_size=64)
policy = TensorDictSequential(greedy, explore)
for batch in collectors.Collector(env, policy, frames_per_batch=50, total_frames=ROUNDS):
    batch["next", "reward"] = batch["next", "agents", "reward"].sum(dim=-2)  # the team's
    memory.extend(batch)
    for _ in range(15):
        optimizer.zero_grad()
        loss(memory.sample())["loss"].backward()
        optimizer.step()

trained = Trained(lambda obs: int(net(torch.from_numpy(obs)).argmax()), actions="discrete")
table = evaluate(ID, with_tuned(ID, {"vdn": trained, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
