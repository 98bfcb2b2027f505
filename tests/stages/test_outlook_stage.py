"""Studies with `[outlook]`, on the made-up lake of `my-outlook`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from headlines import assert_worked_again
from helpers import made_up_flows

import hydroflow
from hydroflow import plots
from hydroflow.catalog.samples import table
from hydroflow.engine.request import Request
from hydroflow.engine.run import run_directly
from hydroflow.flows.scheduled import refresh
from hydroflow.queries.findings import checks_of, findings, headlines

INFLOW, STORAGE = (table(f"my-lake-{name}").set_index("date").iloc[:, 0] for name in ("inflow", "storage"))
QUICK = {"outlook.hindcast": False}


def run(folder, inflow=INFLOW, storage=STORAGE, trajectories=40, **keys):
    overrides = {"streamflow.record": {"table": inflow.to_frame()}, "outlook.storage": {"table": storage.to_frame()}}
    out = folder / f"{len(list(folder.iterdir()))}.zarr"
    options = {"trajectories": trajectories, "workers": 0, "prefect": False, "report": False}
    return hydroflow.run("my-outlook", out, overrides=overrides | keys, **options)


def said(tree, name):
    return [(check.level, check.message) for _, check in checks_of(tree) if check.name == name]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    keys = {"outlook.issued": "2025-02-01", "outlook.hindcast_years": [2022, 2024], "revenue.contract": CONTRACT}
    return run(tmp_path_factory.mktemp("outlook"), **keys)


CONTRACT = {"price": 80, "share": 0.25}


def test_the_run_starts_on_the_day_of_issue_from_the_observed_pool(whole):
    assert pd.DatetimeIndex(whole["streamflow/time"]).equals(pd.date_range("2025-02-01", "2026-01-31"))
    assert whole["reservoirs/initial_storage"].values == pytest.approx(1e6 * STORAGE["2025-01-31"])
    month_ends = whole["outlook/storage"].sel(time="2025-04-30").values
    assert whole["reservoirs/monthly_storage"].sel(year=2025, month=4).values == pytest.approx(month_ends, rel=1e-6)


def test_nothing_after_the_day_of_issue_counts(tmp_path):
    """Gaps reach across that day, the rule looks ahead, and the hindcast of that day is the outlook itself."""
    snow = (INFLOW.shift(-60).ffill() * 3).rename("snow")
    inflow = INFLOW.mask(INFLOW.index.isin(pd.date_range("2020-02-27", "2020-03-02")))
    curves = [
        {"runoff": f"{runoff} hm3", "storage": [["04-01", f"{most} hm3"]]} for runoff, most in ((0, 1200), (3000, 500))
    ]

    def issued(later, day):
        def changed(series):
            return series.where(series.index < "2020-03-01", later * series)

        keys = {"outlook.predictors": {"table": changed(snow).to_frame()}, "reservoirs.dams.lake.flood_curves": curves}
        keys |= {"outlook.issued": day} | (QUICK if day < "2021" else {"outlook.hindcast_years": [2020, 2020]})
        return run(tmp_path, changed(inflow), changed(STORAGE), trajectories=8, **keys)

    first, second, hindcast = issued(1, "2020-03-01"), issued(0.4, "2020-03-01"), issued(0.7, "2021-01-01")["outlook"]
    for name in ("streamflow/flow", "outlook/storage", "reservoirs/energy", "revenue/revenue"):
        assert np.array_equal(first[name], second[name])
    then = hindcast.to_dataset().sel(issued="2020-03-01", lead=3, trajectory=range(8))
    spring = first["streamflow/flow"].sel(time=slice(None, "2020-05-31")).mean("time")
    assert then["hindcast_flow"].values == pytest.approx(spring.values, rel=1e-5)
    assert then["hindcast_storage"].values == pytest.approx(
        first["outlook/storage"].sel(time="2020-05-31").values, rel=1e-4
    )


def test_a_dry_winter_lowers_the_outlook(whole, tmp_path):
    keys = {"outlook.issued": "2025-02-01"} | QUICK
    dry = run(tmp_path, INFLOW.where(INFLOW.index < "2024-11", INFLOW / 3), **keys)
    assert (dry["outlook/coming_inflow"].values < whole["outlook/coming_inflow"].values).all()
    assert dry["reservoirs/period_energy"].values < whole["reservoirs/period_energy"].values


def crps(members, truth):
    members = np.asarray(members, float)
    return np.abs(members - truth).mean() - np.abs(members[:, None] - members).sum() / (
        2 * len(members) * (len(members) - 1)
    )


def scores(data, storage):
    found, held = {}, []
    subject, hindcast = (
        ("storage at lake", data["hindcast_storage"] / 1e6) if storage else ("inflow", data["hindcast_flow"])
    )
    hindcast, day, slack = hindcast.compute(), pd.Timedelta(days=1), 2.4 if storage else 0
    for lead in (1, 3, 6):
        ours = theirs = 0
        for issued in data.indexes["issued"]:
            firsts = [issued.replace(year=year) for year in range(issued.year, 1994, -1)]
            spans = [
                (first, first + pd.DateOffset(months=lead) - day)
                for first in firsts
                if first - int(storage) * day >= INFLOW.index[0]
            ]
            if spans[0][1] >= pd.Timestamp("2025-02-01"):
                continue
            if storage:
                truth, *rivals = np.clip(
                    [STORAGE[issued - day] + STORAGE[b] - STORAGE[a - day] for a, b in spans], 0, 1200
                )
            else:
                truth, *rivals = (INFLOW[a:b].mean() for a, b in spans)
            members = hindcast.sel(issued=issued, lead=lead).values.ravel()
            ours, theirs = ours + crps(members, truth), theirs + crps(rivals, truth)
            held.append(np.quantile(members, 0.1) - slack <= truth <= np.quantile(members, 0.9) + slack)
        found["skill", f"{subject}, {lead} month{'s' * (lead > 1)}"] = pytest.approx(1 - ours / theirs, abs=2e-3)
    return found | {("range_held", subject): np.mean(held)}


def test_every_headline_is_worked_again(whole):
    flow, storage = whole["streamflow/flow"][..., 0].to_pandas().T, whole["outlook/storage"][..., 0].to_pandas().T / 1e6
    level = storage.apply(np.interp, args=([0, 300, 1200], [70, 112, 142]))
    record, coming = INFLOW[:"2024-09-30"], flow[:"2025-04-30"].mean()
    by_date = record.groupby(record.index.strftime("%m-%d").str.replace("02-29", "02-28")).mean()
    so_far = INFLOW["2024-10-01":"2025-01-31"].sum()
    year = (so_far + flow[:"2025-09-30"].sum()) / by_date.sum()
    expected = {
        ("chance", "refill"): (storage[:"2025-07-01"].max() >= 0.97 * 1200).mean(),
        ("chance", "intake"): (level.min() <= 120).mean(),
        ("coming_level", "lake"): level.loc["2025-04-30"].median(),
        ("coming_level_range", "lake"): tuple(level.loc["2025-04-30"].quantile([0.1, 0.9])),
        ("coming_fill", "lake"): storage.loc["2025-04-30"].median() / 1200,
        "coming_inflow": coming.median(),
        "coming_inflow_range": tuple(coming.quantile([0.1, 0.9])),
        "normal_inflow": by_date["02-01":"04-30"].mean(),
        "year_inflow": year.median(),
        "year_inflow_range": tuple(year.quantile([0.1, 0.9])),
        "year_so_far": so_far / (by_date["10-01":].sum() + by_date[:"01-31"].sum()),
    }
    assert_worked_again(whole, "outlook", expected | scores(whole["outlook"], False) | scores(whole["outlook"], True))
    assert findings(whole)[0][1].label == "Chance that lake reaches 97% of full by 1 July 2025"
    assert findings(whole)[2][1].figure == f"{expected['coming_level', 'lake']:.1f} m"


def test_a_months_revenue_is_its_energy_at_the_market_and_the_contract(whole):
    july = whole["reservoirs/monthly_energy"].sel(year=2025, month=7).values
    median = whole["outlook/revenue_fan"].sel(quantile=0.5, month_start="2025-07-01").values
    assert median == pytest.approx(np.median(july) * (0.75 * 70 + 0.25 * 80) / 1e6, rel=1e-5)
    total = whole["outlook/total_revenue_fan"].sel(quantile=0.5).values
    assert total == pytest.approx(np.median(whole["revenue/revenue"].values.sum(axis=1)))


def test_the_fan_joins_the_observed_pool(whole):
    observed, median, *_ = plots.pool_outlook(whole).axes[0].lines
    assert observed.get_xdata()[-1] == median.get_xdata()[0]
    assert observed.get_ydata()[-1] == pytest.approx(median.get_ydata()[0])


def test_without_departures_all_futures_release_alike(whole, tmp_path):
    def spread_of_release(tree):
        days = slice("2025-02-01", "2025-02-02")
        inflow = tree["streamflow/flow"].sel(time=days).sum(["time", "site"]).values
        return np.std(inflow - tree["outlook/storage"].sel(time=days.stop).values[:, 0] / 86400)

    exact = run(tmp_path, **{"outlook.issued": "2025-02-01", "outlook.departures": False} | QUICK)
    assert spread_of_release(whole) > 2 * spread_of_release(exact)
    # Operators' departures are no shortage, and no cut by the rule.
    assert "scheduled release" in str(exact["reservoirs"].attrs["tables"])
    assert "scheduled release" not in str(whole["reservoirs"].attrs["tables"])


def test_a_river_without_memory_claims_no_skill(tmp_path):
    flows = made_up_flows(25, ("river",)).transform(lambda flow: np.random.default_rng(1).gamma(2, 50, len(flow)))
    study = {
        "seed": 1,
        "streamflow": {"record": {"table": flows, "unit": "m3/s"}},
        "outlook": {"hindcast_years": [2011, 2014]},
    }
    tree = hydroflow.run(study, tmp_path / "a.zarr", trajectories=8, workers=0, prefect=False, report=False)
    assert said(tree, "outlook_skill")[0][0] == "warn"
    cards = [finding for _, finding in findings(tree)]
    assert " to " in cards[0].figure
    assert "no better than" in cards[0].text


def test_monthly_records_with_gaps_give_days_from_mid_month(tmp_path):
    months = INFLOW.resample("MS").mean().drop(pd.date_range("2005-03", "2005-08", freq="MS"))
    keys = {"outlook.issued": "2026-02-20", "outlook.months": 60, "outlook.hindcast_years": [2025, 2025]}
    tree = run(tmp_path, months, STORAGE.resample("MS").last(), **keys)
    flow = tree["streamflow/flow"][..., 0].to_pandas().T
    assert flow.index.equals(pd.date_range("2026-02-20", "2031-02-19"))
    assert flow["2028":"2030"].mean().mean() == pytest.approx(INFLOW.mean(), rel=0.1)
    assert np.ptp(tree["outlook/storage"][:, 0].values) > 0  # each bridged the days since January on its own
    assert "bridges the 19 days" in said(tree, "record_age")[0][1]


@pytest.mark.parametrize("readings", [STORAGE[::-7][::-1], STORAGE["2021":].asfreq("6h", method="ffill")])
def test_storage_by_the_week_or_the_hour_starts_the_pool_at_its_last_reading(tmp_path, readings):
    tree = run(tmp_path, storage=readings, trajectories=4, **{"outlook.hindcast_years": [2025, 2025]})
    assert tree["outlook/scored_issues"].sel(scored="storage at lake", lead=1).values == 12
    assert tree["outlook/start_storage"].values == pytest.approx(1e6 * STORAGE.iloc[-1])


def test_a_gap_in_every_other_year_leaves_the_others_and_a_recent_one_is_told(tmp_path):
    days = INFLOW.index
    inflow = INFLOW.mask((days.month == 1) & (days.year % 2 == 1) | (days.to_period("M") == "2023-07"))
    tree = run(tmp_path, inflow, trajectories=30, **{"outlook.issued": "2024-02-01", "outlook.months": 2} | QUICK)
    assert tree["outlook/past_years"].values == 13  # from February of 1997, 1999 and so on to 2021
    assert np.isfinite(tree["streamflow/flow"].values).all()
    assert "lacks 31 of its last 365 days" in said(tree, "recent_gap")[0][1]


def test_an_official_forecast_counts_what_has_come_already(tmp_path):
    forecast = {"from": "01-01", "to": "05-31", "low": "900 hm3", "median": "1100 hm3", "high": "1500 hm3"}
    tree = run(tmp_path, trajectories=1000, **{"outlook.forecast": forecast} | QUICK)
    days = tree["streamflow/flow"].sel(time=slice(None, "2026-05-31")).sum("time").values + INFLOW["2026"].sum()
    assert np.quantile(0.0864 * days, [0.1, 0.5, 0.9]) == pytest.approx([900, 1100, 1500], rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outlook.issued": "2026-04-01"}, "ends on 2026-01-31, and lacks the 59 days.*up to date"),
        ({"outlook.issued": "1999-01-01"}, "Give .*at least|earlier years"),
        ({"outlook.issued": 2026}, "not a date"),
        ({"outlook.storage": {"table": STORAGE[:"2025-10"].to_frame()}}, "last observed on 2025-10-31"),
        ({"outlook.storage": {"table": 9 * STORAGE.to_frame()}}, "is full at 1,200 hm³"),
        ({"outlook.targets.refill.dam": "lak"}, "no dam 'lak'"),
        ({"outlook.targets.refill.below": "5%"}, "either `above` or `below`"),
        ({"outlook.hindcast_years": [1950, 1960]}, "no outlook can be issued"),
        ({"streamflow.what_if.volume_change": -0.1}, "goes on from the observed river"),
        ({"streamflow.what_if.variability_change": 0.5}, "variability_change: .* goes on from the observed river"),
        ({"streamflow.what_if.persistence": 0.0}, "persistence: .* goes on from the observed river"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, keys, message):
    with pytest.raises(hydroflow.InputError, match=message):
        run(tmp_path, **keys)


def test_a_schedule_compares_its_issues_and_keeps_its_last_stores(tmp_path):
    files = {"streamflow.record": tmp_path / "inflow.csv", "outlook.storage": tmp_path / "storage.csv"}
    overrides = {key: {"path": str(file)} for key, file in files.items()} | QUICK | {"trajectories": 40}
    request = Request("my-outlook", str(tmp_path / "runs"), overrides=overrides, workers=0, report=False)
    trees = []
    for last_day in ("2025-04-30", "2025-05-07", "2025-07-10"):
        for series, file in zip((INFLOW, STORAGE), files.values(), strict=True):
            series[:last_day].to_csv(file)
        outcome, store = refresh(request, run_directly, keep=2)
        assert (outcome, refresh(request, run_directly, keep=2)) == ("Completed", ("Unchanged", store))
        trees.append(hydroflow.open(store).load())
    assert len(list(Path(request.out).glob("*.zarr"))) == 2
    june = [tree["outlook/inflow"].sel(month_start="2025-06-01").values for tree in trees[:2]]
    assert np.corrcoef(june)[0, 1] > 0.8  # each future keeps its draws; fresh ones would give 0
    tables = [{table["title"]: table["rows"] for table in tree["outlook"].attrs["tables"]} for tree in trees]
    changes = {row[0]: row[1:3] for row in tables[1]["Change since the issue of 1 May 2025"]}
    assert changes["inflow in Jun 2025 (m³/s)"] == pytest.approx(np.median(june, axis=1))
    outcomes = {(row[0], row[1]): row[-2:] for row in tables[2]["How earlier issues have turned out"]}
    assert outcomes["2025-05-01", "inflow in May 2025 (m³/s)"][0] == pytest.approx(INFLOW["2025-05"].mean())
    assert outcomes["2025-05-08", "storage at lake, end of May 2025 (hm³)"][0] == pytest.approx(STORAGE["2025-05-31"])
    has_filled = STORAGE["2025-05-01":"2025-07-01"].max() >= 0.97 * 1200
    refill = outcomes["2025-05-01", "chance that lake reaches 97% of full, 1 July 2025 (%)"]
    assert refill[1] == ("it did" if has_filled else "it did not")

    said = [{each.key: each.value for each in headlines(tree, "outlook")} for tree in trees]
    months = [tree["streamflow/flow"][..., 0].to_pandas().T.resample("MS").mean() for tree in trees[:2]]
    then, now = (each["2025-06":"2025-08"].median(axis=1).sum() for each in months)
    assert said[1]["inflow_change"] == pytest.approx(now / then - 1, abs=1e-5)
    ranges = [(months[at].loc[f"{month}-01"], INFLOW[month].mean()) for at, month in enumerate(("2025-05", "2025-06"))]
    ranges += [(tree["outlook/storage"].sel(time="2025-05-31") / 1e6, STORAGE["2025-05-31"]) for tree in trees[:2]]
    held = [np.quantile(futures, 0.1) <= seen <= np.quantile(futures, 0.9) for futures, seen in ranges]
    assert said[2]["earlier_held"] == np.mean(held)
