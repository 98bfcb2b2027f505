"""What the report says of the catchments."""

from calendar import month_name
from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.calendar import MONTH_DAYS, calendar_day_of
from hydroflow.readers.questions import listed
from hydroflow.stagekit.findings import CHANGE, RATIO, Finding, Headline, Report, Study, years
from hydroflow.stages.catchment.summary import centre_day, has_changed_flows, has_snow, snow_by_date, water_year_start
from hydroflow.stages.outlook.days import spelled
from hydroflow.wording import percent


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    data = data.compute()
    if "seasonal_flow" in data:
        yield from _change(data, study["streamflow"]["what_if"])
    sites = [data.isel(site=place) for place in np.argsort(-data["area"].values, kind="stable")]
    yield from _snow(sites)
    yield _fit(sites)


def _stated(what_if: Study) -> str:
    """Such as "2 °C of warming and 10% less precipitation"."""
    degrees, share = (np.unique(what_if[key]) for key in ("warming_degc", "precipitation_change"))
    heat = f"{abs(degrees[0]):g} °C of {'warming' if degrees[0] > 0 else 'cooling'}"
    rain = f"{percent(abs(share[0]))} {'more' if share[0] > 0 else 'less'} precipitation"
    parts = [heat if len(degrees) == 1 else "the stated warming of each month"] * bool(degrees.any())
    parts += [rain if len(share) == 1 else "the stated precipitation of each month"] * bool(share.any())
    return " and ".join(parts)


def _change(data: xr.Dataset, what_if: Study) -> Iterator[Finding]:
    before, after = data["seasonal_flow"].values, data["changed_seasonal_flow"].values
    is_projected = "volume_factor" in data
    basis = f"with {stated}" if (stated := _stated(what_if)) else "" if is_projected else "with no change of weather"
    if is_projected:
        basis = f"as the members' mean for {years(data['year'])} {basis}".strip()
    change = (after @ MONTH_DAYS) / (before @ MONTH_DAYS) - 1
    name = "catchment's " * is_projected + "change in yearly runoff"  # the climate stage gives its own
    volume, quoted, note = Headline("runoff_change", name, change, CHANGE, basis, None), [], ""
    if is_projected:
        own, other = (data[name].values.mean(axis=1) - 1 for name in ("volume_factor", "regression_volume_factor"))
        quoted = [
            Headline("runoff_change_range", "members' range of that change", (own.min(), own.max()), CHANGE, "", None),
            Headline("regression_runoff_change", "regression's change in runoff", other.mean(), CHANGE, basis, None),
        ]
        note = f"Members give {quoted[0]}. The climate stage's yearly regression gives {quoted[1]}, and is not used."
    yield Finding.of(volume, note=note, quoted=quoted, leads=True)
    start = water_year_start(data)
    days = round(centre_day(before, start) - centre_day(after, start))
    shift = Headline("days_earlier", "advance of the year's flow", days, "days", basis, None)
    moved = f"{shift.spelled(float(abs(days)))} {'earlier' if days > 0 else 'later'}" if days else "no earlier or later"
    first, then = (month_name[1 + int(flow.argmax())] for flow in (before, after))
    text = (
        f"The centre of the year's flow, counted from {month_name[start]}, comes {moved}, {basis}. "
        f"The month of highest flow {f'is still {first}' if first == then else f'moves from {first} to {then}'}."
    )
    yield Finding.of(shift, verdict=moved.capitalize(), leads=True)._replace(text=text, label="Timing of the flow")


def _snow(sites: list[xr.Dataset]) -> Iterator[Finding]:
    """Of the largest catchment that has any at this time of year."""
    for site in sites:
        snow, by_date = snow_by_date(site)
        if not has_snow(by_date):
            continue
        name, day = site["site"].item(), snow.index.to_numpy()[-1:]
        when, usual = spelled(day[0]), by_date.loc[calendar_day_of(day)[0]].median()
        if max(usual, snow.iloc[-1]) < 1:
            continue
        basis = f"on {when}, as the model has it"
        today = Headline(
            "snow_today",
            f"water in the snow above {name}" if sites[1:] else "water in the catchment's snow",
            round(snow.iloc[-1]),
            "mm",
            basis,
            None,
            case=name,
        )
        normal = Headline("normal_snow", "normal snow", round(usual), "mm", "on that date", None, case=name)
        share = f", so this is {percent(snow.iloc[-1] / usual)} of normal" if usual >= 5 else ""
        yield Finding.of(today, note=f"The median of earlier years on that date is {normal}{share}.", quoted=[normal])
        return


def _fit(sites: list[xr.Dataset]) -> Finding:
    """The worst leads."""
    scores = []
    for site in sites:
        row, name = site.sel(sample="unseen"), site["site"].item()
        span, step = (
            years([row["first_year"].item(), row["last_year"].item()]),
            "monthly" if site["is_monthly"] else "daily",
        )
        basis, what = (
            f"for {step} flow in {span}, which it did not see",
            "catchment model's fit (NSE)" + f" at {name}" * (len(sites) > 1),
        )
        scores.append(Headline("catchment_nse", what, row["nse"].item(), RATIO, basis, "higher", case=name))
    worst, *others = sorted(scores, key=lambda score: score.value)
    note = "A perfect match is 1, and the mean flow alone scores 0." + " No other site fits worse." * bool(others)
    return Finding.of(worst, note=note, quoted=others)


def limits(tree: xr.DataTree) -> Iterator[str]:
    data = tree["catchment"].to_dataset()
    if has_changed_flows(tree):
        yield (
            "The change of flow comes from one model of snow and soil, which was tested on about 1 °C of warming. "
            "Storms keep their dates, and plants and glaciers stay as they are. It is not a study of floods."
        )
    if "follower" in data.dims:
        sites = listed(data["follower"].values.tolist())
        yield f"A site without a catchment of its own follows the site that it is most like. That holds for {sites}."


REPORT = Report(
    "Catchment",
    "A daily model of snow and soil turns precipitation and temperature into flow. It is fitted to some of the "
    "gauge's years and tested on the others. The futures keep the gauge's own flows, and take from the model only how "
    "they change.",
    rank=85,
    findings=findings,
    limits=limits,
)
