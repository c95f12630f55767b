"""Policies for every environment: the papers' algorithms, the field's baselines, and our own."""

from cacheenv.agents.base import Agent
from cacheenv.agents.baseline import Baseline
from cacheenv.agents.models.trained import Trained
from cacheenv.agents.registry import make_agent
from cacheenv.eviction.on_request import Cache, Request

__all__ = ["Agent", "Baseline", "Cache", "Request", "Trained", "make_agent"]
