"""What the report says of the oversupply stage."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study, span
from hydroflow.stages.shared.between_sets import between_sets
from hydroflow.stages.shared.period import is_whole_year, whole_years
from hydroflow.stages.shared.period import span as period_span
from hydroflow.wording import amount, percent, price_year

_LITTLE_SPILL = 0.05  # of the curtailed wind


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    baselines = np.unique(data["baseline"].values)
    mitigated = np.setdiff1d(np.arange(data.sizes["scenario"]), baselines)
    loss = _loss(data.isel(scenario=baselines), study["oversupply"]["risk_level"], bool(len(mitigated)))
    yield loss._replace(text=loss.text + _unlike_the_record(data))
    if len(mitigated):
        yield _mitigation(data.isel(scenario=mitigated))


def _loss(data: xr.Dataset, level: float, has_mitigation: bool) -> Finding:
    units, period, shares = data["pv_loss"].attrs["units"], period_span(data), data["curtailed_share"].values
    if not shares.any():
        return Finding("No loss", f"No wind is curtailed in any simulated future of {period}.{_spill(data)}")
    money, several = partial(amount, units=units), data.sizes["scenario"] > 1
    mean, bad = data["pv_loss_risk"].sel(measure=["mean", "value_at_risk"]).values.T
    futures = data.sizes["trajectory"]
    text = (
        f"{'Without mitigation, oversupply' if has_mitigation else 'Oversupply'} curtails {span(shares, percent)} of"
        f" the wind in {period}{', depending on how much wind is built' * several}. In all, that costs"
        f" {span(mean, money)} {'on average' if futures > 1 else 'in the one future simulated'}"
        f" (present value, at {price_year(units)} prices)."
    )
    if futures * (1 - level) >= 1:
        text += f" There is a {100 * (1 - level):g}% chance of more than {money(bad.max())}"
        text += " in the costliest case." if several else "."
    return Finding(span(mean, money), text + _sets(data, money) + _spill(data))


def _sets(data: xr.Dataset, money: Callable[[float], str]) -> str:
    """Of the cheapest and the costliest case, so that the sets' range is not mixed with that of the cases."""
    if "pv_loss_by_set" not in data or data.sizes["scenario"] == 1:
        return between_sets(data, "pv_loss", money)
    ends = [data.isel(scenario=int(end)) for end in data["pv_loss_by_set"].mean("set").values.argsort()[[0, -1]]]
    named = [f"{span(end['pv_loss_by_set'], money)} for “{end['scenario'].item()}”" for end in ends]
    return between_sets(data, "pv_loss", money, ", and ".join(named))


def _unlike_the_record(data: xr.Dataset) -> str:
    for check in data.attrs.get("checks", ()):
        if check["name"] == "observed_wind" and check["level"] != "pass":
            year, observed, cases = (check["figures"][name] for name in ("year", "observed", "scenarios"))
            wind = span(cases, lambda mw: f"{mw:,.0f} MW")
            return f" These cases have {wind} of wind in {year}, where {observed:,.0f} MW was observed."
    return ""


def _spill(data: xr.Dataset) -> str:
    """Hydro gives way before wind does. Released stores hold only the spill above the caps."""
    if not is_whole_year(data).any():
        return " Hydro spilled for want of load is not counted."
    spilled, curtailed = data["mean_spill_above_caps"].values, data["mean_curtailment"].values
    if known := "mean_spill_within_caps" in data:
        spilled = spilled + data["mean_spill_within_caps"].values
    if spilled.max() <= _LITTLE_SPILL * curtailed.max():
        return "" if known else " Hydro spilled for want of load is not counted."
    energy = partial(amount, units="MWh")
    text = f" Dams also spill {'about' if known else 'at least'} {span(spilled, energy)} a year for want of load"
    if curtailed.all():
        text += f", {span(spilled / curtailed, lambda ratio: f'{ratio:,.{int(ratio < 10)}f}')} times the curtailed wind"
    return f"{text}; no loss is counted for that."


def _mitigation(data: xr.Dataset) -> Finding:
    net = data["mean_net_benefit"].values
    best, paying = data.isel(scenario=int(net.argmax())), int((net > 0).sum())
    money = partial(amount, units=best["pv_cost"].attrs["units"])
    if len(net) == 1:
        figure = "Mitigation pays" if paying else "Mitigation does not pay"
        text = f"Built as planned, the mitigation “{best['scenario'].item()}”"
    else:
        figure = f"{paying} of {len(net)} cases pay" if paying else "No mitigation pays"
        cases = f"{paying or 'none'} of the {len(net)} cases of mitigation"
        text = f"Built as planned, {cases} would repay the cost on average."
        text += f" The {'best' if paying else 'nearest'}, “{best['scenario'].item()}”,"
    text += f" avoids {money(best['mean_avoided_loss'])} of loss and costs {money(best['pv_cost'])}."
    if data.sizes["trajectory"] > 1:
        chance = float(best["probability_pays"])
        text += f" It pays in {percent(chance) if chance else 'none'} of the simulated futures."
    return Finding(figure, text)


def limits(tree: xr.DataTree) -> Iterator[str]:
    study = tree.attrs["study"]
    if not ("replay" in tree.children and "observed_curtailment" in tree["replay"]):
        yield "This run does not check its curtailment against an observed record."
    if study["oversupply"]["mitigations"]:
        last = tree["oversupply"].to_dataset()["year"].values[-1]
        yield f"A mitigation is credited only with the curtailment it avoids up to {last}, and with no other use."


REPORT = Report(
    "Oversupply losses",
    "When dams must run and the grid has no room, wind farms are turned down, or curtailed. The loss is the price "
    "and credits that they forgo. VaR is the loss exceeded only in the worst futures; CVaR is the mean of those.",
    rank=10,
    sizes=lambda study: [f"mitigations.*.{part}" for part in ("transmission", "battery.*", "flexible_load.*")],
    findings=findings,
    limits=limits,
    measures=[Measure("curtailment", "yearly curtailment", select=whole_years), Measure("pv_loss", "PV of loss")],
    simulates_futures=True,
)
