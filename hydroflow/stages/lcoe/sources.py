"""Where each site's generation comes from: its mean, a yearly record, a flow record or the ensemble."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY, HOURS_PER_YEAR, year_of
from hydroflow.errors import InputError, suggestion
from hydroflow.models.lcoe.plant import sized_capacity, yearly_energy
from hydroflow.readers.headings import split_unit
from hydroflow.readers.inputs import Column
from hydroflow.running.plan import Context
from hydroflow.stages.lcoe.sites import refuse, table_with_ids
from hydroflow.stages.streamflow import site_positions
from hydroflow.study.lcoe import LcoeSection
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
            size = sized_capacity(flow.to_numpy(), row["head"], section.efficiency, section.design_exceedance)
            sites.loc[site, "capacity"] = size
    remedy = "Give its capacity, or lower lcoe.design_exceedance."
    refuse(sites, sites["capacity"] <= 0, f"its river is dry at the design exceedance, so it has no size. {remedy}")
    for site, flow in flows.items():
        records[site] = _energy_of(flow, sites.loc[site], section.efficiency, context.study.timeline.first_month)
    if (section.generation or section.flows) and len(means := sites.index[sites["source"] == "mean"]):
        context.warn(f"lcoe: sites without a record take their mean generation as certain: {_some(means)}.")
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
    refuse(rows, rows["generation"] < 0, "the generation is {generation:g} MWh. Give zero or more, or an empty cell.")
    refuse(rows, rows["generation"] > rows["capacity"] * _MOST_HOURS, f"{{generation:,.0f}} MWh {_ABOVE_CAPACITY}")
    if (blank := rows["generation"].isna()).any():
        context.warn(
            f"{place}: left out the years without a value ({blank.sum()}), at {_some(rows.index[blank].unique())}."
        )
    by_site = rows.sort_values("year")["generation"].groupby("id")
    records = {site: values.dropna().to_numpy() for site, values in by_site}
    for site, record in records.items():
        _check_length(site, len(record), place)
    return records


def _flow_records(context: Context, source: Source, sites: pd.DataFrame) -> dict[str, pd.Series]:
    """The whole years of flow of each site that has a column."""
    series = context.inputs.series("lcoe.flows", source, "flow")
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
        context.warn(f"{place}: negative flows ({negative}) make no power. Empty those cells if they mean 'missing'.")
    return kept


def _energy_of(flow: pd.Series, site: pd.Series, efficiency: float, first_month: int) -> Floats:
    _, starts = np.unique(year_of(flow.index.to_numpy(), first_month), return_index=True)
    monthly = len(flow) == 12 * len(starts)
    days = flow.index.days_in_month.to_numpy() if monthly else np.ones(len(flow))
    return yearly_energy(flow.to_numpy(), days, starts, site["head"], efficiency, site["capacity"])


def _observed_inflow(context: Context, site: pd.Series) -> pd.Series:
    """A plant on the ensemble is sized on the record behind it, so that its size is the same in every future."""
    names = site["inflows"]
    if "streamflow" not in context.models:
        raise InputError("`inflows` names sites of the streamflow ensemble. Add a [streamflow] section.", site["place"])
    if len(set(names)) < len(names):
        raise InputError("one of the inflows is listed twice. Remove one.", site["place"])
    streamflow = context.models["streamflow"]
    return streamflow.record.iloc[:, site_positions(streamflow.ensemble, names, site["place"])].sum(axis=1)


def _check_length(site: str, years: int, place: str) -> None:
    if years < MIN_YEARS:
        remedy = f"Give at least {MIN_YEARS}, or leave it out here and give its mean generation."
        raise InputError(f"'{site}' has too few whole years to fit ({years}). {remedy}", place)


def _report_unused(context: Context, place: str, unused: Sequence[str], any_used: bool) -> None:
    if not any_used:
        raise InputError(f"none of {_some(unused)} is a site's id. Spell them alike, or name a flow_column.", place)
    if unused:
        context.warn(f"{place}: not used, as no site has that id: {_some(unused)}.")


def _some(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
