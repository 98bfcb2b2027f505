"""The catalog's outlook of Folsom Lake, against what its record says of such winters."""

import numpy as np
import pandas as pd

import hydroflow


def test_the_driest_winter_gives_a_dry_outlook_that_holds_what_followed(data):
    record = pd.read_csv(data / "reservoirs/folsom.csv.gz", index_col="date", parse_dates=True)
    model = hydroflow.prepare("folsom-outlook", data=data, trajectories=200, overrides={"outlook.hindcast": False})
    found = model.evaluate({}, ["outlook/coming_inflow", "outlook/storage"])
    inflow, storage = found["outlook/coming_inflow"].values, found["outlook/storage"].isel(pool=0) / 1e6
    assert np.median(inflow) < 0.6 * record["inflow_m3s"][record.index.month.isin([2, 3, 4])].mean()
    low, high = np.quantile(storage.sel(time="2014-09-30"), [0.1, 0.9])
    assert low < record["storage_hm3"]["2014-09-30"] < high
    # The lake has never been empty. The releases of past floods must not drain it in a drought.
    assert (storage.min("time").values < 1).mean() < 0.05
