"""Tables on a terminal."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from exp_radar.report.tables import Cell, Table


def print_tables(tables: Iterable[Table]) -> None:
    console = Console(highlight=False)
    for table in tables:
        grid = _grid(table, stacked=False)
        if console.is_terminal and _natural_width(grid) > console.width:
            grid = _grid(table, stacked=True)
        console.print(Text(table.caption, style="bold"), soft_wrap=True)
        # Never narrower than its content: a cropped number is a wrong one.
        Console(highlight=False, width=_natural_width(grid)).print(grid)
        for note in table.notes(best_mark="*"):
            console.print(Text(note, style="dim"), soft_wrap=True)
        console.print()


def _natural_width(grid: RichTable) -> int:
    return Console(width=10_000).measure(grid).maximum


def _grid(table: Table, stacked: bool) -> RichTable:
    grid = RichTable(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0 if stacked else 1)
    )
    for index, title in enumerate(table.header):
        is_text = not all(row[index].is_number for row in table.rows)
        grid.add_column(Text(title), justify="left" if is_text else "right")
    for row, following in zip(table.rows, [*table.rows[1:], table.rows[-1]], strict=True):
        ends_group = table.n_labels > 1 and following[0] != row[0]
        grid.add_row(
            *(_text(cell, table.marks(cell), stacked) for cell in row), end_section=ends_group
        )
    return grid


def _text(cell: Cell, marks: str, stacked: bool) -> Text:
    text = Text.assemble((f"{'*' * cell.best}{cell.text}{marks}", "bold" if cell.best else ""))
    return text.append(("\n" if stacked else " ") + cell.interval, "dim") if cell.interval else text
