"""Made-up files in the shapes of markets' and agencies' downloads. Each holds a known series, among other things."""

import numpy as np
import pandas as pd
import pytest

HOURS = pd.date_range("2022-01-10", periods=96, freq="h")
DAYS = pd.date_range("2019-01-01", "2020-12-31")
MONTHS = pd.date_range("2015-01-01", periods=48, freq="MS")
YEARS = pd.date_range("2011-01-01", periods=12, freq="YS")
CFS = 0.3048**3


def known(times):
    return pd.Series((20 + 60 * np.random.default_rng(len(times)).random(len(times))).round(2), times)


def lines(head, pattern, times, foot="", comma=False):
    """`v` is the known value, `w` another, `c` a tenth of `v`, `e` the step's end and `n` the hour from 1."""

    def number(value):
        return f"{value:.3f}".rstrip("0").ljust(4, "0").replace(".", "," if comma else ".")

    cells = [
        {"t": t, "e": t + times.freq, "n": t.hour + 1, "v": number(v), "w": number(110.01 - v), "c": number(v / 10)}
        for t, v in known(times).items()
    ]
    return "\n".join([head, *(pattern.format(**each) for each in cells), foot])


def grid(times, side, top, **options):
    frame = pd.DataFrame({name: times.strftime(code) for name, code in side.items()})
    frame = frame.assign(top=top, v=known(times).to_numpy())
    return frame.pivot_table("v", list(side), "top", sort=False).to_csv(**options)


def parts(head, pattern, count):
    """Each hour in `count` steps of one value: `k` numbers them in the hour, and `p` in the day."""
    steps = [(t, k, v) for t, v in known(HOURS).items() for k in range(count)]
    hour = pd.Timedelta(hours=1)
    cells = [
        {"t": t + k * hour / count, "e": t + (k + 1) * hour / count, "k": k + 1, "p": t.hour * count + k + 1, "v": v}
        for t, k, v in steps
    ]
    return "\n".join([head, *(pattern.format(n=each["t"].hour + 1, **each) for each in cells)])


# The text, its times, "flow" or the study's currency, the keys, and the factor to m3/s or to money per MWh.
LAYOUTS = {
    "from and to in columns": (
        lines("Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;"
              "Belgien [€/MWh] Originalauflösungen",
              "{t:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{v};{w}", HOURS, comma=True),
        HOURS, "EUR", {"columns": [3]}, 1),
    "hours from and to, with a zone": (
        lines("Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
              "{t:%d.%m.%Y};{t:%H:%M};CET;{e:%H:%M};CET;{c}", HOURS, comma=True),
        HOURS, "EUR", {}, 1),
    "half-hours that end": (
        parts("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", "TAS1,{e:%Y/%m/%d %H:%M:%S},1{p}.5,{v},TRADE", 2),
        HOURS, "AUD", {"value": "RRP"}, 1),
    "trading periods": (
        parts("TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour", "{t:%F},{p},BEN2201,{v}", 2),
        HOURS, "NZD", {}, 1),
    "components of a nodal price": (
        lines("INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,PRC",
              "{t:%FT%T}-00:00,{t:%F},{n},N1,LMP,{v}\n{t:%FT%T}-00:00,{t:%F},{n},N1,MCC,{c}", HOURS),
        HOURS, "USD", {"where": {"LMP_TYPE": "LMP"}, "value": "PRC"}, 1),
    "nodes down and hours across": (
        "Day Ahead Market LMPs\nAll hours ending\n\nDate,Node,Type,Value," + ",".join(f"HE {n}" for n in range(1, 25))
        + "".join(f"\n{day:%m/%d/%Y},HUB,Hub,{kind}," + ",".join(map(str, known(HOURS)[f"{day:%F}"] + more))
                  for day in HOURS[::24] for kind, more in (("LMP", 0), ("MLC", -19))),
        HOURS, "USD", {"where": {"Value": "LMP"}}, 1),
    "a compact date and an hour": (
        lines("Data;Ora;PUN;NORD", "{t:%Y%m%d};{n};{v};{w}", HOURS, comma=True), HOURS, "EUR", {"columns": ["PUN"]}, 1),
    "pence in a footnote": (
        lines("Month,Wholesale price", "{t:%b-%y},{c}", MONTHS, "\nNote: all prices are in pence per kWh."),
        MONTHS, "GBP", {}, 1),
    "a statistical office's codes": (
        lines("freq,nrg_cons,unit,currency,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
              "M,TOT,KWH,EUR,AT,{t:%Y-%m},0.0{t:%y}5,\nM,TOT,MWH,EUR,PT,{t:%Y-%m},{v},", MONTHS),
        MONTHS, "EUR", {"where": {"geo": "PT"}}, 1),
    "series in rows, years across": (
        "Series,Units," + ",".join(YEARS.strftime("%Y")) + "\nElectricity,2020 cents/kWh,"
        + ",".join(f"{v / 10:.3f}" for v in known(YEARS)) + "\nGas,$/MMBtu," + ",".join(["3.1"] * 12),
        YEARS, "USD", {"where": {"Series": "Electricity"}}, 1),
    "quarters of a year": (
        "Quarter,Price (EUR/MWh)\n" + "\n".join(f"{t.year}-Q{t.quarter},{v}" for t, v in known(MONTHS)[::3].items()),
        MONTHS, "EUR", {}, "quarterly"),
    "ore under a row of zones": (
        lines("Elspot Prices in øre/kWh\n,Hours,Oslo,Bergen", "{t:%d/%m/%Y},{t:%H} - {e:%H},{c},{w}", HOURS),
        HOURS, "NOK", {"columns": ["Oslo"], "date_order": "dmy"}, 1),
    "quarter-hours as H1Q1": (
        parts("Fecha;Periodo;Precio (EUR/MWh)", "{t:%F};H{n}Q{k};{v}", 4), HOURS, "EUR", {}, 1),
    "a month of reference and a day": (
        lines("MES_REFERENCIA;SUBMERCADO;DIA;HORA;PLD_HORA (R$/MWh)",
              "{t:%Y%m};SUL;{t.day};{t.hour};{v}\n{t:%Y%m};NORTE;{t.day};{t.hour};{w}", HOURS),
        HOURS, "BRL", {"columns": ["SUL"]}, 1),
    "twelve-hour clocks across": (
        grid(HOURS, {"Date": "%F"}, [f"{(t.hour - 1) % 12 + 1} {t:%p}" for t in HOURS]),
        HOURS, "flow", {"unit": "m3/s"}, 1),
    "days down and months across, a block a year": (
        "\n".join(f"Daily mean discharge (m3/s), year {year}\n"
                  + known(DAYS)[str(year)].to_frame("v")
                  .assign(Day=lambda f: f.index.day, m=lambda f: f.index.strftime("%b"))
                  .pivot_table("v", "Day", "m", sort=False).to_csv() for year in (2019, 2020)),
        DAYS, "flow", {}, 1),
    "year and day down, months across": (
        grid(DAYS, {"Year": "%Y", "Day": "%d"}, DAYS.strftime("%b")), DAYS, "flow", {"unit": "m3/s"}, 1),
    "months down, water years across": (
        grid(MONTHS[9:45], {"Month": "%B"},
             [f"{t.year - (t.month < 10)}/{(t.year + (t.month > 9)) % 100}" for t in MONTHS[9:45]]),
        MONTHS[9:45], "flow", {"unit": "m3/s"}, 1),
    "year and day of the year as one number": (
        lines("YYYYDDD,flow_cfs", "{t:%Y%j},{v}", DAYS), DAYS, "flow", {"date_format": "%Y%j"}, CFS),
    "decimal years": (
        "time,discharge (m3/s)\n"
        + "\n".join(f"{t.year + (t.month - 0.5) / 12:.4f},{v}" for t, v in known(MONTHS).items()),
        MONTHS, "flow", {}, 1),
    "newest first, with a period of validity": (
        "\n".join(["Valid from,Valid to,Published,Inflow [m³/s]",
                   *lines("", "{t:%F},{e:%F},2021-02-01 09:00,{v}", DAYS).split("\n")[::-1]]),
        DAYS, "flow", {}, 1),
    "a dam's variables and units in rows": (
        lines("Location,Parameter,Result,Units,Timestep,Aggregation,Datetime (UTC)",
              "Lake,Storage,9{w},af,daily,instant,{t:%F} 07:00:00\n"
              "Lake,Inflow,{v},cfs,daily,avg,{t:%F} 07:00:00", DAYS),
        DAYS, "flow", {}, CFS),
    "litres under French headings": (
        lines("code_site;code_station;date_obs_elab;resultat_obs_elab;date_prod;libelle_statut;grandeur_hydro_elab",
              "K0010020;K001002010;{t:%F};{v};2024-03-01T10:00:00Z;Donnée validée;QmJ", DAYS),
        DAYS, "flow", {"unit": "L/s"}, 0.001),
    "statistics in a column": (
        lines("station,date,stat,flow_m3s", "A1,{t:%F},mean,{v}\nA1,{t:%F},max,1{w}\nA1,{t:%F},min,{c}", DAYS),
        DAYS, "flow", {"where": {"stat": "mean"}}, 1),
    "three rows of headings": (
        lines("Station,0421,0421\nParameter,Level,Discharge\nUnit,m,m3/s", "{t:%d.%m.%Y},{c},{v}", DAYS),
        DAYS, "flow", {}, 1),
    "roman months": (
        "Rok;I;II;III;IV;V;VI;VII;VIII;IX;X;XI;XII\n"
        + grid(MONTHS, {"y": "%Y"}, MONTHS.month, sep=";", header=False),
        MONTHS, "flow", {"unit": "m3/s"}, 1),
    "pairs of date and value side by side": (
        lines("Date,Upper (m3/s),,Date,Lower (m3/s)", "{t:%F},{w},,{e:%F},{v}", DAYS),
        DAYS, "flow", {"columns": ["Lower"]}, "a day later"),
    "a month's total after its days": (
        "Date,Flow (m3/s)\n" + "".join(month.to_csv(header=False) + f"Total {t:%B},{month.sum():.2f}\n"
                                       for t, month in known(DAYS).resample("MS")),
        DAYS, "flow", {}, 1),
    "CJK parts of a date": (
        lines("年,月,日,流入量(m3/s)", "{t.year},{t.month},{t.day},{v}", DAYS), DAYS, "flow", {}, 1),
    "months as M01 beside a year": (
        lines("Series ID,Year,Period,Value", "Q001,{t.year},M{t:%m},{v}", MONTHS), MONTHS, "flow", {"unit": "m3/s"}, 1),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_known_series_is_found(desk, name):
    text, times, kind, keys, factor = LAYOUTS[name]
    source = desk.source(text, **keys)
    found = (
        desk.inputs().one_series("key", source, "flow") if kind == "flow" else desk.inputs().prices("key", source, kind)
    )
    expected = known(times)
    if factor == "quarterly":
        expected = expected[::3].reindex(times, method="ffill")
    elif factor == "a day later":
        expected = expected.shift(freq="D")
    else:
        expected = expected * factor
    pd.testing.assert_series_equal(found, expected, check_names=False, check_freq=False, check_index_type=False)
