"""The names of months, in the languages that agencies publish in."""

import re
from collections import defaultdict
from functools import cache, lru_cache

from hydroflow.readers.headings import slug

ENGLISH = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
# Croatian is left out: its names are those of other months in Polish and Czech.
_LOCALES = "es es_PE pt fr de de_AT it nl nb sv da fi is pl cs sk sl hu ro tr ru uk bg el sq id"
_NOT_IN_BABEL = {"mrz": 3, "maerz": 3}


@lru_cache(maxsize=4096)
def month_number(word: str) -> int:
    """1 to 12 for the name of a month, whole or shortened, and otherwise 0."""
    name = slug(word)
    if not re.fullmatch(r"[^\W\d_]{3,12}", name):
        return 0
    return english_month(name) or _other_names().get(name, 0)


def english_month(word: str) -> int:
    """As `month_number`, but without the cost of loading other languages."""
    name = word.lower().rstrip(".")
    return next((n for n, full in enumerate(ENGLISH, 1) if name in (full, full[:3]) or (name, n) == ("sept", 9)), 0)


@cache
def _other_names() -> dict[str, int]:
    from babel.dates import get_month_names

    whole: dict[str, set[int]] = defaultdict(set)
    for locale in _LOCALES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, locale).items():
                    whole[slug(name)].add(number)
    cut: dict[str, set[int]] = defaultdict(set)
    for name, numbers in whole.items():
        cut[name[:3]] |= numbers
        cut[name[:4]] |= numbers
    return {name: min(numbers) for name, numbers in (cut | whole).items() if len(numbers) == 1} | _NOT_IN_BABEL
