"""`cacheenv list`, and the manual's pages that are made from the same facts."""

import inspect
import json
from typing import Any, Literal, get_origin

from rich.console import Console
from rich.markdown import Markdown
from rich.table import Table

from cacheenv.agents.base import parameter_types
from cacheenv.agents.registry import GROUPS, resolve
from cacheenv.eviction.candidates import FEATURES
from cacheenv.interfaces import DISCRETE_ADVICE
from cacheenv.measures import REWARD_LABELS
from cacheenv.observation import parts
from cacheenv.registration import env_ids, full_id, scenario_class
from cacheenv.scenarios.eviction import Eviction
from cacheenv.settings import Settings, reward_name, setting_types
from cacheenv.support.checking import describe

_PER_MISS = {
    "Action": "`Discrete(1 + candidates)`: 0 declines the newcomer; k drops the k-th candidate.",
    "Observation": "For the newcomer, and then for each candidate from the least recent on: "
    f"{', '.join(f'`{name}`' for name in FEATURES)}.",
    "Reward": "The hits until the next decision. Tables give the hit ratio.",
}


def show(env: str | None = None, /) -> None:
    """List environments, their settings, and agents.

    Parameters
    ----------
    env
        Describe this environment, with every setting and its default.
    """
    console = Console(markup=False, highlight=False)
    if env is not None:
        console.print(Markdown(environment_page(env)))
        for title, rows in setting_rows(scenario_class(env)).items():
            console.print(_table(title, ["Setting", "Default", "Meaning"], rows))
        console.print(DISCRETE_ADVICE, soft_wrap=True)
        return
    summaries = [[name, _summary(scenario_class(name))] for name in env_ids()]
    console.print(_table("Environments", ["ID", "Task"], summaries))
    console.print(f"Settings: {', '.join(setting_types(Settings))}.")
    console.print("`cacheenv list ENV` gives their meanings and defaults.\n")
    console.print(_table("Agents", ["Name", "Group", "Method", "Parameters"], agent_rows()))


def agent_rows() -> list[list[str]]:
    rows = []
    for group, names in GROUPS.items():
        for name in names:
            agent = resolve(name)
            defaults = [f"{key}={_text(getattr(agent, key))}" for key in parameter_types(agent)]
            rows.append([name, group, _summary(agent), ", ".join(defaults)])
    return rows


def setting_rows(scenario: type) -> dict[str, list[list[str]]]:
    """Each setting's name, default and meaning, by section.

    Args:
        scenario: A scenario's class.
    """
    sections: dict[str, list[list[str]]] = {}
    titled = {str(section.__doc__): setting_types(section) for section in Settings.__bases__}
    titled["Its own"] = {
        k: v for k, v in setting_types(scenario).items() if not hasattr(Settings, k)
    }
    for title, types in titled.items():
        for name, annotation in types.items():
            meaning = annotation.__metadata__[0].doc
            if get_origin(annotation.__origin__) is Literal:
                meaning += f" One of {describe(annotation)}."
            row = [name, _text(getattr(scenario, name)), meaning]
            sections.setdefault(title, []).append(row)
    return sections


def environment_page(env: str) -> str:
    """A scenario's docstring as Markdown, with the facts that follow from its defaults.

    Args:
        env: An environment's ID.
    """
    scenario = scenario_class(env)
    description, heading, source = inspect.cleandoc(scenario.__doc__ or "").partition("## Source")
    description = f"{description.rstrip()}\n\n"
    action = "cells x items scores" + ", then users x cells scores" * scenario.associates
    try:
        built = scenario()
        observed = ", ".join(f"`{name}` {part.shape}" for name, part in parts(built).items())
        end = f"Truncated after {built.horizon:,} slots."
    except ValueError:  # it needs a file
        observed, end = "As large as the file makes it", "Truncated where the trace ends."
    changed = [
        f"`{name}={_text(value)}`"
        for name in setting_types(Settings)
        if (value := getattr(scenario, name)) != getattr(Settings, name)
    ]
    sections = {
        "Action": f"One flat `Box(-1, 1)`: {action}.",
        "Observation": f"{observed}.",
        "Reward": f"`{scenario.reward}`: {REWARD_LABELS[reward_name(scenario.reward)].meaning}.",
        "Episode end": end,
        "Settings": f"Defaults that differ from the common ones: {', '.join(changed) or 'none'}.",
    }
    if issubclass(scenario, Eviction):
        sections |= _PER_MISS
    if own := setting_rows(scenario).get("Its own"):
        listed = "".join(f"\n- `{name}={value}`: {meaning}" for name, value, meaning in own)
        sections["Settings"] += f"\n\nSettings of its own:\n{listed}"
    if scenario.paper:
        preset = ", ".join(f"`{name}={_text(value)}`" for name, value in scenario.paper.items())
        sections["Settings"] += f'\n\n`preset="paper"` sets {preset}.'
    facts = "".join(f"## {title}\n\n{text}\n\n" for title, text in sections.items())
    return f"# {full_id(env)}\n\n{description}{facts}{heading}{source}\n"


def _summary(documented: type) -> str:
    return " ".join((inspect.getdoc(documented) or "").partition("\n\n")[0].split())


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _table(title: str, columns: list[str], rows: list[list[str]]) -> Table:
    table = Table(title=title, title_justify="left", box=None, padding=(0, 1, 0, 0))
    for column in columns:
        table.add_column(column, no_wrap=column == columns[0], overflow="fold")
    for row in rows:
        table.add_row(*row)
    table.caption = " "
    return table
