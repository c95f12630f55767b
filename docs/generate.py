"""Write the manual's pages that come from the code: `python docs/generate.py`.

The baselines' rewards come from docs/rewards.csv, which docs/publish.py writes.
"""

import inspect
import pkgutil
import re
from pathlib import Path

import pandas as pd

from cacheenv.evaluation.commands.listing import environment_page, setting_rows
from cacheenv.evaluation.report.table import decimals
from cacheenv.file_settings import Files
from cacheenv.measures import REWARD_LABELS
from cacheenv.registration import scenario_class
from cacheenv.scenarios import PER_MISS, SCENARIOS
from cacheenv.settings import Settings

DOCS = Path(__file__).parent
NOTE = "<!-- Written by docs/generate.py. Edit the code that it reads. -->\n\n"
SETTINGS = """# Settings

Every environment takes all of these settings. Give them as keywords of `gym.make`, or on the
command line as `--set key=value`. The defaults here are the common ones, and
[each environment](scenarios/README.md) changes some. [Your own data](data.md) and
[File formats](formats.md) have the settings for traces, sites and trajectories.
Five settings also take
[a list with a value for each cell](environments.md#unequal-cells-and-items).
"""
INDEX = """# Each environment

An environment's full ID is `cacheenv/NAME-v0`. All run on [one simulator](../model.md), and differ
only in their defaults. The first five come from [the papers](../papers/README.md).

| Name | Task | Cells x users x items | The agent associates users | Reward |
|---|---|---|---|---|
"""
INTERFACES = """The next sections describe what `gym.make("cacheenv/{name}")` gives.
[The {subject}](../{page}) explains the terms. To train a stock learner, add
[`actions="discrete"`](../discrete.md). The action is then `Discrete(5)`."""
SCORES = """## Baselines

These are mean rewards per slot with 95% intervals, over the 30 test episodes of the
[leaderboard](../leaderboard.md), which also has the learners. Every baseline is tuned.
[Agents](../agents.md) says what each one does.

| Agent | Reward |
|---|--:|
"""
API = """# API reference

This page lists the public functions and classes, from their docstrings. Later releases keep them.
Environments come from Gymnasium's `gym.make` and `gym.make_vec`. For the command line, run
`cacheenv --help`.
"""
MODULES = ["cacheenv", "cacheenv.evaluation", "cacheenv.train", "cacheenv.agents", "cacheenv.data"]
INTERNAL = {"Scenario.draws_positions", "Scenario.rebuilt", "Scenario.draw_world"}
OTHER_NAMES = {
    "cacheenv.curriculum": ["set_settings"],
    "cacheenv.wrappers": ["AdmitAction", "SwapAction"],
}


def short(name):
    return name.removesuffix("-v0")


def with_tables(page, kind):
    """Turn the two lists that a terminal shows on one line each into tables."""
    meanings = {row[0]: row[2] for rows in setting_rows(kind).values() for row in rows}

    def observation(line):
        rows = [
            f"| {name} | {shape} |" for name, shape in re.findall(r"(`\w+`) (\(.*?\))", line[0])
        ]
        return "\n".join(
            ["One flat `Box`, with these parts:\n", "| Part | Shape |\n|---|---|", *rows]
        )

    def changed(line):
        rows = [f"| `{k}={v}` | {meanings[k]} |" for k, v in re.findall(r"`(\w+)=(.*?)`", line[0])]
        lead = "These defaults differ from [the common ones](../settings.md).\n"
        return "\n".join([lead, "| Setting | Meaning |\n|---|---|", *rows])

    page = re.sub(r"^`requests` \(.*", observation, page, flags=re.MULTILINE)
    return re.sub(r"^Defaults that differ.*`.*", changed, page, flags=re.MULTILINE)


def environment(name, rewards):
    """What `cacheenv list NAME` prints, with a picture and the baselines' rewards."""
    summary, _, rest = environment_page(name).partition("\n\n")[2].partition("\n\n")
    subject = ("page on eviction", "eviction.md")
    if name not in PER_MISS:
        subject = ("page on the full action", "full-action.md")
    note = INTERFACES.format(name=name, subject=subject[0], page=subject[1])
    text = f"# {short(name)}\n\n{summary}\n\n![{short(name)}, after one episode]"
    text += f"(../images/{short(name)}.png)\n\n"
    rest = with_tables(rest, scenario_class(name))
    text += rest.replace("## Action", f"{note}\n\n## Action").rstrip() + "\n"
    if len(own := rewards[rewards["env"] == name]):
        places = decimals(own["reward"].tolist())
        text += f"\n{SCORES}"
        for row in own.sort_values(["oracle", "reward"], ascending=[True, False]).itertuples():
            label = f"`{row.agent}`" + ", an oracle" * row.oracle
            text += f"| {label} | {row.reward:.{places}f} ± {row.interval:.{places}f} |\n"
    return text


def index_row(name):
    kind = scenario_class(name)
    size = f"{kind.n_cells} x {kind.n_users} x {kind.n_items}"
    cells = [
        f"[{short(name)}]({short(name)}.md)",
        inspect.getdoc(kind).partition("\n")[0],
        "From your file" if "Your file." in kind.__doc__ else size,
        "yes" if kind.associates else "no",
        REWARD_LABELS[kind.reward].short,
    ]
    return f"| {' | '.join(cells)} |\n"


def signature(name, thing, method=False):
    """Without annotations, and with one argument on each line if it is long."""
    try:
        parameters = list(inspect.signature(thing).parameters.values())[method:]
    except ValueError:  # an exception's class has none
        return name
    plain = [each.replace(annotation=each.empty) for each in parameters]
    text = re.sub(r"<(\w+\.\w+): [^>]*>", r"\1", str(inspect.Signature(plain)))
    if len(name + text) > 80:
        text = "(\n    " + text[1:-1].replace(", ", ",\n    ") + ",\n)"
    return name + text


def docstring(thing):
    """A docstring in Google's style as Markdown, where each section becomes a list."""
    text = re.sub(r"\n {8,}", " ", inspect.getdoc(thing) or "")
    text = re.sub(r"^ {4}(\*{0,2}\w+(?:, \w+)*): ", r"- `\1`: ", text, flags=re.MULTILINE)
    text = re.sub(r"^Args:$", "Arguments:", text, flags=re.MULTILINE)
    text = re.sub(r"^(Arguments|Attributes|Raises|Warns|Returns):$", r"**\1**\n", text, flags=re.M)
    return re.sub(r"^ {4}", "", text, flags=re.MULTILINE)


def api_entry(name, thing):
    blocks = [f"### {name}", f"```text\n{signature(name, thing)}\n```", docstring(thing)]
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        function = getattr(member, "fget", member)
        if (
            key[0] != "_"
            and f"{name}.{key}" not in INTERNAL
            and inspect.isfunction(function)
            and function.__doc__
        ):
            shown = signature(key, member, method=True) if function is member else key
            blocks += [f"#### {name}.{key}", f"```text\n{shown}\n```", docstring(function)]
    return "\n" + "\n\n".join(blocks) + "\n"


def api():
    names = {module: pkgutil.resolve_name(module).__all__ for module in MODULES} | OTHER_NAMES
    text = API
    for module, public in names.items():
        text += f"\n## {module}\n"
        text += "".join(api_entry(n, pkgutil.resolve_name(f"{module}:{n}")) for n in public)
    return text


def settings():
    text = SETTINGS
    for title, rows in setting_rows(Settings).items():
        if title != Files.__doc__:
            text += f"\n## {title}\n\n| Setting and default | Meaning |\n|---|---|\n"
            for name, value, meaning in rows:
                text += f"| `{name}={value}` | {meaning} |\n".replace("' or '", "', '")
    return text


def pages():
    """Each page's text, by its path under docs/."""
    names, rewards = [*SCENARIOS, *PER_MISS], pd.read_csv(DOCS / "rewards.csv")
    texts = {f"scenarios/{short(name)}.md": environment(name, rewards) for name in names}
    texts["scenarios/README.md"] = INDEX + "".join(map(index_row, names))
    texts |= {"settings.md": settings(), "api.md": api()}
    return {path: text.replace("\n\n", f"\n\n{NOTE}", 1) for path, text in texts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        (DOCS / path).write_text(text, "utf-8")
