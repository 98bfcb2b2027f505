"""Headline figures: their words, and each worked out again."""

import numpy as np
import pytest
from headlines import assert_worked_again

import hydroflow
from hydroflow.report import us_units
from hydroflow.stagekit.findings import CHANGE, RATIO, SHARE, YEAR, Finding, Headline


@pytest.mark.parametrize(
    ("value", "unit", "figure"),
    [
        (0.24, SHARE, "24%"),
        ((-0.1, 0.24), CHANGE, "−10% to +24%"),
        (-1.356, RATIO, "−1.36"),
        (2031, YEAR, "2031"),
        (1, "years", "1 year"),
        ((155e6, 494e6), "USD_2012", "USD 155 to 494 million"),
        (np.nan, "MW", "not defined"),
    ],
)
def test_a_figure_is_spelled_by_its_unit(value, unit, figure):
    assert Headline("key", "name", value, unit, "", None).figure == figure


def test_a_card_says_what_its_figure_is_in_either_system_of_units():
    found = Finding.of(Headline("low", "lowest flow", 28.3168, "m3 s-1", "in 2030", "higher"), note="It is rare.")
    assert (found.label, found.figure) == ("Lowest flow", "28.3 m³/s")
    assert us_units.text(found.text) == "The lowest flow is 999 cfs, in 2030. It is rare."


def test_streamflow(flow_store):
    tree = hydroflow.open(flow_store)
    daily, record = tree["streamflow/flow"].sum("site"), tree["streamflow/observed_flow"]
    assert_worked_again(tree, "streamflow", {"mean_flow": daily.mean(), "record_flow": record.mean()}, rel=1e-3)
