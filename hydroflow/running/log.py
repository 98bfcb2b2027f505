"""Progress and warnings: on standard error, in a flow's log, or both."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.text import Text

from hydroflow.store.credentials import masked

_LOGGED_STEPS = 4

_console = Console(stderr=True)


def show_warning(message: str) -> None:
    _console.print(Text.assemble(("warning: ", "yellow"), masked(message)), soft_wrap=True)


@dataclass(frozen=True)
class RunLog:
    """Where a run's messages go."""

    screen: bool = True
    record: Callable[[int, str], None] = lambda level, message: None

    def note(self, message: str) -> None:
        self.record(logging.INFO, message)
        if self.screen:
            _console.print(Text(message), soft_wrap=True)

    def warn(self, message: str) -> None:
        self.record(logging.WARNING, masked(message))
        if self.screen:
            show_warning(message)

    def follow(self, name: str, steps: Iterable[None], done: int, total: int) -> None:
        """Run through `steps`, one a block, of which `done` were finished before."""
        animated = self.screen and _console.is_interactive  # a file or a pipe would get only the finished bars
        with _bars.bar(name, done, total) if animated else nullcontext(lambda: None) as advance:
            for count, _ in enumerate(steps, done + 1):
                advance()
                if count * _LOGGED_STEPS // total > (count - 1) * _LOGGED_STEPS // total:
                    self.record(logging.INFO, f"{name}: {count} of {total} blocks stored")


class _Bars:
    """The bars of the stages that are running, in one display. They leave the screen to the results."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._progress: Progress | None = None
        self._running = 0

    @contextmanager
    def bar(self, name: str, done: int, total: int) -> Iterator[Callable[[], None]]:
        with self._turn:
            if self._progress is None:
                columns = ("{task.description:<12}", BarColumn(), MofNCompleteColumn(), "blocks", TimeElapsedColumn())
                self._progress = Progress(
                    *columns, console=_console, transient=True, redirect_stdout=False, refresh_per_second=4
                )
                self._progress.start()
            progress = self._progress
            bar = progress.add_task(name, total=total, completed=done)
            self._running += 1
        try:
            yield lambda: progress.advance(bar)
        finally:
            with self._turn:
                self._running -= 1
                if not self._running:
                    progress.stop()
                    self._progress = None


_bars = _Bars()
