"""The three passes: members to regional runoff, regions to generation and change, groups to totals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays, Bools, Floats, Ints
from hydroflow.models.climate import Relation, change, simulate
from hydroflow.models.climate.series import mean_of_present
from hydroflow.models.statistics import ratio
from hydroflow.stagekit.blocks import BlockInputs, Datasets
from hydroflow.stages.climate.projection import Correction, Projection
from hydroflow.store.variables import Variable

REGIONS_A_CHUNK = 64
_YEARLY = ("member", "year", "region")
_CHANGE = ("period", "season", "region")


@dataclass(frozen=True)
class Analysis:
    correction: Correction
    relations: list[Relation | None]
    periods: list[Bools]  # the baseline first
    monthly: bool
    same_unit: bool  # whether the raw runoff is in the observed unit

    def inputs(self, earlier: Datasets) -> BlockInputs:
        return {name: earlier["climate"][name] for name in ("raw_runoff", "season_share")[: 1 + self.monthly]}


def member_variables(unit: str, monthly: bool) -> dict[str, Variable]:
    chunks = {"region": REGIONS_A_CHUNK}
    raw = Variable(_YEARLY, unit, "annual runoff before any correction", chunks=chunks)
    share = Variable(("member", "year", "season", "region"), "1", "season's share of the year's runoff", chunks=chunks)
    return {"raw_runoff": raw} | ({"season_share": share} if monthly else {})


def region_variables(unit: str) -> dict[str, Variable]:
    return {
        "runoff": Variable(_YEARLY, unit, "annual runoff, after any correction"),
        "confidence_margin": Variable(_YEARLY, "MWh", "half the 95% confidence interval of generation"),
        "prediction_margin": Variable(_YEARLY, "MWh", "half the 95% prediction interval of generation"),
        "raw_bias": Variable(("member", "region"), "1", "baseline's mean runoff over the observed, less 1, as given"),
        "bias": Variable(("member", "region"), "1", "baseline's mean runoff over the observed, less 1, corrected"),
        "runoff_change": Variable(("member", *_CHANGE), "1", "change in mean runoff from the baseline"),
        "runoff_p_value": Variable(("member", *_CHANGE), "1", "p-value of the t-test of the change in runoff"),
        "runoff_change_range": Variable(("statistic", *_CHANGE), "1", "change in mean runoff, over members"),
        "pooled_p_value": Variable(_CHANGE, "1", "p-value of the t-test on all members' years together"),
        "significant_share": Variable(_CHANGE, "1", "share of members whose change is significant at 5%"),
        "period_members": Variable(("period", "region"), "1", "members that have half the period's years", "int32"),
        "runoff_years": Variable(("quantile", "period", "region"), unit, "quantile of all members' annual runoff"),
        "missing_years": Variable(("region",), "1", "years of all members without runoff", "int32"),
        "dry_years": Variable(("region",), "1", "years of all members whose raw runoff is zero", "int32"),
        "flat_members": Variable(("region",), "1", "members whose baseline is constant", "int32"),
        "generation_count": Variable(("region",), "1", "years of all members with generation", "int32"),
        "clipped_years": Variable(("region",), "1", "years of all members with generation clipped at zero", "int32"),
        "extrapolated_years": Variable(("region",), "1", "years of all members outside the fitted range of runoff"),
    } | generation_variables("region")


def generation_variables(dim: str) -> dict[str, Variable]:
    variables = {
        "generation": (("member", "year"), "MWh", "annual generation"),
        "period_generation": (("member", "period"), "MWh", "mean annual generation"),
        "generation_range": (("statistic", "period"), "MWh", "mean annual generation, over members"),
        "generation_change_range": (
            ("statistic", "period"),
            "1",
            "change in generation from the baseline, over members",
        ),
        "generation_years": (("quantile", "period"), "MWh", "quantile of all members' annual generation"),
    }
    prefix = "group_" if dim == "group" else ""
    return {prefix + name: Variable((*dims, dim), unit, text) for name, (dims, unit, text) in variables.items()}


def read_members(projection: Projection, regions: int, members: range, arrays: Arrays) -> Arrays:
    parts = projection.read(members, np.arange(regions))
    read = {"raw_runoff": parts.sum(axis=-1)}
    if projection.monthly:
        read["season_share"] = change.season_shares(parts)
    return {name: np.moveaxis(values, 1, -1) for name, values in read.items()}


def project_regions(analysis: Analysis, regions: range, arrays: Arrays) -> Arrays:
    raw, shares = arrays["raw_runoff"], arrays.get("season_share", np.ones((1, 1, 1, len(regions))))
    return _stacked([_region(analysis, region, raw[..., at], shares[..., at]) for at, region in enumerate(regions)])


def group_totals(groups: Sequence[Ints], earlier: Datasets) -> BlockInputs:
    """The generation of each group of regions. A year that one region lacks is missing from the total."""
    generation = earlier["climate"]["generation"]
    totals = [generation.isel(region=regions).astype(float).sum("region", skipna=False) for regions in groups]
    return {"totals": xr.concat(totals, "group")}


def describe_groups(periods: list[Bools], groups: range, arrays: Arrays) -> Arrays:
    results = [_generation_results(total, periods) for total in arrays["totals"]]
    return {f"group_{name}": values for name, values in _stacked(results).items()}


def _stacked(results: Sequence[Arrays]) -> Arrays:
    return {name: np.stack([result[name] for result in results], axis=-1) for name in results[0]}


def _region(analysis: Analysis, region: int, raw: Floats, shares: Floats) -> Arrays:
    runoff, relation = analysis.correction.apply(region, raw), analysis.relations[region]
    power = simulate(relation or Relation(1, np.nan, 1, np.nan, np.nan, np.nan), runoff)
    results = {
        "runoff": runoff,
        "confidence_margin": power.confidence_margin,
        "prediction_margin": power.prediction_margin,
        "missing_years": np.isnan(runoff).sum(),
        "dry_years": (raw == 0).sum(),
        "generation_count": np.isfinite(power.expected).sum(),
        "clipped_years": power.clipped.sum(),
        "extrapolated_years": power.extrapolated.sum() if relation and relation.scatter else np.nan,
        **_bias_results(analysis, region, raw, runoff),
        **_runoff_results(np.moveaxis(runoff[..., None] * shares, 1, -1), analysis.periods),
        **_generation_results(power.expected, analysis.periods),
    }
    return {name: np.asarray(values, dtype=np.float32) for name, values in results.items()}


def _bias_results(analysis: Analysis, region: int, raw: Floats, runoff: Floats) -> Arrays:
    baseline, observed = analysis.correction.baseline, analysis.correction.observed
    normal = np.nan if observed is None else mean_of_present(observed[region])
    given = raw[:, baseline].astype(float)
    return {
        "raw_bias": ratio(mean_of_present(given), normal if analysis.same_unit else np.nan) - 1,
        "bias": ratio(mean_of_present(runoff[:, baseline]), normal) - 1,
        "flat_members": (np.fmax.reduce(given, axis=1) == np.fmin.reduce(given, axis=1)).sum(),
    }


def _runoff_results(seasons: Floats, periods: list[Bools]) -> Arrays:
    """`seasons` is (member, season, year), with the whole year first."""
    means = change.period_means(seasons, periods)
    changes, counted = change.relative_change(means), np.isfinite(means + means[..., :1])
    own, pooled = np.ones_like(means), np.ones_like(means[0])
    for place, years in list(enumerate(periods))[1:]:
        samples = [np.where(counted[..., place, None], seasons[..., span], np.nan) for span in (periods[0], years)]
        own[..., place] = change.t_test(*samples)
        pooled[:, place] = change.t_test(*(np.concatenate(sample, axis=-1) for sample in samples))
    by_season = {
        "runoff_change": changes,
        "runoff_p_value": own,
        "runoff_change_range": change.member_range(changes),
        "pooled_p_value": pooled,
        "significant_share": ratio((own < change.SIGNIFICANCE).sum(axis=0), counted.sum(axis=0)),
    }
    return {name: values.swapaxes(-1, -2) for name, values in by_season.items()} | {
        "period_members": counted[:, 0].sum(axis=0),
        "runoff_years": change.year_range(seasons[:, 0], periods),
    }


def _generation_results(generation: Floats, periods: list[Bools]) -> Arrays:
    means = change.period_means(generation, periods)
    return {
        "generation": generation,
        "period_generation": means,
        "generation_range": change.member_range(means),
        "generation_change_range": change.member_range(change.relative_change(means)),
        "generation_years": change.year_range(generation, periods),
    }
