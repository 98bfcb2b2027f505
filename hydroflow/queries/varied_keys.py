"""The keys that a sweep varies, in plain words and as numbers with a unit."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.money import Money
from hydroflow.queries.settings import plain_names
from hydroflow.store.stacking import Sweep
from hydroflow.store.sweeps import Label, spelled_label
from hydroflow.units import base_unit, recognise_unit, split_quantity
from hydroflow.wording import readable

# The unit of a bare number, by the end of its key.
_UNITS = {
    r"[._](share|change|reliability)|_(rate|risk)|\.(inflation|return_on_equity|efficiency)": "%",
    r"(^|[._])years|[._]life": "years",
    r"_days": "days",
    r"_degc": "°C",
}
_PRICE, _SUM = r"(\.price(\.mean)?|\.tariff|\.ppa_price)$", r"[._](cost|capex)$"
_MONEY_HEADING = re.compile(r"(?P<scale>.*?)\d{4} (?P<currency>[^/]+)(?P<per>.*)")


@dataclass(frozen=True)
class VariedKey:
    key: str
    name: str
    labels: list[Label]
    numbers: Floats | None = None  # one for each label, unless the labels are names
    unit: str = ""

    @property
    def heading(self) -> str:
        return self.name + f" ({self.unit})" * bool(self.unit and self.unit != self.name)

    @property
    def positions(self) -> Floats:
        """Of the labels, along a chart's axis."""
        return np.arange(len(self.labels), dtype=float) if self.numbers is None else self.numbers

    def spelled(self, label: Label) -> str:
        if self.numbers is None:
            return spelled_label(label)
        number = f"{self.numbers[self.labels.index(label)]:{',' * bool(self.unit)}.7g}"
        if money := _MONEY_HEADING.fullmatch(self.unit):  # a price year would run into the number
            return f"{money['currency']} {number} {money['scale']}".strip() + money["per"]
        return number + ("%" if self.unit == "%" else f" {self.unit}" * bool(self.unit and self.unit != self.name))


def varied_keys(sweep: Sweep) -> list[VariedKey]:
    return keys_of(sweep.record.vary, partial(_money, sweep))


def keys_of(
    vary: dict[str, list[Label]], money_of: Callable[[str], Money | None] = lambda stage: None
) -> list[VariedKey]:
    single = [_unlisted(*pair) for pair in vary.items()]
    names = plain_names([key for key, _ in single])
    return [
        VariedKey(key, key if name == pair[0] else name, vary[key], *_numbers(money_of, *pair))
        for key, name, pair in zip(vary, names, single, strict=True)
    ]


def _unlisted(key: str, labels: list[Label]) -> tuple[str, list[Label]]:
    """A list of one value stands for that value: `discount_rates` of "[0.06]" is a `discount_rate` of 0.06."""
    if not all(re.fullmatch(r"\[[^,\[\]]+\]", str(label)) for label in labels):
        return key, labels
    values = [str(label)[1:-1] for label in labels]
    try:
        return key.removesuffix("s"), [float(value) for value in values]
    except ValueError:
        return key.removesuffix("s"), [*values]


def _numbers(money_of: Callable[[str], Money | None], key: str, labels: list[Label]) -> tuple[Floats | None, str]:
    if any(isinstance(label, str | bool) for label in labels):
        return _quantities([str(label) for label in labels])
    unit = next((unit for ending, unit in _UNITS.items() if re.search(f"({ending})$", key)), "")
    if re.search(f"{_PRICE}|{_SUM}", key) and (money := money_of(key.partition(".")[0])):
        unit = money.price_heading if re.search(_PRICE, key) else money.heading
    return np.array(labels, float) * (100 if unit == "%" else 1), unit


def _quantities(texts: list[str]) -> tuple[Floats | None, str]:
    """In the unit that they were given in, or if those differ, in the base unit."""
    pairs = [pair for pair in map(split_quantity, texts) if pair]
    units = [unit for _, name in pairs if (unit := recognise_unit(name))]
    names = {name for _, name in pairs}
    if len(pairs) == len(texts) and len(names) == 1 and (units or names == {"%"}):
        return np.array([number for number, _ in pairs]), readable(pairs[0][1])
    if len(units) == len(texts) and len({(unit.quantity, unit.per) for unit in units}) == 1 and not units[0].per:
        numbers = [unit.to_base(number) for (number, _), unit in zip(pairs, units, strict=True)]
        if len(set(numbers)) == len(numbers):
            return np.array(numbers), readable(base_unit(units[0].quantity))
    return None, ""


def _money(sweep: Sweep, stage: str) -> Money | None:
    """That in which a stage keeps its sums, if all points agree."""
    groups = (tree[stage] for tree in sweep.versions(stage)[0])
    found = (Money.parse(str(array.attrs.get("units"))) for group in groups for array in group.variables.values())
    moneys = {money for money, per in filter(None, found) if not per}
    return moneys.pop() if len(moneys) == 1 else None
