import numpy as np
import pytest
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
from hydroflow.queries.compare import compare

DRIER = {"streamflow.what_if.volume_change": -0.1}


@pytest.fixture
def base(run_study, tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    return run_study(FLOW_STUDY)


def tables(first, second):
    return {table.title: table for table in compare(first, second)}


def means(tree):
    return tree["streamflow/total_flow"].values.mean(axis=1, dtype=float)


def error(values):
    return values.std(ddof=1) / np.sqrt(len(values))


def test_shared_draws_give_paired_errors(base, run_study):
    found = tables(base, run_study(FLOW_STUDY, overrides=DRIER))
    assert found["Settings that differ"].rows == [["streamflow.what_if.volume_change", "0", "-0.1"]]
    mean = means(base).mean()
    expected = [mean, 0.9 * mean, -0.1 * mean, 0.1 * error(means(base))]
    assert found["Ensemble means"].rows[0][1:] == pytest.approx(expected, rel=1e-4)
    changed = {row[0]: row[3] for row in found["Streamflow, all sites together"].rows}
    assert changed["mean annual flow (m3/s): synthetic"] == pytest.approx(-0.1 * mean, rel=1e-4)
    assert not any(name.endswith("observed") for name in changed)


def test_other_seeds_give_unpaired_errors(base, run_study):
    other = run_study(FLOW_STUDY, seed=2, trajectories=7)
    table = tables(base, other)["Ensemble means"]
    assert table.rows[0][4] == pytest.approx(np.hypot(error(means(base)), error(means(other))))
    assert "unpaired" in table.note


def test_a_larger_ensemble_is_paired_on_the_trajectories_that_both_have(base, run_study):
    table = tables(base, run_study(FLOW_STUDY, trajectories=15))["Ensemble means"]
    assert table.rows[0][3:] == [0, 0]
    assert "both have" in table.note


def test_an_edited_input_is_named(base, run_study, tmp_path):
    made_up_flows(seed=1).to_csv(tmp_path / "flows.csv")
    found = tables(base, run_study(FLOW_STUDY))
    assert "Settings that differ" not in found
    assert [row[0] for row in found["Inputs whose contents differ"].rows] == ["streamflow.record"]


def test_a_run_does_not_differ_from_itself(chain_store):
    (table,) = compare(hydroflow.open(chain_store), hydroflow.open(chain_store))
    assert len(table.rows) == 3 + 2 * 9 + 4
    assert {tuple(row[3:]) for row in table.rows} == {(0, 0)}


def test_a_stage_that_one_run_lacks_takes_one_row(chain_store, flow_store):
    rows = tables(hydroflow.open(flow_store), hydroflow.open(chain_store))["Settings that differ"].rows
    assert [row[:2] for row in rows if row[0].startswith("reservoirs")] == [["reservoirs", "(not set)"]]


def test_money_of_two_price_years_is_not_subtracted(run_study):
    study = "seed = 1\nlcoe.trials = 9\nlcoe.plants.a = { capacity = '5 MW', head = '9 m', mean_generation = '20 GWh' }"
    later = run_study(
        study, overrides={"lcoe.price_year": 2020, "lcoe.capital.coefficient": 9e6, "lcoe.om.coefficient": 9e4}
    )
    found = tables(run_study(study), later)
    assert found["Ensemble means"].rows[0][1:] == ["2014 USD/MWh", "2020 USD/MWh", None, None]
    assert all(row[3] is None for row in found["Levelised cost of each site, at 7% interest"].rows)


def test_the_numbers_of_two_trajectories_are_not_subtracted(base, run_study):
    dam = {"full_storage": "300 hm3", "sites": ["upper", "lower"], "release": {"flow": "900 m3/s"}}
    runs = [run_study(FLOW_STUDY, overrides={"seed": seed, "reservoirs.dams.lake": dam}) for seed in (1, 2)]
    changes = {row[0].rpartition(": ")[2]: row[3] for row in tables(*runs)["Critical droughts"].rows}
    assert changes["trajectory"] is None
    assert changes["lacking (hm³)"]
