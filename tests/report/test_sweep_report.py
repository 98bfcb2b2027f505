"""A sweep shows and exports every headline figure, and where a requirement is missed."""

import html
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import made_up_flows

import hydroflow
from hydroflow import InputError, plots
from hydroflow.checks import warning
from hydroflow.money import Money
from hydroflow.queries import sweep_checks, sweep_tables
from hydroflow.queries.export import Query, export
from hydroflow.queries.findings import headlines
from hydroflow.queries.swept import SweepResults, SweptHeadline, _told_apart
from hydroflow.queries.varied_keys import keys_of
from hydroflow.report import sweep_charts
from hydroflow.report.sweep import render
from hydroflow.stagekit.findings import SHARE, Headline
from hydroflow.store.stacking import Sweep

FLOW, TURBINES = "reservoirs.dams.lake.min_flow", "reservoirs.dams.lake.turbine_flow"
STUDY = {
    "seed": 1,
    "trajectories": 3,
    "years": 2,
    "streamflow": {"record": {"table": made_up_flows()[["upper"]], "unit": "m3/s"}},
    "reservoirs": {"dams": {"lake": {"sites": ["upper"], "head": "50 m", "full_storage": "200 hm3"}}},
}
GRID = {FLOW: ["900 m3/s", "1 m3/s", "600000 L/s"], TURBINES: ["50 m3/s", "150 m3/s"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep") / "lake"
    hydroflow.sweep(STUDY, GRID, folder, workers=0, prefect=False, report=False)
    return str(folder)


@pytest.fixture(scope="module")
def results(folder):
    return SweepResults(Sweep.open(folder))


def test_every_headline_is_shown_under_plain_labels(results, monkeypatch):
    monkeypatch.setattr("hydroflow.report.sweep.charts", lambda *arguments: [])
    front = html.unescape(render(results.sweep).partition("<header>")[2].partition("</section>")[0]).lower()
    for tree in results.trees.values():
        assert all(each.name.lower() in front for stage in tree.children for each in headlines(tree, stage))
    assert "lake minimum flow" in front and FLOW not in front and "not rely" not in front
    assert [row[:3] for row in sweep_tables.answers(results).rows[::2]] == [
        ["900 m³/s", "50 m³/s", "missed"],
        ["1 m³/s", "50 m³/s", "met"],
        ["600 m³/s", "50 m³/s", "missed"],
    ]


@pytest.mark.parametrize(
    ("key", "label", "heading", "spelled"),
    [
        ("design.economics.discount_rates", "[0.06]", "discount rate (%)", "6%"),
        ("design.design_discharges", "[12 m3/s]", "design discharge (m³/s)", "12 m³/s"),
        ("design.design_discharges", "[12 m3/s, 20 m3/s]", "design discharges", "[12 m3/s, 20 m3/s]"),
        ("revenue.contract.price", 60, "contract price (2027 EUR/MWh)", "EUR 60/MWh"),
        ("feasibility.capex", 12.5, "feasibility capital cost (million 2027 EUR)", "EUR 12.5 million"),
    ],
)
def test_a_setting_is_spelled_as_a_quantity(key, label, heading, spelled):
    (varied,) = keys_of({key: [label]}, lambda stage: Money("EUR", 2027, 1e6))
    assert (varied.heading, varied.spelled(label)) == (heading, spelled)


def test_two_figures_of_one_name_are_told_apart_and_neither_is_rounded_to_a_certainty():
    figures = [
        SweptHeadline("loan", {0: Headline(key, "chance", 0.9999, SHARE, f"in some year, {key}", "lower")})
        for key in ("on mean water", "in a drought")
    ]
    assert [_told_apart(each, figures).name for each in figures] == ["chance, on mean water", "chance, in a drought"]
    assert figures[0].result.cases[""][0].values == pytest.approx(99.9)


def test_money_without_a_price_year_is_headed_in_words():
    result = SweptHeadline("loan", {0: Headline("debt", "debt", 1500, "1e6 EUR", "", None)}).result
    assert (result.name, *result.cases[""][0].values) == ("debt (billion EUR, nominal)", 1.5)


def test_a_requirement_that_is_seldom_missed_is_not_called_met(folder):
    results = SweepResults(Sweep.open(folder))
    results.checks[2].append(("reservoirs", warning("min_flow", "It is missed in one year.").of_scheme()))
    assert [row[2] for row in sweep_tables.answers(results).rows[1:4]] == ["missed", "at risk", "met"]


def test_a_check_that_fails_at_many_points_has_one_line(results):
    (where,) = (where for _, check, where in sweep_checks.raised_checks(results) if check.name == "min_flow")
    assert where.startswith("At 4 of 6 points, such as lake minimum flow 900 m³/s")


def test_a_size_that_varies_without_its_cost_is_warned_of(results):
    raised = sweep_checks.raised_checks(results)
    assert [check.figures["key"] for _, check, _ in raised if check.name == "size_without_cost"] == [TURBINES]


def test_a_heat_map_has_numeric_axes_and_the_boundary_of_a_requirement(results, folder):
    hydro = next(result for result in results.charted("reservoirs") if result.has_draws)
    axes = sweep_charts.heat_map(results, hydro, *results.keys).axes[0]
    assert (axes.get_xlabel(), axes.get_xticks().tolist()) == ("lake minimum flow (m³/s)", [1, 600, 900])
    means = hydroflow.open(folder)["reservoirs/mean_hydro"].mean(["trajectory", "year"]).values
    mesh, upright, _ = axes.collections
    np.testing.assert_allclose(mesh.get_array(), means[[1, 2, 0]].T, rtol=1e-5)
    assert {segment[0, 0] for segment in upright.get_segments()} == {300.5, 1050}


def test_a_variable_is_exported_as_a_tidy_table(folder, tmp_path):
    export(folder, Query("reservoirs/mean_hydro"), str(tmp_path / "hydro.csv"))
    table = pd.read_csv(tmp_path / "hydro.csv")
    stored = hydroflow.open(folder)["reservoirs/mean_hydro"]
    pd.testing.assert_series_equal(
        table.set_index(list(stored.dims))["mean_hydro"], stored.to_series(), check_dtype=False, check_index_type=False
    )
    assert table[f"{FLOW} (m³/s)"].unique().tolist() == [900, 1, 600]
    export(folder, Query("streamflow/flow", [f"{FLOW}=1 m3/s"], "year"), str(tmp_path / "flow.parquet"))
    assert {FLOW, TURBINES, "site", "flow"} <= set(pd.read_parquet(tmp_path / "flow.parquet"))
    export(folder, Query("reservoirs"), str(tmp_path / "all.nc"))
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "all.nc")["mean_hydro"], stored)


@pytest.mark.parametrize(
    ("ending", "read"),
    [("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", partial(pd.read_excel, engine="openpyxl"))],
)
def test_the_headlines_are_exported_as_a_tidy_table(results, folder, tmp_path, ending, read):
    export(folder, Query("headlines"), str(tmp_path / f"all.{ending}"))
    table = read(tmp_path / f"all.{ending}")
    figures = [each for tree in results.trees.values() for stage in results.reports for each in headlines(tree, stage)]
    np.testing.assert_allclose(table["least"], [np.min(each.value) for each in figures])
    assert (table["requirement_missed"] == (table[f"{FLOW} (m³/s)"] > 1)).all() and not table["in_doubt"].any()


def test_a_chart_refuses_a_sweep_and_says_how_to_draw_a_point(folder):
    sweep = hydroflow.open(folder)
    with pytest.raises(InputError, match="this is a sweep") as caught:
        plots.annual_flow(sweep)
    assert plots.annual_flow(eval(re.search(r"hydroflow\.open\(.*\)", str(caught.value))[0])).axes
