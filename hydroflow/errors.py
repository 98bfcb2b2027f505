"""The errors that reach a user as a message, without a traceback."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class HydroflowError(Exception):
    """Base of every error that hydroflow raises on purpose."""


class InputError(HydroflowError, ValueError):
    """A mistake in a study or its inputs, which the user can mend.

    Parameters
    ----------
    message
        The problem, then the remedy.
    place
        The key, file or line at fault.
    """

    def __init__(self, message: str, place: str | None = None) -> None:
        super().__init__(message, place)
        self.message, self.place = message, place

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class RunError(HydroflowError):
    """A fault of the machine, the cluster or the network. The same run may succeed later."""


class FailedChecksError(HydroflowError):
    """A strict run is complete and stored, but a check says that its results should not be relied on.

    Parameters
    ----------
    store
        Where the finished store is.
    checks
        The failed checks, each as "stage/name".
    """

    def __init__(self, store: str, checks: Sequence[str]) -> None:
        super().__init__(store, checks)
        self.store, self.checks = store, list(checks)

    def __str__(self) -> str:
        return f"{self.store} is complete, but failed its checks: {', '.join(self.checks)}."


class StoppedError(HydroflowError):
    """A stage gave up because its run was interrupted, or because another stage failed."""

    def __str__(self) -> str:
        return "the run was stopped."


@contextmanager
def at(place: str) -> Iterator[None]:
    """Name the place of any input error raised inside by code that does not know it."""
    try:
        yield
    except InputError as error:
        if error.place:
            raise
        raise InputError(error.message, place) from None


def combined(problems: Sequence[InputError], place: str) -> InputError:
    """One error that lists every problem."""
    if len(problems) == 1:
        return problems[0]
    lines = "".join(f"\n  - {problem}" for problem in problems)
    return InputError(f"{len(problems)} problems.{lines}", place)


def suggestion(word: str, choices: Sequence[str], most: int = 12) -> str:
    """A sentence that offers the choice nearest to `word`, or else lists the choices."""
    if nearest := get_close_matches(word, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    more = f" and {len(choices) - most} more" if len(choices) > most else ""
    return f"Choose from {', '.join(choices[:most])}{more}."
