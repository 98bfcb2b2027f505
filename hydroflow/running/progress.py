"""Progress and warnings: on standard error, in a flow's log, or both."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from hydroflow.store.credentials import masked

_LOGGED_STEPS = 4

_console = Console(stderr=True)


def show_warning(message: str) -> None:
    _console.print(Text.assemble(("warning: ", "yellow"), masked(message)), soft_wrap=True)


@dataclass(frozen=True)
class Audience:
    """Who hears of a run."""

    screen: bool = True
    log: Callable[[int, str], None] = lambda level, message: None

    def note(self, message: str) -> None:
        self.log(logging.INFO, message)
        if self.screen:
            _console.print(Text(message), soft_wrap=True)

    def warn(self, message: str) -> None:
        self.log(logging.WARNING, masked(message))
        if self.screen:
            show_warning(message)

    def follow(self, name: str, steps: Iterable[None], done: int, total: int) -> None:
        """Run through `steps`, one a block, of which `done` were finished before."""
        with _bar(name, done, total, self.screen) as advance:
            for count, _ in enumerate(steps, done + 1):
                advance()
                if count * _LOGGED_STEPS // total > (count - 1) * _LOGGED_STEPS // total:
                    self.log(logging.INFO, f"{name}: {count} of {total} blocks stored")


@contextmanager
def _bar(name: str, done: int, total: int, shown: bool) -> Iterator[Callable[[], None]]:
    if not shown:
        yield lambda: None
        return
    columns = (TextColumn(f"{name:<12}"), BarColumn(), MofNCompleteColumn(), "blocks", TimeElapsedColumn())
    with Progress(*columns, console=_console, redirect_stdout=False, refresh_per_second=4) as progress:
        bar = progress.add_task(name, total=total, completed=done)
        yield lambda: progress.advance(bar)
