"""The grid of a sweep: the keys to vary, their values, and the points that they make."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hydroflow.errors import InputError
from hydroflow.queries.settings import spelled
from hydroflow.stages import all_stages
from hydroflow.store.credentials import masked
from hydroflow.store.sweeps import Label
from hydroflow.study.loading import parse_setting
from hydroflow.study.python_values import held_path, plain
from hydroflow.study.ranges import Range
from hydroflow.study.source import without_credentials

MAX_POINTS = 500
_STEPS = re.compile(r"([-+]?\d.*?)\.\.([-+]?\d.*)/(\d{1,9})")
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Grid:
    values: dict[str, list[Any]]  # by dotted key

    @classmethod
    def of(cls, vary: Mapping[str, Iterable[Any]], overrides: Mapping[str, Any]) -> "Grid":
        """Refuses a grid that is empty, ambiguous or too large."""
        if not isinstance(vary, Mapping) or not vary:
            example = 'years=20,30, or {"years": [20, 30]} in Python'
            raise InputError(f"a sweep needs a key to vary and its values, such as {example}.")
        values = {str(key): _listed(str(key), given) for key, given in vary.items()}
        if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
            sizes = " × ".join(f"{_count(each)} of {key}" for key, each in values.items())
            total = f"{count:,}" if all(len(each) <= MAX_POINTS for each in values.values()) else "too many"
            raise InputError(
                f"this grid has {total} points ({sizes}), and the limit is {MAX_POINTS}. Vary fewer keys or values."
            )
        grid = cls(values)
        for key, labels in grid.labels.items():
            if key.partition(".")[0] == "cluster":
                raise InputError("the points of a sweep share one cluster. Give this key with --set.", f"--vary {key}")
            if key in overrides:
                raise InputError("this key is both set and varied. Remove one of them.", f"--vary {key}")
            if outer := next((other for other in values if key.startswith(f"{other}.")), None):
                raise InputError(f"this lies within {outer}, which is varied too. Remove one.", f"--vary {key}")
            if repeated := [label for place, label in enumerate(labels) if label in labels[:place]]:
                raise InputError(f"{spelled(repeated[0])} is given twice. Give each value once.", f"--vary {key}")
        return grid

    @property
    def labels(self) -> dict[str, list[Label]]:
        """The values as coordinates: numbers where all of a key's are, and otherwise text."""
        return {key: _labels(values) for key, values in self.values.items()}

    def points(self) -> list[tuple[dict[str, Any], dict[str, Label]]]:
        """The settings of each point, and their labels. The last key changes fastest."""
        pairs = zip(itertools.product(*self.values.values()), itertools.product(*self.labels.values()), strict=True)
        return [(dict(zip(self.values, a, strict=True)), dict(zip(self.values, b, strict=True))) for a, b in pairs]

    def order_of_work(self) -> list[int]:
        """The places of the points. Keys of early stages change slowest, so that each fit serves all that need it."""
        stages, sections = list(all_stages()), [key.partition(".")[0] for key in self.values]
        ranks = [stages.index(section) if section in stages else -1 for section in sections]
        points = list(itertools.product(*(range(len(values)) for values in self.values.values())))
        keys = sorted(range(len(ranks)), key=ranks.__getitem__)
        return sorted(range(len(points)), key=lambda place: [points[place][key] for key in keys])


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    """From options of the form `KEY=A,B,C`. Each value is read as that of `--set` is."""
    vary: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, values = (part.strip() for part in text.partition("="))
        place, parts = without_credentials(f"--vary {text}"), _split(values)
        if not equals or not key or not all(parts):
            raise InputError("write it as KEY=A,B,C, such as years=20,30.", place)
        if key in vary:
            raise InputError("this key is varied twice. Give all its values in one --vary.", place)
        try:
            vary[key] = [value for part in parts for value in _even_steps(part) or [parse_setting(f"{key}={part}")[1]]]
        except InputError as error:
            raise InputError(error.message, place) from None
    return vary


def _even_steps(text: str) -> list[Any]:
    """The values of `FIRST..LAST/COUNT`; none for any other text."""
    if not (found := _STEPS.fullmatch(text)):
        return []
    if not 2 <= (count := int(found[3])) <= MAX_POINTS:
        raise InputError(f"give 2 to {MAX_POINTS} steps after the slash.")
    first, last = (parse_setting(f"bound={bound}")[1] for bound in found.groups()[:2])
    if isinstance(first, int) and isinstance(last, int) and (last - first) % (count - 1):
        first = float(first)
    return [Range.between(first, last, digits=6).value(step / (count - 1)) for step in range(count)]


def _split(text: str) -> list[str]:
    """At each comma outside quotes and brackets."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _listed(key: str, given: Any) -> list[Any]:
    is_one = isinstance(given, str | bytes | Mapping | set | frozenset) or getattr(given, "ndim", 1) == 0
    if is_one or not isinstance(given, Iterable) or hasattr(given, "columns"):
        raise InputError("give its values as a list, such as [70, 80, 90].", f"--vary {key}")
    each = given.to_numpy() if hasattr(given, "to_numpy") else given
    if not (values := [plain(value, key) for value in itertools.islice(each, MAX_POINTS + 1)]):
        raise InputError("it has no values. Give at least one.", f"--vary {key}")
    return values


def _count(values: list[Any]) -> str:
    return f"over {MAX_POINTS}" if len(values) > MAX_POINTS else str(len(values))


def _labels(values: list[Any]) -> list[Label]:
    kinds = {type(value) for value in values}
    if kinds == {bool} or (kinds <= {int, float} and all(map(math.isfinite, values))):
        return list(values)
    return [masked(spelled(_named(value, number))) for number, value in enumerate(values, 1)]


def _named(value: Any, number: int) -> Any:
    """A pandas or xarray object is known by its place among the values."""
    if isinstance(value, dict):
        return {name: _named(child, number) for name, child in value.items()}
    if isinstance(value, list):
        return [_named(child, number) for child in value]
    return f"table {number}" if held_path(value) else value
