import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import FLOW_STUDY, assert_same_values, made_up_flows

import hydroflow
from hydroflow.study.loading import load_study, parse_setting, validate

ANGARA = 'extends = "angara"\ndesign = false\n'
SOURCES = """
capex = [{ low = 35000, high = 40000, weight = 0.5 }, { low = 44000, high = 56000, weight = 0.5 }]
discount_rate = [{ low = 0.06, high = 0.09, weight = 0.3 }, { low = 0.08, high = 0.12, weight = 0.7 }]
"""
PLAIN = """
[feasibility]
capex = 1000
construction = 1
life = 5
energy = "10 MWh"
tariff = 40
discount_rate = 0.1
"""
CHAINED = (
    FLOW_STUDY
    + """
[design]
sites = ["upper"]
operating_levels = ["50 m"]
design_discharges = ["100 m3/s", "300 m3/s"]
tailwater = "0 m"
economics = { powerhouse_factor = 1e6, construction = 1, life = 4, tariff = 10, discount_rates = [0.05] }

[feasibility]
design_discharge = "300 m3/s"
capex_factor = [{ low = 0.9, high = 1.0, weight = 0.25 }, { low = 0.7, high = 1.3, weight = 0.75 }]
construction = 1
life = 6
tariff = 7.5
discount_rate = 0.05
debt_share = 0.5
loan_rate = 0.0
loan_years = 5
"""
)


@pytest.fixture(autouse=True)
def record(tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")


@pytest.fixture(scope="module")
def angara(tmp_path_factory):
    out = tmp_path_factory.mktemp("angara") / "angara.zarr"
    tree = hydroflow.run("angara", out=out, workers=0, prefect=False, overrides={"design": False})
    return tree["feasibility"].to_dataset().compute()


def feasibility(tree):
    return tree["feasibility"].to_dataset().compute()


def test_angara_matches_the_96_published_values(angara, reference):
    keys = ["corner_capex", "corner_construction", "corner_tariff", "corner_discount_rate"]
    ours = angara["corner_npv"].to_dataframe().set_index(keys)["corner_npv"]
    published = pd.read_csv(reference / "angara_npv.csv")
    assert len(ours) == len(published) == 96
    for *inputs, npv in published.itertuples(index=False):
        assert ours[tuple(inputs)] == pytest.approx(npv, abs=20)


def test_angara_matches_table_9(angara):
    assert (angara["loss_belief"].item(), angara["loss_plausibility"].item()) == (0, 0.85)
    assert angara["mass"].values == pytest.approx([0.15, 0.15, 0.175, 0.175, 0.175, 0.175])
    assert angara["npv_lower"].values == pytest.approx([3143, -9206, -4701, -15426, -8664, -18473], abs=20)
    assert angara["npv_upper"].values == pytest.approx([66521, 58108, 43094, 35493, 27417, 20488], abs=20)
    assert angara["bcr_lower"].values == pytest.approx([1.10, 0.79, 0.82, 0.59, 0.63, 0.45], abs=0.006)
    assert angara["bcr_upper"].values == pytest.approx([3.03, 2.41, 2.46, 1.96, 2.02, 1.61], abs=0.006)
    assert angara["irr_lower"].values[:2] == pytest.approx([0.0997, 0.0670], abs=1e-4)
    assert angara["irr_upper"].values[:2] == pytest.approx([0.1849, 0.1544], abs=1e-4)
    assert angara["npv_lower"].attrs["units"] == "1e6 RUR_2010"


def test_angara_names_its_critical_combination_and_most_telling_input(angara):
    verdict, _, critical, narrowing = angara.attrs["tables"]
    assert verdict["rows"][0][1] == "undecided"
    assert critical["rows"][0][0] == "capex 56000, construction short, tariff downside, discount_rate 0.15"
    assert narrowing["rows"][0][0] == "tariff"


def test_the_stored_cash_flow_adds_up_to_the_stored_npv(angara):
    worst = angara["cash_flow"].sel(case="worst")
    net = worst.sel(item=["capital", "operating_cost", "revenue"]).sum("item").values
    assert (net / 1.15 ** np.arange(1, 31)).sum() == pytest.approx(angara["npv_lower"].min().item())
    assert worst.sel(item="cumulative_discounted")[-1].item() == pytest.approx(angara["npv"].sel(case="worst").item())


def test_sources_replace_those_of_angara_in_a_file_and_by_setting(run_study):
    in_file = run_study(ANGARA + "[feasibility]" + SOURCES)
    settings = dict(parse_setting(f"feasibility.{line}") for line in SOURCES.strip().splitlines())
    assert_same_values(in_file, run_study(ANGARA, overrides=settings))
    assert feasibility(in_file)["mass"].values == pytest.approx([0.15, 0.15, 0.35, 0.35])


def test_a_stored_study_loads_again(tmp_path):
    (tmp_path / "chained.toml").write_text(CHAINED)
    for name in ("angara", "catalog:systems/demo-appraisal.toml", str(tmp_path / "chained.toml")):
        study = load_study(name).study
        assert validate(study.model_dump(mode="json", exclude_none=True), name) == study


def test_plain_numbers_give_one_focal_element(run_study):
    found = feasibility(run_study(PLAIN))
    assert found["npv_lower"].values == found["npv_upper"].values == pytest.approx([243.587], abs=1e-3)
    assert found["break_even_tariff"].sel(case="central").item() == pytest.approx(100 / 3.169865)
    assert found.attrs["tables"][0]["rows"][0][1] == "accept"


def test_every_count_of_years_in_an_interval_is_tried(run_study):
    # Years 2 and 3 earn and the later ones lose, so the best life lies between the ends.
    prices = {"fading": {"years": [3, 4], "prices": [100, 0]}}
    keys = {"life": {"low": 2, "high": 5}, "tariff": "fading", "price_paths": prices, "om_cost": 100}
    found = feasibility(run_study(PLAIN, overrides={f"feasibility.{key}": value for key, value in keys.items()}))
    assert found["npv_upper"].item() == pytest.approx(-1000 / 1.1 + 900 / 1.1**2 + 900 / 1.1**3)


@pytest.mark.parametrize(
    ("keys", "flag", "cell"),
    [
        ({"capex": 100, "tariff": 23, "life": 3, "decommissioning": 362}, "irr_ambiguous", "20.0, the highest of 2"),
        ({"tariff": 0, "om_cost": 1}, "irr_undefined", "none"),
    ],
)
def test_several_or_no_irrs_are_flagged(run_study, keys, flag, cell):
    found = feasibility(run_study(PLAIN, overrides={f"feasibility.{key}": value for key, value in keys.items()}))
    assert found[flag].item() == 1
    assert found.attrs["tables"][1]["rows"][1][1] == cell
    assert "1 of the 1 cash flows" in found.attrs["warnings"][0]


def test_the_ensemble_and_the_sources_make_one_probability_box(run_study):
    tree = run_study(CHAINED)
    found, plant = feasibility(tree), tree["design"].to_dataset().compute().sel(design_discharge=300).squeeze()
    revenue, capex = 7.5 * plant["annual_energy"].values[:, [1, 2, 3, 3, 2]], plant["capex"].item()
    worth = (revenue / 1.05 ** np.arange(2, 7)).sum(axis=1)
    lower, upper = (worth[:, None] - np.array(ends) * capex / 1.05 for ends in ([1.0, 1.3], [0.9, 0.7]))
    np.testing.assert_allclose(found["trajectory_npv_lower"], lower, atol=10)
    np.testing.assert_allclose(found["trajectory_npv_upper"], upper, atol=10)
    belief, plausibility = ((end < 0).mean(axis=0) @ [0.25, 0.75] for end in (upper, lower))
    assert 0 < belief < plausibility < 1
    assert (found["loss_belief"].item(), found["loss_plausibility"].item()) == pytest.approx((belief, plausibility))
    np.testing.assert_allclose(found["npv_lower"], lower.mean(axis=0), atol=10)
    np.testing.assert_allclose(found["trajectory_dscr"], revenue.min(axis=1) / (0.9875 * capex / 10), rtol=1e-6)
    assert "Set years = 6" in found.attrs["warnings"][0]
    generation = found["generation"].sel(case="central", year=2028).item()
    assert generation == pytest.approx(plant["annual_energy"].sel(year=2028).mean().item(), rel=1e-6)


def test_a_trajectory_depends_on_neither_chunks_nor_the_size_of_the_ensemble(run_study):
    study = CHAINED.replace("discount_rate = 0.05", "discount_rate = { low = 0.02, high = 0.9 }")
    whole, chunked = run_study(study), run_study(study, overrides={"chunk_size": 5})
    assert_same_values(whole, chunked)
    name = "feasibility/trajectory_npv_lower"
    np.testing.assert_array_equal(run_study(study, trajectories=3)[name], whole[name][:3])


def test_a_drier_river_lowers_the_worth_of_the_demo_plant(run_study, tmp_path):
    made_up_flows(sites=["dworshak"]).to_csv(tmp_path / "flows.csv")
    study = 'extends = "catalog:systems/demo-appraisal.toml"' + FLOW_STUDY
    wet, dry = (feasibility(run_study(study, overrides={"streamflow.what_if.volume_change": c})) for c in (0.0, -0.4))
    assert (dry["trajectory_npv_upper"] < wet["trajectory_npv_upper"]).all()
    assert dry["loss_plausibility"] > wet["loss_plausibility"]


def test_a_project_takes_the_mean_energy_of_a_design_on_a_record(run_study):
    tree = run_study(CHAINED, overrides={"design.flows": "record"})
    assert "trajectory" not in tree["feasibility"].dims
    np.testing.assert_allclose(tree["feasibility/generation"][:, 1:], tree["design/energy"].values[0, 1])


def test_too_many_combinations_are_refused_before_any_work(run_study, tmp_path):
    sources = [{"low": 0.01 * n, "high": 0.01 * n + 0.1} for n in range(1, 11)]
    keys = ["capex_factor", "energy_factor", "om_share", "discount_rate"]
    overrides = dict(zip((f"feasibility.{key}" for key in keys), itertools.repeat(sources)))
    with pytest.raises(hydroflow.InputError, match=r"160,000 combinations .* limit is 100,000"):
        run_study(PLAIN, overrides=overrides)
    del overrides["feasibility.om_share"]
    with pytest.raises(hydroflow.InputError, match="at most 2,500 trajectories"):
        run_study(CHAINED, overrides=overrides, trajectories=3000)
    assert not list(tmp_path.glob("*.zarr*"))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("capex=[{low=1,high=2,weight=0.5},{low=3,high=4,weight=0.4}]", "capex: the weights add up to 0.9"),
        ("capex=[{low=1,high=2,weight=1},{low=3,high=4}]", "capex: only some sources have a weight"),
        ("capex=[{low=1,high=2},{low=4,high=3}]", r"capex\[1\]: low \(4\) is above high \(3\)"),
        ("capex=[{low=1,hihg=2}]", r"capex\[0\].hihg: unknown key. Did you mean 'high'"),
        ("capex=[{low=1}]", r"capex\[0\]: give either"),
        ("capex=[1,2]", "capex: a list holds one table for each source"),
        ("capex=[]", "capex: the list is empty"),
        ("capex=0", "capex: .*greater than 0"),
        ("capex=design", r"capex: give a value, or add a \[design\]"),
        ("discount_rate=7", "discount_rate: rates are fractions. Write 0.07 for 7%"),
        ("discount_rate=[{low=0.06,high=7}]", r"discount_rate\[0\].high: rates are fractions"),
        ("discount_rate={low=0.06,high=7}", r"discount_rate.high: rates are fractions"),
        ("energy=7200", "energy: 7200 is not a number with a unit"),
        ("tariff=upsid", "tariff: 'upsid' is not in feasibility.price_paths. Did you mean 'upside'"),
        ('tariff=[{low="downside",high="upside"}]', r"tariff\[0\]: an interval takes numbers"),
        ("schedules.short.spending=[0.5,0.4]", "schedules.short: the shares of `spending` add up to 0.9"),
        ("price_paths.upside.years=[2015,2024,2039]", "price_paths.upside: .*Count its years from 1"),
        ("life=7", "construction: .* take 8 years, but the life is 7"),
        ("ppa_share=0.5", ": `ppa_share` needs `ppa_price`"),
        ('operating_level="127 m"', "operating_level: this has no effect"),
    ],
)
def test_a_mistake_is_named(run_study, setting, words):
    with pytest.raises(hydroflow.InputError, match=rf"feasibility\.?{words}"):
        run_study(ANGARA, overrides=dict([parse_setting(f"feasibility.{setting}")]))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("design_discharge", "200 m3/s", 'design_discharge: .*"100 m3/s", "300 m3/s"'),
        ("amounts_in", "millions", "capex: the design's costs are in 2026 USD, and this section's in million"),
        ("loan_years", 6, "loan_years: the loan runs to year 7"),
    ],
)
def test_a_mistake_in_a_chained_study_is_named(run_study, key, value, words):
    with pytest.raises(hydroflow.InputError, match=rf"feasibility\.{words}"):
        run_study(CHAINED, overrides={f"feasibility.{key}": value})


def test_a_tariff_may_be_negative(run_study):
    found = feasibility(run_study(PLAIN.replace("tariff = 40", "tariff = { low = -5, high = 30 }")))
    annuity = sum(1.1**-year for year in range(2, 6))
    assert found["npv_lower"].item() == pytest.approx(-1000 / 1.1 - 50 * annuity)
    assert found["npv_upper"].item() == pytest.approx(-1000 / 1.1 + 300 * annuity)
