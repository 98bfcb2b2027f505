"""Environmental flows at a designed plant."""

import numpy as np
import pytest
from headlines import assert_worked_again
from helpers import made_up_flows

import hydroflow

FLOWS = made_up_flows(sites=["river"])
PLANT = {"operating_levels": ["100 m"], "design_discharges": ["120 m3/s"], "tailwater": "0 m"}
RECORD = {"table": FLOWS, "unit": "m3/s"}


def yearly_energy(usable):
    """MWh, from a frame of daily flows."""
    return 24 * 0.8829 * usable.clip(0, 120).groupby(usable.index.year).sum().to_numpy().mean()


@pytest.mark.parametrize(
    ("rule", "kept"),
    [
        ("Q95", lambda flow: flow.quantile(0.05)),
        ("30%", lambda flow: 0.3 * flow),
        (["Q80"] * 12, lambda flow: flow.groupby(flow.index.month).transform("quantile", 0.2)),
        (
            ["10%"] * 6 + ["26.784 hm3/month"] + ["4 m3/s"] * 5,
            lambda flow: np.select([flow.index.month < 7, flow.index.month == 7], [0.1 * flow, 10], 4),
        ),
    ],
)
def test_a_rule_on_the_record_and_its_cost(tmp_path, rule, kept):
    study = {"design": PLANT | {"record": RECORD, "unusable_flow": rule}}
    tree = hydroflow.run(study, tmp_path / "run.zarr", workers=0, prefect=False, report=False)
    made, whole = yearly_energy(FLOWS["river"] - kept(FLOWS["river"])), yearly_energy(FLOWS["river"])
    expected = {"capacity": 120 * 0.8829, "mean_energy": made, "environmental_cost": whole - made}
    assert_worked_again(tree, "design", expected | {"environmental_share": 1 - made / whole}, rel=1e-4)


def test_on_a_drier_ensemble_an_exceedance_is_still_that_of_the_record():
    flows = {"record": RECORD, "what_if": {"volume_change": -0.3}}
    study = {"seed": 1, "trajectories": 3, "years": 4, "streamflow": flows, "design": PLANT | {"unusable_flow": "Q90"}}
    flow, cost = hydroflow.prepare(study).evaluate({}, ["streamflow/flow", "design/mean_environmental_cost"]).values()
    flow = flow.squeeze("site").to_pandas().T.astype(float)
    lost = yearly_energy(flow) - yearly_energy(flow - FLOWS["river"].quantile(0.1))
    assert cost.item() == pytest.approx(lost, rel=1e-3)


@pytest.mark.parametrize(("rule", "words"), [("Q100", "no share of the time"), ("130%", "not between 0% and 100%")])
def test_a_rule_that_cannot_be_is_refused(rule, words):
    with pytest.raises(hydroflow.InputError, match=f"design.unusable_flow: .*{words}"):
        hydroflow.prepare({"design": PLANT | {"record": RECORD, "unusable_flow": rule}})
