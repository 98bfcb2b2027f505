"""A stage's answers in plain sentences. Nothing here imports Matplotlib, so that `hydroflow show` starts quickly."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

Study = Mapping[str, Any]  # as the store's root holds it
FEW_TRAJECTORIES = 100  # under this, the front page says that ranges and chances are rough


class Finding(NamedTuple):
    figure: str  # the number or word to remember
    text: str  # whole sentences, which stand without the figure
    leads: bool = False  # it answers a question that the study puts, so it comes before other stages' findings


def span(values: Any, spell: Callable[[float], str]) -> str:
    """The least to the greatest of `values`, or one of them where both read alike."""
    low, high = spell(float(np.nanmin(values))), spell(float(np.nanmax(values)))
    if low == high:
        return low
    first, last = low.split(), high.split()
    if len(first) == len(last) == 3 and first[::2] == last[::2]:  # "USD 155 to 494 million"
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
        Whether it is a test of the model, and so never a study's headline.
    """

    title: str
    introduction: str = ""
    rank: float = 55
    findings: Callable[[xr.Dataset, Study], Iterable[Finding]] = lambda data, study: ()
    limits: Callable[[xr.DataTree], Iterable[str]] = lambda tree: ()
    measures: Sequence[Measure] = ()
    simulates_futures: bool = False
    is_background: bool = False
    tests_the_model: bool = False
