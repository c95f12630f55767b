"""Write the manual's pages that come from the code: `python docs/generate.py`."""

from pathlib import Path

from cacheenv.evaluation.commands.listing import environment_page, setting_rows
from cacheenv.file_settings import Files
from cacheenv.scenarios import PER_MISS, SCENARIOS
from cacheenv.settings import Settings

NOTE = "<!-- Written by docs/generate.py. Edit the code that it reads. -->\n"
ENVIRONMENTS = """# Each environment

What each one models, and why it has its defaults. [Environments](environments.md) explains the
action, observation and rewards that they share, and `cacheenv list ENV` adds each one's shapes.
"""
SETTINGS = """# Settings

Every environment takes all of these, as keywords of `gym.make` or as `--set key=value` with JSON
values. The defaults here are the common ones, and [each environment](scenarios.md) changes some.
[Your own data](data.md) has the settings for traces, sites and trajectories. Five settings take
[a list with a value for each cell](environments.md#unequal-cells-and-items).
"""


def environment(name: str) -> str:
    """What `cacheenv list NAME` prints, without the parts that all environments share."""
    head, *parts = environment_page(name).split("\n## ")
    sections = {title: text.strip() for title, _, text in (p.partition("\n") for p in parts)}
    summary = head.partition("\n")[2].strip()
    source = "" if sections["Source"] in ("This project.", "Your file.") else sections["Source"]
    texts = [f"## {name}", summary, sections["Description"], source, sections["Settings"]]
    return "\n" + "\n\n".join(filter(None, texts)) + "\n"


def pages() -> dict[str, str]:
    """Each page's text, by its path under docs/."""
    settings = SETTINGS
    for title, rows in setting_rows(Settings).items():
        if title != Files.__doc__:
            settings += f"\n## {title}\n\n| Setting and default | Meaning |\n|---|---|\n"
            for name, value, meaning in rows:
                settings += f"| `{name}={value}` | {meaning} |\n".replace("' or '", "', '")
    scenarios = ENVIRONMENTS + "".join(map(environment, [*SCENARIOS, *PER_MISS]))
    return {"scenarios.md": NOTE + scenarios, "settings.md": NOTE + settings}


if __name__ == "__main__":
    for path, text in pages().items():
        (Path(__file__).parent / path).write_text(text, "utf-8")
