"""Made-up inputs for the climate stage."""

import numpy as np
import pandas as pd
import xarray as xr

YEARS = np.arange(1971, 2061)
CLIMATE_STUDY = """
seed = 1
trajectories = 12
years = 4

[climate]
observed = { path = "observed.csv" }
projections = { path = "projected.csv" }
baseline_years = [1971, 2000]
periods = { late = [2031, 2060] }
"""


def observations(regions=("north", "south")):
    """1971-2010. Runoff follows the weather, and generation is 3 GWh a mm, less 300."""
    rng, frames = np.random.default_rng(0), []
    for region in regions:
        rain, heat = rng.normal(800, 80, 40), rng.normal(9, 1, 40)
        runoff = 300 * (1 + 2 * (rain / 800 - 1) - 0.05 * (heat - 9))
        columns = {"runoff_mm": runoff, "generation_gwh": 3 * runoff - 300 + rng.normal(0, 10, 40)}
        weather = {"precipitation_mm": rain, "temperature_degc": heat}
        frames.append(pd.DataFrame({"region": region, "year": YEARS[:40], **columns, **weather}))
    return pd.concat(frames, ignore_index=True)


def projections(regions=("north", "south"), factors=(0.7, 1.0, 1.2)):
    """Runoff in mm with a wet bias. Each member is multiplied by its factor after 2000."""
    noise = np.random.default_rng(1).gamma(25, 16, (len(factors), len(YEARS), len(regions)))
    runoff = noise * np.where(YEARS > 2000, np.array(factors)[:, None], 1)[..., None]
    coords = {"member": [f"m{number}" for number in range(len(factors))], "year": YEARS, "region": list(regions)}
    return xr.DataArray(runoff, coords, name="runoff_mm")


def by_month(annual):
    """Even months until 2000; after it, April has twice its share and July none."""
    share = np.full((len(YEARS), 12), 1 / 12)
    share[YEARS > 2000, 3], share[YEARS > 2000, 6] = 2 / 12, 0
    return (annual * xr.DataArray(share, {"year": YEARS, "month": np.arange(1, 13)})).rename(annual.name)


def write(folder, observed=None, projected=None):
    (observations() if observed is None else observed).to_csv(folder / "observed.csv", index=False)
    (projections() if projected is None else projected).to_dataframe().to_csv(folder / "projected.csv")


def warnings_of(result, stage="climate"):
    return " ".join(result[stage].attrs["warnings"])
