"""Progress and warnings: on standard error, in a flow's log, or both."""

import logging
from collections.abc import Callable, Iterable
from contextlib import nullcontext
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

    def follow(self, name: str, steps: Iterable[None], done: int, total: int) -> None:
        """Run through `steps`, one a block, of which `done` were finished before."""
        animated = self.screen and _bars.are_visible
        with _bars.bar(name, done, total) if animated else nullcontext(lambda: None) as advance:
            for count, _ in enumerate(steps, done + 1):
                advance()
                if count * _LOGGED_STEPS // total > (count - 1) * _LOGGED_STEPS // total:
                    self.record(logging.INFO, f"{name}: {count} of {total} blocks stored")
