import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FLOW_STUDY, assert_same_values, made_up_flows

import hydroflow

STUDY = """
seed = 3

[lcoe]
sites = { path = "sites.csv" }
trials = 1000
interest_rates = [0.05, 0.07, 0.09]
"""
SITES = """id,capacity_mw,head_ft,mean_generation_mwh_per_yr
a,10,50,48180
b,2,12,7000
007,40,150,190000
"""
RECORDS = 'generation = { path = "years.csv" }\n'
FLOWS = 'flows = { path = "flows.csv", unit = "m3/s" }\n'
CERTAIN = "capital.log_sd = 0\nom.log_sd = 0\n"
PLANT = '[lcoe.plants.new]\nhead = "50 m"\ninflows = ["upper", "lower"]\n'


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    (tmp_path / "sites.csv").write_text(SITES)
    energy = np.random.default_rng(0).normal(7000, 1200, 19).round()
    pd.DataFrame({"id": "b", "year": range(1990, 2009), "generation_mwh": energy}).to_csv(
        tmp_path / "years.csv", index=False
    )
    made_up_flows().to_csv(tmp_path / "flows.csv")


@pytest.fixture
def lcoe(run_study):
    return lambda text, **options: run_study(text, **options)["lcoe"].to_dataset().compute()


def test_draws_follow_the_papers_equations(lcoe):
    result = lcoe(STUDY, overrides={"lcoe.trials": 20_000})
    assert result.lcoe.dims == ("interest_rate", "site", "trial")
    assert result.lcoe.units == "USD_2014 MWh-1"
    assert result.site.values.tolist() == ["a", "b", "007"]
    site = result.sel(site="a", interest_rate=0.07)
    capital = np.log(site.capital_cost / (11_489_245 * 10**0.976 * 50**-0.24))
    om = np.log(site.om_cost / (225_417 * 10**0.547))
    np.testing.assert_allclose([capital.mean(), capital.std(), om.mean(), om.std()], [0, 0.37, 0, 0.47], atol=0.01)
    assert abs(np.corrcoef([capital, om, result.capital_cost.sel(site="b")]) - np.eye(3)).max() < 0.03
    np.testing.assert_allclose(site.lcoe, (site.capital_cost * 0.10095 + site.om_cost) / 48180, rtol=1e-4)


def test_statistics_agree_with_the_stored_trials(lcoe):
    result = lcoe(STUDY + RECORDS)
    band = [result.lcoe_low, result.lcoe_median, result.lcoe_high]
    np.testing.assert_allclose(band, result.lcoe.quantile([0.025, 0.5, 0.975], "trial"), rtol=1e-6)
    np.testing.assert_allclose(result.capital_part + result.om_part, result.lcoe_median, rtol=1e-6)
    np.testing.assert_allclose(result.fleet_median, result.lcoe_median.median("site"))
    expected = ((result.lcoe < result.price) * result.capacity).sum("site").mean("trial")
    np.testing.assert_allclose(result.expected_capacity_below, expected.T, rtol=1e-6)
    np.testing.assert_allclose(result.variance_share.sum("input"), 1, rtol=1e-6)
    assert (result.variance_share.sel(input="generation") > 0).values.tolist() == [False, True, False]
    assert (result.best_family != "none").values.tolist() == [False, True, False]


def test_certain_costs_give_the_supply_curve_solved_by_hand(lcoe):
    result = lcoe(STUDY + CERTAIN + "prices = [110, 100, 10]").sel(interest_rate=0.07)
    site = result.sel(site="a")
    np.testing.assert_allclose([site.lcoe_low, site.lcoe_high], 105.57, atol=0.005)
    np.testing.assert_allclose([site.capital_part, site.om_part], [89.08, 16.49], atol=0.01)
    assert result.supply_lcoe[1] == site.lcoe_median
    assert result.supply_capacity.values.tolist() == [40, 50, 52]
    assert result.supply_generation.values.tolist() == [190_000, 238_180, 245_180]
    assert result.capacity_below.sel(price=[10, 100, 110]).values.tolist() == [0, 40, 50]


def test_every_term_can_be_replaced(lcoe):
    terms = """
    [lcoe]
    interest_rates = [0.06, 0.08, 0.0]
    base_interest_rate = 0.08
    inflation = 0
    debt_share = 1
    tax_rate = 0
    life_years = 25
    currency = "EUR"
    price_year = 2024
    capital = { coefficient = 50, capacity_exponent = 2, head_exponent = 1, log_sd = 0 }
    om = { coefficient = 0 }
    plants.one = { capacity = "2 MW", head = "5 ft", mean_generation = "10 MWh" }
    """
    result = lcoe(terms)
    np.testing.assert_allclose(result.lcoe_median[1:, 0], [9.3679, 4], atol=5e-5)
    assert (result.lcoe.units, result.base_interest_rate) == ("EUR_2024 MWh-1", 0.08)
    charged = lcoe(terms, overrides={"lcoe.interest_rates": [0.08], "lcoe.fixed_charge_rate": 0.2})
    np.testing.assert_allclose(charged.lcoe, 20)


def test_a_sites_own_costs_and_position(lcoe, tmp_path):
    (tmp_path / "sites.csv").write_text(
        "id,capacity_kw,head_m,mean_generation_gwh,capital_cost,om_cost,capital_log_sd,lat_deg,lon_deg\n"
        "own,1000,,4,2000000,50000,0,45.5,-120\n"
        "a,10000,15.24,48.18,,,,,\n"
    )
    result = lcoe(STUDY)
    own = result.sel(site="own")
    assert (own.capital_cost == 2e6).all()
    np.testing.assert_allclose([own.om_cost.median() / 5e4, np.log(own.om_cost).std() / 0.47], 1, atol=0.07)
    np.testing.assert_allclose(result.capital_cost_median[1], 11_489_245 * 10**0.976 * 50**-0.24)
    assert (own.latitude, own.longitude) == (45.5, -120)


def test_a_site_is_unchanged_by_other_sites_and_by_more_trials(lcoe, tmp_path):
    study = STUDY + RECORDS + 'generation_basis = "lifetime"'
    first = lcoe(study, overrides={"lcoe.trials": 30})
    heading, *rows = SITES.splitlines()
    (tmp_path / "sites.csv").write_text("\n".join([heading, "z,1,10,3000", *reversed(rows)]))
    xr.testing.assert_equal(first.lcoe, lcoe(study).lcoe.sel(site=first.site, trial=first.trial))
    assert not np.array_equal(first.lcoe, lcoe(study, seed=4, overrides={"lcoe.trials": 30}).lcoe)


def test_results_do_not_depend_on_chunks(run_study):
    study = FLOW_STUDY + STUDY.replace("seed = 3", "").replace("1000", "9") + RECORDS + PLANT
    study += '[lcoe.plants.small]\nhead = "5 m"\ninflows = ["lower"]'
    assert_same_values(run_study(study), run_study(study, overrides={"chunk_size": 2}))


def test_a_lifetime_of_years_narrows_the_spread_as_theory_says(lcoe):
    one, life = (
        lcoe(STUDY + RECORDS, overrides={"lcoe.generation_basis": basis}).generation.sel(site="b")
        for basis in ("one_year", "lifetime")
    )
    weights = (1.102 / 1.028) ** -np.arange(1, 41)
    assert life.mean() == pytest.approx(one.mean().item(), rel=0.02)
    assert life.std() / one.std() == pytest.approx(np.linalg.norm(weights) / weights.sum(), rel=0.1)


def test_trials_without_energy_are_infinite_and_counted(lcoe, tmp_path):
    years = pd.read_csv(tmp_path / "years.csv")
    years.loc[:2, "generation_mwh"] = 0
    years.to_csv(tmp_path / "years.csv", index=False)
    (tmp_path / "sites.csv").write_text(SITES.replace("48180", "0"))
    result = lcoe(STUDY + RECORDS)
    counts = result.trials_without_energy.values
    assert counts.tolist() == [1000, pytest.approx(1000 * 3 / 19, abs=35), 0]
    np.testing.assert_array_equal(np.isinf(result.lcoe).sum("trial"), [counts] * 3)
    assert np.isinf(result.lcoe_high[0]).values.tolist() == [True, True, False]
    assert np.isinf(result.lcoe_median[0]).values.tolist() == [True, False, False]
    assert not any(result[name].isnull().any() for name in result.data_vars if name != "fit_distance")
    assert any(f"{counts.sum():,} trials have no energy" in warning for warning in result.warnings)


@pytest.mark.parametrize("step", ["D", "MS"])
def test_a_flow_record_sizes_the_plant_and_gives_its_energy(lcoe, tmp_path, step):
    flows = made_up_flows().resample(step).mean()
    pd.DataFrame({"upper_m3s": flows.upper, "lower": flows.lower["1995":]}).to_csv(tmp_path / "flows.csv")
    plants = 'plants.upper.head = "50 m"\nplants.mill = { head = "50 m", flow_column = "lower", capacity = "1 MW" }'
    result = lcoe("seed = 1\n[lcoe]\ntrials = 5000\nefficiency = 0.9\n" + FLOWS + plants)
    design_flow = flows.upper.quantile(0.7)
    np.testing.assert_allclose(result.capacity, [0.44145 * design_flow, 1])
    yearly = (flows.upper.clip(upper=design_flow) * 0.44145 * 8760).resample("YS").mean()
    upper = result.generation.sel(site="upper")
    assert upper.mean() == pytest.approx(yearly.mean(), rel=0.015)
    assert upper.std() == pytest.approx(yearly.std(), rel=0.15)
    assert (result.generation.sel(site="mill") == 8760).all()


@pytest.mark.parametrize("step", ["D", "MS"])
def test_trial_i_uses_trajectory_i(run_study, tmp_path, step):
    flows = made_up_flows(start="1989-10-01").resample(step).mean()
    flows.to_csv(tmp_path / "flows.csv")
    section = '[lcoe]\ntrials = 20\nefficiency = 0.9\nlife_years = 3\ngeneration_basis = "lifetime"\n'
    tree = run_study(FLOW_STUDY + "year_start_month = 10\n" + section + PLANT)
    result, design_flow = tree["lcoe"], flows.sum(axis=1).quantile(0.7)
    flow = tree["streamflow/flow"].sum("site").to_pandas().T.reindex(pd.date_range("2025-10", "2029-09-30")).ffill()
    yearly = (flow.clip(upper=design_flow) * 0.44145 * 8760).resample("YS-OCT").mean().to_numpy().T
    weights = (1.102 / 1.028) ** -np.arange(1, 4)
    np.testing.assert_allclose(result["capacity"], 0.44145 * design_flow)
    np.testing.assert_allclose(result["yearly_generation"][0, :12], yearly, rtol=1e-5)
    np.testing.assert_allclose(result["generation"][0, :12], yearly[:, :3] @ weights / weights.sum(), rtol=1e-5)


def test_one_year_on_the_ensemble_is_any_year_of_the_trials_trajectory(lcoe):
    few, many = (lcoe(FLOW_STUDY + f"[lcoe]\ntrials = {trials}\n" + PLANT) for trials in (7, 60))
    chosen = many.yearly_generation[0] == many.generation[0]
    assert chosen.any("year").all()
    assert chosen.any("trial").all()
    xr.testing.assert_equal(few.lcoe, many.lcoe[..., :7])


def test_a_drier_climate_raises_the_cost_of_the_same_plant_in_every_trial(lcoe):
    study = FLOW_STUDY + "[lcoe]\ntrials = 20\n" + PLANT
    today, drier = lcoe(study), lcoe(study, overrides={"streamflow.what_if.volume_change": -0.2})
    xr.testing.assert_equal(today.capital_cost, drier.capital_cost)
    assert (drier.lcoe >= today.lcoe).all()
    assert 1.05 < (drier.lcoe / today.lcoe).mean() <= 1.25


def test_what_is_left_out_is_reported(lcoe, tmp_path):
    with (tmp_path / "years.csv").open("a") as file:
        file.write("b,2009,\nbb,1990,5\n")
    study = FLOW_STUDY + STUDY.replace("seed = 3", "") + RECORDS + 'generation_basis = "lifetime"\n' + PLANT
    warnings = " ".join(lcoe(study).warnings)
    for words in (
        "has that id: 'bb'",
        "without a value (1)",
        "as certain: 'a', '007'",
        "4 years stand for a life of 40",
    ):
        assert words in warnings


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.07,", "7,", r"lcoe.interest_rates\[1\]: rates are fractions. Write 0.07 for 7%"),
        ("trials", "inflation = 2.8\ntrials", "lcoe.inflation: .*Write 0.028"),
        ("trials", "inflation = 0.9\ntrials", "capital would cost nothing"),
        ("trials", "tax_rate = 1\ntrials", "lcoe.tax_rate: .*below 1"),
        ("trials", "capital.log_sd = 37\ntrials", "lcoe.capital.log_sd: .*Write 0.37"),
        ("trials", "fixed_charge_rate = 0.1\ntrials", "interest changes nothing"),
        ("trials", "base_interest_rate = 0.1\ntrials", "not among interest_rates"),
        ("trials", "price_year = 2025\ntrials", "is in 2014 USD.*lcoe.capital.coefficient"),
        ("0.09", "0.05", "0.05 is listed twice"),
        ("trials", 'plants.p.head = "0 m"\ntrials', "lcoe.plants.p.head: .*above zero"),
        ("trials", 'plants.a.head = "5 m"\ntrials', "lcoe.plants.a: .*used twice"),
        ("trials", 'plants.p.head = "5 m"\ntrials', "lcoe.plants.p: .*no generation"),
        ("trials", 'plants.p = { head = "5 m", inflows = ["x"] }\ntrials', r"Add a \[streamflow\]"),
        ("trials", 'plants.p.flow_column = "upper"\ntrials', "Add lcoe.flows"),
        ("trials", FLOWS + 'plants.p.flow_column = "uper"\ntrials', "lcoe.plants.p: .*Did you mean 'upper'"),
        ("trials", FLOWS + 'plants.p.flow_column = "upper"\ntrials', "a flow but no head"),
        ("trials", FLOWS + "trials", "flows.csv.*none of 'lower', 'upper' is a site's id"),
        ('sites = { path = "sites.csv" }', "", "there are no sites"),
    ],
)
def test_a_wrong_study_is_refused(run_study, tmp_path, old, new, words):
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(STUDY.replace(old, new))
    assert not list(tmp_path.glob("*.zarr*"))


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("sites.csv", "2,12", "2,0", r"sites.csv \(lcoe.sites\), line 3: site 'b': the head is 0 m"),
        ("sites.csv", "2,12", "2,", "line 3: site 'b': the cost equation needs a head"),
        ("sites.csv", "2,12", "-2,12", "line 3: site 'b': the capacity is -2 MW"),
        ("sites.csv", "2,12", ",12", "line 3: site 'b': it has no capacity"),
        ("sites.csv", "48180", "48180000", "line 2: .*more than 10 MW can make"),
        ("sites.csv", "48180", "-1", "line 2: .*mean_generation is -1"),
        ("sites.csv", "007", "a", "line 4: .*used twice"),
        ("sites.csv", "007", "", "line 4: the id is empty"),
        ("sites.csv", "id,", "code,", "no column 'id'"),
        ("years.csv", "1991", "1990", "years.csv.*line 3: .*1990 is given twice"),
        ("years.csv", "_mwh", "_gwh", "years.csv.*line 2: .*more than 2 MW can make.*18 more"),
        ("years.csv", "b,2008", "a,2008", "'a' has too few whole years to fit"),
    ],
)
def test_a_wrong_table_is_refused(run_study, tmp_path, file, old, new, words):
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(STUDY + RECORDS)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("p,5,upper + lowr", "line 2: .*Did you mean 'lower'"),
        ("p,5,upper+upper", "line 2: .*listed twice"),
        ("b,5,upper", "line 2: .*several sources"),
        ("p,5,dry", "line 2: .*dry at the design exceedance"),
    ],
)
def test_wrong_inflows_are_refused(run_study, tmp_path, row, words):
    made_up_flows().assign(dry=0.0).to_csv(tmp_path / "flows.csv")
    (tmp_path / "sites.csv").write_text(f"id,head_m,inflows\n{row}\n")
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(FLOW_STUDY + STUDY.replace("seed = 3", "") + (RECORDS if row.startswith("b") else ""))


def test_the_real_dams_respond_to_interest_as_in_the_paper(data, tmp_path):
    result = hydroflow.run("npd", tmp_path / "npd.zarr", data=data, workers=0, prefect=False)["lcoe"].to_dataset()
    assert result.lcoe.shape == (3, 296, 1000)
    low, base, high = result.fleet_median.values
    assert -0.09 < low / base - 1 < -0.07
    assert 0.08 < high / base - 1 < 0.10
    assert (result.generation <= result.capacity * 8760 * (1 + 1e-6)).all()
    record = pd.read_csv(data / "sites/DERIVED_npd_generation_1990_2008.csv").groupby("nid_id").generation_mwh.mean()
    assert (result.mean_generation.to_pandas() / record - 1).abs().median() < 0.01


def test_a_year_of_negative_net_generation_counts_as_none(lcoe, tmp_path):
    years, found = pd.read_csv(tmp_path / "years.csv"), []
    for energy in (0, -120):
        years.loc[3, "generation_mwh"] = energy
        years.to_csv(tmp_path / "years.csv", index=False)
        found.append(lcoe(STUDY + RECORDS))
    xr.testing.assert_equal(found[0].lcoe, found[1].lcoe)
    assert any("negative net generation (1)" in warning for warning in found[1].attrs["warnings"])
