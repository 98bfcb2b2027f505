"""Headline figures: their words, and each worked out again."""

import numpy as np
import pandas as pd
import pytest
from climate_inputs import CLIMATE_STUDY, observations, write
from headlines import assert_worked_again
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
import hydroflow.plots
from hydroflow.models.options import with_least_squares
from hydroflow.queries.findings import findings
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
        ((-17.8e6, -13.9e6), "USD_2012", "−USD 17.8 million to −USD 13.9 million"),
        (np.nan, "MW", "not defined"),
    ],
)
def test_a_figure_is_spelled_by_its_unit(value, unit, figure):
    assert Headline("key", "name", value, unit, "", None).figure == figure


def test_a_card_says_what_its_figure_is_in_either_system_of_units():
    found = Finding.of(Headline("low", "lowest flow", 28.3168, "m3 s-1", "in 2030", "higher"), note="It is rare.")
    assert (found.label, found.figure) == ("Lowest flow", "28.3 m³/s")
    assert us_units.finding(found)[:2] == ("1,000 cfs", "The lowest flow is 1,000 cfs, in 2030. It is rare.")


def test_streamflow(flow_store):
    tree = hydroflow.open(flow_store)
    daily, record = tree["streamflow/flow"].sum("site"), tree["streamflow/observed_flow"]
    assert_worked_again(tree, "streamflow", {"mean_flow": daily.mean(), "record_flow": record.mean()}, rel=1e-3)


def test_the_doubt_about_the_long_run_flow(run_study, tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    tree = run_study(FLOW_STUDY + "record_uncertainty = true\n")
    expected = {
        "mean_flow": tree["streamflow/flow"].sum("site").mean(),
        "record_flow": made_up_flows().sum(axis=1).mean(),
        "long_run_flow": tuple(np.percentile(tree["streamflow/own_mean"], [5, 95])),
    }
    assert_worked_again(tree, "streamflow", expected, rel=1e-3)


def score(guess, observed):
    return 1 - ((guess - observed) ** 2).sum() / ((observed - observed.mean()) ** 2).sum()


def test_a_line_of_generation_is_scored_on_the_years_after_its_fit(run_study, tmp_path):
    observed = observations()
    observed.loc[(observed.region == "south") & (observed.year > 2000), "generation_gwh"] *= 0.6
    write(tmp_path, observed)
    tree = run_study('climate = { observed.path = "observed.csv", fit_years = [1971, 2000], longest_window = 1 }')
    rows = []
    for _, region in observed.groupby("region"):
        (x, y), (later_x, later_y) = (
            part[["runoff_mm", "generation_gwh"]].to_numpy().T for part in (region[:30], region[30:])
        )
        left_out = [np.polyval(np.polyfit(np.delete(x, at), np.delete(y, at), 1), x[at]) for at in range(30)]
        fitted, later = (np.polyval(np.polyfit(x, y, 1), each) for each in (x, later_x))
        rows.append([score(fitted, y), score(left_out, y), score(later, later_y), later.sum() / later_y.sum() - 1])
    table = pd.DataFrame(rows, columns=["fitted_r2", "left_out_r2", "later_r2", "later_bias"])
    assert_worked_again(tree, "climate", {key: (column.min(), column.max()) for key, column in table.items()})
    assert findings(tree)[0][1].figure.startswith("−")
    (check,) = (check for check in tree["climate"].attrs["checks"] if check["name"] == "later_skill")
    assert (check["level"], check["figures"]["regions"]) == ("warn", ["south"])


def test_a_change_of_climate(run_study, tmp_path):
    write(tmp_path)
    tree = run_study(CLIMATE_STUDY)
    made = tree["climate/generation"].compute()
    change = made.sel(year=slice(2026, 2029)).mean("year") / made.sel(year=slice(1971, 2000)).mean("year") - 1
    ends = {"generation_change": change.median("member"), "generation_change_range": change}
    assert_worked_again(tree, "climate", {key: (each.min(), each.max()) for key, each in ends.items()}, rel=1e-4)


def test_the_cost_of_power(chain_store, awkward_store):
    one, two = hydroflow.open(chain_store), hydroflow.open(awkward_store)
    trials = one["lcoe/lcoe"].sel(interest_rate=0.07).values
    expected = {"median_cost": np.median(trials), "cost_range": tuple(np.percentile(trials, [2.5, 97.5]))}
    assert_worked_again(one, "lcoe", expected)
    medians = two["lcoe/lcoe"].sel(interest_rate=0.07).compute().median("trial")
    assert_worked_again(two, "lcoe", {"median_cost": medians.mean(), "least_cost": medians.min(), "capacity": 10})


def test_the_plant(chain_store):
    """The demo's terms: three years of building, 80 a MWh and running costs of 1.5%, over 40 years at 6%."""
    tree = hydroflow.open(chain_store)
    design = tree["design"].to_dataset().compute()
    yearly, capex = design["annual_energy"].astype(float).mean("trajectory").values, design["capex"].values
    energy = yearly[[0, 1, 2, 3, 3, 2, 1, 0] * 5]
    net = np.concatenate([[-capex / 3] * 3, 80e-6 * energy[3:] - 0.015 * capex])
    npv = np.tensordot(1.06 ** -np.arange(1, 41), net, 1)
    own, best = (1, 2), np.unravel_index(npv.argmax(), npv.shape)
    expected = {"discount_rate": 0.06, "capacity": design["capacity"][own], "mean_energy": yearly.mean(axis=0)[own]}
    expected |= {"npv": npv[own], "best_capacity": design["capacity"][best], "gain_of_best": npv[best] - npv[own]}
    assert_worked_again(tree, "design", expected, rel=1e-3)


def test_when_to_build(chain_store):
    tree = hydroflow.open(chain_store)
    grid, rate = tree["oversupply"].to_dataset().compute(), tree.attrs["study"]["oversupply"]["discount_rate"]
    factors, cases = (1 + rate) ** -np.arange(1, 5), []
    for name in tree["options/investment"].values:
        built = grid.sel(scenario=name)
        plain = grid.isel(scenario=int(built["baseline"]))
        charge = tree.attrs["study"]["oversupply"]["mitigations"][built["mitigation"].item()]["cost"] / factors.sum()
        gains = ((plain["loss"] - built["loss"]).values - charge) * factors
        npv = np.array([gains[:, year:].sum(axis=1) for year in range(4)])
        seen = np.array([plain["wind_capacity"], grid["price"], plain["loss"]]).transpose(2, 0, 1)
        rule = with_least_squares(np.stack([0 * npv, -npv], axis=1), np.concatenate([0 * seen[:1], seen[:3]]))
        cases.append(
            {
                "npv_waiting": -rule.cost.mean(),
                "npv_now": npv[0].mean(),
                "npv_fixed_plan": max(npv.mean(axis=1).max(), 0),
                "chance_built": rule.choice.mean(),
                "build_year": 2033 + np.quantile([*rule.date[rule.choice > 0]] or [0], 0.5, method="inverted_cdf"),
            }
        )
    assert_worked_again(tree, "options", max(cases, key=lambda case: case["npv_waiting"]), rel=1e-4)


def test_the_freedom_to_wait_is_not_credited_with_what_a_fixed_plan_earns(run_study):
    """Diesel costs ten times the price of oil a MWh, and the dam 25. Nothing is discounted."""
    tree = run_study("""
        seed = 1
        trajectories = 300
        years = 4
        [options]
        discount_rate = 0.0
        price_year = 2026
        existing = { diesel = 1 }
        alternatives.dam = { dam = 1 }
        prices.oil = { initial = 1.5, drift = 0.25, volatility = 0.4 }
        plants.dam = { output = "2 MW", capacity_factor = 0.5, annual_capital_cost = 219000 }
        plants.diesel = { output = "1 MW", capacity_factor = 1, fuel = "oil", heat_rate_btu_per_kwh = 10000 }
    """)
    diesel, chosen = 10 * tree["options/price"].values[..., 0], tree["options/chosen_year"].values - 2026
    cost = np.array([(diesel[:, :wait].sum(axis=1) + 25 * (4 - wait)) / 4 for wait in range(4)])
    free, fixed = cost[chosen, np.arange(300)].mean(), cost.mean(axis=1).min()
    expected = {"value_of_freedom": fixed - free, "fixed_plan_value": 25 - fixed, "value_of_waiting": 25 - free}
    assert_worked_again(tree, "options", expected | {"commonest_choice": np.bincount(chosen).max() / 300}, rel=1e-4)
    assert 0 < fixed - free < 25 - fixed
    assert findings(tree)[0][1].figure == f"USD {fixed - free:.3g}/MWh"


def test_a_replay(run_study, tmp_path):
    flows = made_up_flows(years=4)
    flows.to_csv(tmp_path / "flows.csv")
    seen = (flows * [1.25, 1.1]).resample("MS").mean()
    seen.to_csv(tmp_path / "outflow.csv")
    tree = run_study("""
        reservoirs = { inflow = { path = "flows.csv", unit = "m3/s" }, dams = { upper = {}, lower = {} } }
        replay.outflow = { path = "outflow.csv", unit = "m3/s" }
    """)
    model = tree["replay/outflow"].to_pandas().resample("MS").mean()
    other_years = (seen.groupby(seen.index.month).transform("sum") - seen) / 3
    own, rival = score(model, seen), score(other_years, seen)
    weakest = (own - rival).idxmin()
    expected = {"weakest_score": own[weakest], "rival_score": rival[weakest], "series_beaten": (own > rival).mean()}
    assert_worked_again(tree, "replay", expected | {"worst_bias": -0.2}, rel=1e-4)
    with pytest.raises(hydroflow.InputError, match="no wind to curtail"):
        hydroflow.plots.replayed_curtailment(tree)


def test_replayed_curtailment(run_study):
    study = """
        extends = ["catalog:systems/columbia.toml", "catalog:systems/bpa-stand-ins.toml"]
        trajectories = 1
        years = 1
        reservoirs.usable_turbine_share = 0.9
    """
    spells = [{"first": f"{year - 1}-10-01", "last": f"{year}-09-30", "energy": "5 GWh"} for year in (2011, 2012)]
    tree = run_study(study, overrides={"replay": {"curtailment": {"2012": "5 GWh"}, "curtailment_periods": spells}})
    made = tree["replay/curtailment"].sel(year=[2011, 2012]).values
    timing = made.clip(max=5000).sum() / max(made.sum(), 10_000)
    assert made[1] > 0
    assert_worked_again(tree, "replay", {("curtailment_bias", "all"): made[1] / 5000 - 1, "curtailment_timing": timing})
    tree = run_study(study, overrides={"replay.curtailment": {"2012": "0 GWh"}})
    assert_worked_again(tree, "replay", {("false_curtailment", "all"): made[1]})


def test_the_flow_of_part_of_a_year(run_study, tmp_path):
    flows = made_up_flows()
    flows.to_csv(tmp_path / "flows.csv")
    traces = pd.concat(
        {name: flows["1995-04":"1995-06"] * size for name, size in (("dry", 0.5), ("wet", 2))}, names=["trace"]
    )
    traces.to_csv(tmp_path / "traces.csv")
    tree = run_study(
        FLOW_STUDY + 'traces = { path = "traces.csv", unit = "m3/s" }',
        trajectories=2,
        overrides={"start_year": 1995, "years": 1},
    )
    normal = flows[flows.index.month.isin([4, 5, 6])].sum(axis=1).mean()
    assert_worked_again(tree, "streamflow", {"mean_flow": traces.sum(axis=1).mean(), "record_flow": normal}, rel=1e-4)
