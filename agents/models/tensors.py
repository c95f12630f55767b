"""Calling a `torch.nn.Module` with NumPy arrays. This module never imports torch itself."""

import sys
from collections.abc import Callable
from typing import Any


def is_module(policy: Any) -> bool:
    """Whether a policy is a `torch.nn.Module`.

    Args:
        policy: Any object.
    """
    return (torch := sys.modules.get("torch")) is not None and isinstance(policy, torch.nn.Module)


def as_array(action: Any) -> Any:
    """A tensor as a NumPy array, and any other action as it is.

    Args:
        action: What a policy returned.
    """
    torch = sys.modules.get("torch")
    return action.detach().cpu().numpy() if torch and isinstance(action, torch.Tensor) else action


def on_arrays(module: Any) -> Callable[..., Any]:
    """A function that calls a module in evaluation mode, without gradients.

    The module gets NumPy arrays if it takes them, and otherwise tensors like its own weights.

    Args:
        module: A `torch.nn.Module`. Its mode is put back after each call.
    """
    torch, takes_arrays = sys.modules["torch"], True
    like = next(module.parameters(), torch.zeros(0))

    def tensors(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: tensors(part) for key, part in value.items()}
        tensor = torch.tensor(value, device=like.device)
        return tensor.to(like.dtype) if tensor.is_floating_point() else tensor

    def forward(observation: Any, extra: dict[str, Any]) -> Any:
        nonlocal takes_arrays
        if takes_arrays:
            try:
                return module(observation, **extra)
            except (TypeError, AttributeError, ValueError, RuntimeError):
                takes_arrays = False
        return module(tensors(observation), **tensors(extra))

    def call(observation: Any, **extra: Any) -> Any:
        training = [part for part in module.modules() if part.training]
        module.eval()
        try:
            with torch.no_grad():
                return forward(observation, extra)
        finally:
            for part in training:
                part.training = True

    return call
