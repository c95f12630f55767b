"""Policies for every environment: the papers' algorithms, the field's baselines, and our own."""

from cacheenv.agents.base import Agent
from cacheenv.agents.registry import make_agent

__all__ = ["Agent", "make_agent"]
