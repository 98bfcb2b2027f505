"""What the report says of supply, planned cuts and the flood limit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import SHARE, Finding, Headline, Study
from hydroflow.stages.shared.period import is_whole_year, span

_RELEASE, _FLOOD_LIMIT = "scheduled release at ", "flood limit at "
_MOST_RULES = 3


def judged_requirements(data: xr.Dataset) -> xr.Dataset:
    """Without the scheduled releases, where operators set them and keep only loosely to the rule."""
    if "has_departures" not in data:
        return data
    return data.isel(requirement=[not str(label).startswith(_RELEASE) for label in data["requirement"].values])


def supply_findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    data = judged_requirements(data)
    labels = [str(label) for label in data["requirement"].values]
    if supplies := [label for label in labels if not label.startswith(_FLOOD_LIMIT)]:
        yield _reliability(data.sel(requirement=supplies))
    if "tier_cut_share" in data:
        yield from _planned_cuts(data, study)
    for label in set(labels) - set(supplies):
        yield _flood_limit(data.sel(requirement=label))


def _reliability(data: xr.Dataset) -> Finding:
    """Of the requirement that is met in the fewest years, or else on the fewest days."""
    keys = [data[name].fillna(0).values for name in ("daily_reliability", "yearly_reliability")]
    row = data.isel(requirement=np.lexsort([data["requirement"].values.astype(object), *keys])[0])
    label, count = str(row["requirement"].values), data.sizes["requirement"]
    basis = f"for the {label}" + f", the least reliable of {count:,} requirements" * (count > 1)
    if count > 1 and row["daily_reliability"] == 1:
        basis = f"for all {count:,} requirements"

    def share(key: str, name: str) -> Headline:
        return Headline(key, name, row[key], SHARE, basis, "higher")

    days = share("daily_reliability", "share of days with full supply")
    first = share("yearly_reliability", "share of years with full supply") if is_whole_year(data).any() else days
    quoted = [] if first is days else [days]
    if "volume_reliability" not in data:
        note = " An earlier release scored it after tiers and hedging had cut it." * label.startswith(_RELEASE)
        return Finding.of(first, note=f"It is met on {days} of days.{note}", quoted=quoted)
    volume = share("volume_reliability", "share of the demand that is delivered")
    drought = Headline(
        "critical_drought", "length of the critical drought", row["critical_days"], "days", basis, "lower"
    )
    note = f"It is met on {days} of days, and {volume} of its water is delivered."
    note += f" The worst shortage simulated, by volume, lasts {drought}."
    return Finding.of(first, note=note if days.value < 1 else "", quoted=[*quoted, volume, drought])


def _planned_cuts(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    """For each rule that is written to cut, or that does."""
    rows = []
    for dam, keys in sorted(study["reservoirs"]["dams"].items()):
        if _RELEASE + dam in data["requirement"].values:
            row = data.sel(requirement=_RELEASE + dam)
            cut = float(row["tier_cut_share"] + row["hedging_cut_share"])
            if cut or any(keys["release"].get(key) for key in ("tiers", "hedging", "taper", "balance_with")):
                rows.append((cut, dam, row))
    for cut, dam, row in sorted(rows, key=lambda each: -each[0])[:_MOST_RULES]:
        parts = {
            "planned_cuts": (f"share of the demand on {dam} that its rule cuts", cut),
            "tier_cuts": (f"share of the demand on {dam} that tiers cut", row["tier_cut_share"]),
            "hedging_cuts": (f"share of the demand on {dam} that hedging cuts", row["hedging_cut_share"]),
            "undelivered": (f"share of the demand on {dam} that is planned but not delivered", row["unplanned_share"]),
        }
        planned, tiers, hedging, failed = (
            Headline(key, name, value, SHARE, f"over {span(data)}", "lower", case=dam)
            for key, (name, value) in parts.items()
        )
        note = f"Tiers cut {tiers}, and hedging or other limits {hedging}." if cut else ""
        note += f" A further {failed} is planned but cannot be delivered." if failed.value else ""
        yield Finding.of(planned, note=note, quoted=[tiers, hedging, failed])


def _flood_limit(row: xr.Dataset) -> Finding:
    chance, basis = 1 - row["yearly_reliability"].values, "in a single year"
    if not is_whole_year(row).any():
        chance, basis = row["chance_of_failure"].values, f"from {span(row)}"
    name = f"chance that the {row['requirement'].values} is passed"
    return Finding.of(Headline("flood_chance", name, chance, SHARE, f"{basis}, by a day's mean flow", "lower"))
