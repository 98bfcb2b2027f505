"""What the report says of the feasibility stage."""

from collections.abc import Iterator

import xarray as xr

from hydroflow.models.feasibility.randomsets import verdict_on
from hydroflow.stagekit.findings import RATIO, SHARE, Finding, Headline, Measure, Report, Study
from hydroflow.stages.feasibility.pages import CREDIT
from hydroflow.wording import price_year

_VERDICTS = {
    "accept": ("Within the accepted risk", "so the project passes that test"),
    "reject": ("Beyond the accepted risk", "so the project fails that test"),
    "undecided": ("Undecided", "so the evidence does not settle whether to build"),
}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    yield _verdict(data, study)
    if "breach_chance" in data and data["gearing"].sel(case="central") > 0:
        yield _risk_of_loan(data, study)
        if "debt_with_interest" in data:
            yield _size_of_loan(data, study)


def tax_words(study: Study) -> str:
    return "after tax" if study["feasibility"].get("tax_rate") else "before tax"


def cover_words(study: Study) -> str:
    return "after tax" if study["feasibility"].get("cover_after_tax") else "before tax"


def _verdict(data: xr.Dataset, study: Study) -> Finding:
    least, most, on_futures = float(data["loss_belief"]), float(data["loss_plausibility"]), "trajectory_npv" in data
    judged = "trajectory_npv" if on_futures else "npv"
    ends = float(data[f"{judged}_lower"].min()), float(data[f"{judged}_upper"].max())
    units, project, tax = data["npv_lower"].attrs["units"], _project(data), tax_words(study)
    prices = f"at real {price_year(units)} prices and {tax}"
    over = {"the inputs' ranges": data.sizes["corner"] > 1, "all simulated futures": on_futures}
    spread = " and ".join(words for words, applies in over.items() if applies)
    basis = f"for {project}, {prices}" if ends[0] == ends[1] else f"over {spread}, {prices}"
    npv = Headline("npv", "net present value", ends, units, basis, "higher")
    name = "chance that the project earns less than its discount rate"
    chance = Headline(
        "loss_chance", name, (least, most), SHARE, f"for {project}, " * (project != "the project") + tax, "lower"
    )
    central = list(_central_figures(data, study))
    if ends[0] == ends[1]:
        reason = "it takes mean water and no input is uncertain" if "p_level" in data.dims else "nothing is uncertain"
        return Finding.of(npv, *central[1:2], note=f"No risk was assessed: {reason}.", quoted=[chance, *central[::2]])
    figure, outcome = _VERDICTS[verdict_on(least, most, float(data["accepted_risk"]))]
    note = f"The study accepts a chance of {100 * float(data['accepted_risk']):g}%, {outcome}."
    return Finding.of(chance, npv, *central[1:2], verdict=figure, note=note, quoted=central[::2])


def _central_figures(data: xr.Dataset, study: Study) -> Iterator[Headline]:
    """The IRR, the break-even price and the levelised cost. A released store has the first alone."""
    central, on = data.sel(case="central"), _central_words(data)
    yield Headline(
        "irr", "project's rate of return", central["irr"], SHARE, f"real, {tax_words(study)}, {on}", "higher"
    )
    break_even = "break-even price", "for every MWh, with no other revenue"
    if study.get("market", {}).get("appraise"):  # a battery's price of sale is far above what it adds
        break_even = "break-even margin", "to be added for every MWh given, after any purchases and wear"
    for key, name, terms in (
        ("break_even_price", *break_even),
        ("levelised_cost", "levelised cost of energy", "to the shareholders"),
    ):
        if key in data:
            yield Headline(key, name, central[key], data[key].attrs["units"], f"{terms}, {on}", "lower")


def _central_words(data: xr.Dataset) -> str:
    return "on the central inputs" + " and mean water" * ("p_level" in data.dims)


def _project(data: xr.Dataset) -> str:
    name = str(data["plant"].values) if "plant" in data else "the project"
    return name if name.endswith(("plant", "project")) or name.startswith("the added ") else f"the project at {name}"


def _risk_of_loan(data: xr.Dataset, study: Study) -> Finding:
    keys, has_water, central = study["feasibility"], "p_level" in data.dims, "on the central inputs"
    breaches, ranges = [], []
    for case, threshold in zip(("cover of 1", "covenant"), data["threshold"].values, strict=False):
        at, below = data.sel(threshold=threshold), "1" if threshold == 1 else f"the covenant of {threshold:g}"
        name, year = f"chance that the debt's cover falls below {below}", f"in some year, {cover_words(study)}"
        ends = float(at["breach_belief"]), float(at["breach_plausibility"])
        ranges.append(
            Headline("breach_range", name, ends, SHARE, f"{year}, over the inputs' ranges", "lower", case=case)
        )
        chance, basis = (at["breach_chance"], f"{year}, {central}") if has_water else (ends, year)
        breaches.append(Headline("breach_chance", name, chance, SHARE, basis, "lower", case=case))
    breach, quoted = breaches[0], [*breaches[1:], *ranges]
    notes = [f"For the covenant of {data['threshold'].values[-1]:g} it is {each}." for each in breaches[1:]]
    if not has_water:
        notes.append("No dry year is allowed for.")
    elif [each.figure for each in ranges] != [each.figure for each in breaches]:
        notes.append(
            f"Over the inputs' ranges {'these are' if ranges[1:] else 'it is'} {' and '.join(map(str, ranges))}."
        )
    note = " ".join(notes)
    if "default_chance" not in data:
        return Finding.of(breach, note=note, quoted=quoted)
    months = keys.get("reserve_months")
    reserve = f"with a reserve of {months:g} months" if months else "with no reserve"
    basis = f"in some year of the loan, {reserve} and {central}"
    default = Headline("default_chance", "chance of a missed payment", data["default_chance"], SHARE, basis, "lower")
    basis = "as a share of the debt, if no missed payment is made up"
    loss = Headline("expected_loss", "lender's expected loss", data["expected_loss_share"], SHARE, basis, "lower")
    if months is None and keys.get("lockup") is None:
        return Finding.of(breach, note=note, quoted=[*quoted, default, loss])
    return Finding.of(default, loss, breach, note=note, quoted=quoted)


def _size_of_loan(data: xr.Dataset, study: Study) -> Finding:
    central, on = data.sel(case="central"), _central_words(data)
    unit = data["debt_with_interest"].attrs["units"]
    basis = "with the interest of building, in the money of its day"
    debt = Headline("debt", "debt as repayment starts", central["debt_with_interest"], unit, basis, None)
    name, basis = "debt's share of the cost of building", "counting the interest of building in both"
    gearing = Headline("gearing", name, central["gearing_with_interest"], SHARE, basis, None)
    basis = f"real and {tax_words(study)}, {on}"
    irr = Headline("equity_irr", "shareholders' rate of return", central["equity_irr"], SHARE, basis, "higher")
    if "p_level" not in data.dims:
        return Finding.of(debt, gearing, irr)
    dry, errors = (
        data.sel(span=1, p_level="P90"),
        " and the stated errors" * bool(study["feasibility"].get("energy_errors")),
    )
    basis = f"which nine years in ten exceed, allowing for any outages{errors}"
    energy = Headline("p90_energy", "one-year P90 of the energy sold", dry["exceedance_energy"], "MWh", basis, "higher")
    basis = f"with that energy in every year, {cover_words(study)}"
    cover = Headline("p90_cover", "least cover on the one-year P90", dry["exceedance_dscr"], RATIO, basis, "higher")
    ends = data["equity_irr_quantiles"].sel(share=[0.05, 0.95])
    basis = f"in nine futures of ten, real and {tax_words(study)}"
    spread = Headline("equity_irr_range", "range of the shareholders' return", ends, SHARE, basis, "higher")
    return Finding.of(debt, gearing, irr, spread, energy, cover)


def _losses_by_trajectory(data: xr.Dataset) -> xr.Dataset:
    """Each bound on the chance of a loss is a mean over the trajectories, where the project has any."""
    if "trajectory_npv_lower" not in data:
        return data
    ends = {"loss_belief": data["trajectory_npv_upper"], "loss_plausibility": data["trajectory_npv_lower"]}
    return data.assign(
        {name: ((end < 0) * data["mass"]).sum("focal").assign_attrs(units="1") for name, end in ends.items()}
    )


def limits(tree: xr.DataTree) -> Iterator[str]:
    yield "The verdict on the project holds only within the ranges that the study gives for its inputs."
    if "exceedance_dscr" in tree["feasibility"] and not tree.attrs["study"]["feasibility"].get("reserve_months"):
        yield "The loan has no reserve account here, so one dry year can be enough for a missed payment."


REPORT = Report(
    "Will the project pay?",
    "Inputs are given as ranges, so the chance of a loss has a lower and an upper bound. A loss here is a return "
    "below the discount rate, and so a negative net present value (NPV): revenue less cost, discounted to the "
    "start. Amounts and rates are real (in constant prices) unless they are called nominal.",
    rank=30,
    pages=[CREDIT],
    sizes=lambda study: [
        "energy",
        *["operating_level", "design_discharge"] * (study["feasibility"]["capex"] != "design"),
    ],
    findings=findings,
    limits=limits,
    measures=[
        Measure("trajectory_npv", "NPV of the central case"),
        Measure("loss_belief", "least chance of a loss", select=_losses_by_trajectory),
        Measure("loss_plausibility", "greatest chance of a loss", select=_losses_by_trajectory),
    ],
)
