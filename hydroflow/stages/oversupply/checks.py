"""Whether the grid can take its hydro, and whether the losses rest on enough futures and years."""

from collections.abc import Iterator

import xarray as xr

from hydroflow.checks import Check, judged
from hydroflow.stagekit.findings import FEW_TRAJECTORIES, signed, span
from hydroflow.stages.oversupply.section import OversupplySection
from hydroflow.wording import amount, counted, percent

NOTABLE_SPILL = 0.05  # of curtailed energy
MUCH_CURTAILED = 0.25  # of the available wind
FAR_FROM_OBSERVED = 0.1  # of the installed wind
FEWEST_IN_TAIL = 5
FEWEST_YEARS = {"oversupply.must_run": 10, "oversupply.resampled_prices.record": 5}


def idle_keys(section: OversupplySection) -> Iterator[tuple[str, str]]:
    """Each with the reason that it has nothing to act on."""
    if section.export_season and "export_swing" not in section.model_fields_set:
        yield "oversupply.export_season", "without export_swing. Give that too."
    if section.new_lines_high_load_only and not any(each.transmission for each in section.mitigations.values()):
        yield "oversupply.new_lines_high_load_only", "without a new line. Give a mitigation some `transmission`."


def record_length(key: str, years: int) -> Check:
    """Years are drawn from the record at `key` as they are, so no simulated year is worse than its worst."""
    return judged(
        "short_record",
        "warn" if years < FEWEST_YEARS[key] else "pass",
        f"oversupply: every simulated year is drawn from {counted(years, 'year')} of {key}.",
        f"That is too few to show a rare year, so the value at risk is too low. Give {FEWEST_YEARS[key]} or more.",
        input=key,
        years=years,
    )


def wind_against_record(section: OversupplySection, start_year: int) -> Check:
    """It passes if any case is near the observed wind."""
    assert section.observed_wind
    year, observed = section.observed_wind.year, section.observed_wind.capacity
    elapsed = max(year - (section.wind_capacity_year or start_year), 0)
    cases = [initial + growth * elapsed for initial in section.wind_capacity for growth in section.wind_growth]
    misses = [case / observed - 1 for case in cases]
    return judged(
        "observed_wind",
        "pass" if min(map(abs, misses)) <= FAR_FROM_OBSERVED else "warn",
        f"oversupply: the scenarios have {span(cases, lambda mw: f'{mw:,.0f} MW')} of wind in {year}, where "
        f"{observed:,.0f} MW was observed ({span(misses, lambda miss: signed(percent(miss)))}).",
        "Their losses are those of a fleet that does not exist. For planning, start wind_capacity from the observed.",
        year=year,
        observed=observed,
        scenarios=cases,
    ).affecting(impact=min(map(abs, misses)))


def result_checks(section: OversupplySection, data: xr.Dataset, results: xr.Dataset) -> Iterator[Check]:
    """`data` is the stored group, and `results` its statistics."""
    names = data["scenario"].values
    yield _curtailed_share(results, list(names))
    yield _worth(data, section)
    if (futures := data.sizes["trajectory"]) >= FEW_TRAJECTORIES:  # of fewer, the front page warns anyway
        yield _tail(futures, section.risk_level)
    yield _spill(results, list(names))


def _spill(results: xr.Dataset, names: list[str]) -> Check:
    kind, when = ("period", "in the period") if "period_curtailment" in results else ("mean", "a year")
    spilled, curtailed = results[f"{kind}_spill_above_caps"].values, results[f"{kind}_curtailment"].values
    worst = int(spilled.argmax())
    return judged(
        "spill_above_caps",
        "warn" if spilled[worst] > NOTABLE_SPILL * curtailed[worst] else "pass",
        f"oversupply: in '{names[worst]}', {spilled[worst]:,.0f} MWh {when} of must-run hydro has no room even with "
        "all wind curtailed.",
        "It is spilled above the gas caps, and no loss is counted for it. Check export_capacity and thermal_minimum.",
        scenario=names[worst],
        mwh=spilled[worst],
    ).affecting(impact=spilled[worst] / (spilled[worst] + curtailed[worst] or 1))


def _curtailed_share(results: xr.Dataset, names: list[str]) -> Check:
    shares = results.curtailed_share.values
    worst = int(shares.argmax())
    return judged(
        "curtailed_share",
        "warn" if shares[worst] > MUCH_CURTAILED else "pass",
        f"oversupply: at most {percent(shares[worst])} of the wind is curtailed, in '{names[worst]}'.",
        "So much wind would hardly be built, or would not keep its price. Check wind_capacity, wind_growth and "
        "export_capacity.",
        scenario=names[worst],
        share=shares[worst],
    )


def _worth(data: xr.Dataset, section: OversupplySection) -> Check:
    least = float(data["price"].values.min()) + section.credits
    return judged(
        "value_of_wind",
        "warn" if least < 0 else "pass",
        f"oversupply: curtailed wind forgoes at least {amount(least, section.money.price_units)}, with its credits.",
        "Below zero, curtailment counts as a gain and offsets other years' losses. Check the price and the credits.",
        least=least,
    )


def _tail(futures: int, level: float) -> Check:
    beyond = round(futures * (1 - level), 6)
    return judged(
        "tail_sample",
        "warn" if beyond < FEWEST_IN_TAIL else "pass",
        f"oversupply: the {100 * level:g}% value at risk rests on the worst {beyond:g} of {futures:,} futures.",
        f"Run at least {FEWEST_IN_TAIL / (1 - level):,.0f} trajectories, or lower risk_level.",
        futures=futures,
        beyond=beyond,
    )
