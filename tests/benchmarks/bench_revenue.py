"""The cost of the revenue and feasibility stages on the demo, and Mid-Columbia's prices against the water."""

import itertools
import tempfile
from pathlib import Path

from measure import DATA, cpu_seconds, floor_seconds, report

import hydroflow

DIRECT = {"workers": 0, "prefect": False, "report": False}
MID_COLUMBIA = {
    "seed": 1,
    "streamflow": {
        "record": {
            "path": "columbia/flow_mainstem_daily_1928_2018.csv",
            "columns": ["the_dalles_modified_cfs"],
            "unit": "cfs",
        },
        "year_start_month": 10,
    },
    "reservoirs": {
        "dams": {"the_dalles": {"sites": ["the_dalles_modified_cfs"], "turbine_flow": "375 kcfs", "head": "25 m"}}
    },
    "revenue": {
        "price": {"path": "columbia/DERIVED_prices_monthly_2002_2016.csv", "columns": ["mid_c_usd_mwh"]},
        "price_year": 2016,
        "record_inflation": 0.0,
        "follow_water": True,
        "amounts_in": "millions",
        "discount_rate": 0.05,
    },
}


def print_costs(folder):
    """Each is a run that redoes one stage, less one that redoes none. It includes fitting the earlier stages again."""
    left_out = dict.fromkeys(("demand", "wind", "oversupply", "lcoe", "options"), False)
    first, numbers = folder / "first.zarr", itertools.count()
    hydroflow.run("demo", first, overrides=left_out, **DIRECT)

    def seconds(keys):
        def work():
            hydroflow.run("demo", folder / f"{next(numbers)}.zarr", overrides=left_out | keys, reuse=first, **DIRECT)

        return cpu_seconds(work, repeats=2)

    unchanged = seconds({})
    revenue, price = seconds({"revenue.escalation": 0.01}), seconds({"feasibility.ppa_price": 90})
    report("revenue of all the dams, 1000 trajectories", revenue - unchanged, "CPU s")
    report("the same", (revenue - unchanged) / floor_seconds(), "floors", at_most=0.3)
    report("feasibility after a change of ppa_price", price - unchanged, "CPU s", at_most=1)


def print_mid_columbia(folder):
    cases = {
        "as traded": {},
        "with 2% inflation": {"revenue.record_inflation": 0.02},
        "with 2% inflation and no link": {"revenue.record_inflation": 0.02, "revenue.follow_water": False},
    }
    for label, keys in cases.items():
        found = hydroflow.run(MID_COLUMBIA, folder / f"{label}.zarr", data=DATA, overrides=keys, **DIRECT)["revenue"]
        print(f"Mid-Columbia, {label}:", *found.attrs["warnings"], sep="\n  ")
        for name in ("water_slope", "water_slope_error", "mean_revenue", "revenue_at_risk"):
            if name in found:
                report(f"  {name}", float(found[name]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print_mid_columbia(Path(temporary))
        print_costs(Path(temporary))
