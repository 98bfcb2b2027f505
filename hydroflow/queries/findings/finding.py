"""One answer of a run."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

Study = Mapping[str, Any]  # as the store's root holds it


class Finding(NamedTuple):
    figure: str  # the number or word to remember
    text: str  # whole sentences, which stand without the figure


def span(values: Any, spell: Callable[[float], str]) -> str:
    """The least to the greatest of `values`, or one of them where both read alike."""
    low, high = spell(float(np.nanmin(values))), spell(float(np.nanmax(values)))
    if low == high:
        return low
    first, last = low.split(), high.split()
    if len(first) == len(last) == 3 and first[::2] == last[::2]:  # "USD 155 to 494 million"
        return f"{first[0]} {first[1]} to {last[1]} {last[2]}"
    return f"{low} to {high}"


def years(labels: Any) -> str:
    first, last = np.asarray(labels)[[0, -1]]
    return str(first) if first == last else f"{first}–{last}"


def signed(text: str) -> str:
    return text if text.startswith(("−", "under", "over")) or text == "0%" else f"+{text}"
