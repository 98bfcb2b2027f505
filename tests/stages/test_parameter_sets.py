"""Trajectories that are spread over the parameter sets of a fit."""

import numpy as np
import pytest
import xarray as xr
from headlines import assert_worked_again
from helpers import made_up_flows

import hydroflow
from hydroflow.models.least_squares import Evidence, differences, equally_good, levenberg_marquardt
from hydroflow.models.parameter_sets import sets_of
from hydroflow.queries.findings import findings
from hydroflow.stages.shared.fitted_settings import checksum
from hydroflow.stages.shared.sources import Sources
from hydroflow.study.loading import load_study
from hydroflow.wording import amount

SHARE, MIN_FLOW = "reservoirs.usable_turbine_share", "reservoirs.dams.upper.min_flow"
OTHERS = [
    {SHARE: 0.4, MIN_FLOW: "0 m3/s"},
    {SHARE: 0.9, "reservoirs.dams.upper.operating_curve": [["01-01", "500 hm3"]]},
]
RIVER = {
    "seed": 4,
    "trajectories": 12,
    "years": 3,
    "streamflow": {"record": {"table": made_up_flows(sites=["upper"]), "unit": "m3/s"}},
    "reservoirs": {
        "usable_turbine_share": 0.6,
        "forecast_error": 0.1,
        "dams": {
            "upper": {"full_storage": "900 hm3", "turbine_flow": "250 m3/s", "head": "50 m", "min_flow": "120 m3/s"}
        },
    },
    "revenue": {"price": 50, "discount_rate": 0.05},
}
GRID = {
    "extends": ["catalog:systems/columbia.toml", "catalog:systems/bpa-stand-ins.toml"],
    "seed": 3,
    "trajectories": 4,
    "years": 2,
    "streamflow": {"store_sites": ["mica"]},
    "oversupply": {"wind_growth": "0 MW", "observed_wind": {"year": 2020, "capacity": "3672 MW"}},
}


def fitted(study, others):
    """With the record that a fit would have written."""
    keys, loaded = {key for other in others for key in other}, load_study(study).study
    checksums = [[key, checksum(loaded.section(key.partition(".")[0]), key)] for key in sorted(keys)]
    record = {"years": [1990, 1995], "checksums": checksums, "other_sets": others}
    return study | {"calibration": {"fit_years": [1990, 1995], "sets": 1 + len(others), "fitted": record}}


def run(study, out, **options):
    return hydroflow.run(study, out, workers=0, prefect=False, report=False, **options)


def lazily(study, variable, **overrides):
    return hydroflow.lazy(study, overrides=overrides)[variable].compute(scheduler="synchronous")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("sets") / "run.zarr"
    run(fitted(RIVER, OTHERS), out)
    return out


def test_each_trajectory_is_that_of_a_study_with_its_set_alone(store):
    dams = hydroflow.open(store)["reservoirs"]
    assert np.bincount(dams["parameter_set"]).tolist() == [4, 4, 4]
    for number, settings in enumerate([{}, *OTHERS]):
        own = dams["parameter_set"].values == number
        alone = lazily(RIVER, "reservoirs/energy", **settings, **{"reservoirs.dams.upper.initial_storage": "900 hm3"})
        np.testing.assert_array_equal(dams["energy"][own], alone[own])
    failed = dams["failed_days"].sum(["year", "requirement"]).values
    assert failed.any() and not failed[dams["parameter_set"] == 1].any()


def test_a_trajectory_depends_on_neither_blocks_nor_the_ensembles_size(store):
    few = lazily(fitted(RIVER, OTHERS), "reservoirs/energy", trajectories=5, chunk_size=2)
    np.testing.assert_array_equal(few, hydroflow.open(store)["reservoirs/energy"][:5])


def test_the_headline_gives_the_range_between_sets(store):
    tree = hydroflow.open(store)
    means = tree["revenue/pv_revenue"].to_series().groupby(tree["reservoirs/parameter_set"].values).mean()
    np.testing.assert_allclose(tree["revenue/pv_revenue_by_set"], means)
    text = " ".join(finding.text for _, finding in findings(tree))
    assert "Between 3 parameter sets" in text and "from parameters" in text
    assert amount(means.max(), tree["revenue/pv_revenue"].units).split()[1] in text


def test_other_sets_are_not_taken_for_stored_ones_and_a_larger_run_keeps_its_sets(store, tmp_path):
    changed = run(fitted(RIVER, [OTHERS[0], {SHARE: 0.5}]), tmp_path / "changed.zarr", reuse=store)
    grown = run(fitted(RIVER, OTHERS), tmp_path / "grown.zarr", reuse=store, trajectories=15)
    before = hydroflow.open(store)
    same = (changed["revenue/pv_revenue"] == before["revenue/pv_revenue"]).values
    assert same.tolist() == (before["reservoirs/parameter_set"].values != 2).tolist()
    assert grown["reservoirs/parameter_set"].values.tolist() == sets_of(4, 3, range(15)).tolist()


def test_a_value_that_the_user_sets_holds_in_every_set():
    study = fitted(RIVER, [{SHARE: 0.4}, {SHARE: 0.9}])
    spread, alone = (lazily(each, "reservoirs/energy", **{SHARE: 0.7}) for each in (study, RIVER))
    np.testing.assert_array_equal(spread, alone)


def test_sets_that_were_never_fitted_are_owned_up_to():
    study = RIVER | {"calibration": {"fit_years": [1990, 1995], "learn": ["upper"], "sets": 8}}
    dams = hydroflow.lazy(study)["reservoirs"]
    assert "parameter_set" not in dams and "The study asks for 8" in " ".join(dams.attrs["warnings"])


def test_the_grid_of_each_set_reaches_the_losses_and_the_rebuilt_hours(tmp_path):
    tree = run(fitted(GRID, [{"oversupply.export_capacity": "60000 MW"}]), tmp_path / "run.zarr")
    sets, curtailed = tree["reservoirs/parameter_set"].values, tree["oversupply/curtailment"][0].sum("year").values
    assert curtailed[sets == 0].any() and not curtailed[sets == 1].any()
    for trajectory in (0, 1):
        hours = hydroflow.dispatch(tmp_path / "run.zarr", trajectory, 0)
        assert hours["curtailment"].sum() == pytest.approx(curtailed[trajectory], rel=1e-4)
    text = " ".join(finding.text for _, finding in findings(tree))
    assert (
        "range of 2 parameter sets" in text
        and "No one limit" in text
        and "4,782 MW of wind in 2020, where 3,672 MW was observed" in text
    )


def test_the_cheapest_case_has_a_range_of_its_own(tmp_path):
    study = fitted(GRID, [{"oversupply.export_capacity": "60000 MW"}])
    tree = run(study, tmp_path / "run.zarr", overrides={"oversupply.wind_growth": ["3000 MW", "0 MW"]})
    loss = tree["oversupply/pv_loss"].to_pandas().T.groupby(tree["reservoirs/parameter_set"].values).mean()
    said = {each.key: each.value for each in findings(tree)[0][1].headlines}
    for key, case in (("pv_loss_between_sets", 0), ("least_pv_loss_between_sets", tree["oversupply/baseline"][-1])):
        assert said[key] == pytest.approx(tuple(loss.iloc[:, int(case)].agg(["min", "max"])), rel=1e-5)


def test_the_answer_leads_with_the_range_of_the_sets_and_names_what_drives_it(tmp_path):
    shares, limits = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5], [11_000, 11_040, 11_010, 11_050, 11_000, 11_030]
    exports = {"export_capacity": "5000 MW", "wind_export_share": 0.0, "line_limit": "11000 MW", "risk_level": 0.5}
    season = {"export_swing": "500 MW", "export_season": [["05-01", -1], ["07-01", 1]], "wind_capacity": "20 GW"}
    keys = GRID["oversupply"] | exports | season | {"mitigations": {"line_500": False}}
    others = [
        {"oversupply.wind_export_share": share, "oversupply.line_limit": f"{limit} MW"}
        for share, limit in zip(shares[1:], limits[1:], strict=True)
    ]
    study = GRID | {"trajectories": 18, "reservoirs": {"usable_turbine_share": 0.6}, "oversupply": keys}
    tree = run(fitted(study, others), tmp_path / "run.zarr")
    data, sets = tree["oversupply"].to_dataset().compute(), tree["reservoirs/parameter_set"].values
    first = findings(tree)[0][1]
    assert first.headlines[0].key == "pv_loss_between_sets"
    assert "driven most by the share of wind that brings its own exports" in first.text
    assert "the lower that is" in first.text and "would narrow it" in first.text
    assert "The form of the model matters more than the water." in first.text

    hours = [hydroflow.dispatch(tmp_path / "run.zarr", trajectory, 0) for trajectory in range(18)]
    curtailed = np.array([each["curtailment"].sum() for each in hours])
    np.testing.assert_allclose(curtailed, data["curtailment"][0].sum("year"), rtol=1e-4)
    full = sum(each["curtailment"][each["export"] == limits[own]].sum() for each, own in zip(hours, sets, strict=True))
    spilled = np.mean([(each["spill_within_caps"] + each["spill_above_caps"]).sum() / 2 for each in hours])
    loss, avoided = data["pv_loss"][0].to_series(), (data["pv_loss"][0] - data["pv_loss"][1]).to_series()
    within = loss.groupby(sets).var().mean()
    between = (3 * loss.groupby(sets).mean().var() - within) * 5 / 18
    assert 0 < full < curtailed.sum()
    expected = {
        "pv_loss_between_sets": tuple(loss.groupby(sets).mean().agg(["min", "max"])),
        "wind_export_share": (0, 0.5),
        "line_limit": (11_000, 11_050),
        "variance_from_water": within / (between + within),
        "variance_from_parameters": between / (between + within),
        "variance_from_climate": 0,
        "pv_loss": loss.mean(),
        "curtailed_share": curtailed.sum() / data["wind_available"][0].sum(),
        "pv_loss_at_risk": loss.median(),
        "line_limit_share": full / curtailed.sum(),
        "spilled_hydro": spilled,
        "mitigation_net_benefit": avoided.mean() - 500e6,
        "avoided_loss": avoided.mean(),
        "avoided_loss_between_sets": tuple(avoided.groupby(sets).mean().agg(["min", "max"])),
        "mitigation_cost": 500e6,
        "chance_pays": (avoided > 500e6).mean(),
    }
    assert_worked_again(tree, "oversupply", expected, rel=1e-4)


def test_a_value_left_open_is_spread_as_far_as_the_others_can_make_up_for_it():
    """The record shows the sum of the two, and the second cannot fall below zero."""
    years = np.arange(20)
    observed = 0.7 + np.resize([-0.05, 0.05], 20)

    def residuals(point):
        return point.sum() - observed

    evidence, places = Evidence(years, 0 * years, np.full(1, 0.01)), np.c_[[0.0, 0.3, 0.6, 1.0], [np.nan] * 4]
    jacobian, generators = differences(residuals, np.full(2, 0.01)), list(map(np.random.default_rng, range(4)))
    points = np.array(list(equally_good(residuals, jacobian, np.array([0.5, 0.2]), evidence, generators, places)))
    assert points[:3, 0] == pytest.approx([0.0, 0.3, 0.6]) and 0.5 <= points[3, 0] < 0.73
    assert points.sum(axis=1) == pytest.approx(0.7, abs=0.023)


def test_variance_is_split_as_it_was_made_even_with_as_many_members_as_sets():
    rng, sets, members = np.random.default_rng(0), sets_of(1, 8, range(4000)), np.arange(4000) % 8
    effects = np.linspace(-1, 1, 8) / np.linspace(-1, 1, 8).std()
    values = 0.2**0.5 * effects[sets] + 0.3**0.5 * effects[members] + rng.normal(0, 0.5**0.5, 4000)
    found = Sources(sets, members).variables("x", "x", xr.DataArray(values, dims="trajectory", attrs={"units": "1"}))
    assert found["x_variance_share"].values == pytest.approx([0.5, 0.2, 0.3], abs=0.03)


def test_sets_spread_along_what_the_record_leaves_open():
    """Only the sum of the first two parameters shows in the record, and the third does not show at all."""
    years = np.repeat(np.arange(20), 5)
    observed = 1.2 + np.random.default_rng(0).normal(0, 0.2, 20)[years]

    def residuals(point):
        return (point[0] + point[1] - observed) / 2

    slopes = differences(residuals, np.full(3, 0.01))
    best = levenberg_marquardt(residuals, slopes, np.full(3, 0.1), 20, 1e-9)
    assert best[:2].sum() == pytest.approx(observed.mean())
    evidence, generators = Evidence(years, 0 * years, np.zeros(1)), list(map(np.random.default_rng, range(100)))
    points = np.array(list(equally_good(residuals, slopes, best, evidence, generators)))
    assert points[:, :2].sum(axis=1).std() == pytest.approx(observed.std() / 20**0.5, rel=0.25)
    assert points[:, 2].std() > 0.2 and (points[:, 0] - points[:, 1]).std() > 0.2


def test_least_squares_stops_at_a_bound_where_scipy_does():
    from scipy.optimize import lsq_linear

    rng = np.random.default_rng(1)
    matrix, wanted = rng.normal(size=(30, 6)), rng.normal(0, 3, 30)
    found = levenberg_marquardt(lambda x: matrix @ x - wanted, lambda x, errors: matrix.T, np.full(6, 0.5), 50, 1e-12)
    assert found == pytest.approx(lsq_linear(matrix, wanted, (0, 1)).x, abs=1e-4) and found.min() == 0
