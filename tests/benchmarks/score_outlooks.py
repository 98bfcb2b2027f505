"""Score hydroflow's hindcasts on real rivers and dams.

    python tests/benchmarks/score_outlooks.py gauges|basins|dams|mid-month [NAME ...]
    python tests/benchmarks/score_outlooks.py columbia

An outlook is issued on the first of each month in a record's later years. Skill is 1 less the ratio of its fair CRPS to
a baseline's. For flow the baseline is the same months of every earlier year. For storage it is today's storage plus
each earlier year's change. `held` is how often the truth lay between the 10% and 90% values.

`mid-month` issues the gauges' outlooks on the 15th of every other month. It also gives `step`: the mean size of the
first day's change of flow over the real one.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import DATA
from score_reservoirs import LEARN

import hydroflow
from hydroflow.models.outlook.issue import Issue
from hydroflow.models.outlook.past import Past
from hydroflow.readers.gaps import with_short_gaps_filled

LEADS, MEMBERS = (1, 3, 6), 200


def crps(members: np.ndarray, truth: float) -> float:
    n = len(members)
    return float(np.abs(members - truth).mean() - np.sort(members) @ (2 * np.arange(n) - n + 1) / (n * (n - 1)))


def summary(cases: list[tuple[int, np.ndarray, np.ndarray, float]], slack: float) -> dict[str, float]:
    """Each case is a lead, the outlook's members, the baseline's members and the truth."""
    rows = pd.DataFrame(
        [
            (
                lead,
                crps(ours, truth),
                crps(base, truth),
                np.quantile(ours, 0.1) - slack <= truth <= np.quantile(ours, 0.9) + slack,
            )
            for lead, ours, base, truth in cases
            if np.isfinite(truth)
        ],
        columns=["lead", "ours", "base", "held"],
    )
    means = rows.groupby("lead").mean()
    return {f"skill_{lead}": 1 - means.ours[lead] / means.base[lead] for lead in LEADS} | {"held": rows.held.mean()}


def flow_scores(flow: pd.Series, hindcast: Any) -> dict[str, float]:
    """`hindcast(issued, lead, trajectory)` is the mean flow from the issue date over `lead` months."""
    months = flow.asfreq("D").resample("MS").agg(["sum", "count"])
    cases = []
    for lead in LEADS:
        ahead = months.rolling(lead).sum().shift(1 - lead)
        days = pd.Series(months.index.days_in_month, months.index).rolling(lead).sum().shift(1 - lead)
        mean = (ahead["sum"] / ahead["count"]).where(ahead["count"] >= days - 3)
        for issued in mean.index.intersection(hindcast.indexes["issued"]):
            earlier = mean[(mean.index.month == issued.month) & (mean.index < issued)].dropna()
            cases.append((lead, hindcast.sel(issued=issued, lead=lead).values, earlier.values, mean[issued]))
    return summary(cases, 1e-6 * flow.mean())


def storage_scores(storage: pd.Series, full: float, hindcast: Any) -> dict[str, float]:
    """`hindcast(issued, lead, trajectory)` is the storage at the end of `lead` months, in the unit of `storage`."""
    eve = storage.asfreq("D").shift(1, "D").loc[lambda s: s.index.day == 1]
    cases = []
    for lead in LEADS:
        change = eve.shift(-lead) - eve
        for issued in eve.dropna().index.intersection(hindcast.indexes["issued"]):
            earlier = change[(change.index.month == issued.month) & (change.index < issued)].dropna()
            base = np.clip(eve[issued] + earlier.values, 0, full)
            cases.append((lead, hindcast.sel(issued=issued, lead=lead).values, base, eve[issued] + change[issued]))
    return summary(cases, 0.002 * full)


def _run(study: Any, folder: str) -> Any:
    return hydroflow.run(study, f"{folder}/run.zarr", workers=0, prefect=False, report=False)


def study_of(record: pd.DataFrame, area: float | None = None, latitude: float | None = None) -> dict[str, Any]:
    """`record` has flow_m3s by day. With an `area` in km2 it has precipitation_mm and temperature_c too."""
    flow = record.flow_m3s
    split = int(flow.index[int(0.6 * len(flow))].year)
    study: dict[str, Any] = {
        "seed": 1,
        "trajectories": MEMBERS,
        "streamflow": {"record": {"table": flow.to_frame("river"), "unit": "m3/s"}},
        "outlook": {"months": 6, "hindcast_years": [split, int(flow.index[-1].year)]},
    }
    if area:
        study["catchment"] = {
            "precipitation": {"table": record[["precipitation_mm"]], "unit": "mm"},
            "temperature": {"table": record[["temperature_c"]], "unit": "degC"},
            "area": f"{area} km2",
            "latitude": float(latitude),
            "fit_years": [int(flow.index[0].year), split - 1],
        }
    return study


def score_river(record: pd.DataFrame, area: float | None = None, latitude: float | None = None) -> dict[str, float]:
    flow, study = record.flow_m3s, study_of(record, area, latitude)
    split = study["outlook"]["hindcast_years"][0]
    with tempfile.TemporaryDirectory() as folder:
        result = _run(study, folder)
        scores = flow_scores(flow, result["outlook/hindcast_flow"].isel(site=0).load())
        if area:
            both = pd.DataFrame({"ours": result["catchment/flow"].isel(site=0).to_series(), "real": flow})
            both = both.loc[str(split) :].dropna()
            scores["nse"] = 1 - ((both.ours - both.real) ** 2).mean() / both.real.var(ddof=0)
    return scores


def score_mid_month(record: pd.DataFrame) -> dict[str, float]:
    """A run hindcasts first days alone, so this calls the model."""
    flow = record.flow_m3s.asfreq("D")
    filled = with_short_gaps_filled(flow.to_frame(), print)[1].to_numpy()
    past, cases, steps = Past.of(flow.index[0], filled, is_read=flow.notna().to_numpy()), [], []
    means = {lead: _mean_ahead(flow, lead) for lead in LEADS}
    for day in means[1].index[int(0.6 * len(means[1])) :: 2]:
        known = past.before(today := np.datetime64(day, "D"))
        if known.end == today and (issue := Issue.of(known, 1)):
            members, eve = issue.flow(range(MEMBERS), 184)[..., 0], known.flow[-1, 0]
            steps.append((np.abs(members[:, 0] - eve).mean(), abs(flow[day] - eve)))
            for lead, mean in means.items():
                days = (day + pd.DateOffset(months=lead) - day).days
                earlier = mean[(mean.index.month == day.month) & (mean.index < day)].dropna()
                cases.append((lead, members[:, :days].mean(axis=1), earlier.values, mean[day]))
    ours, real = pd.DataFrame(steps).dropna().mean()
    return summary(cases, 1e-6 * flow.mean()) | {"step": ours / real}


def _mean_ahead(flow: pd.Series, lead: int) -> pd.Series:
    """Over `lead` months from each 15th."""
    months = flow.groupby((flow.index - pd.Timedelta(days=14)).to_period("M")).agg(["sum", "count"])
    ahead = months.assign(days=months.index.days_in_month).rolling(lead).sum().shift(1 - lead)
    mean = (ahead["sum"] / ahead["count"]).where(ahead["count"] >= ahead["days"] - 3)
    return mean.set_axis(mean.index.to_timestamp() + pd.Timedelta(days=14))


def score_columbia() -> dict[str, float]:
    """The total at The Dalles, from an outlook of all 47 sites."""
    file = DATA / "columbia" / "DERIVED_inflow_47_dams_daily_1929_2018.csv.gz"
    study = {"seed": 1, "trajectories": 8, "streamflow": {"record": {"path": str(file), "unit": "cfs"}}, "outlook": {}}
    dams = pd.read_csv(DATA / "columbia" / "dams.csv", index_col=0)
    above = ["the_dalles"]
    for dam in above:
        above += dams.index[dams["downstream"] == dam].tolist()
    flow = pd.read_csv(file, index_col="date", parse_dates=True)[above].sum(axis=1) * 0.3048**3
    with tempfile.TemporaryDirectory() as folder:
        return flow_scores(flow, _run(study, folder)["outlook/hindcast_flow"].sel(site=above).sum("site").load())


OUTLOOK = """extends = "rule.toml"
seed = 1
trajectories = {members}
[streamflow]
record = {{ path = "inflow.csv", unit = "m3/s" }}
[reservoirs.dams.lake]
full_storage = "{full} hm3"
[outlook]
months = 6
storage = {{ path = "storage.csv", unit = "hm3" }}
hindcast_years = [{first}, {last}]
"""


def score_dam(record: pd.DataFrame, full: float, split: int) -> dict[str, float]:
    """`record` has inflow_m3s, outflow_m3s and storage_hm3 by day. The rule is learned on the years up to `split`."""
    record = record.assign(inflow_m3s=record.inflow_m3s.interpolate(limit_direction="both"))
    record = record.loc[: record.storage_hm3.last_valid_index()]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for column in ("inflow_m3s", "outflow_m3s", "storage_hm3"):
            series = record[column].rename("lake")
            series[: str(split)].to_csv(folder / f"fit_{column}.csv", index_label="date")
            series.to_csv(folder / f"{column.split('_')[0]}.csv", index_label="date")
        (folder / "learn.toml").write_text(LEARN.format(full=full, first=record.index[0].year, split=split))
        (folder / "run.toml").write_text(
            OUTLOOK.format(members=MEMBERS, full=full, first=split + 1, last=record.index[-1].year)
        )
        command = [sys.executable, "-m", "hydroflow", "calibrate", "learn.toml", "--no-extends", "--out", "rule.toml"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        hindcast = _run(folder / "run.toml", name)["outlook/hindcast_storage"].sel(pool="lake").load()
    return storage_scores(record.storage_hm3, full, hindcast / 1e6)


if __name__ == "__main__":
    kind, *names = sys.argv[1:]
    if kind == "columbia":
        print(pd.Series(score_columbia()).round(3))
        sys.exit()
    home = DATA / {"dams": "reservoirs", "mid-month": "gauges"}.get(kind, kind)
    index, scores = pd.read_csv(home / "index.csv", index_col=0), {}
    for name in names or index.index:
        record, about = pd.read_csv(home / f"{name}.csv.gz", index_col="date", parse_dates=True), index.loc[name]
        if kind == "dams":
            scores[name] = score_dam(record, about.full_storage_hm3, about.split_year)
        elif kind == "mid-month":
            scores[name] = score_mid_month(record)
        else:
            scores[name] = score_river(record, *((about.area_km2, about.latitude) if kind == "basins" else ()))
    table = pd.DataFrame(scores).T
    print(
        table.round(2),
        "median",
        table.median().round(3),
        f"below -0.05 at 3 months: {(table.skill_3 < -0.05).sum()}",
        sep="\n\n",
    )
