"""Whether the lines of generation against runoff can be trusted, and whether the projection stays within them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.checks import Check, Level, judged
from hydroflow.models.climate.regression import MIN_YEARS
from hydroflow.models.streamflow.change import Change, find_change
from hydroflow.readers.questions import listed
from hydroflow.stagekit.findings import years as spelled_years
from hydroflow.wording import counted, percent

MUCH_EXTRAPOLATED = 0.2  # a new year falls outside 19 fitted ones a tenth of the time by chance
FEWEST_FITTED_YEARS = 12
FEWEST_BASELINE_YEARS = 15  # at a yearly variation of 25%, their mean is still open by over 6%
MOST_LATER_BIAS = 0.1
LEAST_CHANGE = 0.05  # of the mean generation


def all_checks(data: xr.Dataset, projected: bool) -> list[Check]:
    """`projected` is false where the one member is the record."""
    fitted = np.flatnonzero(data["fitted_years"].values)
    checks = list(_line_checks(data.isel(region=fitted))) if len(fitted) else []
    return [*checks, *([_baseline_length(data)] if projected else []), *_year_counts(data, projected)]


def _line_checks(data: xr.Dataset) -> Iterator[Check]:
    regions, skill, years = (data[name].values for name in ("region", "cv_r2", "fitted_years"))
    useless = regions[(skill <= 0) | (data["slope"].values <= 0)].tolist()
    yield judged(
        "generation_skill",
        "fail" if useless else "pass",
        f"climate: with one fitted year left out at a time, runoff explains at least {max(skill.min(), 0):.0%} of the "
        "variation in generation."
        if not useless
        else f"climate: in {listed(useless)}, more runoff does not foretell more generation.",
        "Check that both are of the same basin and years, and set fit_years to years with the same plants.",
        least_cv_r2=skill.min(),
        regions=useless,
    ).affecting("generation_change*")
    if "later_r2" in data and data["later_bias"].notnull().any():
        yield _later_check(data)
    short = regions[years < FEWEST_FITTED_YEARS].tolist()
    yield judged(
        "short_record",
        "warn" if short else "pass",
        f"climate: the shortest record of generation has {years.min()} fitted years.",
        f"That leaves the line and its window open in {listed(short)}. Give {FEWEST_FITTED_YEARS} or more.",
        years=years.min(),
        regions=short,
    )
    yield _change_check(data)


def later_years(data: xr.Dataset) -> str:
    """Those after the fit in which any region is scored."""
    return spelled_years(data["record_year"].values[data["later_generation"].notnull().any("region").values])


def _later_check(data: xr.Dataset) -> Check:
    """It only warns: a study may leave years out of the fit because it knows them to be unlike the future."""
    regions, skill, misses = (data[name].values for name in ("region", "later_r2", "later_bias"))
    worse, furthest = regions[skill < 0].tolist(), int(np.nanargmax(np.abs(misses)))
    miss = abs(misses[furthest])
    out = f"up to {percent(miss)} out, in '{regions[furthest]}'" if len(regions) > 1 else f"{percent(miss)} out"
    found = f"climate: in {later_years(data)}, after the fit, the generation estimated from runoff is {out}."
    if worse:
        found += f" It is a worse guess than those years' mean{f' in {listed(worse)}' * (len(regions) > 1)}."
    level: Level = "warn" if worse or miss > MOST_LATER_BIAS else "pass"
    remedy = "If the plants or their rules changed, set climate.fit_years to the years since."
    return judged("later_skill", level, found, remedy, regions=worse, bias=misses[furthest]).affecting(impact=miss)


def _change_check(data: xr.Dataset) -> Check:
    """New plants or rules show as a step or a trend in what the line leaves unexplained."""
    scale = data["mean_generation"]
    line = data["slope"] * data["window_runoff"] / data["mean_runoff"] + data["intercept"]
    levels, years = (
        (1 + data["observed_generation"] / scale - line).transpose("region", ...),
        data["record_year"].values,
    )
    changes: dict[str, tuple[Change, int]] = {}
    for region, level in zip(data["region"].values.tolist(), levels.values, strict=True):
        fitted = np.isfinite(level)
        found = find_change(level[fitted], years[fitted])
        if found and found.is_clear(LEAST_CHANGE):
            changes[region] = found, int(years[fitted][-1])
    if not changes:
        message = "climate: for the same runoff, generation shows no clear step or trend."
        return Check("generation_change", "pass", message, {"regions": []})
    region = max(changes, key=lambda name: abs(changes[name][0].after - changes[name][0].before))
    (change, last), others = changes[region], [name for name in changes if name != region]
    size = change.after - change.before
    when = f"steadily. From {change.year} on it is" if change.is_trend else f"in a step in {change.year}. It is now"
    message = (
        f"climate: for the same runoff, generation in '{region}' {'rose' if size > 0 else 'fell'} {when} "
        f"{abs(size):.0%} of the mean {'higher' if size > 0 else 'lower'}, and the line mixes the two."
    ) + f" It also changed in {listed(others)}." * bool(others)
    remedy = f"If the plants or their rules changed, set climate.fit_years = [{change.year}, {last}]"
    remedy += "." if last - change.year + 1 >= MIN_YEARS else f" once there are {MIN_YEARS} such years."
    check = judged("generation_change", "warn", message, remedy, regions=list(changes), year=change.year, change=size)
    return check.affecting(impact=size)


def _baseline_length(data: xr.Dataset) -> Check:
    years = int(data["last_year"].values[0] - data["first_year"].values[0] + 1)
    return judged(
        "short_baseline",
        "warn" if years < FEWEST_BASELINE_YEARS else "pass",
        f"climate: changes are measured from a baseline of {counted(years, 'year')}.",
        "A few wet or dry years in it pass for a change of climate. Let baseline_years cover about 30.",
        years=years,
    )


def _year_counts(data: xr.Dataset, projected: bool) -> Iterator[Check]:
    regions, size = data["region"].values, data.sizes["member"] * data.sizes["year"]
    missing, outside = data.missing_years.values, np.nan_to_num(data.extrapolated_years.values).astype(int)
    far = outside > MUCH_EXTRAPOLATED * data.generation_count.values
    # The count by region, what is counted, and what to say if there is none.
    counts = {
        "clipped_generation": (
            data.clipped_years.values,
            "years have generation clipped at zero",
            "no year's generation is clipped at zero",
        )
    }
    if projected:
        counts["missing_years"] = (
            np.where(missing < size, missing, 0),
            "projected years are missing, and are left out of every statistic",
            "no projected year is missing",
        )
        counts["constant_baseline"] = (
            data.flat_members.values,
            "members have a constant baseline, which says little about their bias",
            "every member's runoff varies in the baseline",
        )
    if projected and data["fitted_years"].values.any():
        counts["extrapolation"] = (
            outside * far,
            "projected years have runoff outside the fitted range, where the line is untested",
            f"at most {MUCH_EXTRAPOLATED:.0%} of any region's projected years have runoff outside the fitted range",
        )
    if "runoff_elasticity" in data:
        counts["clipped_runoff"] = (
            data.dry_years.values,
            "projected years have runoff clipped at zero",
            "no projected year's runoff is clipped at zero",
        )
    for name, (count, some, none) in counts.items():
        found = f"{count.sum():,} {some} (in {listed(regions[count > 0].tolist())})" if count.any() else none
        figures = {"count": count.sum(), "regions": np.count_nonzero(count)}
        yield Check(name, "warn" if count.any() else "pass", f"climate: {found}.", figures)
