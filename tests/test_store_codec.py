"""A store's arrays are read and written directly. Zarr's own library and xarray must agree with every byte."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr
from finished_runs import chain_store  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import hydroflow
from hydroflow.store import files
from hydroflow.store.arrays import Destination
from hydroflow.store.codec import StoredArray, description
from hydroflow.store.groups import Store
from hydroflow.store.variables import dates, labelled


@st.composite
def cut_arrays(draw):
    shape = draw(arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=7))
    dtype = np.dtype(draw(st.sampled_from(["bool", "int8", "int16", "int64", "float32", "float64", "object"])))
    texts = st.text(max_size=3) if dtype.kind == "O" else None
    values = draw(arrays.arrays(dtype, shape, elements=texts))
    parts = [st.builds(slice, *[st.none() | st.integers(0, n)] * 2, st.integers(1, 4)) for n in shape]
    region = tuple(draw(part | st.integers(0, n - 1) if n else part) for part, n in zip(parts, shape, strict=True))
    return values, tuple(draw(st.integers(1, 4)) for _ in shape), region


@given(cut_arrays())
def test_zarr_reads_what_is_written_and_the_reverse(tmp_path_factory, case):
    values, chunk_shape, region = case
    folder = tmp_path_factory.mktemp("codec").as_posix()
    metadata = description(values.shape, chunk_shape, values.dtype, "abc"[: values.ndim], {})
    ours, theirs = (StoredArray.described(folder, name, metadata) for name in ("ours", "theirs"))
    described = {f"{folder}/{name}/zarr.json": json.dumps(metadata).encode() for name in ("ours", "theirs")}
    files.write(described | ours.encoded(values))
    np.testing.assert_array_equal(np.asarray(zarr.open_array(f"{folder}/ours")[...], values.dtype), values)
    zarr.open_array(f"{folder}/theirs").with_config({"write_empty_chunks": True})[...] = values
    np.testing.assert_array_equal(theirs.read(region), values[(*region, ...)], strict=True)


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16", "int8", "bool"])
def test_chunks_are_written_byte_for_byte_as_by_zarr(tmp_path, dtype):
    values = np.random.default_rng(0).gamma(1, 9, (7, 5, 900)).astype(dtype)
    values[:4, :2] = 0
    metadata = description(values.shape, (4, 2, 400), values.dtype, "abc", {})
    files.write({f"{tmp_path}/x/zarr.json": json.dumps(metadata).encode()})
    zarr.open_array(tmp_path / "x", mode="r+").with_config({"write_empty_chunks": True})[:] = values
    ours = StoredArray.described(str(tmp_path), "x", metadata).encoded(values)
    assert len(ours) == 18
    assert ours == {str(file): file.read_bytes() for file in tmp_path.glob("x/c/*/*/*")}


def test_xarray_reads_back_a_dataset_with_its_labels_and_dates(tmp_path):
    days = np.array(["1500-02-28", "2400-02-29"], "datetime64[D]")
    dataset = xr.Dataset(
        {"flow": labelled(("time", "site"), [[1.5], [np.nan]], "m3 s-1", "flow"), "n": labelled((), 3, "1", "count")},
        {
            "time": dates("time", days, "day"),
            "site": labelled("site", ["Río 流"], "1", "site"),
            "area": labelled("site", [2.0], "m2", "area"),
            "alone": labelled("other", [1, 2, 3], "1", "label of nothing"),
        },
        {"size": np.int64(2)},
    )
    store = Store(tmp_path.as_posix())
    store.add("group", dataset)
    seconds = xr.coders.CFDatetimeCoder(time_unit="s")
    for read in (xr.open_zarr(tmp_path / "group", consolidated=False, decode_times=seconds), store.dataset("group")):
        xr.testing.assert_identical(read.compute(), dataset)


def test_both_ways_of_opening_a_run_agree(chain_store):  # noqa: F811
    xr.testing.assert_identical(Store(chain_store).tree(as_dask=False), hydroflow.open(chain_store).compute())


def test_a_chunk_of_another_array_is_refused(tmp_path):
    small, large = (StoredArray(tmp_path.as_posix(), "a", (n,), (n,), np.dtype(float)) for n in (2, 3))
    files.write(small.encoded(np.zeros(2)))
    with pytest.raises(hydroflow.InputError, match="a/c/0 belongs to another array"):
        large.read()


def test_a_block_that_does_not_fit_is_refused(tmp_path):
    url = tmp_path.as_posix()
    destination = Destination(url, "this run", [(StoredArray(url, "stage/x", (6,), (4,), np.dtype(float)), 0)], 4)
    with pytest.raises(hydroflow.RunError, match="does not find this run's store"):
        destination.write(0, np.zeros(4))
    Store(url).annotate("", {"run": "this run"})
    with pytest.raises(ValueError, match=r"not \(4,\)"):
        destination.write(0, np.zeros(3))
