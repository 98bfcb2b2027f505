import numpy as np
import pandas as pd
import pytest
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
from hydroflow.stages.design.river import SyntheticRiver

RECORD = 'record = { path = "flows.csv", unit = "m3/s" }\n'
PLANT = """
[design]
sites = ["upper", "lower"]
operating_levels = ["50 m"]
design_discharges = ["100 m3/s", "300 m3/s"]
tailwater = "0 m"
"""
ECONOMICS = """
[design.economics]
powerhouse_factor = 5e6
dam_cost = [{ level = "40 m", cost = 1e7 }, { level = "60 m", cost = 3e7 }]
other_costs = { road = 1e6, line = 2e6 }
om_share = 0.02
construction = 1
life = 3
tariff = 200
secondary_value = 0.5
discount_rates = [0.0, 0.9]
"""


@pytest.fixture(autouse=True)
def record(tmp_path):
    flows = made_up_flows()
    flows.to_csv(tmp_path / "flows.csv")
    return flows.sum(axis=1)


def test_angara_matches_the_published_capacity_and_energy(run_study, reference):
    design = run_study('extends = "angara"\nfeasibility = false')["design"].to_dataset().compute()
    assert design["capacity"].dims == design["energy"].dims == ("operating_level", "design_discharge")
    published = pd.read_csv(reference / "angara_design.csv")
    assert len(published) == design["energy"].size == 44
    for row in published.itertuples():
        plant = design.sel(operating_level=row.operating_level_m, design_discharge=row.design_discharge_m3s)
        assert plant["capacity"].item() == pytest.approx(row.capacity_mw, rel=0.005)
        assert plant["energy"].item() == pytest.approx(row.energy_twh * 1e6, rel=0.02)


def test_feet_and_cfs_give_the_same_power(run_study):
    imperial = {"design.operating_levels": ["164.041995 ft"], "design.design_discharges": ["3531.466672 cfs"]}
    assert run_study(PLANT + RECORD, overrides=imperial)["design/capacity"].values.item() == pytest.approx(44.145)


def test_energy_and_worth_on_a_record(run_study, record):
    design = run_study(PLANT + RECORD + ECONOMICS)["design"].to_dataset().compute()
    plant = design.sel(operating_level=50, design_discharge=300)
    power = 0.44145 * record.clip(upper=300)
    yearly, firm = 24 * power.groupby(power.index.year).sum(), 24 * power.clip(upper=power.quantile(0.05)).sum() / 12
    np.testing.assert_allclose(plant["annual_energy"], yearly)
    assert plant["energy_p90"].item() == pytest.approx(yearly.quantile(0.1))
    assert plant["firm_energy"].item() == pytest.approx(firm, rel=1e-3)
    assert plant["full_load_share"].item() == pytest.approx((record >= 300).mean())
    assert design["flow_duration"].sel(exceedance=0.3).item() == pytest.approx(record.quantile(0.7))
    capex = plant["powerhouse_cost"].item() + 2e7 + 3e6
    income = 200 * (plant["firm_energy"] + plant["secondary_energy"] / 2).item() - 0.02 * capex
    assert plant["npv"].values == pytest.approx([2 * income - capex, (income / 1.9 + income / 1.9**2 - capex) / 1.9])
    assert design["best_design_discharge"].values.tolist() == [300, 100]


def test_energy_on_the_ensemble_follows_the_stored_flows(run_study):
    tree = run_study(FLOW_STUDY.replace('"m3/s" }', '"m3/s" }\nyear_start_month = 10') + PLANT)
    flow, design = tree["streamflow/flow"].sum("site").compute(), tree["design"].to_dataset().compute()
    water_year = (flow["time"].dt.year + (flow["time"].dt.month >= 10)).rename("year")
    expected = (24 * 0.44145 * flow.clip(max=300)).groupby(water_year).sum()
    plant = design.sel(operating_level=50, design_discharge=300)
    assert plant["year"].values.tolist() == expected["year"].values.tolist()
    np.testing.assert_allclose(plant["annual_energy"], expected.transpose("trajectory", "year"), rtol=1e-5)
    assert plant["energy"].item() == pytest.approx(expected.mean().item(), rel=1e-5)
    assert plant["energy_p90"].item() == pytest.approx(np.quantile(expected, 0.1), rel=1e-5)
    assert plant["long_term_p90"].item() == pytest.approx(np.quantile(expected.mean("year"), 0.1), rel=1e-5)


def test_the_plants_can_run_on_the_record_of_the_streamflow_stage(run_study, record):
    design = run_study(FLOW_STUDY + PLANT + 'flows = "record"')["design"]
    assert design["energy"].values[0, 1] == pytest.approx(24 * 0.44145 * record.clip(upper=300).sum() / 12)


def test_a_dry_river_gives_zeros_and_a_short_tailwater_curve_a_warning(run_study):
    curve = [{"flow": "0 m3/s", "level": "0 m"}, {"flow": "50 m3/s", "level": "1 m"}]
    overrides = {"design.unusable_flow": "9000 m3/s", "design.tailwater": curve}
    design = run_study(PLANT + RECORD + ECONOMICS, overrides=overrides)["design"]
    assert (design["energy"].values == 0).all()
    assert (design["npv"].values < 0).all()
    assert any("design.tailwater ends at 50 m3/s" in warning for warning in design.attrs["warnings"])


def levels(tree):
    return {check["name"]: check["level"] for check in tree["design"].attrs["checks"] if check["level"] != "pass"}


def test_a_sound_design_raises_no_alarm(run_study):
    assert levels(run_study('extends = "angara"\nfeasibility = false')) == {}
    tree = run_study(FLOW_STUDY + PLANT + ECONOMICS)
    assert levels(tree) == {}
    assert "energy_fit" in [check["name"] for check in tree["design"].attrs["checks"]]


@pytest.mark.parametrize(
    ("keys", "name", "level"),
    [
        ({"unusable_flow": "9000 m3/s"}, "plant_output", "fail"),
        (
            {"design_discharges": ["50 m3/s", "80 m3/s", "110 m3/s"], "economics.discount_rates": [0.0]},
            "best_inside_grid",
            "warn",
        ),
        ({"design_discharges": ["1 m3/s"]}, "cost_formula_range", "warn"),
        ({"economics.tariff": 0.08}, "money_scale", "warn"),
        ({"economics.amounts_in": "millions"}, "money_scale", "warn"),
    ],
)
def test_a_doubtful_design_is_checked(run_study, keys, name, level):
    overrides = {f"design.{key}": value for key, value in keys.items()}
    assert levels(run_study(PLANT + RECORD + ECONOMICS, overrides=overrides)) == {name: level}


def test_a_short_record_of_variable_months_is_checked(run_study, tmp_path):
    (made_up_flows(years=6).resample("MS").mean() ** 2 / 100).to_csv(tmp_path / "flows.csv")
    assert levels(run_study(PLANT + RECORD)) == {"flow_step": "warn", "short_record": "warn"}


def test_an_ensemble_that_misses_the_records_energy_fails(run_study, monkeypatch):
    flows = SyntheticRiver.flows
    monkeypatch.setattr(SyntheticRiver, "flows", lambda *arguments: 0.6 * flows(*arguments))
    assert levels(run_study(FLOW_STUDY + PLANT)) == {"energy_fit": "fail"}


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("operating_levels", ["0 m"], r"design.operating_levels\[0\]: .* net head of 0 m"),
        ("head_loss", "50 m", r"design.operating_levels\[0\]: .* net head of 0 m"),
        ("operating_levels", ["50 m", "50 m"], "design.operating_levels: the values do not rise"),
        ("design_discharges", ["0 m3/s"], r"design.design_discharges\[0\]: .* above zero"),
        ("design_discharges", [100], r"design.design_discharges\[0\]: .* unit"),
        ("design_discharges", [f"{q} m3/s" for q in range(1, 1002)], "1,001 plants, and the limit is 1,000"),
        ("efficiency", 91, "design.efficiency: 91 is not a fraction"),
        ("efficiency", 0, "design.efficiency: .* above zero"),
        ("tailwater", [{"flow": "1 m3/s", "levl": "2 m"}], r"design.tailwater\[0\].levl: .*Did you mean 'level'"),
        ("unusable_flow", ["1 m3/s"] * 11, "design.unusable_flow: there are 11 values"),
        ("sites", ["uper"], "design.sites: .*Did you mean 'upper'"),
        ("sites", ["upper", "upper"], "design.sites: a site is named twice"),
        ("flows", "ensemble", r"design.flows: .*Add a \[streamflow\]"),
        ("economics.discount_rates", [7], r"design.economics.discount_rates\[0\]: .*Write 0.07"),
        ("economics.construction", 3, "design.economics.construction: .* the life is 3"),
        ("operating_levels", ["70 m"], "design.economics.dam_cost: the curve covers 40 to 60 m"),
    ],
)
def test_a_mistake_is_named(run_study, key, value, words):
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(PLANT + RECORD + ECONOMICS, overrides={f"design.{key}": value})


def test_several_sites_are_never_summed_unasked(run_study):
    with pytest.raises(hydroflow.InputError, match=r"design\.sites: the flow record has 2 sites"):
        run_study(FLOW_STUDY + PLANT.replace('sites = ["upper", "lower"]', ""))
