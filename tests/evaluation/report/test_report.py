import base64
import csv
import html
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from cacheenv.evaluation.comparison import compare
from cacheenv.evaluation.report.canvas import styled
from cacheenv.evaluation.report.figures import pictures
from cacheenv.evaluation.report.ranking import ranking

NAMES = ["<script>x</script>", "=1+1", "_a $x^$ 5%", "[red]a|b*c*[/x]", r"\input{x}&#~"]
LONG = "experiments/" + "a-very-long-folder-name/" * 4


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    agents = dict.fromkeys([*NAMES, LONG], "random") | {"seer": "belady"}
    out = tmp_path_factory.mktemp("report")
    return compare("SmallCellDelay", agents, 3, 0, {"horizon": 8}, sweep={"zipf": [0, 1]}, out=out)


def text(results, name):
    return (results.folder / name).read_text("utf-8")


def test_a_ranking_worked_by_hand(capsys):
    rewards = {"c": [0.1, 0.2, 0.3], "[/b]": [0.5, 0.4, 0.6], "a": [0.5, 0.6, 0.7], "o": [1, 1, 1]}
    rows = pd.DataFrame(
        {"agent": name, "episode": k, "oracle": name == "o", "reward": reward}
        for name, values in rewards.items()
        for k, reward in enumerate(values)
    ).assign(hit_ratio=0.5, delay=2.0, cost=1234.0)
    table = ranking("title", rows)
    assert [row[:4] for row in table.groups[""]] == [
        ["1", "a", "0.600 ± 0.248", ""],
        ["2", "[/b]", "0.500 ± 0.248", "(-0.100 ± 0.248)"],
        ["3", "c", "0.200 ± 0.248", "-0.400 ± 0.000"],
    ]
    assert table.groups["Oracles"] == [
        ["", "o", "1.000 ± 0.000", "+0.400 ± 0.248", "0.500", "2.00", "1,234"]
    ]
    table.show()
    assert "[/b]" in capsys.readouterr().out


def test_the_page_is_self_contained_and_names_stay_text(results):
    page = text(results, "report.html")
    assert "<script" not in page
    assert not re.search(r"""(src|href)=(?!"data:)|url\(|@import""", page)
    cells = {html.unescape(cell) for cell in re.findall("<td>([^<]*)</td>", page)}
    assert cells >= set(NAMES)
    assert results.run["command"] in html.unescape(page)

    drawings = [base64.b64decode(svg) for svg in re.findall('base64,([^"]*)', page)]
    assert len(drawings) == len(list(results.folder.glob("figures/*.pdf"))) == 6
    for drawing in drawings:
        assert {words.strip() for words in ElementTree.fromstring(drawing).itertext()} >= set(NAMES)


def test_names_stay_text_in_markdown_latex_and_csv(results):
    rendered = MarkdownIt("commonmark").enable("table").render(text(results, "table.md"))
    cells = {html.unescape(cell) for cell in re.findall("<td[^>]*>([^<]*)</td>", rendered)}
    assert cells >= set(NAMES)

    latex = text(results, "table.tex")
    assert r"\textbackslash{}input\{x\}\&\#\textasciitilde{}" in latex
    assert r"\_a \$x\textasciicircum{}\$ 5\%" in latex

    for name in ("results.csv", "curves.csv"):
        agents = {row["agent"] for row in csv.DictReader(text(results, name).splitlines())}
        assert "'=1+1" in agents
        assert "=1+1" not in agents


def test_figures_are_labelled_and_nothing_is_clipped(results):
    with styled():
        for picture in pictures(results):
            figure = picture.figure
            figure.draw_without_rendering()
            assert figure.axes[0].get_xlabel()
            page = figure.bbox_inches.padded(0.01)
            assert all(page.contains(*corner) for corner in figure.get_tightbbox().corners())


@pytest.mark.parametrize("agent", ["lfu", "belady", lambda _: 1 / 0])
def test_the_smallest_evaluations_have_a_report(tmp_path, agent):
    results = compare("SmallCellDelay", [agent], 1, settings={"horizon": 1}, out=tmp_path)
    assert "gives no interval" in text(results, "report.html")
    assert "nan" not in text(results, "table.md")
