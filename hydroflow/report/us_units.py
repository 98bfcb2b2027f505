"""US customary units for any stage's sentences, tables and charts.

Stages write in SI. A number is converted only together with the unit that stands beside it or heads it, so whatever
is not recognised here stays right in SI. Temperatures stay, since a text does not tell a level from a difference.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroflow.stagekit.findings import Finding
from hydroflow.units import ACRE_FOOT, CUBIC_FOOT, FOOT
from hydroflow.wording import Scale, readable

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_MILE = 5280 * FOOT
_SCALES = {
    "m³/s": Scale(1 / CUBIC_FOOT, "cfs"),
    "billion m³": Scale(1e3 / ACRE_FOOT, "million acre-ft"),
    "million m³": Scale(1e3 / ACRE_FOOT, "thousand acre-ft"),
    "km³": Scale(1e3 / ACRE_FOOT, "million acre-ft"),
    "hm³": Scale(1e3 / ACRE_FOOT, "thousand acre-ft"),
    "m³": Scale(1 / ACRE_FOOT, "acre-ft"),
    "km²": Scale(1e6 / _MILE**2, "sq mi"),
    "km": Scale(1e3 / _MILE, "mi"),
    "mm": Scale(0.012 / FOOT, "in"),
    "m": Scale(1 / FOOT, "ft"),
}
_ANY_UNIT = "|".join(unit.replace("³", "[³3]").replace("²", "[²2]") for unit in _SCALES)
_UNIT = rf"(?P<unit>{_ANY_UNIT})(?![\w³²]|/s\b)"
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_YEAR = r"(?<!from )[12]\d{3}"  # as in "fell in 1991 to 48 m³/s"
_RANGE_START = rf"(?<=etween ){_NUMBER} and |(?!{_YEAR} ){_NUMBER}(?: to [-−+]?|–| ± )"
_QUANTITY = rf"(?<![\w.])(?P<numbers>(?:{_RANGE_START})?{_NUMBER}) {_UNIT}"
_QUOTED = r"“[^”]*”|\"[^\"]*\"|(?<!\w)'[^']*'(?!\w)"
_LABEL = re.compile(rf"(?:(?<=\()|(?<=, in )){_UNIT}")  # "flow (m³/s)", "Storage, in hm³"
_STATISTIC = re.compile(r"[\d.]+%|P\d+|± s\.e\.|least|most|lowest|highest|mean|median")
_PURE_NUMBER = re.compile(r"\(|\b(NSE|KGE|R²|skill|ratio|share|correlation|years?|days|values|count|p-value)(?!\w)")


def text(words: str, names: Collection[str] = ()) -> str:
    """Convert each number that has a unit after it. Quotations and the user's `names` stay as they are."""
    kept = "|".join([_QUOTED, *map(re.escape, sorted(names, key=len, reverse=True))])

    def convert(match: re.Match[str]) -> str:
        if not match["unit"]:
            return match[0]
        factor, unit = _scale(match)
        return f"{re.sub(_NUMBER, lambda number: _number(number[0], factor), match['numbers'])} {unit}"

    return re.sub(f"{kept}|{_QUANTITY}", convert, words)


def finding(found: Finding, names: Collection[str] = ()) -> Finding:
    """Its figures are spelled anew from their values, so that none is rounded twice."""
    words, figure = found.text, found.figure
    for metric in found.headlines:
        if scale := _SCALES.get(readable(metric.unit)):
            own = replace(metric, value=np.multiply(metric.value, scale.factor), unit=scale.unit)
            words = words.replace(metric.sentence, own.sentence)
            figure = own.figure if metric is found.headlines[0] and figure == metric.figure else figure
    return found._replace(figure=text(figure, names), text=text(words, names), label=text(found.label, names))


def holds_quantity(name: str) -> bool:
    """Whether `text` would change this name."""
    return bool(re.search(_QUANTITY, name))


def table(stored: Mapping[str, Any], names: Collection[str] = ()) -> dict[str, Any]:
    """Convert a stored table. A unit may stand in a column's heading, a row's label, or over the whole table."""
    rows, headings = stored["rows"], stored["columns"]
    title, whole = heading_and_factor(stored["title"])
    columns, factors = (list(parts) for parts in zip(*map(heading_and_factor, headings), strict=True))
    for place, heading in enumerate(headings):
        if factors[place] and all(isinstance(row[place], str) for row in rows):
            whole, factors[place] = factors[place], None
        elif place and _STATISTIC.fullmatch(heading):  # the "5%" after "level (m)"
            factors[place] = factors[place - 1]
    takes_any = [not _PURE_NUMBER.search(heading) for heading in headings]
    converted = []
    for row in rows:
        labels = {place: heading_and_factor(cell) for place, cell in enumerate(row) if isinstance(cell, str)}
        own = next((factor for _, factor in labels.values() if factor), None)
        cells = list(row)
        for place, cell in enumerate(row):
            if place in labels:
                cells[place] = text(labels[place][0], names)
            elif cell is not None and (factor := factors[place] or (takes_any[place] and (own or whole))):
                cells[place] = float(cell * factor)
        converted.append(cells)
    columns = [text(heading, names) for heading in columns]
    return {"title": text(title, names), "columns": columns, "rows": converted, "note": text(stored["note"], names)}


def figure(drawn: "Figure", names: Collection[str] = ()) -> "Figure":
    """Give each axis and colour bar whose label has a metric unit round ticks in the US one. The data stay."""
    for axes in [each for parent in drawn.axes for each in (parent, *parent.child_axes)]:
        for axis in (axes.xaxis, axes.yaxis):
            label, factor = heading_and_factor(axis.get_label_text())
            if factor:
                axis.set_label_text(label)
                _retick(axis, factor)
    for words in [*drawn.texts, *(each for legend in drawn.legends for each in legend.get_texts())]:
        words.set_text(text(words.get_text(), names))
    return drawn


def _retick(axis: "Axis", factor: float) -> None:
    from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

    from hydroflow.stagekit.canvas import tick

    low, high = sorted(factor * end for end in axis.get_view_interval())
    locator = LogLocator(numticks=7) if axis.get_scale() == "log" else MaxNLocator(6, steps=[1, 2, 5, 10])
    ticks = [value for value in locator.tick_values(low, high) if low <= value <= high]
    axis.set_major_locator(FixedLocator([value / factor for value in ticks]))
    axis.set_minor_locator(NullLocator())
    # Six digits would not fit the margin.
    per, mark = (1000, "k") if high >= 1e5 and axis.get_scale() != "log" else (1, "")
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value * factor / per) + mark * bool(value)))


def _scale(match: re.Match[str]) -> Scale:
    return _SCALES[match["unit"].replace("3", "³").replace("2", "²")]


def heading_and_factor(words: str) -> tuple[str, float | None]:
    """The label with its unit replaced, and the factor for what it labels; None if it has no metric unit."""
    if not (match := _LABEL.search(words)):
        return words, None
    factor, unit = _scale(match)
    return words[: match.start()] + unit + words[match.end() :], factor


def _number(written: str, factor: float) -> str:
    """As precise as it was written, with at least three digits: 340 m is 1,115 ft, and 5,230 m³/s is 184,700 cfs."""
    if not (value := float(written.replace(",", "")) * factor):
        return "0"
    digits, _, exponent = written.partition("e")
    step = factor * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    decimals = max(-math.floor(math.log10(step)), 2 - math.floor(math.log10(value) + 1e-9))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def names_with_units(tree: "xr.DataTree") -> set[str]:
    """Names of sites, dams and the like that read as a quantity, such as "Weir 12 km"."""
    labels = (index for stage in tree.children.values() for index in stage.indexes.values())
    texts = (label for index in labels if index.inferred_type == "string" for label in index)
    return set(filter(holds_quantity, texts))
