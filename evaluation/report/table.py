"""A table of text, written out for a terminal, Markdown or LaTeX. Every cell stays text."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

LATEX_NEEDS = "% Needs \\usepackage{booktabs,graphicx}.\n"
ESSENTIAL = 4  # rank, agent, reward and difference
_NAMES = 2  # the first two columns, rank and agent, are set flush left
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
}


@dataclass
class Table:
    """Rows come in groups. Every group but the one called "" stands under its name."""

    title: str
    header: list[str]
    groups: dict[str, list[list[str]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    essential: int = ESSENTIAL
    """Columns past this many are left out where they do not fit."""

    def add(self, group: str, row: list[str]) -> None:
        """Add a row.

        Args:
            group: The heading that it stands under, or "" for none.
            row: Its cells. Missing ones at the end are empty.
        """
        self.groups.setdefault(group, []).append(row + [""] * (len(self.header) - len(row)))

    def show(self, essential: int | None = None) -> None:
        """Print the table, without the last columns if the terminal is too narrow.

        Args:
            essential: How many columns are always shown; by default the table's own number.
        """
        console = Console(highlight=False)
        if not console.is_terminal:
            console.width = 1000
        rows = [self.header, *(row for rows in self.groups.values() for row in rows)]
        widths = [max(map(len, cells)) + 3 for cells in zip(*rows, strict=True)]
        n = len(widths)
        while n > (essential or self.essential) and sum(widths[:n]) > console.width:
            n -= 1
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for index, name in enumerate(self.header[:n]):
            justify = "left" if index < _NAMES else "right"
            grid.add_column(Text(name), justify=justify, overflow="fold", no_wrap=index >= _NAMES)  # type: ignore[arg-type]
        for group, rows in self.groups.items():
            if group:
                grid.add_section()
                grid.add_row("", Text(f"{group}:", "dim italic"))
            for row in rows:
                grid.add_row(*map(Text, row[:n]))
        console.print(Text(self.title, "bold"), grid)
        for note in self.notes:
            console.print(Text(note, "dim"))

    def markdown(self) -> str:
        """The table and its notes, without the title."""
        rules = [":--" if index < _NAMES else "--:" for index in range(len(self.header))]
        rows = [list(map(markdown_text, self.header)), rules]
        for group, members in self.groups.items():
            if group:
                rows.append(["", f"*{markdown_text(group)}*"] + [""] * (len(rules) - 2))
            rows += [list(map(markdown_text, row)) for row in members]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join([lines, *map(markdown_text, self.notes)]) + "\n"

    def latex(self) -> str:
        """A `table` float for the booktabs and graphicx packages, shrunk to fit if need be."""
        n = len(self.header)
        lines = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{_latex_text(' '.join([f'{self.title}.', *self.notes]))}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'l' * _NAMES}{'r' * (n - _NAMES)}}}",
            r"\toprule",
            _latex_row(self.header),
        ]
        for group, rows in self.groups.items():
            lines.append(r"\midrule")
            if group:
                lines.append(
                    rf" & \multicolumn{{{n - 1}}}{{l}}{{\emph{{{_latex_text(group)}}}}} \\"
                )
            lines += map(_latex_row, rows)
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}", r"\end{table}", ""])


def decimals(values: Iterable[float], digits: int = 4) -> int:
    """The decimal places that show the largest of `values` with `digits` significant digits.

    Args:
        values: A column's numbers.
        digits: Significant digits.
    """
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return max(digits - 1 - math.floor(math.log10(largest)), 0) if largest else digits - 1


def markdown_text(text: str) -> str:
    """Escape the characters that Markdown would read as formatting.

    Args:
        text: Plain text.
    """
    return re.sub(r"([\\`*_\[\]<>|&$~!]|^#(?=.)|:(?=//))", r"\\\1", text)


def _latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in text))


def _latex_row(cells: list[str]) -> str:
    names, numbers = map(_latex_text, cells[:_NAMES]), map(_latex_text, cells[_NAMES:])
    return " & ".join([*names, *(number.replace("-", "$-$") for number in numbers)]) + r" \\"
