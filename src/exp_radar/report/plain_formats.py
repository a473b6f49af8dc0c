"""CSV and Markdown."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from exp_radar.report.cells import Cell, Table
from exp_radar.report.text import Text


def to_csv(table: pd.DataFrame) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value

    return table.astype(object).map(inert).to_csv(index=False, lineterminator="\n")


def to_markdown(tables: Iterable[Table], script: str = "") -> str:
    """`script` is how to reproduce them, and ends the page."""
    parts = [_markdown_table(table) for table in tables]
    if script:
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", script))])
        parts.append(f"{fence}sh\n{script}{fence}\n")
    return "\n".join(parts)


def _markdown_table(table: Table) -> str:
    if table.left_out:
        return f"{_escaped(table.left_out)}\n"
    rule = [":--"] * table.n_labels + ["--:"] * (len(table.header) - table.n_labels)
    body = [[_cell(cell, table.marks(cell)) for cell in row] for row in table.rows]
    rows = [list(map(_escaped, table.header)), rule, *body]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    notes = "  \n".join(map(_escaped, table.notes()))  # two spaces break the line
    return "\n".join(
        [f"**{_escaped(table.caption)}**", "", *lines, *(["", notes] if notes else []), ""]
    )


def _cell(cell: Cell, marks: str) -> str:
    text = cell.text if cell.is_number else _escaped(cell.text)
    return f"{f'**{text}**' if cell.best else text}{marks} {cell.interval}".rstrip()


def _escaped(text: str) -> str:
    # A bar would end the cell, even within mathematics.
    return Text(text).render(
        _escaped_plain,
        lambda math: "$" + math.replace("\\|", "\\Vert ").replace("|", "\\vert ").strip() + "$",
    )


def _escaped_plain(text: str) -> str:
    # An underscore inside a word is never emphasis.
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
