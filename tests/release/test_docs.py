"""The manual is current, its links lead somewhere, and its code runs."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from cacheenv.__main__ import main
from cacheenv.agents.registry import AGENTS
from cacheenv.discrete.features import FEATURES
from cacheenv.settings import Settings, setting_types

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
HELPERS = {"speed", "usage"}  # modules that the scripts import
SCRIPTS = [path for path in sorted(ROOT.glob("benchmarks/[!_]*.py")) if path.stem not in HELPERS]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)

# What makes a long command short. A flag here replaces the page's own value.
SHORTER = {
    "train": {"--steps": "600"},
    "evaluate": {"--episodes": "2"},
    "leaderboard": {"--quick": None},
    "reproduce": {"--quick": None},
    "bench": {"--quick": None},
}
BENCHMARKS = {
    "read_trace": ["--rows", "2000", "20000"],
    "sweep": ["1"],
    "scale": ["--quick"],
    "planner_gap": ["--quick"],
    "papers": [],
    "time_to_policy": ["--quick"],
    "eviction": ["--quick"],
    "request_speed": ["--quick"],
    "first_run": ["--quick"],
    "beside": ["--quick"],
    "discrete_learners": ["--quick"],
    "discrete_rules": ["--quick"],
    "discrete_speed": ["--quick"],
    "exploring": ["--quick"],
    "graph_ablation": ["--quick"],
    "bid_speed": ["--quick"],
}


def shortened(words):
    for flag, value in SHORTER.get(words[0], {}).items():
        if flag not in words:
            words = [*words, flag, *filter(None, [value])]
        elif value:
            words[words.index(flag) + 1] = value
    return words


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert (ROOT / "docs" / path).read_text("utf-8") == text, "run docs/generate.py"


def test_the_demo_runs_the_readmes_first_program():
    first = re.search(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)[1]
    assert first == (ROOT / "examples" / "first.py").read_text("utf-8")


def test_every_discrete_feature_has_a_formula():
    text = (ROOT / "docs" / "features.md").read_text("utf-8")
    kinds = {re.sub(r"^(candidate\d|swap\d|move\d|user(?!_on))_", "", name) for name in FEATURES}
    assert [name for name in kinds if f"`{name}`" not in text] == []
    assert f"{len(FEATURES)} columns" in text


def test_every_agent_is_in_the_manual():
    text = (ROOT / "docs" / "agents.md").read_text("utf-8")
    assert [name for name in AGENTS if f"`{name}`" not in text] == []


def test_every_setting_is_in_the_manual():
    text = "".join(
        (ROOT / "docs" / page).read_text("utf-8")
        for page in ("settings.md", "data.md", "formats.md")
    )
    assert [name for name in setting_types(Settings) if not re.search(f"`{name}[`=]", text)] == []


def test_every_image_is_shown():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    images = [path for kind in ("png", "gif") for path in (ROOT / "docs").rglob(f"*.{kind}")]
    assert [path.name for path in images if f"/{path.name})" not in text] == []


def test_a_published_leaderboard_says_each_thing_once():
    scores = ["| # | Agent | IQM | City |", "| :-- | :-- | --: | --: |"]
    scores += ["| 1 | lfu | 0.7 | 0.6 |", "| 2 | lru | 0.4 | 0.3 |"]
    learners = ["| Where | Reward | Lead | Seeds |", "| :-- | --: | --: | --: |"]
    learners += ["| City | 0.3 | +0.1 | 5 |", "| Road | 0.2 | -0.1 | 5 |"]
    blocks = ["## Scores", "\n".join(scores), "Note.", "## Learners", "\n".join(learners), "Note."]
    shorten = runpy.run_path(str(ROOT / "docs" / "publish.py"))["shortened"]
    assert shorten("\n\n".join(blocks)).strip().split("\n\n") == [
        "## Scores",
        "| Agent | IQM |\n| :-- | --: |\n| lfu | 0.7 |\n| lru | 0.4 |",
        "Note.",
        "## Learners",
        "| Where | Reward |\n| :-- | --: |\n| City | 0.3 |\n| Road | 0.2 |",
        "In every row, seeds: 5.",
    ]


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.slow
@each_page
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for kind, code in re.findall(r"```(python|bash)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if kind == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *words = shlex.split(line, comments=True)
            if program == "cacheenv":
                assert main(shortened(words)) == 0, line
            elif program == "make":
                assert set(words) <= set((ROOT / ".ci" / "run").read_text().split())
            elif program == "python":
                assert Path(words[0]).stem in BENCHMARKS
            else:  # test_install.py runs this one
                assert [program, *words] == ["pip", "install", ".[train]"]


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_benchmarks_run(script, tmp_path):
    command = [sys.executable, script, *BENCHMARKS[script.stem]]
    assert subprocess.check_output(command, cwd=tmp_path)
