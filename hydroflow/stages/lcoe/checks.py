"""Whether the financial terms agree with each other, and each site's generation with its record."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.checks import Check, Level, judged
from hydroflow.discounting import nominal_rate, real_rate
from hydroflow.models.lcoe import Finance
from hydroflow.readers.questions import listed
from hydroflow.stages.lcoe.section import LcoeSection
from hydroflow.wording import counted, percent

OTHER_INFLATION = 0.03  # how far from the default's inflation a default nominal rate stops meaning what it did
FEWEST_YEARS = 10
POOR_FIT = 3.88  # the Anderson-Darling statistic's 1% point for a known distribution; a fitted one should do better


def finance_checks(section: LcoeSection, finance: Finance) -> Iterator[Check]:
    """Rates are nominal, so one that suits low inflation may be nothing in real terms."""
    if section.fixed_charge_rate:
        return
    if finance.debt_share < 1:
        yield _real_return(section, finance)
    if finance.debt_share > 0:
        real = real_rate(finance.interest_rate, finance.inflation)
        yield judged(
            "real_interest",
            "warn" if real < 0 or _is_stale(section, "interest_rates") else "pass",
            f"lcoe: interest of {percent(finance.interest_rate)} at {percent(finance.inflation)} inflation is "
            f"{percent(real)} in real terms.",
            f"Unless the loan is on such terms, set lcoe.interest_rates: {_same_real(Finance.interest_rate, finance)}",
            real_rate=real,
        )


def _real_return(section: LcoeSection, finance: Finance) -> Check:
    real = real_rate(finance.return_on_equity, finance.inflation)
    below_debt = finance.debt_share > 0 and finance.return_on_equity < finance.interest_rate
    level: Level = "fail" if real < 0 else "warn" if below_debt or _is_stale(section, "return_on_equity") else "pass"
    return judged(
        "real_return_on_equity",
        level,
        f"lcoe: a return on equity of {percent(finance.return_on_equity)} at {percent(finance.inflation)} inflation "
        f"is {percent(real)} in real terms{', and less than the lenders get' * below_debt}.",
        f"{'The cost of energy is then too low. ' * (real < 0 or below_debt)}Set lcoe.return_on_equity, which is "
        f"nominal: {_same_real(Finance.return_on_equity, finance)}",
        real_rate=real,
    )


def _is_stale(section: LcoeSection, key: str) -> bool:
    return key not in section.model_fields_set and abs(section.inflation - Finance.inflation) > OTHER_INFLATION


def _same_real(default: float, finance: Finance) -> str:
    real = real_rate(default, Finance.inflation)
    return f"{nominal_rate(real, finance.inflation):.3f} keeps the default's real {percent(real)}."


def record_length(records: Mapping[str, Floats]) -> Check:
    years = {site: len(record) for site, record in records.items()}
    short = [site for site, count in years.items() if count < FEWEST_YEARS]
    return judged(
        "short_record",
        "warn" if short else "pass",
        f"lcoe: the shortest record of generation has {min(years.values())} years.",
        f"That is too few for a 95% band, which is then too narrow at {listed(short)}. Give {FEWEST_YEARS} or more.",
        years=min(years.values()),
        sites=len(short),
    )


def result_checks(sites: xr.Dataset) -> Iterator[Check]:
    yield _energy(sites)
    best = np.fmin.reduce(sites["fit_distance"].values, axis=1)
    if (fitted := ~np.isnan(best)).any():
        poor = sites["site"].values[best > POOR_FIT].tolist()
        yield judged(
            "distribution_fit",
            "warn" if poor else "pass",
            f"lcoe: the fitted distribution of generation misses its record at {len(poor):,} of "
            f"{counted(int(fitted.sum()), 'site')}.",
            f"Look for an outage or a change of plant at {listed(poor)}, or allow more lcoe.families.",
            worst_distance=best[fitted].max(),
            sites=len(poor),
        )


def _energy(sites: xr.Dataset) -> Check:
    counts = sites["trials_without_energy"].values
    figures = {"trials": counts.sum(), "sites": np.count_nonzero(counts)}
    if not counts.any():
        return Check("trials_without_energy", "pass", "lcoe: every site makes energy in every trial.", figures)
    no_answer = 2 * np.isinf(sites["lcoe_median"].values[0]).sum() >= len(counts)
    message = (
        f"lcoe: {counts.sum():,} trials have no energy, at {np.count_nonzero(counts):,} of {len(counts):,} sites "
        f"(most at '{sites['site'].values[counts.argmax()]}'). Their cost is infinite, and counts in every statistic. "
        "Check the generation there."
    )
    return Check("trials_without_energy", "fail" if no_answer else "warn", message, figures)
