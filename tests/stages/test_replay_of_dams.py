"""Observations that each dam has in files of its own."""

import numpy as np
import pandas as pd
import pytest

import hydroflow
from hydroflow.queries.findings import headlines

DAYS = pd.date_range("2001", "2002-12-31", name="date")
# Without inflow, each lake sinks 1 cm a day from 110 m.
LAKE = {"full_storage": "864 hm3", "forebay": [["0 hm3", "100 m"], ["864 hm3", "110 m"]], "seepage": "10 m3/s"}
AT_END = pd.DataFrame({"gauge": 110 - 0.01 * np.arange(1, len(DAYS) + 1)}, DAYS)


def study_of(replay):
    lake = LAKE | {"initial_storage": "100%"}
    inflow = {"table": pd.DataFrame({"east": 0.0, "west": 0.0}, DAYS), "unit": "m3/s"}
    return {"seed": 1, "reservoirs": {"inflow": inflow, "dams": {"east": lake, "west": lake}}, "replay": replay}


def level(table):
    return {"level": {"table": table, "unit": "m"}}


@pytest.mark.parametrize("step", ["D", "MS"])
def test_a_level_read_at_the_start_is_that_of_the_eve(tmp_path, step):
    mornings = (AT_END + 0.01).asfreq(step)
    dams = {"east": level(AT_END - 0.5), "west": level(mornings - 0.2) | {"read_at": "start"}}
    tree = hydroflow.run(study_of({"dams": dams}), tmp_path / "run.zarr", workers=0, prefect=False, report=False)
    errors = {each.case: each.value for each in headlines(tree, "replay") if each.key == "level_error"}
    assert errors == pytest.approx({"east": 0.5, "west": 0.2}, abs=1e-3)
    assert tree["replay/worst_level_error"].values.ravel() == pytest.approx([0.5, 0.2], abs=1e-3)
    assert tree["replay/storage_error"].values.ravel() == pytest.approx([0.05, 0.02], abs=1e-4)
    assert tree["replay/observed_level"].sel(time="2001-01-31").values == pytest.approx([109.19, 109.49])


@pytest.mark.parametrize(
    ("replay", "words"),
    [
        ({"dams": {"est": level(AT_END)}}, "replay.dams.est: there is no dam 'est'"),
        (level(AT_END.set_axis(["east"], axis=1)) | {"dams": {"east": level(AT_END)}}, "has this dam too"),
        ({"dams": {"east": level(AT_END.shift(5000, freq="D"))}}, "no daily level at east was observed"),
    ],
)
def test_observations_that_cannot_be_scored_are_refused(replay, words):
    with pytest.raises(hydroflow.InputError, match=words):
        hydroflow.prepare(study_of(replay))
