"""Whether the paths, the records and the prices can support a value of waiting."""

import numpy as np
import xarray as xr

from hydroflow.checks import Check, judged
from hydroflow.wording import amount, percent

FEWEST_PATHS = 200
FEWEST_YEARS = 15  # at a volatility of 20%, even these leave a drift open by 5 points a year
LAST_YEARS = 2
MOSTLY = 0.5


def path_count(trajectories: int) -> Check:
    return judged(
        "few_paths",
        "warn" if trajectories < FEWEST_PATHS else "pass",
        f"options: the rule for when to invest is learned from {trajectories:,} trajectories.",
        "They are too few to learn a good rule from, so waiting may be undervalued. Use 1000 or more.",
        trajectories=trajectories,
    )


def record_length(key: str, years: float) -> Check:
    """The error of a drift or a reversion falls with the years covered, however often prices are taken."""
    return judged(
        "short_record",
        "warn" if years < FEWEST_YEARS else "pass",
        f"options: the trend of {key} is fitted to {years:.3g} years.",
        f"That is too few to tell a trend from chance. Give {FEWEST_YEARS} or more, or set the parameters yourself.",
        input=key,
        years=years,
    )


def price_growth(fuel: str, drift: float, discount_rate: float) -> Check:
    growth = float(np.expm1(drift))
    return judged(
        "price_growth",
        "warn" if growth > max(discount_rate, 0) else "pass",
        f"options: the price of {fuel} grows by {percent(growth)} a year, at a discount rate of "
        f"{percent(discount_rate)}.",
        "The study's last years then weigh most, so its length settles the answer. Check that the drift is real, "
        "without inflation.",
        fuel=fuel,
        growth=growth,
    )


def sampling_error(results: xr.Dataset) -> Check:
    """Of the case that gains most by waiting."""
    value, error, hindsight = (
        np.atleast_1d(results[name].values) for name in ("value_of_waiting", "standard_error", "hindsight_value")
    )
    best, units = int(value.argmax()), results["value_of_waiting"].attrs["units"]
    found = f"options: waiting is worth {amount(value[best], units)}"
    if np.isfinite(error[best]):
        found += f" ± {amount(error[best], units)}"
    return judged(
        "value_within_noise",
        "warn" if 0 < value[best] < 2 * error[best] else "pass",
        f"{found}, and with hindsight {amount(hindsight[best], units)}.",
        "That value cannot be told from zero. Run more trajectories.",
        value=value[best],
        error=error[best],
        hindsight=hindsight[best],
    ).affecting(impact=2 * error[best] / value[best] if value[best] > 0 else 0)


def late_building(results: xr.Dataset, years: list[int]) -> Check:
    """Only the years inside the study are charged, so building at its very end risks almost nothing."""
    built = results["exercise_probability"].values[int(results["npv_waiting"].values.argmax())]
    late = built[max(len(built) - LAST_YEARS, 1) :].sum()
    return judged(
        "late_building",
        "warn" if late > MOSTLY else "pass",
        f"options: the best case is built in the study's last {LAST_YEARS} years in {percent(late)} of the futures.",
        f"Its life after {years[-1]} is not valued, so that says little. Raise `years`.",
        share=late,
    ).affecting(impact=late)
