"""Progress and warnings: on standard error, in a flow's log, or both."""

import itertools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from rich.console import Console
from rich.text import Text

from hydroflow.progress import Bars
from hydroflow.store.credentials import masked

_LOGGED_STEPS = 4

_console = Console(stderr=True)
_bars = Bars(_console)


def show_warning(message: str) -> None:
    _console.print(Text.assemble(("warning: ", "yellow"), masked(message)), soft_wrap=True)


@dataclass(frozen=True)
class RunLog:
    """Where a run's messages go."""

    screen: bool = True
    record: Callable[[int, str], None] = lambda level, message: None
    said: set[str] | None = None  # with this, as in a sweep, the screen gets no notes, and each warning once

    def note(self, message: str) -> None:
        self.record(logging.INFO, message)
        if self.screen and self.said is None:
            _console.print(Text(message), soft_wrap=True)

    def warn(self, message: str) -> None:
        self.record(logging.WARNING, masked(message))
        if self.screen and message not in (self.said or ()):
            show_warning(message)
        if self.said is not None:
            self.said.add(message)

    @contextmanager
    def progress(
        self, name: str, done: int, total: int, *, things: str = "blocks", verb: str = "stored"
    ) -> Iterator[Callable[[], None]]:
        """Gives a function to call after each of the `things`. `done` were finished before."""
        counts, animated = itertools.count(done + 1), self.screen and _bars.are_visible

        def advance() -> None:
            move_bar()
            count = next(counts)
            if count * _LOGGED_STEPS // total > (count - 1) * _LOGGED_STEPS // total:
                self.record(logging.INFO, f"{name}: {count} of {total} {things} {verb}")

        with _bars.bar(name, done, total, things) if animated else nullcontext(lambda: None) as move_bar:
            yield advance
