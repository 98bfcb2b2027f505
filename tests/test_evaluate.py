"""Variants of a prepared study, held against stored runs."""

import numpy as np
import pytest
from helpers import FLOW_STUDY, made_up_flows

import hydroflow

STUDY = (
    FLOW_STUDY
    + """
[reservoirs.dams.lake]
sites = ["upper", "lower"]
full_storage = "900 hm3"
turbine_flow = "250 m3/s"
head = "40 m"
release = { flow = "90 m3/s" }

[revenue]
price = 50
discount_rate = 0.06
"""
)
RELEASE = "reservoirs.dams.lake.release.flow"
RUN = {"prefect": False, "report": False, "workers": 0}


@pytest.fixture
def study(tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def assert_equal_to_the_run(model, overrides, stored):
    paths = [f"{stage}/{name}" for stage, node in stored.children.items() for name in node.data_vars]
    for path, values in model.evaluate(overrides, paths).items():
        assert (values.dims, values.attrs.get("units")) == (stored[path].dims, stored[path].attrs.get("units")), path
        np.testing.assert_array_equal(values, stored[path].values.tolist(), path)
        for dim in values.indexes:
            assert list(values.indexes[dim]) == list(stored[path].indexes[dim]), path


def test_every_stored_variable_of_the_demo_is_equal(tmp_path):
    size = {"trajectories": 5, "overrides": {"years": 4}}
    change = {"streamflow.what_if.volume_change": -0.1, "chunk_size": 2}
    stored = hydroflow.run("demo", tmp_path / "run.zarr", trajectories=5, overrides={"years": 4} | change, **RUN)
    assert_equal_to_the_run(hydroflow.prepare("demo", **size), change, stored)


@pytest.mark.parametrize("store_daily", [True, False])
def test_a_variant_equals_its_run_whatever_was_tried_before(study, store_daily):
    model = hydroflow.prepare(study, overrides={"store_daily": store_daily})
    for number, change in enumerate([{RELEASE: "140 m3/s"}, {"revenue.price": 70}, {}, {"trajectories": 7}]):
        stored = hydroflow.run(study, study.with_name(f"{number}.zarr"), overrides=change, **RUN)
        assert_equal_to_the_run(model, change, stored)


def test_only_what_a_variant_touches_is_done_again_and_nothing_is_written(study, planned, computed):
    files = sorted(study.parent.iterdir())
    model = hydroflow.prepare(study)
    model.evaluate({}, ["revenue/pv_revenue"])
    planned.clear()
    computed.clear()
    model.evaluate({RELEASE: "140 m3/s"}, ["reservoirs/energy"])
    assert (planned, len(computed)) == (["reservoirs", "revenue"], 1)
    model.evaluate({RELEASE: "140 m3/s", "revenue.price": 70}, ["revenue/pv_revenue"])
    assert (planned[2:], len(computed)) == (["revenue"], 2)
    model.evaluate({}, ["revenue/pv_revenue"])
    assert (len(planned), len(computed)) == (3, 2)
    assert sorted(study.parent.iterdir()) == files


def test_a_study_without_a_seed_keeps_its_draws_and_results_are_the_callers_own(study):
    study.write_text("\n".join(line for line in STUDY.splitlines() if not line.startswith("seed")))
    model = hydroflow.prepare(study)
    first = model.evaluate({}, ["revenue/pv_revenue"])["revenue/pv_revenue"]
    first *= 2
    doubled = model.evaluate({"revenue.price": 100}, ["revenue/pv_revenue"])["revenue/pv_revenue"]
    np.testing.assert_allclose(doubled, first, rtol=1e-6)
    np.testing.assert_array_equal(model.evaluate({}, ["revenue/pv_revenue"])["revenue/pv_revenue"], first / 2)


@pytest.mark.parametrize(
    ("overrides", "result", "words"),
    [
        ({}, "reservoirs/enrgy", "no such result.*energy"),
        ({}, "energy", "STAGE/VARIABLE. This study has streamflow, reservoirs, revenue"),
        ({RELEASE: "9 m"}, "reservoirs/energy", RELEASE),
    ],
)
def test_a_mistake_is_named_and_the_model_goes_on(study, overrides, result, words):
    model = hydroflow.prepare(study)
    with pytest.raises(hydroflow.InputError, match=words):
        model.evaluate(overrides, [result])
    assert model.evaluate({}, ["reservoirs/energy"])["reservoirs/energy"].min() > 0
