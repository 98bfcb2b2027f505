import numpy as np
import pytest

import hydroflow

CHAIN = """
extends = ["catalog:systems/columbia.toml", "catalog:systems/bpa-stand-ins.toml", "catalog:systems/demo-options.toml"]
seed = 1
trajectories = 64
start_year = 2026
years = 5

[streamflow]
store_sites = ["dworshak"]

[reservoirs]
usable_turbine_share = 0.7

[oversupply]
wind_growth = ["0 MW", "1000 MW"]
wind_growth_spread = 0.5
price_volatility = 0.2
mitigations.line_500.cost = 0
mitigations.line_1500.cost = 1e12
mitigations.close = { transmission = "1000 MW", cost = 220e6 }
mitigations.late = { transmission = "1000 MW", cost = 150e6, build_year = 2028 }

[options]
asset_life = { late = 40 }
sweeps.fee = [0, 1, 1e5, 1e6, 1e9]
"""


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    (folder / "study.toml").write_text(CHAIN)
    return hydroflow.run(folder / "study.toml", folder / "chain.zarr", workers=0, prefect=False)


def each(chain, mitigation):
    """For each wind case: the options' results, and the yearly savings (trajectory, year)."""
    oversupply = chain["oversupply"].to_dataset()
    places = np.flatnonzero(oversupply.mitigation == mitigation)
    assert len(places) == 2
    for place in places:
        savings = oversupply.loss[int(oversupply.baseline[place])].values - oversupply.loss[place].values
        yield chain["options"].to_dataset().sel(investment=oversupply.scenario.values[place]).compute(), savings


def test_a_free_line_is_built_at_once(chain):
    for found, savings in each(chain, "line_500"):
        assert float(found.npv_now) == pytest.approx(savings.mean(axis=0) @ 1.04 ** -np.arange(1, 6))
        assert found.npv_now > 0
        assert (found.exercise_probability[0], found.value_of_waiting) == (1, 0)


def test_a_line_that_cannot_pay_is_never_built(chain):
    for found, savings in each(chain, "line_1500"):
        assert (found.never_probability, found.npv_waiting, found.value_of_waiting, found.rival_probability) == (
            1,
            0,
            0,
            0,
        )
        benefit = savings.mean(axis=0) @ 1.04 ** -np.arange(1, 6)
        assert float(found.gain_over_building_now) == pytest.approx(1e12 - benefit, abs=1)


def test_a_late_line_is_charged_for_its_years_in_the_study(chain):
    for found, savings in each(chain, "late"):
        charge = 150e6 * 0.04 / (1 - 1.04**-40)
        assert float(found.npv_now) == pytest.approx((savings.mean(axis=0)[2:] - charge) @ 1.04 ** -np.arange(3, 6))
        assert not found.exercise_probability[:2].any()
    assert "life of 5 or 40 years; years after 2030" in chain["options"].attrs["tables"][0]["note"]


def test_the_value_of_waiting_lies_between_zero_and_hindsight_and_falls_with_the_fee(chain):
    found = chain["options"].to_dataset().compute()
    assert found.value_of_waiting.max() > 0
    assert ((found.value_of_waiting >= 0) & (found.value_of_waiting <= found.hindsight_value)).all()
    np.testing.assert_allclose(found.exercise_probability.sum("year") + found.never_probability, 1)
    np.testing.assert_array_equal(found.sweep_fee[:, 0], found.value_of_waiting)
    assert (found.sweep_fee.diff("fee") <= 0).all()
    assert not found.sweep_fee[:, -1].any()


def test_an_unknown_mitigation_is_refused(run_study):
    with pytest.raises(hydroflow.InputError, match=r"no mitigation 'lat'\. Did you mean 'late'"):
        run_study(CHAIN.replace("{ late =", "{ lat ="))


def test_there_must_be_something_to_decide(run_study):
    with pytest.raises(hydroflow.InputError, match="nothing to decide"):
        run_study("[options]")
