"""What every learner on a Stable-Baselines3 algorithm shares: options, the loop, and saving."""

import inspect
import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from cacheenv.support.arrays import Floats
from cacheenv.support.checking import Count, check, unknown
from cacheenv.support.storage import replacing
from cacheenv.train.learner import Learner, Tick
from cacheenv.train.tensorboard_log import open_log

_BUFFER_BYTES = 1e9
_OURS = {"self", "policy", "env", "policy_kwargs", "seed", "device", "tensorboard_log", "use_sde"}
_COUNTS = {"n_steps", "n_epochs", "batch_size", "buffer_size", "train_freq", "policy_delay"}


class Sb3Learner(Learner):
    """A learner on a Stable-Baselines3 algorithm. A subclass calls `build_stock`, or calls
    `build` and sets `network`.

    Args:
        task: What to train and validate on.
        recipe: How to train.
        seed: The training seed.
    """

    timesteps_per_slot = 1.0
    """The algorithm's own steps in one of the run's."""

    def build(
        self, algorithm: Callable[..., Any], policy: Any, env: VecEnv, arguments: dict[str, Any]
    ) -> None:
        """Make `model` with the recipe's options.

        Args:
            algorithm: The algorithm's class.
            policy: The policy's class or name.
            env: The environment to train on.
            arguments: The policy's keyword arguments.
        """
        options = dict(self.recipe.options)
        parameters = inspect.signature(algorithm).parameters
        if "log_std" in options and "use_sde" in parameters:  # it has a Gaussian policy
            arguments["log_std_init"] = check("log_std", options.pop("log_std"), float)
        if "weight_decay" in options:
            decay = check("weight_decay", options.pop("weight_decay"), float)
            arguments["optimizer_kwargs"] = {"weight_decay": decay}
        options = _checked(options, parameters, env)
        try:
            self.model = algorithm(
                policy, env, policy_kwargs=arguments, seed=self.seed, device="cpu", **options
            )
        except AssertionError as error:
            raise ValueError(f"the recipe's options do not fit: {error}") from error

    def build_stock(self, algorithm: Callable[..., Any], env: VecEnv) -> None:
        """Make `model` and `network` with the stock policy, and a learning rate that falls to 0.

        Args:
            algorithm: The algorithm's class.
            env: The environment to train on.
        """
        policy = {"net_arch": [self.recipe.width] * 2, "activation_fn": torch.nn.ReLU}
        self.build(algorithm, "MlpPolicy", env, policy)
        self.model.lr_schedule = LinearSchedule(self.model.learning_rate, 0.0, 1.0)
        self.network = actor_of(self.model)

    def learn(self, done: int, imitated: int, tick: Tick, folder: Path) -> int:
        model, pace = self.model, self.timesteps_per_slot
        if done >= self.recipe.steps:
            return done
        model.num_timesteps = round(done * pace)
        if hasattr(model, "learning_starts"):  # a replay buffer starts empty, after a resume too
            model.learning_starts += model.num_timesteps
        model.set_random_seed((self.seed + done) % 2**32)
        model.env.seed(self.first_seed(done))
        total = math.ceil(self.recipe.steps * pace)
        try:
            callback = _Ticker(lambda timesteps: tick(round(timesteps / pace)), total)
            with open_log(folder) as log:
                model.set_logger(log)
                model.learn(total - model.num_timesteps, callback, reset_num_timesteps=False)
        except ValueError as error:
            if all(weights.isfinite().all() for weights in self.network.parameters()):
                raise
            raise ValueError("training diverged; lower options.learning_rate") from error
        return round(model.num_timesteps / pace)

    def resumable(self) -> dict[str, Any]:
        policy = self.model.policy
        owners = {name: part for name, part in policy.named_modules() if hasattr(part, "optimizer")}
        return {"policy": policy} | {f"optimizer.{name}": p.optimizer for name, p in owners.items()}

    def export(self, folder: Path) -> None:
        content = io.BytesIO()  # torch would turn a full disk's error into one of its own
        self.model.save(content, exclude=["_last_obs", "_last_original_obs", "action_noise"])
        with replacing(folder / "model.zip") as file:
            file.write(content.getvalue())


def actor_of(model: Any) -> torch.nn.Sequential:
    """The layers of a stock `MlpPolicy` that give its best action, or its choices' ranks. Their
    buffer `squashed` says whether a tanh follows.

    Args:
        model: A Stable-Baselines3 model with that policy.
    """
    policy = model.policy
    if hasattr(policy, "mlp_extractor"):
        layers = [*policy.mlp_extractor.policy_net, policy.action_net]
    elif hasattr(policy, "q_net"):
        layers = list(policy.q_net.q_net)
    elif hasattr(policy.actor, "latent_pi"):
        layers = [*policy.actor.latent_pi, policy.actor.mu]
    else:
        layers = list(policy.actor.mu)[:-1]
    network = torch.nn.Sequential(*layers)
    network.register_buffer("squashed", torch.tensor(policy.squash_output))
    return network


class _Ticker(BaseCallback):
    def __init__(self, tick: Tick, until: int) -> None:
        super().__init__()
        self.tick, self.until = tick, until

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps < self.until:
            self.tick(self.model.num_timesteps)

    def _on_step(self) -> bool:
        return True


class _Noise(VectorizedActionNoise):
    """One draw for all copies. The library's own loops over them."""

    def __call__(self) -> Floats:
        noise: Any = self.base_noise
        shape = (self.n_envs, *noise._sigma.shape)
        return np.random.normal(0, noise._sigma, shape).astype(np.float32)  # noqa: NPY002 - as SB3 seeds it


def _checked(options: dict[str, Any], parameters: Any, env: Any) -> dict[str, Any]:
    for key, value in options.items():
        if key not in parameters or key in _OURS:
            raise TypeError(unknown("option", key, sorted(parameters.keys() - _OURS)))
        kind = Count if key in _COUNTS else type(parameters[key].default)
        options[key] = check(key, value, kind if kind in (Count, int, float, bool) else Any)
    if "action_noise" in options:
        sigma = check("action_noise", options["action_noise"], float)
        zeros = np.zeros(env.action_space.shape, np.float32)
        options["action_noise"] = _Noise(NormalActionNoise(zeros, zeros + sigma), env.num_envs)
    if "buffer_size" in parameters:
        fitting = max(int(_BUFFER_BYTES / (10 * env.observation_space.shape[0])), 2 * env.num_envs)
        options["buffer_size"] = min(options.get("buffer_size", fitting), fitting)
    return options
