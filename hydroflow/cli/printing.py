"""Tables and sentences of results, on standard output."""

import re
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from hydroflow.store.headline import Table, format_cell

if TYPE_CHECKING:
    import xarray as xr

_PIPE_WIDTH = 160
_PROSE_WIDTH = 100
_GAP = 2
_SHORT_TEXT = 28  # a column of names is not wrapped narrower than this
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_tables(tables: Iterable[Table], most_rows: int | None = None, where_else: str = "") -> None:
    """A table too wide for the terminal is printed in parts, so that no number is ever broken."""
    console = _console()
    for table in tables:
        console.print()
        console.print(_text(table.title, "bold"))
        rows = table.to_json()["rows"][:most_rows]
        columns = [[heading, *(format_cell(row[at]) for row in rows)] for at, heading in enumerate(table.columns)]
        for number, part in enumerate(_parts(columns, console.width)):
            if number:
                console.print()
            console.print(_grid(columns, rows, _widths(columns, part, console.width)))
        cut = f"The first {len(rows)} of {len(table.rows):,} rows; {where_else} " * (len(rows) < len(table.rows))
        if cut or table.note:
            console.print(_text(cut + table.note, "dim"))


def print_findings(tree: "xr.DataTree") -> None:
    from hydroflow.queries.findings import findings, stage_attributes, stand_in_notice

    console, notice = _console(), stand_in_notice(stage_attributes(tree))
    texts = [finding.text for _, finding in findings(tree)]
    if texts:
        console.print(Text("\nThe answer", style="bold"))
    for text in filter(None, [*texts, notice]):
        for line in textwrap.wrap(text, min(console.width, _PROSE_WIDTH), initial_indent="- ", subsequent_indent="  "):
            console.print(_text(line))


def _console() -> Console:
    console = Console()
    if hasattr(console.file, "reconfigure"):
        console.file.reconfigure(errors="replace")  # a pipe's encoding may lack a character
    return console if console.is_terminal else Console(width=_PIPE_WIDTH)


def _text(text: str, style: str = "") -> Text:
    """A name is never markup, nor a command to the terminal."""
    return Text(_CONTROL.sub(" ", text), style=style)


def _grid(columns: list[list[str]], rows: list[list[Any]], widths: dict[int, int]) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, _GAP - 1), pad_edge=False)
    for at, width in widths.items():
        is_text = all(isinstance(row[at], str) for row in rows)
        grid.add_column(_text(columns[at][0]), justify="left" if is_text else "right", width=width, overflow="fold")
    for line in range(1, len(rows) + 1):
        grid.add_row(*(_text(columns[at][line]) for at in widths))
    return grid


def _parts(columns: list[list[str]], room: int) -> list[list[int]]:
    """The positions of the columns of each part. Every part repeats the first."""
    least, parts = [_least_width(*column) for column in columns], [[0]]
    for at in range(1, len(columns)):
        if len(parts[-1]) > 1 and sum(least[place] + _GAP for place in parts[-1]) + least[at] > room:
            parts.append([0])
        parts[-1].append(at)
    return parts


def _widths(columns: list[list[str]], part: list[int], room: int) -> dict[int, int]:
    """Spare room unwraps the cells first, then the headings, the cheapest first."""
    widths = {at: _least_width(*columns[at]) for at in part}
    for first_line in (1, 0):
        lacking = {at: max(map(cell_len, columns[at][first_line:]), default=0) - widths[at] for at in part}
        for at in sorted(part, key=lacking.__getitem__):
            spare = room - sum(widths.values()) - _GAP * (len(part) - 1)
            widths[at] += max(min(lacking[at], spare), 0)
    return widths


def _least_width(heading: str, *cells: str) -> int:
    """Headings wrap between words, and so do long texts."""
    return max(1, *(min(cell_len(text), _SHORT_TEXT) for text in (*heading.split(), *cells, "")))
