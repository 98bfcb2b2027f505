"""Write hydroflow/readers/cldr.py from Babel's copy of the CLDR, so that users need not install its 36 MB."""

import textwrap
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from babel.core import get_cldr_version
from babel.dates import get_month_names
from babel.numbers import list_currencies

TABLE = Path(__file__).parents[1] / "hydroflow" / "readers" / "cldr.py"
# Croatian is left out: its names are those of other months in Polish and Czech.
LOCALES = "es es_PE pt fr de de_AT it nl nb sv da fi is pl cs sk sl hu ro tr ru uk bg el sq id"
TEMPLATE = '''"""Names of months and codes of currencies. Written by infra/generate_cldr.py: do not edit.

From the Unicode Common Locale Data Repository (CLDR), version {version}, © Unicode, Inc. See LICENSE.unicode.
"""

# ruff: noqa: RUF001
# fmt: off

# The whole and shortened names of each month, in {locales} locales.
MONTH_NAMES = {{
{months}
}}

# ISO 4217, past and present.
CURRENCY_CODES = frozenset({{
{currencies}
}})
'''


def names_of(month: int) -> set[str]:
    forms = product(("wide", "abbreviated"), ("format", "stand-alone"), LOCALES.split())
    return {get_month_names(width, context, locale)[month].lower() for width, context, locale in forms}


def listed(words: Iterable[str], depth: int) -> str:
    indent = "    " * depth
    text = " ".join(f'"{word}",' for word in sorted(words))
    return textwrap.fill(text, 120, initial_indent=indent, subsequent_indent=indent)


def table() -> str:
    return TEMPLATE.format(
        version=get_cldr_version(),
        locales=len(LOCALES.split()),
        months="\n".join(f"    {month}: (\n{listed(names_of(month), 2)}\n    )," for month in range(1, 13)),
        currencies=listed(list_currencies(), 1),
    )


if __name__ == "__main__":
    TABLE.write_text(table(), "utf-8")
