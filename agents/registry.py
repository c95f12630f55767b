"""Agents by name, and `make_agent`, which takes an agent in any of its forms."""

import inspect
import os
import pkgutil
import re
from pathlib import Path
from typing import Any

import gymnasium as gym

from cacheenv.agents.base import Agent
from cacheenv.agents.construction import construct
from cacheenv.agents.models.trained import TRAINED_ADVICE, Trained, TrainedAgent
from cacheenv.support.assignments import parse_assignments, split_list
from cacheenv.support.checking import unknown
from cacheenv.support.loading import load
from cacheenv.support.loading import load_file as load_file

GROUPS = {
    "classic": {
        "random": "classic.counting:Random",
        "blind": "classic.static:Blind",
        "lru": "classic.reactive:Lru",
        "lfu": "classic.counting:Lfu",
        "fifo": "classic.reactive:Fifo",
        "sieve": "classic.reactive:Sieve",
        "decayed-lfu": "classic.counting:DecayedLfu",
        "eps-greedy": "classic.counting:EpsGreedy",
        "most-popular": "classic.counting:MostPopular",
    },
    "ElBamby et al.": {
        "clustered-regret": "papers.elbamby:ClusteredRegret",
        "regret": "papers.elbamby:Regret",
        "gibbs": "papers.elbamby:Gibbs",
        "random-replace": "papers.elbamby:RandomReplace",
    },
    "Hajri and Assaad": {"aic-clustering": "papers.hajri:AicClustering"},
    "Cao et al.": {"frpl": "papers.cao:Frpl", "local-caching": "papers.cao:LocalCaching"},
    "Karaliopoulos et al.": {
        "kp-gap": "papers.karaliopoulos:KpGap",
        "jcap-greedy": "papers.karaliopoulos:JcapGreedy",
        "decoupled": "papers.karaliopoulos:Decoupled",
    },
    "Sadeghpour Kharkan": {"matching": "papers.sadeghpour:Matching"},
    "wider field": {
        "arc": "classic.reactive:Arc",
        "gdsf": "classic.reactive:Gdsf",
        "s3fifo": "classic.reactive:S3Fifo",
        "qlru": "classic.reactive:Qlru",
        "femtocaching": "classic.femtocaching:Femtocaching",
        "geographic": "classic.geographic:Geographic",
        "ftpl": "classic.online:Ftpl",
        "oga": "classic.online:Oga",
        "cucb": "classic.bandits:Cucb",
        "thompson": "classic.bandits:Thompson",
        "leadcache": "classic.leadcache:LeadCache",
    },
    "short rules": {
        "collaborative": "classic.collaborative:Collaborative",
        "bid-rule": "classic.bid_rule:BidRule",
    },
    "this project": {
        "planner": "planning.planner:Planner",
        "learned": "learned.forecast:Learned",
        "rl": "learned.bidder:Bidder",
    },
    "oracles": {
        "oracle": "planning.planner:Oracle",
        "milp": "papers.karaliopoulos:Milp",
        "belady": "classic.reactive:Belady",
        "best-static": "classic.static:BestStatic",
    },
}
AGENTS = {name: target for group in GROUPS.values() for name, target in group.items()}
_SAVED_MODELS = (".zip", ".pt", ".pth", ".ckpt", ".pkl", ".onnx", ".safetensors")


def make_agent(
    agent: Any, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any
) -> Agent:
    """Make an agent for an environment.

    Args:
        agent: A name, `file.py:Class` or `module:Class`, each with optional `,key=value` parts; a
            run folder; a class; a Stable-Baselines3 model; a function from observation to action; a
            `Trained`, or a subclass of it that loads a model from its parameters.
        env: A single cacheenv environment.
        seed: The seed of the agent's own random choices.
        **parameters: The agent's parameters. They replace those in its name.
    """
    if isinstance(agent, str | os.PathLike):
        name, given = parse_agent(path_as_text(agent))
        parameters = given | parameters
        if name not in AGENTS and Path(name).is_dir():
            from cacheenv.agents.learned.runs import load_agent

            return load_agent(Path(name), env, seed, **parameters)
        agent = resolve(name)
    if inspect.isclass(agent) and issubclass(agent, Trained):
        agent, parameters = agent(**parameters), {}
    if inspect.isclass(agent):
        if not hasattr(agent, "act"):
            raise TypeError(
                f"{agent.__name__} is not an agent: it has no act(observation). If it is a model, "
                f"give an instance of it. {TRAINED_ADVICE}"
            )
        if not issubclass(agent, Agent):
            raise TypeError(f"{agent.__name__} must be a subclass of cacheenv.agents.Agent")
        return construct(agent, env, seed, parameters)
    if isinstance(agent, Agent):
        raise TypeError("an Agent belongs to one environment; give its class or its name instead")
    if isinstance(agent := as_trained(agent), Trained):
        return TrainedAgent(env, agent, **parameters)
    raise TypeError(f"{agent!r} is not an agent's name, run folder, class, model or function")


def as_trained(agent: Any) -> Any:
    """A model or a function as `Trained`; an agent in another form as it is.

    Args:
        agent: Anything that `make_agent` takes.
    """
    is_policy = (hasattr(agent, "predict") or callable(agent)) and not inspect.isclass(agent)
    return Trained(agent) if is_policy and not isinstance(agent, Agent) else agent


def path_as_text(agent: Any) -> Any:
    """Turn a path into text that is no built-in agent's name. Any other agent stays as it is.

    Args:
        agent: Anything that `make_agent` takes.
    """
    if not isinstance(agent, os.PathLike):
        return agent
    path = os.fspath(agent)
    return f"./{path}" if path in AGENTS else path


def looks_like_path(text: str) -> bool:
    """Whether a parameter's value has a folder or a file's suffix, on any system.

    Args:
        text: The value.
    """
    return bool(re.search(r"[/\\]|\.[A-Za-z]\w*$", text))


def parse_agent(text: str) -> tuple[str, dict[str, Any]]:
    """Split an agent's text into its name and its parameters.

    Args:
        text: `NAME,key=value,...`.
    """
    if "," not in text or os.path.isdir(text):  # noqa: PTH112 - Path.is_dir raises on long text
        return text, {}
    name, *assignments = split_list(text)
    return name, parse_assignments(assignments)


def resolve(name: str) -> Any:
    """The class or function that a name stands for.

    Args:
        name: A built-in agent's name, `file.py:Class` or `module:Class`.
    """
    if name in AGENTS:
        return pkgutil.resolve_name(f"cacheenv.agents.{AGENTS[name]}")
    if ":" not in re.sub(r"^[A-Za-z]:[/\\]", "", name):  # a drive's colon names no class
        if name.endswith(".py"):
            raise ValueError(f"name the class too, as in {name}:MyAgent")
        if Path(name).suffix == ".npz":
            raise ValueError(f"{name} holds only weights; name its run folder, or give weights=")
        if Path(name).suffix in _SAVED_MODELS:
            raise ValueError(
                f"{name} is a saved model, which only its own library can load. In a file mine.py, "
                f"write `agent = Trained(PPO.load({name!r}))` with your algorithm, and give "
                f"mine.py:agent. {TRAINED_ADVICE}"
            )
        if set(name) & set("/\\"):
            raise FileNotFoundError(f"there is no run folder {name!r}")
        raise ValueError(unknown("agent", name, AGENTS))
    return load("agent", name)
