"""Checks: the stored records of how far a result can be relied on, and of the requirements that a scheme misses."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, Literal

Level = Literal["pass", "warn", "fail"]
About = Literal["model", "scheme"]
LEVELS: tuple[Level, ...] = ("fail", "warn", "pass")  # the worst first
STAND_IN = "stand_in"  # the name of the check that an input is made up
SERIES_USED = "series_used"  # of the passing check that describes each series read


@dataclass(frozen=True)
class Check:
    """One test of a constraint, an assumption or a fit.

    Parameters
    ----------
    name
        What is tested, in snake case. Programs select checks by it, so it does not change between releases.
    level
        "fail" where a result should not be relied on or a requirement is missed, "warn" where the reader must know
        something, else "pass".
    message
        Whole sentences: what was found and, unless it passes, the remedy.
    figures
        The numbers and names behind the message.
    about
        "model" for doubt about the model or its data. "scheme" where the result is sound, and the check holds it
        against a requirement: a miss is then the answer, and casts no doubt.
    affects
        The keys of the headline figures that it bears on. Without them, it bears on all figures of its own stage, and
        a doubt also on those of the stages that build on it.
    spares
        The keys of figures that it does not bear on. In both, `*` stands for any text.
    impact
        Roughly the share by which the doubt could move those figures. The front page lists warnings in this order.
    """

    name: str
    level: Level
    message: str
    figures: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    about: About = "model"
    affects: Sequence[str] = ()
    spares: Sequence[str] = ()
    impact: float | None = None

    def of_scheme(self, *affects: str) -> "Check":
        """This check as one of a requirement, which the headline figures with these keys measure."""
        return replace(self, about="scheme", affects=affects)

    def affecting(self, *affects: str, impact: float | None = None) -> "Check":
        """This check as a doubt about the headline figures with these keys, or about all."""
        return replace(self, affects=affects, impact=impact)

    def sparing(self, *spares: str) -> "Check":
        """This check as a doubt about all headline figures but those with these keys."""
        return replace(self, spares=spares)

    def bears_on(self, key: str) -> bool:
        """Whether it bears on the headline figure with this key."""
        matches = partial(fnmatchcase, key)
        return any(map(matches, self.affects or "*")) and not any(map(matches, self.spares))

    @property
    def casts_doubt(self) -> bool:
        return self.level == "fail" and self.about == "model"

    @property
    def is_missed_requirement(self) -> bool:
        return self.level == "fail" and self.about == "scheme"

    def to_json(self) -> dict[str, Any]:
        figures = {name: json_value(value) for name, value in self.figures.items()}
        record: dict[str, Any] = {"name": self.name, "level": self.level, "about": self.about, "message": self.message}
        impact = None if self.impact is None or math.isnan(self.impact) else min(abs(float(self.impact)), 1.0)
        optional = {"affects": list(self.affects) or None, "spares": list(self.spares) or None, "impact": impact}
        return record | {"figures": figures} | {name: value for name, value in optional.items() if value is not None}


class Weighed(str):
    """The message of a warning, with its `impact`, for the code that passes messages alone."""

    impact: float

    def __new__(cls, message: str, impact: float = 0.0) -> "Weighed":
        weighed = super().__new__(cls, message)
        weighed.impact = impact
        return weighed


def warning(name: str, message: str, /, **figures: Any) -> Check:
    return Check(name, "warn", str(message), figures, impact=message.impact if isinstance(message, Weighed) else None)


def judged(name: str, level: Level, found: str, remedy: str, /, **figures: Any) -> Check:
    """A check that says what was `found`, and adds the `remedy` unless it passes."""
    return Check(name, level, found if level == "pass" else f"{found} {remedy}", figures)


def announcements(checks: Iterable[Check]) -> list[str]:
    """What a run says on the screen of the checks that do not pass: failures first, and all stand-ins in one line."""
    raised = sorted((check for check in checks if check.level != "pass"), key=lambda check: LEVELS.index(check.level))
    made_up = [check for check in raised if check.name == STAND_IN and "input" in check.figures]
    if len(made_up) < 2:
        return messages(raised)
    first, *others = made_up
    also = ", ".join(check.figures["input"] for check in others)
    together = (
        f"{first.figures['input']} is a stand-in, with made-up values. So {'are' if others[1:] else 'is'} {also}."
    )
    return [together if check is first else check.message for check in raised if check not in others]


def messages(checks: Iterable[Check]) -> list[str]:
    """The sentences of the checks that do not pass."""
    return [check.message for check in checks if check.level != "pass"]


def json_value(value: Any) -> Any:
    """A number, a text or a list of them in Python's own types. JSON has no NaN and no infinity."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
