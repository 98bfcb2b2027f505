"""Where each site's generation comes from: its mean, a yearly record, a flow record or the ensemble."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY, HOURS_PER_YEAR, Steps, year_of
from hydroflow.errors import InputError, suggestion
from hydroflow.models.plant import DEFAULT_EFFICIENCY, Grid, hydropower
from hydroflow.models.statistics import duration_curve
from hydroflow.readers.headings import split_unit
from hydroflow.readers.inputs import Column
from hydroflow.readers.questions import listed
from hydroflow.stagekit.plan import Context
from hydroflow.stages.lcoe.section import LcoeSection
from hydroflow.stages.lcoe.sites import refuse, table_with_ids
from hydroflow.stages.streamflow.interface import site_positions
from hydroflow.study.source import Source

MIN_YEARS = 5
_MOST_HOURS = (HOURS_PER_YEAR + HOURS_PER_DAY) * 1.001  # a leap year, and a table's rounding
_ABOVE_CAPACITY = "is more than {capacity:g} MW can make in a year. Check the units of both."
Records = dict[str, Floats]  # MWh of each year, by site


def with_generation(context: Context, section: LcoeSection, sites: pd.DataFrame) -> tuple[pd.DataFrame, Records]:
    """Settle each site's `source` and capacity, and give the yearly records of those that have one."""
    records = _yearly_records(context, section.generation, sites) if section.generation else {}
    flows = _flow_records(context, section.flows, sites) if section.flows else {}
    sites = sites.assign(source=_sources(sites, records, flows))
    _check_sources(sites)
    for site, row in sites[sites["source"].isin(["flow", "ensemble"])].iterrows():
        flow = flows[site] if site in flows else _observed_inflow(context, row)
        if np.isnan(row["capacity"]):
            discharge = duration_curve(flow.to_numpy(), np.array(section.design_exceedance))
            sites.loc[site, "capacity"] = float(hydropower(discharge, row["head"], section.efficiency))
    remedy = "Give its capacity, or lower lcoe.design_exceedance."
    refuse(sites, sites["capacity"] <= 0, f"its river is dry at the design exceedance, so it has no size. {remedy}")
    for site, flow in flows.items():
        steps = Steps.of(flow.index.to_numpy(), context.study.timeline.first_month)
        records[site] = yearly_energy(plant_of(sites.loc[site], section), flow.to_numpy(), steps)
    if sites["source"].isin(["flow", "ensemble"]).any():
        _check_efficiencies(context, section)
    if (section.generation or section.flows) and len(means := sites.index[sites["source"] == "mean"]):
        context.warn(
            "certain_generation",
            f"lcoe: sites without a record take their mean generation as certain: {listed(list(means))}.",
            sites=len(means),
        )
    return sites, records


def _sources(sites: pd.DataFrame, records: Records, flows: dict[str, pd.Series]) -> Floats:
    has = np.array([sites["inflows"].notna(), sites.index.isin(list(flows)), sites.index.isin(list(records))])
    remedy = "Keep one of its inflows, its column of lcoe.flows and its rows of lcoe.generation."
    refuse(sites, has.sum(axis=0) > 1, f"it has several sources of generation. {remedy}")
    return np.select(list(has), ["ensemble", "flow", "record"], "mean")


def _check_sources(sites: pd.DataFrame) -> None:
    by_mean, by_flow = sites["source"] == "mean", sites["source"].isin(["flow", "ensemble"])
    no_flows = sites["flow_column"].notna() & (sites["source"] != "flow")
    refuse(sites, no_flows, "it names a flow_column, but the study has no flow record. Add lcoe.flows.")
    remedy = (
        "Give its mean_generation (in a table, mean_generation_mwh_per_yr), its rows of lcoe.generation, "
        "its column of lcoe.flows, or its inflows."
    )
    refuse(sites, by_mean & sites["mean_generation"].isna(), f"it has no generation. {remedy}")
    refuse(sites, ~by_flow & sites["capacity"].isna(), "it has no capacity. Give one (in a table, capacity_mw).")
    refuse(
        sites, by_flow & sites["head"].isna(), "it has a flow but no head. Give one (in a table, head_m or head_ft)."
    )
    too_much = by_mean & (sites["mean_generation"] > sites["capacity"] * _MOST_HOURS)
    refuse(sites, too_much, f"a mean generation of {{mean_generation:,.0f}} MWh {_ABOVE_CAPACITY}")


def _yearly_records(context: Context, source: Source, sites: pd.DataFrame) -> Records:
    key, columns = "lcoe.generation", {"year": Column("integer"), "generation": Column(quantity="energy", blanks=True)}
    place, rows = context.inputs.place(key, source), table_with_ids(context.inputs, key, source, columns)
    known = rows["id"].isin(sites.index)
    _report_unused(context, place, list(rows["id"][~known].unique()), known.any())
    rows = rows[known].assign(repeated=rows.duplicated(["id", "year"])).set_index("id").join(sites["capacity"])
    refuse(rows, rows["repeated"], "the year {year} is given twice. Keep one row a year.")
    if (drawing := rows["generation"] < 0).any():  # an idle plant still draws power
        context.warn(
            "negative_generation",
            f"{place}: years of negative net generation ({drawing.sum()}) count as years without any, "
            f"at {listed(list(rows.index[drawing].unique()))}.",
            years=drawing.sum(),
        )
        rows["generation"] = rows["generation"].clip(lower=0)
    refuse(rows, rows["generation"] > rows["capacity"] * _MOST_HOURS, f"{{generation:,.0f}} MWh {_ABOVE_CAPACITY}")
    if (blank := rows["generation"].isna()).any():
        context.warn(
            "missing_years",
            f"{place}: left out the years without a value ({blank.sum()}), "
            f"at {listed(list(rows.index[blank].unique()))}.",
            years=blank.sum(),
        )
    by_site = rows.sort_values("year")["generation"].groupby("id")
    records = {site: values.dropna().to_numpy() for site, values in by_site}
    for site, record in records.items():
        _check_length(site, len(record), place)
    return records


def _flow_records(context: Context, source: Source, sites: pd.DataFrame) -> dict[str, pd.Series]:
    """The whole years of flow of each site that has a column."""
    series = context.inputs.series("lcoe.flows", source, "flow", are_added=False)
    place, headings = context.inputs.place("lcoe.flows", source), list(series.columns)
    for _, row in sites[sites["flow_column"].notna()].iterrows():
        if (name := row["flow_column"]) not in headings:
            raise InputError(f"{place} has no column '{name}'. {suggestion(name, headings)}", row["place"])
    by_id = {split_unit(name)[0]: name for name in headings} | {name: name for name in headings}
    columns = sites["flow_column"].astype(object).fillna(sites.index.to_series().map(by_id)).dropna()
    _report_unused(context, place, sorted(set(headings) - set(columns)), len(columns) > 0)
    years = {name: _whole_years(context, source, series[name]) for name in columns.unique()}
    return {site: years[name] for site, name in columns.items()}


def _whole_years(context: Context, source: Source, flow: pd.Series) -> pd.Series:
    """Each column goes alone, so that one gauge's gaps cost no other its years."""
    key, first_month = f"lcoe.flows, column {flow.name}", context.study.timeline.first_month
    place, observed = context.inputs.place(key, source), flow.loc[flow.first_valid_index() : flow.last_valid_index()]
    kept = context.inputs.whole_years(key, source, observed.to_frame(), first_month)[flow.name]
    _check_length(flow.name, len(np.unique(year_of(kept.index.to_numpy(), first_month))), place)
    if negative := int((kept < 0).sum()):
        context.warn(
            "negative_flows",
            f"{place}: negative flows ({negative}) make no power. Empty those cells if they mean 'missing'.",
            count=negative,
        )
    return kept


def plant_of(site: pd.Series, section: LcoeSection) -> Grid:
    return Grid.of_one(site["head"], section.efficiency, site["capacity"])


def yearly_energy(plant: Grid, flow: Floats, steps: Steps) -> Floats:
    """MWh in years of 8760 hours, as the paper counts them, so that a leap day is no source of spread."""
    return steps.yearly_mean(plant.power(flow.astype(float), steps.month)[0, 0]) * HOURS_PER_YEAR


def _check_efficiencies(context: Context, section: LcoeSection) -> None:
    """The stages' defaults differ, so a study that leaves them to it gives one site two energies."""
    design, reservoirs = context.study.section("design"), context.study.section("reservoirs")
    others = {"design": design} if design else {}
    if reservoirs:
        others |= {f"reservoirs.dams.{name}": dam for name, dam in reservoirs.dams.items() if dam.turbine_flow}
    by_default = [key for key, other in others.items() if "efficiency" not in other.model_fields_set]
    if by_default and "efficiency" not in section.model_fields_set:
        message = (
            f"lcoe takes a default efficiency of {section.efficiency:g}, and {listed(by_default)} of "
            f"{DEFAULT_EFFICIENCY:g}, so the same plant makes {1 - section.efficiency / DEFAULT_EFFICIENCY:.1%} less "
            "energy in lcoe. Set lcoe.efficiency to choose."
        )
        context.warn("mixed_efficiencies", message, lcoe=section.efficiency, others=DEFAULT_EFFICIENCY)


def _observed_inflow(context: Context, site: pd.Series) -> pd.Series:
    """A plant on the ensemble is sized on the record behind it, so that its size is the same in every future."""
    names = site["inflows"]
    if "streamflow" not in context.models:
        raise InputError("`inflows` names sites of the streamflow ensemble. Add a [streamflow] section.", site["place"])
    if len(set(names)) < len(names):
        raise InputError("one of the inflows is listed twice. Remove one.", site["place"])
    streamflow = context.models["streamflow"]
    return streamflow.record.iloc[:, site_positions(streamflow.flows, names, site["place"])].sum(axis=1)


def _check_length(site: str, years: int, place: str) -> None:
    if years < MIN_YEARS:
        remedy = f"Give at least {MIN_YEARS}, or leave it out here and give its mean generation."
        raise InputError(f"'{site}' has too few whole years to fit ({years}). {remedy}", place)


def _report_unused(context: Context, place: str, unused: Sequence[str], any_used: bool) -> None:
    if not any_used:
        raise InputError(f"none of {listed(unused)} is a site's id. Spell them alike, or name a flow_column.", place)
    if unused:
        context.warn(
            "unused_records", f"{place}: not used, as no site has that id: {listed(unused)}.", count=len(unused)
        )
