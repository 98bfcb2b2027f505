"""Bars for the stages that are running, on a terminal or in a notebook. They leave the screen to the results."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

_REFRESHES_A_SECOND = 4


class _NotebookProgress(Progress):
    """One output of the cell, updated in place. Rich's own display would need widgets."""

    def __init__(self) -> None:
        super().__init__(disable=True)
        self._output: Any = None
        self._shown = 0.0
        self._display_lock = threading.Lock()

    def start(self) -> None:
        from IPython.display import DisplayHandle

        self._output = DisplayHandle()  # type: ignore[no-untyped-call,unused-ignore]
        self._output.display({"text/plain": ""}, raw=True)

    def stop(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        super().advance(task_id, advance)
        with self._display_lock:
            if not advance or time.monotonic() > self._shown + 1 / _REFRESHES_A_SECOND:
                self._shown = time.monotonic()
                self._output.update(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        lines = [
            (task, f"{task.description}: {task.completed:.0f} of {task.total:.0f} {task.fields['things']}")
            for task in self.tasks
        ]
        bars = (
            f'<progress value="{task.completed}" max="{task.total}"></progress> {escape(text)}' for task, text in lines
        )
        return {"text/plain": "\n".join(text for _, text in lines), "text/html": "<br>".join(bars)}


class Bars:
    """All in one display."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._display_lock = threading.Lock()
        self._progress: Progress | None = None
        self._running = 0

    @property
    def are_visible(self) -> bool:
        """A file or a pipe would get only the finished bars."""
        return self._console.is_interactive or self._console.is_jupyter

    @contextmanager
    def bar(self, name: str, done: int, total: int, things: str = "blocks") -> Iterator[Callable[[], None]]:
        with self._display_lock:
            if self._progress is None:
                self._progress = _NotebookProgress() if self._console.is_jupyter else self._on_terminal()
                self._progress.start()
            progress = self._progress
            bar = progress.add_task(name, total=total, completed=done, things=things)
            self._running += 1
        try:
            progress.advance(bar, 0)
            yield lambda: progress.advance(bar)
        finally:
            with self._display_lock:
                self._running -= 1
                if not self._running:
                    progress.stop()
                    self._progress = None

    def _on_terminal(self) -> Progress:
        columns = (
            "{task.description:<12}",
            BarColumn(),
            MofNCompleteColumn(),
            "{task.fields[things]}",
            TimeElapsedColumn(),
        )
        return Progress(
            *columns,
            console=self._console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=_REFRESHES_A_SECOND,
        )
