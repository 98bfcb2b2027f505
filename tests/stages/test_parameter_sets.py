"""Trajectories that are spread over the parameter sets of a fit."""

import numpy as np
import pytest
import xarray as xr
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
    text = findings(tree)[0][1].text
    assert "Between 2 parameter sets" in text and "4,782 MW of wind in 2020, where 3,672 MW was observed" in text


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
