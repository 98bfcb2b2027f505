"""What the report says of the outlook."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import CHANGE, RATIO, SHARE, Finding, Headline, Report, Study
from hydroflow.stages.outlook import ledger
from hydroflow.stages.outlook.checks import mean_held, months, skilful_leads, storage_of
from hydroflow.stages.outlook.days import spelled
from hydroflow.stages.outlook.tables import has_level, in_memory, lacks_skill, leading_pools, three
from hydroflow.wording import counted, percent

_NO_SKILL = "The hindcasts show no skill here, so this is no better than a reading of the past years."
_MOST_FUTURES = "in eight futures of ten"


def findings(data: xr.Dataset, study: Study) -> list[Finding]:
    data = in_memory(data)
    found = [_chance(data, place) for place in range(data.sizes.get("target", 0))]
    found += [_pool(data.isel(pool=pool)) for pool in leading_pools(data)[:1]]
    found += [_inflow(data, "forecast" in study["outlook"]), _year(data)]
    leading = len(found) - 2 or 1  # the first chart is of the pool, or else of the inflow
    found[:leading] = [finding._replace(leads=True) for finding in found[:leading]]
    if "earlier" in data.dims:
        found += [*_change(data), *_outcomes(data)]
    if "skill" in data:
        found.append(_skill(data))
    return found


def _chance(data: xr.Dataset, place: int) -> Finding:
    row = data.isel(target=place)
    pool, chance = row.isel(pool=row["target_pool"].item()), row["chance"].item()
    basis = f"from the river and the pool as they were on {spelled(data['time'].values[0])}"
    name = f"chance that {row['target_wording'].item()}"
    headline = Headline("chance", name, chance, SHARE, basis, None, case=row["target"].item())
    if np.isnan(chance):
        return Finding.of(headline, note="That day lies outside the outlook.")
    note = ""
    if (pool["start_storage"].item() >= row["target_storage"].item()) == bool(row["target_is_above"].item()):
        note = "The pool is there already. "
    if chance in (0, 1):
        note += f"The ranges rest on {data['past_years'].item()} years, and a rarer one could change this. "
    card = Finding.of(headline, note=note)
    if not lacks_skill(data, storage_of(pool["pool"].item())):
        return card
    tenths = round(10 * chance)
    rough = {0: "under 1 in 10", 10: "over 9 in 10"}.get(tenths, f"about {tenths} in 10")
    return card._replace(figure=rough.capitalize(), text=f"The {name} is {rough}. {note}{_NO_SKILL}")


def _pool(pool: xr.Dataset) -> Finding:
    name, day = pool["pool"].item(), pool["coming_days"].item() - 1
    kind, factor, unit = ("level", 1, "m") if has_level(pool) else ("storage", 1e-6, "hm3")
    low, median, high = factor * three(pool[f"{kind}_fan"][:, day])
    when, full = f"on {spelled(pool['time'].values[day])}", pool["full_storage"].item()
    height = partial(Headline, unit=unit, better=None, case=name, decimals=1 if has_level(pool) else None)
    middle = height(f"coming_{kind}", f"likely {kind} of {name} {when}", median, basis="as a median")
    ends = height(f"coming_{kind}_range", f"range of the {kind} of {name}", (low, high), basis=when)
    filled = three(pool["storage_fan"][:, day])[1] / full
    share = Headline("coming_fill", f"likely share of {name} that is full", filled, SHARE, when, None, case=name)
    start = middle.spelled(factor * pool[f"start_{kind}"].item())
    note = (
        f"That is {share} full, and {_MOST_FUTURES} it is {ends}. It starts at {start}, "
        f"which is {percent(pool['start_storage'].item() / full)} full."
    )
    if lacks_skill(pool, storage_of(name)):
        text = f"The {kind} of {name} {when} is {ends} {_MOST_FUTURES}. It starts at {start}. {_NO_SKILL}"
        label = f"{kind.capitalize()} of {name} {when}"
        return Finding.of(ends, quoted=[middle, share])._replace(text=text, label=label)
    return Finding.of(middle, note=note, quoted=[ends, share])


def _inflow(data: xr.Dataset, has_forecast: bool) -> Finding:
    low, median, high = np.quantile(data["coming_inflow"].values.astype(float), [0.1, 0.5, 0.9])
    first, last = (spelled(day) for day in data["time"].values[[0, data["coming_days"].item() - 1]])
    middle = Headline("coming_inflow", f"likely inflow until {last}", median, "m3 s-1", f"from {first} on", "higher")
    ends = Headline("coming_inflow_range", "range of that inflow", (low, high), "m3 s-1", _MOST_FUTURES, None)
    normal = data["normal_coming_inflow"].item()
    usual = Headline("normal_inflow", "record's mean inflow", normal, "m3 s-1", "on the same dates", None)
    note = f"The record's mean for those dates is {usual}. {_MOST_FUTURES.capitalize()} it is {ends}."
    if lacks_skill(data, "inflow") and not has_forecast:
        text = f"From {first} to {last} the inflow is {ends} {_MOST_FUTURES}. {_NO_SKILL}"
        return Finding.of(ends, quoted=[middle, usual])._replace(text=text, label=f"Inflow until {last}")
    return Finding.of(middle, note=note, quoted=[ends, usual])


def _year(data: xr.Dataset) -> Finding:
    normal, so_far = data["normal_year"].item(), data["normal_so_far"].item()
    low, median, high = three(data["year_fan"]) / normal
    basis = f"of the record's mean, from {spelled(data['year_start'].item())} to {spelled(data['year_end'].item())}"
    middle = Headline("year_inflow", "likely inflow of this year, against normal", median, SHARE, "", "higher")
    ends = Headline("year_inflow_range", "range of this year's inflow", (low, high), SHARE, basis, None)
    seen = data["year_so_far"].item() / so_far if so_far > 0 else np.nan
    observed = Headline("year_so_far", "year's inflow so far", seen, SHARE, "of the mean for those dates", "higher")
    text = f"The year is heading for {middle} {basis}, and {_MOST_FUTURES} it ends at {ends}."
    text += f" So far it has brought {observed} of the mean for those dates." if so_far > 0 else ""
    return Finding.of(middle, quoted=[ends, observed])._replace(text=text)


def _change(data: xr.Dataset) -> Iterator[Finding]:
    shared, since = ledger.since_last_issue(data), spelled(max(data["earlier_issued"].values))
    inflow = shared[shared["measure"] == ledger.INFLOW].head(3)
    if inflow.empty or inflow["median_then"].sum() <= 0:
        return
    change = inflow["median"].sum() / inflow["median_then"].sum() - 1
    basis = f"over the {counted(len(inflow), 'whole month')} to {spelled(inflow['day'].iloc[-1])}"
    moves = [
        f"The chance that {row.subject} was {percent(row.median_then)}, and is now {percent(row.median)}."
        for row in shared[shared["measure"] == ledger.CHANCE].itertuples()
    ]
    name = f"change in the likely inflow since {since}"
    yield Finding.of(Headline("inflow_change", name, change, CHANGE, basis, "higher"), note=" ".join(moves))


def _outcomes(data: xr.Dataset) -> Iterator[Finding]:
    known = ledger.turned_out(data)
    if len(known := known[known["measure"] != ledger.CHANCE]):
        basis = (
            f"of {counted(len(known), 'range')} for the month ahead, from {counted(known['issued'].nunique(), 'issue')}"
        )
        held = Headline("earlier_held", "share of earlier ranges that held", known["held"].mean(), SHARE, basis, None)
        yield Finding.of(held, note="Over years of issues, 80% should.")


def _skill(data: xr.Dataset) -> Finding:
    sentences, quoted = [], []
    shown = ["inflow", *(storage_of(data["pool"].values[pool]) for pool in leading_pools(data)[:1])]
    for place, subject in enumerate(data["scored"].values.tolist()):
        row = data.isel(scored=place)
        name = f"share of past 80% ranges of {subject} that held"
        quoted.append(held := Headline("range_held", name, mean_held(row), SHARE, "at all leads", None, case=subject))
        for lead, skill in zip(row["lead"].values.tolist(), row["skill"].values, strict=True):
            name, case = f"skill for {subject} at {months([lead])}", f"{subject}, {months([lead])}"
            quoted.append(Headline("skill", name, skill, RATIO, "over the past years alone", "higher", case=case))
        if subject in shown:
            leads = months(skilful_leads(row))
            verdict = f"beat the past years alone at {leads}" if leads else "were no better than the past years alone"
            sentences.append(f"For {subject}, its hindcasts {verdict}, and their 80% range held {held} of the time.")
    leads = months(skilful_leads(data.isel(scored=0)))
    card = Finding.of(quoted[0], quoted=quoted[1:], verdict=f"At {leads}" if leads else "None shown")
    return card._replace(text=" ".join(sentences), label="Skill for inflow")


def limits(tree: xr.DataTree) -> Iterator[str]:
    data, keys = tree["outlook"], tree.attrs["study"]["outlook"]
    if "catchment" in tree:
        yield "The outlook's snow and soil are a model's, and are not measured. It sees no weather forecast."
    elif not {"forecast", "predictors"} & keys.keys():
        yield "The outlook knows the river's own past alone. It sees no snow, and no weather forecast."
    if "forecast" in keys and "skill" in data:
        yield "The skill is that of the outlook without the official forecast, which is taken on trust."
    if "reservoirs" in tree.children and "has_departures" in tree["reservoirs"]:
        yield (
            "Operators are taken to depart from the rules as they have before, which would undo a change of rule. "
            "Scheduled releases are therefore not judged. To try a rule, set outlook.departures = false."
        )
    if "hindcast_storage" in data:
        yield "The hindcasts use today's rules. Where those were fitted to the same years, storage scores too well."


REPORT = Report(
    "Outlook",
    "What the coming months may bring, given the river's recent flow and the pools' storage. Each future takes its "
    "surprises from the same season of earlier years.",
    rank=5,
    findings=findings,
    limits=limits,
    simulates_futures=True,
    is_the_answer=True,
)
