"""The errors that reach a user as a message, without a traceback."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import partial

_COMMAND_OR_FLAG = re.compile(
    r"`hydroflow [^`]*`|(?<![\w/.-])(?:--(?P<table>set|vary) (?P<key>[\w.\[\]-]*\w\]?)(?:=(?P<value>[^\s,]*\w))?"
    r"|(?P<flag>--(?:out|data|workers|scheduler|reuse|overwrite|set|vary|keep|no-prefect)|-o)(?![\w/-]|\.\w))"
)
_ARGUMENTS = {"--set": "overrides", "--overwrite": "overwrite=True", "--no-prefect": "prefect=False", "-o": "file"}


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
    """A strict run is complete and stored, but it misses a requirement or should not be relied on.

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


@contextmanager
def naming_arguments() -> Iterator[None]:
    """For the Python entry points: an error raised inside names their arguments in place of the command's flags."""
    try:
        yield
    except (InputError, RunError) as error:
        reworded = partial(_COMMAND_OR_FLAG.sub, _argument)
        error.args = tuple(reworded(part) if isinstance(part, str) else part for part in error.args)
        if isinstance(error, InputError):
            error.message, error.place = reworded(error.message), error.place and reworded(error.place)
        raise


def _argument(match: re.Match[str]) -> str:
    if match["table"] and (match["value"] or match.end() == len(match.string)):  # a setting, or a place
        name = "overrides" if match["table"] == "set" else "vary"
        return f'{name}={{"{match["key"]}": {match["value"]}}}' if match["value"] else f'{name}["{match["key"]}"]'
    if match["table"]:
        return f"`{'overrides' if match['table'] == 'set' else 'vary'}` {match['key']}"
    return f"`{_ARGUMENTS.get(match['flag'], match['flag'].lstrip('-'))}`" if match["flag"] else match[0]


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
    return f"Choose from {first_few(choices, most)}."


def first_few(names: Sequence[str], most: int) -> str:
    """As in "a, b and 3 more"."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
