"""Tables and sentences of results, on standard output."""

import math
import re
import textwrap
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from hydroflow.checks import announcements
from hydroflow.process import spell_plainly
from hydroflow.queries.checks import stand_in_notice
from hydroflow.queries.overview import Overview, Statement
from hydroflow.store.headline import Table, format_cell
from hydroflow.wording import counted

SCREEN_LINES = 45
_OTHER_LINES = 3  # the command, the report's place and the next prompt
_LEAST_LINES = 20  # for the results, however many warnings came before them
_MOST_ROWS = 20
_PIPE_WIDTH = 160
_PROSE_WIDTH = 120
_GAP = 2
_SHORT_TEXT = 28  # a column of names is not wrapped narrower than this
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_tables(tables: Iterable[Table], most_rows: int | None = None, where_else: str = "") -> None:
    """A table too wide for the terminal is printed in parts, so that no number is ever broken."""
    console = _console()
    _print(console, [part for table in tables for part in _table(console, table, most_rows, where_else)])


def print_sentences(sentences: Iterable[str]) -> None:
    console = _console()
    _print(console, [Text(), *_bullets(console, sentences)])


def print_results(overview: Overview) -> None:
    """The failed checks, every table and the answer."""
    console = _console()
    _print(console, _failures(console, overview))
    print_tables(Table(**table) for group in overview.groups.values() for table in group["tables"])
    _print(console, _answer(console, overview))


def print_one_screen(overview: Overview, store: str) -> None:
    """The failed checks, the answer and the chief tables that fit one screen with the warnings printed already."""
    console = _console()
    warnings = announcements(check for _, check in overview.checks)
    said = sum(math.ceil(cell_len(f"warning: {text}") / console.width) for text in warnings)
    stages = [overview.groups[stage]["tables"] for stage in overview.titles]
    tables = [Table(**table) for row in zip_longest(*stages) for table in row if table]  # each stage's first, first
    failures, more = _failures(console, overview), [Text(), _text(f"All tables and checks: hydroflow show {store}")]
    room = max(SCREEN_LINES - _OTHER_LINES - said, _LEAST_LINES) - _height(console, [*failures, *more])
    answers = (_answer(console, overview, in_full) for in_full in range(len(overview.statements), 1, -1))
    answer = next((one for one in answers if _height(console, one) <= room), None) or _answer(console, overview, 1)
    shown: list[RenderableType] = []
    for table in tables:
        parts = _table(console, table, _MOST_ROWS, "`hydroflow show` prints them all.")
        if _height(console, [*shown, *parts, *answer]) > room:
            break
        shown += parts
    _print(console, [*failures, *shown, *answer, *more])


def _print(console: Console, parts: Iterable[RenderableType]) -> None:
    for part in parts:
        console.print(part)


def _height(console: Console, parts: Iterable[RenderableType]) -> int:
    return sum(len(console.render_lines(part)) for part in parts)


def _table(console: Console, table: Table, most_rows: int | None, where_else: str) -> list[RenderableType]:
    parts: list[RenderableType] = [Text(), _text(table.title, "bold")]
    rows = table.to_json()["rows"][:most_rows]
    columns = [
        [heading, *(format_cell(row[at], table.decimals) for row in rows)] for at, heading in enumerate(table.columns)
    ]
    for number, part in enumerate(_parts(columns, console.width)):
        parts += [Text()] * bool(number) + [_grid(columns, rows, _widths(columns, part, console.width))]
    cut = f"The first {len(rows)} of {len(table.rows):,} rows; {where_else} " * (len(rows) < len(table.rows))
    return parts + [_text(cut + table.note, "dim")] * bool(cut or table.note)


def _failures(console: Console, overview: Overview) -> list[RenderableType]:
    failed = [check.message for _, check in overview.checks if check.casts_doubt]
    heading = f"{counted(len(failed), 'check')} FAILED. Do not rely on the results marked (!)."
    return [Text(), _text(heading, "bold red"), *_bullets(console, failed)] if failed else []


def _answer(console: Console, overview: Overview, in_full: int | None = None) -> list[RenderableType]:
    """The findings after the first `in_full` give their figure alone."""
    texts = [
        "(!) " * said.is_doubted
        + (said.text if in_full is None or place < in_full else f"{_label(overview, said)}: {said.figure}.")
        for place, said in enumerate(overview.statements)
    ]
    missed = [f"Requirement MISSED: {check.message}" for _, check in overview.checks if check.is_missed_requirement]
    caveats = overview.root["study"].get("caveats", ())
    lines = _bullets(console, filter(None, [*missed, *texts, *caveats, stand_in_notice(overview.groups)]))
    return [Text(), Text("The answer", style="bold"), *lines] if texts or missed else lines


def _label(overview: Overview, said: Statement) -> str:
    return said.label or overview.titles[said.stage]


def _bullets(console: Console, texts: Iterable[str]) -> list[RenderableType]:
    wrapper = textwrap.TextWrapper(min(console.width, _PROSE_WIDTH), initial_indent="- ", subsequent_indent="  ")
    return [_text(line) for text in texts for line in wrapper.wrap(text)]


def _console() -> Console:
    console = Console()
    spell_plainly(console.file)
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
