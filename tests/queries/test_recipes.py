import subprocess
import sys

import numpy as np
import pytest
import zarr
from finished_runs import python_blocks

import hydroflow


def test_the_recipes_agree_with_the_stored_numbers(chain_store):
    opening, *recipes = python_blocks("recipes.md", chain_store).values()
    start, found = {}, {}
    exec(opening, start)
    for recipe in recipes:
        exec(recipe, names := dict(start))
        found |= names
    raw = zarr.open_group(chain_store, mode="r")
    loss, present, flow = raw["oversupply/loss"][:], raw["oversupply/pv_loss"][:], raw["streamflow/total_flow"][:]
    plain, with_line, year = 3, 5, 2  # 400 MW a year, and 2035
    assert 0 < found["chance"].max() < 1
    np.testing.assert_allclose(found["chance"], (loss[..., year] > 50e6).mean(axis=1))
    np.testing.assert_allclose(found["table"], present.mean(axis=1).reshape(3, 3))
    np.testing.assert_allclose(found["losses"], present.mean(axis=1))
    np.testing.assert_allclose(found["fan"].loc[0.5], np.median(loss[plain], axis=0))
    assert found["mean"] == pytest.approx(raw["oversupply/mean_avoided_loss"][with_line])
    assert found["error"] == pytest.approx(raw["oversupply/mean_avoided_loss_error"][with_line])
    assert found["worst"] == present[plain].argmax()
    assert found["june"].shape == (30,)
    assert found["curtailed"] == pytest.approx(raw["oversupply/curtailment"][plain, 3, year], rel=1e-5)
    assert found["correlation"] == pytest.approx(np.corrcoef(flow[:, year], loss[plain, :, year])[0, 1], rel=1e-4)
    dry = flow < np.nanmedian(raw["streamflow/observed_flow"][:])
    assert found["drought"] == np.mean(dry[:, :3].all(axis=1) | dry[:, 1:].all(axis=1))
    assert (found["energy"] > found["p90"]).mean() == pytest.approx(0.9)


def test_the_manuals_chart_is_drawn(chain_store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(python_blocks("results.md", chain_store)["Charts"], {})
    assert (tmp_path / "loss.png").read_bytes().startswith(b"\x89PNG")


def test_opening_is_lazy(chain_store):
    tree = hydroflow.open(chain_store)
    assert all(tree[path].chunks for path in ("streamflow/flow", "reservoirs/hydro", "oversupply/loss"))


def test_reading_results_imports_neither_prefect_nor_numba_nor_pyplot(chain_store, tmp_path):
    code = f"""
import sys, hydroflow, hydroflow.queries.compare, hydroflow.queries.export
hydroflow.open({chain_store!r})["oversupply/loss"].mean().compute()
assert "matplotlib" not in sys.modules
import hydroflow.report.page
print(sorted({{"prefect", "numba", "matplotlib.pyplot"}} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
