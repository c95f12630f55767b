"""PPO in Tianshou, where twelve cells take turns. Usage: tianshou_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import numpy as np
import torch
from tianshou import algorithm, data, env, trainer
from tianshou.utils.net import common, discrete

from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.tuning.shipped import with_tuned

ID = "cacheenv:cacheenv/CoverageHit-v0"
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 6000

torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 - Tianshou shuffles its batches with the global generator
envs = env.DummyVectorEnv([lambda: gym.make(ID, actions="discrete", credit="hindsight")] * 8)
envs.seed(2_000_000)
shape, choices = envs.observation_space[0].shape, envs.action_space[0]
nets = [common.Net(state_shape=shape, hidden_sizes=[64, 64]) for _ in range(2)]
actor = discrete.DiscreteActor(preprocess_net=nets[0], action_shape=choices.n, softmax_output=False)
critic = discrete.DiscreteCritic(preprocess_net=nets[1])
policy = algorithm.modelfree.reinforce.DiscreteActorPolicy(actor=actor, action_space=choices)
adam = algorithm.optim.AdamOptimizerFactory(lr=1e-3)
ppo = algorithm.PPO(policy=policy, critic=critic, optim=adam, gamma=0)  # hindsight looks ahead
collector = data.Collector(ppo, envs, data.VectorReplayBuffer(2048, len(envs)))
plan = {"max_epochs": 1, "epoch_num_steps": STEPS, "show_progress": False, "verbose": False}
ppo.run_training(trainer.OnPolicyTrainerParams(training_collector=collector, **plan))

trained = Trained(lambda obs: int(actor(obs[None])[0].argmax()), actions="discrete")
table = evaluate(ID, with_tuned(ID, {"ppo": trained, "lfu": "lfu"}), episodes=10)
print(table.groupby("agent")["hit_ratio"].mean().round(3))
