"""The files that show an evaluation: one self-contained page, and its parts for a paper."""

import base64
from importlib.resources import files

import jinja2

from cacheenv.evaluation.play.plan import combinations, short_id
from cacheenv.evaluation.report.canvas import saved, styled
from cacheenv.evaluation.report.figures import pictures
from cacheenv.evaluation.report.ranking import assignments, errors, rankings
from cacheenv.evaluation.report.table import LATEX_NEEDS, markdown_text
from cacheenv.evaluation.results.tables import Results


def report_files(results: Results) -> dict[str, str | bytes]:
    """The content of report.html, table.md, table.tex and figures/*.pdf, by name.

    Args:
        results: An evaluation's results.
    """
    written: dict[str, str | bytes] = {}
    sections: dict[str, list[dict[str, str]]] = {}
    with styled():
        for name, section, caption, figure in pictures(results):
            written[f"figures/{name}.pdf"] = saved(figure, "pdf")
            figure.set_layout_engine(None)  # keeps that layout: making one takes most of the time
            svg = base64.b64encode(saved(figure, "svg")).decode()
            sections.setdefault(section, []).append({"name": name, "caption": caption, "svg": svg})

    tables, run = rankings(results), results.run
    markdown = "\n".join(f"**{markdown_text(t.title)}**\n\n{t.markdown()}" for t in tables)
    latex = LATEX_NEEDS + "\n".join(table.latex() for table in tables)
    first = run["in_force"][0]
    common = {k: v for k, v in first.items() if all(p[k] == v for p in run["in_force"])}
    points = map(assignments, combinations(run["sweep"]))
    source = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    page = template.render(
        run=run,
        title=short_id(run["env"]),
        given=assignments(run["settings"]),
        common=assignments({name: value for name, value in common.items() if value is not None}),
        parameters=zip(points, run.get("parameters", []), strict=False),
        tables=tables,
        errors=errors(results.table),
        sections=sections,
        markdown=markdown,
        latex=latex,
    )
    return written | {"table.md": markdown, "table.tex": latex, "report.html": page}
