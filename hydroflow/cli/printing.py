"""Tables of results, on standard output."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from hydroflow.store.headline import Table, format_cell

_PIPE_WIDTH = 160


def print_tables(tables: Iterable[Table]) -> None:
    console = Console() if Console().is_terminal else Console(width=_PIPE_WIDTH)
    for table in tables:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False)
        for place, heading in enumerate(table.columns):
            is_text = all(isinstance(row[place], str) for row in table.rows)
            grid.add_column(Text(heading), justify="left" if is_text else "right", overflow="fold")
        for row in table.rows:
            grid.add_row(*(Text(format_cell(cell)) for cell in row))  # Text: a name is never markup
        console.print(Text(f"\n{table.title}", style="bold"))
        console.print(grid)
        if table.note:
            console.print(Text(table.note, style="dim"))
