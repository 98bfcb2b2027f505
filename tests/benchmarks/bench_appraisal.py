"""Design and feasibility against Beisler (2010), and their cost at the limit of combinations."""

import resource
import tempfile
import time
from pathlib import Path

import pandas as pd

import hydroflow

REFERENCE = Path(__file__).parents[1] / "published"


def sources(*rows):
    return [{"low": low, "high": high, "weight": weight} for low, high, weight in rows]


def run_angara(folder, **keys):
    overrides = {f"feasibility.{key}": value for key, value in keys.items()}
    out = Path(tempfile.mkdtemp(dir=folder)) / "angara.zarr"
    return hydroflow.run("angara", out=out, workers=0, prefect=False, overrides=overrides).compute()


def print_design(design):
    published = pd.read_csv(REFERENCE / "angara_design.csv").set_index(["operating_level_m", "design_discharge_m3s"])
    for name, column, scale, target in (("capacity", "capacity_mw", 1, 0.5), ("energy", "energy_twh", 1e6, 2)):
        errors = [design[name].loc[plant].item() / (scale * value) - 1 for plant, value in published[column].items()]
        print(f"Table 2, {name}: {len(errors)} rows within {100 * max(map(abs, errors)):.2f}% (target {target}%)")
    best = design["npv"].sel(operating_level=127).idxmax("design_discharge").values
    print(f"best discharge at 127 m for 6, 8 and 10%, on assumed costs: {best} (thesis: 4250 down to 3750)")


def print_feasibility(found):
    keys = ["corner_capex", "corner_construction", "corner_tariff", "corner_discount_rate"]
    ours = found["corner_npv"].to_dataframe().set_index(keys)["corner_npv"]
    published = pd.read_csv(REFERENCE / "angara_npv.csv").itertuples(index=False)
    errors = [abs(ours[tuple(inputs)] - npv) for *inputs, npv in published]
    print(f"appendix A2: {len(errors)} values within {max(errors):.1f} million (target 20; the tariffs are fitted)")
    print(f"Table 8: P(loss) {found['loss_belief'].item():g} to {found['loss_plausibility'].item():g} (0 to 0.85)")
    print(f"IRR {found['irr_lower'].min():.2%} to {found['irr_upper'].max():.2%} (6.70% to 18.49%)")
    print(f"benefit-cost ratio {found['bcr_lower'].min():.2f} to {found['bcr_upper'].max():.2f} (0.45 to 3.03)")


def print_other_tables(folder):
    capex = sources((35000, 40000, 0.3), (44000, 56000, 0.7))
    rates = sources((0.06, 0.09, 0.2), (0.08, 0.12, 0.4), (0.10, 0.15, 0.4))
    found = run_angara(folder, capex=capex, discount_rate=rates)["feasibility"]
    print(f"Table 10: P(loss) at most {found['loss_plausibility'].item():g} (the text: above 0.95)")
    capex = sources((38000, 42000, 0.5), (40000, 48000, 0.5))
    found = run_angara(folder, capex=capex, discount_rate=sources((0.08, 0.12, 0.5), (0.10, 0.14, 0.5)))["feasibility"]
    print(f"Table 11: NPV {found['npv_lower'].min():,.0f} to {found['npv_upper'].max():,.0f} (-12,557 to 40,545)")


def print_cost_at_the_limit(folder):
    factors = [{"low": 0.8 + n / 100, "high": 1 + n / 100} for n in range(16)]
    start = time.process_time()
    found = run_angara(folder, capex_factor=factors, energy_factor=factors)["feasibility"]
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{found.sizes['corner']:,} combinations: {seconds:.1f} CPU s, {peak:.0f} MB at most")


def main():
    with tempfile.TemporaryDirectory() as folder:
        angara = run_angara(folder)
        print_design(angara["design"])
        print_feasibility(angara["feasibility"])
        print_other_tables(folder)
        print_cost_at_the_limit(folder)


if __name__ == "__main__":
    main()
