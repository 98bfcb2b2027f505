"""A stage's answers in plain sentences. Nothing here imports Matplotlib, so that `hydroflow show` starts quickly."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from hydroflow.checks import json_value
from hydroflow.wording import amount, capitalised, counted, percent

Study = Mapping[str, Any]  # as the store's root holds it
FEW_TRAJECTORIES = 100  # under this, the front page says that ranges and chances are rough
FIRST_MONTH = "first_month"  # the attribute by which a group that is put in words tells when its years start
SHARE, CHANGE, RATIO, YEAR = "share", "change", "ratio", "calendar year"  # the units of pure numbers


@dataclass(frozen=True)
class Headline:
    """One figure of a study's answer. Its card, its sentence and its column in a sweep are all made from this.

    Parameters
    ----------
    key
        In snake case. Checks, programs and sweeps select the figure by it, so it does not change between releases.
    name
        What it is, in a stranger's words, to follow "The": "chance that the lake falls below 312 m".
    value
        A number, or the least and the greatest of a range. NaN if there is none.
    unit
        A stored unit, such as "m3 s-1" or "USD_2025 MWh-1". For a pure number: `SHARE` (0.24 reads "24%"), `CHANGE`
        ("+24%"), `RATIO` ("0.24") or `YEAR`.
    basis
        What it is taken over and on what terms, to follow the figure: "in 2026–2050, at 7% and before tax".
    better
        The direction that the scheme's owner wants, or None if neither.
    case
        Tells apart the figures of one stage that have one key, such as a dam's name.
    decimals
        For a level, of which the usual three digits say too little.
    """

    key: str
    name: str
    value: Any
    unit: str
    basis: str
    better: Literal["higher", "lower"] | None
    _: KW_ONLY
    case: str = ""
    decimals: int | None = None

    def __post_init__(self) -> None:
        ends = np.asarray(self.value, dtype=float).ravel().tolist()
        if len(ends) not in (1, 2):
            raise ValueError(f"the headline '{self.key}' has {len(ends)} values. Give one, or the ends of a range.")
        object.__setattr__(self, "value", ends[0] if ends[0] == ends[-1] or len(ends) == 1 else tuple(ends))

    @property
    def figure(self) -> str:
        """The value with its unit."""
        return "not defined" if np.isnan(self.value).all() else span(self.value, self.spelled)

    @property
    def sentence(self) -> str:
        return f"The {self.name} is {self.figure}{f', {self.basis}' if self.basis else ''}."

    def __str__(self) -> str:
        return self.figure

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"value": json_value(self.value)}

    def spelled(self, value: float, finely: bool = False) -> str:
        """A value in this figure's unit. `finely` tells 99.5% from 99.9%."""
        if finely and self.unit == SHARE and 0.99 <= value < 1:
            return f"{min(value, 0.999):.1%}"
        if self.unit in (SHARE, CHANGE):
            return percent(value) if self.unit == SHARE else signed(percent(value))
        if self.unit == RATIO:
            return f"{value:,.2f}".replace("-", "−")
        if self.unit in (YEAR, "years", "days") and value.is_integer():
            return str(int(value)) if self.unit == YEAR else counted(int(value), self.unit.removesuffix("s"))
        return amount(value, self.unit) if self.decimals is None else f"{value:z,.{self.decimals}f} {self.unit}"


class Finding(NamedTuple):
    """One card of the answer. Make it with `Finding.of`, so that its words cannot part from its figures."""

    figure: str  # the number or word to remember
    text: str  # whole sentences, which stand without the figure
    leads: bool = False  # it answers a question that the study puts, so it comes before other stages' findings
    label: str = ""  # what the figure is; by default its stage's title
    headlines: tuple[Headline, ...] = ()

    @classmethod
    def of(
        cls,
        first: Headline,
        *others: Headline,
        verdict: str = "",
        note: str = "",
        quoted: Iterable[Headline] = (),
        leads: bool = False,
    ) -> "Finding":
        """A card with the first figure under its name, or else with a `verdict` in a few words.

        Its text is a sentence for each figure, and then the `note`. The figures in `quoted` get no sentence: the note
        may quote them, as f"{headline}", and sweeps and exports show them.
        """
        text = " ".join(filter(None, [*(each.sentence for each in (first, *others)), note.strip()]))
        label = "" if verdict else capitalised(first.name)
        return cls(verdict or first.figure, text, leads, label, (first, *others, *quoted))


def span(values: Any, spell: Callable[[float], str]) -> str:
    """The least to the greatest of `values`, or one of them where both read alike."""
    low, high = spell(float(np.nanmin(values))), spell(float(np.nanmax(values)))
    if low == high:
        return low
    first, last = low.split(), high.split()
    # "USD 155 to 494 million". Below zero, the second figure would lose its sign.
    if len(first) == len(last) == 3 and first[::2] == last[::2] and not high.startswith("−"):
        return f"{first[0]} {first[1]} to {last[1]} {last[2]}"
    if len(first) == len(last) == 2 and first[1] == last[1] and first[0][-1].isdigit():  # "1.2 to 3.4 TWh"
        return f"{first[0]} to {high}"
    return f"{low} to {high}"


def years(labels: Any) -> str:
    first, last = np.asarray(labels)[[0, -1]]
    return str(first) if first == last else f"{first}–{last}"


def signed(text: str) -> str:
    return text if text.startswith(("−", "under", "over")) or text == "0%" else f"+{text}"


class Measure(NamedTuple):
    """An ensemble mean that `hydroflow compare` sets side by side. Any dimension but `scenario` is averaged."""

    variable: str
    name: str
    draws: str = "trajectory"  # the dimension of the draws
    select: Callable[[xr.Dataset], xr.Dataset] = lambda data: data
    needs: str = ""  # another stage, without which it is of no interest


class Page(NamedTuple):
    """A further part of the report, for the stage's tables and charts whose titles it `holds`.

    A run has the page if it has the first of those tables.
    """

    anchor: str
    title: str
    introduction: str
    holds: Sequence[str]


@dataclass(frozen=True)
class Report:
    """What is said of a stage's stored results. Its `report` module holds one as `REPORT`.

    Parameters
    ----------
    title, introduction
        The heading of its part of the page, and a few sentences under it.
    rank
        Its place on the page, the lowest first: decisions come before what they rest on.
    findings
        Its answers, from its group and the stored study. They read named variables, which released stores may lack.
    limits
        What a reader must know before relying on them, from the whole run.
    measures
        What `hydroflow compare` gives paired errors for.
    simulates_futures
        Whether its ranges rest on the study's number of trajectories.
    is_background
        Whether its findings are given only where there is little else to say.
    tests_the_model
        The stages whose model it tests, if it is such a test. A check that it fails casts doubt on them, and never on
        its own scores. It is never a study's headline.
    sizes
        The keys of its section that set the size of what is built, where it works out no cost for that size. `*`
        stands for any text. A sweep warns if one of them varies and no cost does.
    pages
        Further parts, which follow its own.
    is_the_answer
        Whether a study that has it is run for it, so that its findings come before all others, and its first chart
        stands under those that lead.
    """

    title: str
    introduction: str = ""
    rank: float = 55
    findings: Callable[[xr.Dataset, Study], Iterable[Finding]] = lambda data, study: ()
    limits: Callable[[xr.DataTree], Iterable[str]] = lambda tree: ()
    measures: Sequence[Measure] = ()
    simulates_futures: bool = False
    is_background: bool = False
    tests_the_model: Sequence[str] = ()
    sizes: Callable[[Study], Iterable[str]] = lambda study: ()
    pages: Sequence[Page] = ()
    is_the_answer: bool = False
