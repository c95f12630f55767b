"""The shared-weight networks, in the forms that Stable-Baselines3's algorithms expect.

Each policy takes `shape` and `width`, and has `network`: the part that a run folder keeps.
"""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, BaseModel
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from stable_baselines3.sac import policies as sac
from stable_baselines3.td3 import policies as td3
from torch import Tensor, nn

from cacheenv.agents.learned.features import Features, Shape, extract
from cacheenv.agents.learned.networks import ActionValue, Admit, Scores, Swap, Value


class _Reading(nn.Module):
    """A network applied to flat observations."""

    def __init__(self, network: nn.Module, shape: Shape) -> None:
        super().__init__()
        self.network, self.shape = network, shape

    def forward(self, observations: Tensor, *others: Tensor) -> Tensor:
        return self.network(extract(observations, self.shape), *others)


class _ActorAndValue(nn.Module):
    """Stands in for SB3's `MlpExtractor`. Its outputs are final, so the heads are identities."""

    latent_dim_pi = latent_dim_vf = 1

    def __init__(self, network: nn.Module, shape: Shape, width: int) -> None:
        super().__init__()
        self.network, self.value, self.shape = network, Value(width), shape

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        seen = extract(observations, self.shape)
        return self.network(seen).flatten(1), self.value(seen)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.network(extract(observations, self.shape)).flatten(1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.value(extract(observations, self.shape))


class _Spread(nn.Module):
    """One `log_std` for item scores and one for link scores, whatever their numbers."""

    def __init__(self, shape: Shape, start: float) -> None:
        super().__init__()
        self.log_std = nn.Parameter(torch.full((2,), float(start)))
        spans = [
            shape.parts[name].span for name in ("cached", "association") if name in shape.parts
        ]
        self.counts = torch.tensor([span.stop - span.start for span in spans])

    def forward(self) -> Tensor:
        return self.log_std[: len(self.counts)].repeat_interleave(self.counts)


class _Shared:
    """What all the policies have in common."""

    def __init__(self, *args: Any, shape: Shape, width: int, **kwargs: Any) -> None:
        self.shape, self.width = shape, width
        super().__init__(*args, **{**kwargs, "net_arch": []})

    def _get_constructor_parameters(self) -> dict[str, Any]:
        inherited = super()._get_constructor_parameters()  # type: ignore[misc]
        return {**inherited, "shape": self.shape, "width": self.width}


def _build_on_policy(policy: Any, network: nn.Module, learning_rate: float) -> None:
    policy.mlp_extractor = _ActorAndValue(network, policy.shape, policy.width)
    policy.action_net = policy.value_net = nn.Identity()
    policy.optimizer = policy.optimizer_class(
        policy.parameters(), lr=learning_rate, **policy.optimizer_kwargs
    )


class ScorePolicy(_Shared, ActorCriticPolicy):
    """For PPO and A2C.

    Args:
        *args: The arguments of the library's policy.
        shape: The layout of an observation.
        width: The units in each hidden layer.
        **kwargs: The keyword arguments of the library's policy.
    """

    def _build(self, lr_schedule: Any) -> None:
        self.spread = _Spread(self.shape, self.log_std_init)
        _build_on_policy(self, Scores(self.width), lr_schedule(1))

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        return self.action_dist.proba_distribution(torch.tanh(latent_pi), self.spread())

    @property
    def network(self) -> Any:
        return self.mlp_extractor.network


class SwapPolicy(_Shared, MaskableActorCriticPolicy):
    """For MaskablePPO.

    Args:
        *args: The arguments of the library's policy.
        shape: The layout of an observation.
        width: The units in each hidden layer.
        **kwargs: The keyword arguments of the library's policy.
    """

    def _build(self, lr_schedule: Any) -> None:
        _build_on_policy(self, Swap(self.width), lr_schedule(1))

    @property
    def network(self) -> Any:
        return self.mlp_extractor.network


class _Duelling(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.advantage, self.value = Admit(width), Value(width)

    def forward(self, seen: Features) -> Tensor:
        return self.value(seen) + self.advantage(seen)


class AdmitPolicy(_Shared, DQNPolicy):
    """For DQN. Masked choices get a value so low that no maximum takes them.

    Args:
        *args: The arguments of the library's policy.
        shape: The layout of an observation.
        width: The units in each hidden layer.
        **kwargs: The keyword arguments of the library's policy.
    """

    def make_q_net(self) -> QNetwork:
        q_network: Any = super().make_q_net()
        q_network.q_net = _Reading(_Duelling(self.width), self.shape)
        return q_network

    @property
    def network(self) -> Any:
        reading: Any = self.q_net.q_net
        return reading.network.advantage


class _Critics(BaseModel):
    def __init__(self, policy: Any) -> None:
        super().__init__(policy.observation_space, policy.action_space)
        self.features_extractor = nn.Flatten()  # type: ignore[assignment]
        self.shape = policy.shape
        self.twins = nn.ModuleList(ActionValue(policy.width) for _ in range(2))

    def forward(self, observations: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        seen = extract(observations, self.shape)
        return tuple(twin(seen, actions) for twin in self.twins)

    def q1_forward(self, observations: Tensor, actions: Tensor) -> Tensor:
        return self.twins[0](extract(observations, self.shape), actions)


class _SacActor(sac.Actor):
    def get_action_dist_params(self, obs: Any) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        spread: Any = self.log_std
        return self.mu(obs), spread(), {}


class SacPolicy(_Shared, sac.SACPolicy):
    """For SAC.

    Args:
        *args: The arguments of the library's policy.
        shape: The layout of an observation.
        width: The units in each hidden layer.
        **kwargs: The keyword arguments of the library's policy.
    """

    def make_actor(self, features_extractor: Any = None) -> sac.Actor:
        arguments = self._update_features_extractor(self.actor_kwargs, features_extractor)
        actor: Any = _SacActor(**{**arguments, "features_dim": 1})
        actor.mu = _Reading(Scores(self.width), self.shape)
        actor.log_std = _Spread(self.shape, actor.log_std_init)
        return actor

    def make_critic(self, features_extractor: Any = None) -> Any:
        return _Critics(self)

    @property
    def network(self) -> Any:
        return self.actor.mu.network


class Td3Policy(_Shared, td3.TD3Policy):
    """For TD3.

    Args:
        *args: The arguments of the library's policy.
        shape: The layout of an observation.
        width: The units in each hidden layer.
        **kwargs: The keyword arguments of the library's policy.
    """

    def make_actor(self, features_extractor: Any = None) -> td3.Actor:
        arguments = self._update_features_extractor(self.actor_kwargs, features_extractor)
        actor = td3.Actor(**{**arguments, "features_dim": 1})
        actor.mu = nn.Sequential(_Reading(Scores(self.width), self.shape), nn.Tanh())
        return actor

    def make_critic(self, features_extractor: Any = None) -> Any:
        return _Critics(self)

    @property
    def network(self) -> Any:
        return self.actor.mu[0].network
