"""Where the members of a projection lie among stated changes of climate, for the map of a stress test."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.statistics import lag_one_correlation
from hydroflow.study.keys import StudyKeys

KEYS = tuple(f"streamflow.what_if.{key}" for key in ("volume_change", "variability_change", "persistence"))


def places(
    study: StudyKeys, results: Callable[[Sequence[str]], Mapping[str, xr.DataArray]]
) -> tuple[str, dict[str, Floats]]:
    """The last period's name, and each member's value of `KEYS` in it. An error says why there are none."""
    if not study.section("climate").projections:
        raise InputError("[climate] has no `projections`.")
    if study.section("streamflow").follow_climate and not study.section("streamflow").traces:
        raise InputError("every point follows them already. Set streamflow.follow_climate = false.")
    runoff, first, last = results(["climate/runoff", "climate/first_year", "climate/last_year"]).values()
    if runoff.sizes["region"] > 1:
        raise InputError("[climate] has several regions. Keep only that of this river.")
    latest = str(last.drop_sel(period="baseline").idxmax().item())
    spans = [slice(int(first.sel(period=name)), int(last.sel(period=name))) for name in ("baseline", latest)]
    before, after = (runoff.isel(region=0).sel(year=span).transpose("member", "year").to_numpy() for span in spans)
    usable = np.isfinite(np.hstack([before, after])).all(axis=1) & (before.std(axis=1) > 0) & (after.mean(axis=1) > 0)
    before, after = before[usable].astype(float), after[usable].astype(float)
    volume = after.mean(axis=1) / before.mean(axis=1)
    variability = after.std(axis=1, ddof=1) / before.std(axis=1, ddof=1) / volume
    persistence = np.array([lag_one_correlation(member) for member in after])
    name = f"{spans[1].start}–{spans[1].stop}, against {spans[0].start}–{spans[0].stop}"
    return name, dict(zip(KEYS, (volume - 1, variability - 1, persistence), strict=True))
