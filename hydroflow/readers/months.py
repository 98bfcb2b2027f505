"""The names of months, in the languages that agencies publish in."""

import re
from collections import defaultdict
from functools import cache, lru_cache

from hydroflow.readers.cldr import MONTH_NAMES
from hydroflow.readers.headings import slug

ENGLISH = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_NOT_IN_CLDR = {"mrz": 3, "maerz": 3}


@lru_cache(maxsize=4096)
def month_number(word: str) -> int:
    """1 to 12 for the name of a month, whole or shortened, and otherwise 0."""
    name = slug(word)
    if not re.fullmatch(r"[^\W\d_]{3,12}", name):
        return 0
    return english_month(name) or _other_names().get(name, 0)


def english_month(word: str) -> int:
    """As `month_number`, but in English alone."""
    name = word.lower().rstrip(".")
    return next((n for n, full in enumerate(ENGLISH, 1) if name in (full, full[:3]) or (name, n) == ("sept", 9)), 0)


@cache
def _other_names() -> dict[str, int]:
    whole: dict[str, set[int]] = defaultdict(set)
    for number, names in MONTH_NAMES.items():
        for name in names:
            whole[slug(name)].add(number)
    cut: dict[str, set[int]] = defaultdict(set)
    for name, numbers in whole.items():
        cut[name[:3]] |= numbers
        cut[name[:4]] |= numbers
    return {name: min(numbers) for name, numbers in (cut | whole).items() if len(numbers) == 1} | _NOT_IN_CLDR
