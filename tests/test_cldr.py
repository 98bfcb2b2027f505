"""The table that stands in for Babel is current."""

import runpy
from pathlib import Path

from babel.numbers import list_currencies

from hydroflow.readers.cldr import CURRENCY_CODES


def test_the_table_is_what_its_generator_writes():
    generator = runpy.run_path(Path(__file__).parents[1] / "infra" / "generate_cldr.py")
    assert generator["TABLE"].read_text("utf-8") == generator["table"](), "Run infra/generate_cldr.py."
    assert list_currencies() == CURRENCY_CODES
