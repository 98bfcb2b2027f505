"""Refusals that keys of the input may settle. Each proposal is tried before it is printed."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, TypeVar

from hydroflow.errors import InputError, first_few
from hydroflow.study.source import Source
from hydroflow.study.toml_writing import inline

Result = TypeVar("Result")
_MOST_TRIED, _MOST_IN_A_ROW = 6, 3


class Question(InputError):
    """A `problem`, and sets of keys that may settle it, the likeliest first. `shown` of them fill {} in `remedy`."""

    def __init__(self, problem: str, remedy: str, options: Sequence[dict[str, Any]], shown: int = 1) -> None:
        self.problem, self.remedy, self.options, self.shown = problem, remedy, list(options), shown
        super().__init__(self.proposing(options))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.message, self.place)

    def proposing(self, options: Sequence[dict[str, Any]]) -> str:
        written = " or ".join(inline(keys)[2:-2] for keys in options[: self.shown])
        return f"{self.problem} {self.remedy.replace('{}', written)}" if options else self.problem


def with_tried_remedies(read: Callable[[Source], Result], source: Source) -> Result:
    """What `read` gives. A proposal works if the input is then read, at once or after further answers that work."""

    def fault(changed: Source, left: int) -> InputError | None:
        try:
            read(changed)
        except Question as further:
            faults = (fault(changed.model_copy(update=keys), left - 1) for keys in further.options[: 2 * bool(left)])
            return further if all(faults) else None
        except InputError as error:
            return error
        return None

    try:
        return read(source)
    except Question as question:
        options, first = question.options[:_MOST_TRIED], None
        works = (keys for keys in options if not fault(source.model_copy(update=keys), _MOST_IN_A_ROW))
        working = list(islice(works, question.shown))
        if options and not working:
            first = fault(source.model_copy(update=options[0]), 0)
        behind = first.problem if isinstance(first, Question) else first.message if first else ""
        is_new = behind and behind[:30] != question.problem[:30]
        raise InputError(question.proposing(working) + f" Beyond that, {behind}" * bool(is_new)) from None


def prefixed(error: InputError, origin: str) -> InputError:
    """The error with the name of its file or sheet, if the input has several."""
    if not origin:
        return error
    if isinstance(error, Question):
        return Question(f"{origin}: {error.problem}", error.remedy, error.options, error.shown)
    return type(error)(f"{origin}: {error.message}", error.place)


def listed(names: Sequence[str], most: int = 6) -> str:
    return first_few([f"'{name}'" for name in names], most)
