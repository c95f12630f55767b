"""Networks whose weights are shared across all items, users and cells."""

import torch
from torch import Tensor, nn

from cacheenv.agents.learned.features import N_ITEM_FEATURES, N_LINK_FEATURES, Features

SCORE_SCALE = 0.125
"""A score is tanh(`SCORE_SCALE` * logit), which keeps useful logits inside the action's box."""
_FORBIDDEN = -1e6


def mlp(n_inputs: int, width: int, n_outputs: int) -> nn.Sequential:
    """Two hidden layers. The outputs start near zero."""
    last = nn.Linear(width, n_outputs)
    with torch.no_grad():
        last.weight *= 0.1
        last.bias.zero_()
    return nn.Sequential(
        nn.Linear(n_inputs, width), nn.ReLU(True), nn.Linear(width, width), nn.ReLU(True), last
    )


class Scores(nn.Module):
    """A logit for each (cell, item) and each (user, cell)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.items = mlp(N_ITEM_FEATURES, width, 1)
        self.links = mlp(N_LINK_FEATURES, width, 1)

    def logits(self, seen: Features) -> tuple[Tensor, Tensor]:
        return self.items(seen.items)[..., 0], self.links(seen.links)[..., 0]

    def forward(self, seen: Features) -> Tensor:
        """Scores before the tanh. Only their order counts, so they are centred."""
        items, links = self.logits(seen)
        items = items - items.mean(2, keepdim=True)
        links = links * seen.in_range
        links = links - links.sum(2, keepdim=True) / seen.in_range.sum(2, keepdim=True).clamp(min=1)
        return SCORE_SCALE * torch.cat([items.flatten(1), (links * seen.in_range).flatten(1)], 1)

    def best(self, seen: Features) -> Tensor:
        return torch.tanh(self(seen))


class Admit(nn.Module):
    """The advantage of each of `AdmitAction`'s choices over doing nothing."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.items = mlp(N_ITEM_FEATURES, width, 1)

    def forward(self, seen: Features) -> Tensor:
        advantages = self.items(seen.items)[..., 0].masked_fill(~seen.admissible, _FORBIDDEN)
        return nn.functional.pad(advantages.flatten(1), (0, 1))

    def best(self, seen: Features) -> Tensor:
        return self(seen).argmax(1)


class Swap(nn.Module):
    """Logits for `SwapAction`, batch x (2 * cells) x (items + 1)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.items = mlp(N_ITEM_FEATURES, width, 2)

    def forward(self, seen: Features) -> Tensor:
        allowed = torch.stack([seen.admissible, seen.cached], dim=2)
        logits = self.items(seen.items).mT.masked_fill(~allowed, _FORBIDDEN)
        return nn.functional.pad(logits.flatten(1, 2), (0, 1))

    def best(self, seen: Features) -> Tensor:
        return self(seen).argmax(2)


class Value(nn.Module):
    """A state's value, from the means of its features."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.net = mlp(N_ITEM_FEATURES + 2 * N_LINK_FEATURES, width, 1)

    def forward(self, seen: Features) -> Tensor:
        n_users = max(seen.links.shape[1], 1)
        links = seen.links.sum((1, 2)) / (n_users * seen.links.shape[2])
        attached = (seen.links * seen.links[..., 3:4]).sum((1, 2)) / n_users
        return 10 * self.net(torch.cat([seen.items.mean((1, 2)), links, attached], 1))


class ActionValue(nn.Module):
    """The value of scores in a state: the state's value, plus a mean over what each score adds."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.state = Value(width)
        self.items = mlp(N_ITEM_FEATURES, width, 1)
        self.links = mlp(N_LINK_FEATURES, width, 1)

    def forward(self, seen: Features, actions: Tensor) -> Tensor:
        n_placed = seen.cached[0].numel()
        items = actions[:, :n_placed].reshape(seen.cached.shape)
        links = actions[:, n_placed:].reshape(seen.in_range.shape)
        # Soft stand-ins for the decoder's ranking, through which a gradient can pass.
        kept = torch.softmax(3 * items, 2) / items.shape[1]
        joined = torch.softmax(3 * links - 100 * ~seen.in_range, 2) / max(links.shape[1], 1)
        added = (self.items(seen.items)[..., 0] * kept).sum((1, 2))
        added = added + (self.links(seen.links)[..., 0] * joined).sum((1, 2))
        return self.state(seen) + added[:, None]


NETWORKS: dict[str, type[Scores | Admit | Swap]] = {"scores": Scores, "admit": Admit, "swap": Swap}
