"""Progress and warnings, on standard error."""

from collections.abc import Iterable

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

_console = Console(stderr=True)


def show_warning(message: str) -> None:
    _console.print(Text.assemble(("warning: ", "yellow"), message), soft_wrap=True)


def follow(name: str, steps: Iterable[None], done: int, total: int) -> None:
    """Run through `steps` behind a bar of blocks, of which `done` were finished before."""
    columns = (TextColumn(f"{name:<12}"), BarColumn(), MofNCompleteColumn(), "blocks", TimeElapsedColumn())
    with Progress(*columns, console=_console, redirect_stdout=False, refresh_per_second=4) as progress:
        bar = progress.add_task(name, total=total, completed=done)
        for _ in steps:
            progress.advance(bar)
