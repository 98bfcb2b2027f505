"""Tables 1 and 2 of Su, Kern and Characklis (2017), beside ours. Money is in million 2012 dollars.

python bench_published.py [TRAJECTORIES]
"""

import sys
import tempfile

import numpy as np
from measure import DATA

import hydroflow

MILLION = 1e6
TRAJECTORIES = int(sys.argv[1]) if sys.argv[1:] else 1000


def results(study, changes=None):
    with tempfile.TemporaryDirectory() as folder:
        keys = {"streamflow.store_sites": ["mica"], "replay": False, "trajectories": TRAJECTORIES}
        options = {"workers": 0, "prefect": False, "report": False}
        tree = hydroflow.run(study, f"{folder}/run.zarr", data=DATA, overrides=keys | (changes or {}), **options)
        return tree["oversupply"].to_dataset().drop_vars("hourly_curtailment").compute()


def row(name, ours, low, mean, high):
    miss = ours.mean().item() / mean - 1
    figures = [ours.min().item(), ours.mean().item(), np.quantile(ours, 0.999), ours.max().item()]
    shown = " | ".join(f"{value:,.{int(value < 10 and value > 0)}f}" for value in figures)
    print(f"| {name} | {shown} | {low} | {mean:g} | {high} | {miss:+.0%}{' MISSED' * (abs(miss) > 0.2)} |", flush=True)


def main():
    print("| Case | Least | Mean | 99.9% | Most | Paper's least | mean | most | Mean against the paper's (aim: 20%) |")
    fixed = results("columbia-published-2012")
    for wind, share, most_share, loss, most in ((4400, 3, 20, 15, 96), (8800, 5, 24, 49, 212)):
        case = fixed.isel(scenario=fixed.initial_wind == wind)
        row(f"Curtailed with {wind} MW (%)", 100 * case.curtailment / case.wind_available, 0, share, most_share)
        row(f"Yearly loss with {wind} MW", case.loss / MILLION, 0, loss, most)
    for years, loss, most in ((5, 20, 340), (10, 28, 550)):
        row(
            f"Yearly loss, prices of {years} years",
            results(f"columbia-published-prices-{years}").loss / MILLION,
            0,
            loss,
            most,
        )
    grown = results("columbia-published")
    for growth, paper in ((300, (273, 529, 883)), (400, (368, 681, 1060)), (500, (498, 819, 1250))):
        row(
            f"Present value, +{growth} MW a year", grown.pv_loss.sel(scenario=f"wind +{growth} MW/yr") / MILLION, *paper
        )
    by_day = results("columbia-published", {"oversupply.new_lines_high_load_only": True})
    # The paper gives a range for each line. Its middle stands for the mean.
    for year, run, ranges in (
        (2016, grown, {500: (50, 60), 1500: (100, 150)}),
        (2030, results("columbia-published-2030"), {500: (60, 70), 1500: (150, 200)}),
        ("2016, in high-load hours only", by_day, {500: (50, 60), 1500: (100, 150)}),
    ):
        for size, (low, high) in ranges.items():
            line = run.sel(scenario=f"wind +400 MW/yr, line_{size}")
            row(f"Avoided by {size} MW from {year}", line.avoided_loss / MILLION, low, (low + high) / 2, high)
            print(f"    it costs {line.cost / MILLION:.0f}, and pays in {line.probability_pays:.1%} of trajectories")


if __name__ == "__main__":
    main()
