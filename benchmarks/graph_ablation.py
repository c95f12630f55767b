"""What attention, the demand head and PPO each add to graph-ppo, on DynamicCity.

python benchmarks/graph_ablation.py [--variant NAME ...] [--out DIR]

Each variant is trained with five seeds into DIR, and a finished run is not trained again.
"""

import argparse
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from cacheenv.agents.graph.network import GraphNetwork
from cacheenv.evaluation import evaluate, summarize
from cacheenv.train import train

ENV = "DynamicCity"
_EVEN = "cacheenv.benchmarks.graph_ablation:WithoutAttention"
VARIANTS: dict[str, dict[str, Any]] = {
    "whole": {},
    "no-attention": {"options.network": _EVEN},
    "no-demand-head": {"options.demand_weight": 0.0},
    "no-ppo": {"options.policy_weight": 0.0},
}


class EvenAttention(nn.Module):
    """Every group learns equally from all groups, which tells it nothing of its own taste."""

    def forward(self, surprise: Tensor, group_cells: Tensor) -> Tensor:
        n_batch, n_groups, _ = surprise.shape
        return torch.full((n_batch, n_groups, n_groups), 1 / n_groups, device=surprise.device)


class WithoutAttention(GraphNetwork):
    """`GraphNetwork`, in which a user's taste comes from its own requests alone."""

    def __init__(self, width: int) -> None:
        super().__init__(width)
        self.shares.attention = EvenAttention()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variant", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--out", type=Path, default=Path("results/ablation"))
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    settings, seeds, episodes = ({"horizon": 3}, None, 2) if options.quick else ({}, 5, 30)
    agents = {}
    for name in options.variant:
        recipe = VARIANTS[name] | ({"steps": 8} if options.quick else {})
        out = options.out / (name + "-quick" * options.quick)
        train(
            ENV, out, algo="graph-ppo", settings=settings, recipe=recipe, seeds=seeds, resume=True
        )
        network = recipe.get("options.network")
        agents[name] = f"{out},network={network}" if network else str(out)
    print(summarize(evaluate(ENV, agents, episodes, 0, settings)).to_string())


if __name__ == "__main__":
    main()
