"""A study as a mapping, with NumPy's numbers, paths, and inputs held in memory."""

import copy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import made_up_flows

import hydroflow
from hydroflow import InputError
from hydroflow.readers import Inputs
from hydroflow.study.loading import load_study
from hydroflow.study.source import Source

FLOWS = made_up_flows()
SIZES = {"seed": 1, "trajectories": 3, "years": 2}


def study_of(record):
    return SIZES | {"streamflow": {"record": record}}


def read(table, **keys):
    """The series of `table`, and its hash."""
    inputs = Inputs(".", lambda check: None)
    return inputs.series("record", Source.model_validate({"table": table, **keys}), "flow"), inputs.hashes["record"]


def test_a_mapping_with_a_frame_gives_the_numbers_of_the_files(tmp_path):
    FLOWS.to_csv(tmp_path / "flows.csv")
    from_file = hydroflow.lazy(study_of({"path": tmp_path / "flows.csv", "unit": "m3/s"}))
    held = study_of({"table": FLOWS, "unit": "m3/s"})
    result = hydroflow.run(held, tmp_path / "a.zarr", workers=0, prefect=False, report=False)
    xr.testing.assert_equal(result["streamflow/flow"].compute(), from_file["streamflow/flow"].compute())
    assert result.attrs["study"]["streamflow"]["record"] == {"path": "memory:table", "unit": "m3/s"}
    with pytest.raises(InputError, match="was an object in Python"):
        hydroflow.lazy(result.attrs["study"])


@pytest.mark.parametrize(
    "table",
    [
        FLOWS.upper,
        FLOWS.rename_axis(None),
        FLOWS.reset_index(),
        FLOWS.reset_index().set_axis(np.arange(len(FLOWS)) + 1500),
        FLOWS.to_period("D"),
        FLOWS.set_axis(FLOWS.index.strftime("%Y-%m-%d")).rename_axis(None),
        FLOWS.set_axis(FLOWS.index.date),
        FLOWS.tz_localize("Asia/Tokyo"),
        FLOWS.astype("Float64"),
        FLOWS.rename_axis(columns="site").stack().rename("flow"),
        FLOWS.to_xarray(),
        FLOWS.to_xarray().upper.chunk(date=500),
        FLOWS.to_xarray().to_dataarray("site"),
    ],
    ids=lambda table: type(table).__name__,
)
def test_the_usual_shapes_of_a_record_are_read_alike(table):
    upper = read(table, unit="m3/s")[0]["upper"]
    assert list(upper.index) == list(FLOWS.index)
    np.testing.assert_array_equal(upper, FLOWS.upper)


def test_an_index_of_years_dates_the_rows():
    series = read(pd.Series([5.0, 6.0, 7.0], [2001, 2002, 2003]), unit="m3/s")[0]
    assert list(series.index.year) == [2001, 2002, 2003]


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.to_xarray])
def test_the_hash_follows_the_content(convert):
    nudged = FLOWS.copy()
    nudged.iloc[100, 1] += 1e-9
    others = [nudged, FLOWS.rename(columns={"upper": "top"}), FLOWS.shift(1, freq="D"), FLOWS[["lower", "upper"]]]
    hashes = [read(convert(table), unit="m3/s")[1] for table in (FLOWS, FLOWS.copy(), *others)]
    assert hashes[0] == hashes[1]
    assert len(set(hashes)) == 1 + len(others)


def test_an_object_may_state_its_own_unit():
    series, array = FLOWS.upper.copy(), FLOWS.upper.to_xarray().assign_attrs(units="l/s")
    series.attrs["units"] = "l/s"
    for table in (series, array):
        np.testing.assert_allclose(read(table)[0]["upper"], FLOWS.upper / 1000)
    assert read(array)[1] != read(array.assign_attrs(units="m3/s"))[1]
    assert load_study(study_of(series)).study.streamflow.record.held is series


def test_numpy_numbers_are_plain_ones_and_the_mapping_is_left_alone():
    study = {"extends": "demo", "years": np.int64(30), "lcoe": {"trials": np.uint16(50)}}
    before = copy.deepcopy(study)
    numpy = load_study(study, overrides={"oversupply.price_volatility": np.float32(0.08), "lcoe.trials": np.array(60)})
    plain = load_study("demo", overrides={"oversupply.price_volatility": 0.08, "lcoe.trials": 60, "years": 30})
    assert numpy.study.model_dump(exclude={"name", "description"}) == plain.study.model_dump(
        exclude={"name", "description"}
    )
    assert study == before


def test_an_override_puts_a_table_in_a_files_place():
    for key, value in (("streamflow.record.table", FLOWS), ("streamflow.record", {"table": FLOWS})):
        assert load_study("demo", overrides={key: value}).study.streamflow.record.held is FLOWS


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"table": FLOWS, "path": "flows.csv"}, "both `path` and `table`"),
        ({"table": "flows.csv"}, "takes a pandas or xarray object"),
        ({"table": FLOWS}, r"memory:table \(streamflow.record\).*unit"),
        ({"table": FLOWS.set_axis(["a", "a"], axis=1), "unit": "m3/s"}, "both called 'a'"),
        ({"table": FLOWS.reset_index(drop=True), "unit": "m3/s"}, "needs a column of dates"),
    ],
)
def test_a_mistake_in_a_held_input_is_named(record, message):
    with pytest.raises(InputError, match=message):
        hydroflow.lazy(study_of(record))
