import gymnasium as gym
from stable_baselines3 import PPO

from cacheenv.evaluation import compare

env = gym.make("cacheenv/JointAssociation-v0", actions="discrete", credit="hindsight")
model = PPO("MlpPolicy", env, seed=2_000_000).learn(30_000)
compare("JointAssociation", {"ppo": model, "kp-gap": "kp-gap", "lru": "lru"}, 10, tuned=True)
