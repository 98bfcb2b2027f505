"""The chunks that workers write themselves are those that Zarr would write."""

import numpy as np
import pytest
import xarray as xr
import zarr

from hydroflow.errors import RunError
from hydroflow.store.groups import Store


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16", "int8", "bool"])
@pytest.mark.parametrize("axis", [0, 1])
def test_blocks_are_written_byte_for_byte_as_by_zarr(tmp_path, dtype, axis):
    values, chunks = np.random.default_rng(0).gamma(1, 9, (7, 5, 900)).astype(dtype), (4, 2, 400)
    values[:4, :2] = 0
    for name in ("ours", "zarr"):
        Store(str(tmp_path / name)).declare("stage/x", xr.Variable(("a", "b", "c"), values), chunks, xr.Dataset())
    for number, block in enumerate(np.split(values, range(chunks[axis], values.shape[axis], chunks[axis]), axis)):
        Store(str(tmp_path / "ours")).write_block("stage/x", axis, number, block)
    zarr.open_array(tmp_path / "zarr/stage/x", mode="r+").with_config({"write_empty_chunks": True})[:] = values
    ours, theirs = (
        {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}
        for folder in (tmp_path / "ours", tmp_path / "zarr")
    )
    assert len(ours) == 19
    assert ours == theirs


def test_a_block_that_does_not_fit_is_refused(tmp_path):
    store = Store(str(tmp_path))
    with pytest.raises(RunError, match="cannot write stage/x"):
        store.write_block("stage/x", 0, 0, np.zeros(4))
    store.declare("stage/x", xr.Variable("a", np.zeros(6)), (4,), xr.Dataset())
    with pytest.raises(ValueError, match=r"not \(4,\)"):
        store.write_block("stage/x", 0, 0, np.zeros(3))
