"""Expected values are from 1 m³/s = 35.3147 cfs, 1 hm³ = 810.713 acre-ft and 1 m = 3.28084 ft."""

import pytest

from hydroflow.report import us_units
from hydroflow.stagekit import canvas
from hydroflow.store.headline import Table


@pytest.mark.parametrize(
    ("metric", "customary"),
    [
        ("averages 5,230 m³/s.", "averages 184,700 cfs."),
        ("1 to 10 m3/s in 2026", "35.3 to 353 cfs in 2026"),
        ("between 1 and 10 m³/s", "between 35.3 and 353 cfs"),
        ("in 1991 and 10 m³/s after", "in 1991 and 353 cfs after"),
        ("fell in 1991 to 10 m³/s", "fell in 1991 to 353 cfs"),
        ("a level of 340 m, −0.5 m", "a level of 1,115 ft, −1.64 ft"),
        ("100 hm³ and 254 mm a year", "81.1 thousand acre-ft and 10.00 in a year"),
        ("USD 5 million, 3 members, 4 m/s, 10 MW", None),
        ("the dam's “weir 5 m” and 'lock 6 m' and Mill 7 km", None),
    ],
)
def test_sentences(metric, customary):
    assert us_units.text(metric, ["Mill 7 km"]) == (customary or metric)


def converted(*parts):
    return us_units.table(Table(*parts).to_json())


def test_a_unit_heads_a_column_and_the_quantiles_after_it():
    table = converted("Plants", ["level (m)", "5%", "energy (GWh)", "P90"], [[1.0, 2.0, 3.0, None]])
    assert table["columns"] == ["level (ft)", "5%", "energy (GWh)", "P90"]
    assert table["rows"] == [[pytest.approx(3.28084), pytest.approx(6.56168), 3.0, None]]


def test_a_unit_labels_a_row():
    table = converted("Flow", ["statistic", "observed", "bias (%)"], [["mean (m3/s)", 1.0, 2.0], ["lag-1", 0.2, 2.0]])
    assert table["rows"] == [["mean (cfs)", pytest.approx(35.3147, 1e-5), 2.0], ["lag-1", 0.2, 2.0]]


@pytest.mark.parametrize(("title", "first"), [("Storage, in hm³", "dam"), ("Storage", "dam (hm³)")])
def test_a_unit_holds_for_a_whole_table(title, first):
    table = converted(title, [first, "least", "years", "power (MW)"], [["a", 1.0, 3, 4.0]])
    assert "thousand acre-ft" in table["title"] + table["columns"][0]
    assert table["rows"] == [["a", pytest.approx(0.810713), 3, 4.0]]


def test_a_charts_ticks_stand_at_their_us_values():
    axes = canvas.chart("year", "flow (m³/s)")
    axes.plot([2000, 2010], [0, 100])
    us_units.figure(canvas.finished(axes))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("year", "flow (cfs)")
    ticks = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    assert ticks["3,000"] == pytest.approx(3000 / 35.3147, 1e-5)
