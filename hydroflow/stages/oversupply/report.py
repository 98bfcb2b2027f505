"""What the report says of the oversupply stage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import SHARE, Finding, Headline, Measure, Report, Study, span
from hydroflow.stages.oversupply.limit_names import LIMITS
from hydroflow.stages.shared.between_sets import is_mostly_chance
from hydroflow.stages.shared.period import is_whole_year, whole_years
from hydroflow.stages.shared.period import span as period_span
from hydroflow.wording import counted, percent, price_year

_LITTLE_SPILL = 0.05  # of the curtailed wind
_BEYOND_CHANCE = 2.3  # standard errors of a rank correlation: about 1 in 50 by chance
_UNCOUNTED = " Hydro spilled for want of load is not counted."
Note = tuple[str, list[Headline]]  # sentences, each with its leading space, and the figures that they quote


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    baselines = np.unique(data["baseline"].values)
    mitigated = np.setdiff1d(np.arange(data.sizes["scenario"]), baselines)
    unmitigated = data.isel(scenario=baselines)
    has_sets = "pv_loss_by_set" in data and data.sizes["set"] > 1
    if has_sets and unmitigated["curtailed_share"].any():
        yield _between_sets(unmitigated)
    yield _loss(unmitigated, study["oversupply"]["risk_level"], bool(len(mitigated)), has_sets)
    if len(mitigated):
        yield _mitigation(data.isel(scenario=mitigated))


def _ends(values: Any) -> tuple[float, float]:
    return float(np.nanmin(values)), float(np.nanmax(values))


def _terms(data: xr.Dataset) -> str:
    return f"as a present value of {period_span(data)} at {price_year(data['pv_loss'].attrs['units'])} prices"


def _between_sets(data: xr.Dataset) -> Finding:
    """Of the costliest and the cheapest case apart, so that the sets' range is not mixed with that of the cases."""
    order = data["pv_loss_by_set"].mean("set").values.argsort()
    costliest, cheapest = (data.isel(scenario=int(end)) for end in order[[-1, 0]])
    units, several = data["pv_loss"].attrs["units"], len(order) > 1
    loss = Headline(
        "pv_loss_between_sets",
        "expected loss from curtailed wind" + " in the costliest case" * several,
        _ends(costliest["pv_loss_by_set"]),
        units,
        f"for “{costliest['scenario'].item()}”, {_terms(data)}",
        "lower",
    )
    note = f"That is the range of {data.sizes['set']} parameter sets that fit the record about equally well."
    (driver, of_driver), (variance, of_variance) = _driver(costliest), _variance(costliest)
    note, quoted = note + driver + variance, of_driver + of_variance
    if several:
        case, ends = f"for “{cheapest['scenario'].item()}”", _ends(cheapest["pv_loss_by_set"])
        quoted.append(Headline("least_pv_loss_between_sets", "loss in the cheapest case", ends, units, case, "lower"))
        note += f" In the cheapest case, “{cheapest['scenario'].item()}”, the range is {quoted[-1]}."
    return Finding.of(loss, note=note, quoted=quoted)


def _driver(case: xr.Dataset) -> Note:
    if "pv_loss_correlation" not in case:
        return "", []
    ranges = {
        name: Headline(
            name,
            LIMITS[name].words,
            _ends(case[f"{name}_by_set"]),
            SHARE if LIMITS[name].unit == "1" else LIMITS[name].unit,
            "between the sets",
            None,
        )
        for name in case["limit"].values.tolist()
    }
    correlations = case["pv_loss_correlation"].to_series()
    name, quoted = str(correlations.abs().idxmax()), list(ranges.values())
    # Fisher's transform of a correlation has a standard error of 1 / sqrt(n - 3).
    least = np.tanh(_BEYOND_CHANCE / np.sqrt(max(case.sizes["set"] - 3, 1e-9)))
    if abs(correlations[name]) <= least or case.sizes["set"] <= 3:
        return " No one limit of the grid is seen to drive it.", quoted
    return (
        f" It is driven most by the {LIMITS[name].words}, which the sets put at {ranges[name]}:"
        f" the {'higher' if correlations[name] > 0 else 'lower'} that is, the greater the loss."
        f" A record of {LIMITS[name].record} would narrow it."
    ), quoted


def _variance(case: xr.Dataset) -> Note:
    shares = case["pv_loss_variance_share"].to_series()
    is_chance = is_mostly_chance(case, "pv_loss")
    text = " Most of the range is chance, since each set has only some of the futures." * is_chance
    water, model, climate = quoted = [
        Headline(f"variance_from_{source}", f"share of the loss's variance from {source}", share, SHARE, "", None)
        for source, share in shares.items()
    ]
    if shares.isna().all():
        return text, quoted
    if model.value > water.value and not is_chance:
        text += " The form of the model matters more than the water."
    text += f" Of the variance between futures, {model} comes from the model's parameters"
    text += f", {climate} from climate" * (climate.value > 0)
    return f"{text} and {water} from water and other chance.", quoted


def _loss(data: xr.Dataset, level: float, has_mitigation: bool, has_sets: bool) -> Finding:
    units, futures, several = data["pv_loss"].attrs["units"], data.sizes["trajectory"], data.sizes["scenario"] > 1
    mean, bad = data["pv_loss_risk"].sel(measure=["mean", "value_at_risk"]).values.T
    name = (
        "expected loss from curtailed wind" if futures > 1 else "loss from curtailed wind in the one future simulated"
    )
    basis = _terms(data) + ", without mitigation" * has_mitigation + ", depending on how much wind is built" * several
    loss = Headline(
        "pv_loss", "loss averaged over all parameter sets" if has_sets else name, _ends(mean), units, basis, "lower"
    )
    share = Headline(
        "curtailed_share", "share of the wind that is curtailed", _ends(data["curtailed_share"]), SHARE, "", "lower"
    )
    note, quoted = "", []
    if futures * (1 - level) >= 1:
        chance, case = f"{100 * (1 - level):g}% chance", " in the costliest case" * several
        quoted.append(
            Headline("pv_loss_at_risk", f"loss exceeded with a {chance}", bad.max(), units, _terms(data), "lower")
        )
        note = f" There is a {chance} of more than {quoted[-1]}{case}."
    (lines, of_lines), (spill, of_spill) = _full_lines(data), _spill(data)
    quoted += of_lines + of_spill
    if not data["curtailed_share"].any():
        note = f"No wind is curtailed in any simulated future.{spill}{_unlike_the_record(data)}"
        return Finding.of(loss, verdict="No loss", note=note, quoted=[share, *quoted])
    return Finding.of(loss, share, note=note + lines + spill + _unlike_the_record(data), quoted=quoted)


def _full_lines(data: xr.Dataset) -> Note:
    """Which limit binds."""
    if "line_limit_share" not in data:
        return "", []
    shares, basis = data["line_limit_share"].dropna("wind_case"), f"in {counted(data.sizes['spill_sample'], 'future')}"
    value = _ends(shares) if shares.size else np.nan
    full = Headline("line_limit_share", "share of curtailment when the lines are full", value, SHARE, basis, None)
    text = f" The lines are full during {full} of the curtailment {basis}; in the rest, buyers are lacking."
    return text * bool(shares.size), [full]


def _unlike_the_record(data: xr.Dataset) -> str:
    for check in data.attrs.get("checks", ()):
        if check["name"] == "observed_wind" and check["level"] != "pass":
            year, observed, cases = (check["figures"][name] for name in ("year", "observed", "scenarios"))
            wind = span(cases, lambda mw: f"{mw:,.0f} MW")
            return f" These cases have {wind} of wind in {year}, where {observed:,.0f} MW was observed."
    return ""


def _spill(data: xr.Dataset) -> Note:
    """Hydro gives way before wind does. Released stores hold only the spill above the caps."""
    if not is_whole_year(data).any():
        return _UNCOUNTED, []
    spilled, curtailed = data["mean_spill_above_caps"].values, data["mean_curtailment"].values
    if known := "mean_spill_within_caps" in data:
        spilled = spilled + data["mean_spill_within_caps"].values
    spill = Headline(
        "spilled_hydro", "hydro spilled for want of load", _ends(spilled), "MWh", "in a mean year", "lower"
    )
    if spilled.max() <= _LITTLE_SPILL * curtailed.max():
        return "" if known else _UNCOUNTED, [spill]
    text = f" Dams also spill {'about' if known else 'at least'} {spill} a year for want of load"
    if curtailed.all():
        text += f", {span(spilled / curtailed, lambda ratio: f'{ratio:,.{int(ratio < 10)}f}')} times the curtailed wind"
    return f"{text}; no loss is counted for that.", [spill]


def _mitigation(data: xr.Dataset) -> Finding:
    nets = data["mean_net_benefit"].values
    best, paying = data.isel(scenario=int(nets.argmax())), int((nets > 0).sum())
    units, name, which = best["pv_cost"].attrs["units"], f"“{best['scenario'].item()}”", "best mitigation"
    if len(nets) == 1:
        verdict, note, which = "Mitigation pays" if paying else "Mitigation does not pay", "It", "mitigation"
    else:
        verdict = f"{paying} of {len(nets)} cases pay" if paying else "No mitigation pays"
        cases = f"{paying or 'none'} of the {len(nets)} cases of mitigation"
        note = f"Built as planned, {cases} would repay the cost on average. This one"
    basis = f"for {name}, {_terms(data)}"
    net = Headline("mitigation_net_benefit", f"net benefit of the {which}", nets.max(), units, basis, "higher")
    avoided, cost = quoted = [
        Headline("avoided_loss", f"loss that the {which} avoids", best["mean_avoided_loss"], units, basis, "higher"),
        Headline("mitigation_cost", f"cost of the {which}", best["pv_cost"], units, basis, "lower"),
    ]
    note += f" avoids {avoided} of loss"
    if "avoided_loss_by_set" in best and best.sizes["set"] > 1:
        ends, words = _ends(best["avoided_loss_by_set"]), f"{avoided.name}, between the sets"
        quoted.append(Headline("avoided_loss_between_sets", words, ends, units, basis, "higher"))
        note += f" ({quoted[-1]} between the sets)"
    note += f" and costs {cost}."
    if data.sizes["trajectory"] > 1:
        chance = float(best["probability_pays"])
        quoted.append(Headline("chance_pays", f"chance that the {which} pays", chance, SHARE, f"for {name}", "higher"))
        note += f" It pays in {quoted[-1] if chance else 'none'} of the simulated futures."
    return Finding.of(net, verdict=verdict, note=note, quoted=quoted)


def limits(tree: xr.DataTree) -> Iterator[str]:
    study = tree.attrs["study"]
    if not ("replay" in tree.children and "observed_curtailment" in tree["replay"]):
        yield "This run does not check its curtailment against an observed record."
    if (growth := study.get("demand", {}).get("growth", 0)) > 0:
        yield (
            f"Load is taken to grow by {percent(growth)} a year, which takes up surplus. If it does not, the loss may "
            "be many times greater: try demand.growth = 0."
        )
    if "pv_loss_by_set" in tree["oversupply"]:
        yield "The parameter sets share one form of model and its bounds, so their range is a floor on the doubt."
    if study["oversupply"]["mitigations"]:
        last = tree["oversupply"].to_dataset()["year"].values[-1]
        yield f"A mitigation is credited only with the curtailment it avoids up to {last}, and with no other use."
        if tree["oversupply"]["transmission"].any():
            yield "A new line is taken to find buyers for its share of each hour. If it does not, it avoids less."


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
