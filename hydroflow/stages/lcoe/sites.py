"""The sites of the table and of the study, as one checked frame indexed by id, and their costs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from hydroflow.errors import InputError
from hydroflow.models.lcoe import CostEquation
from hydroflow.readers.inputs import Column, Inputs
from hydroflow.stages.lcoe.section import MAX_LOG_SD, LcoePlant, LcoeSection
from hydroflow.study.source import Source

_TEXT = Column("text", required=False, blanks=True)
_NUMBER = Column(required=False, blanks=True)
_COLUMNS = {
    "name": _TEXT,
    "capacity": Column(quantity="power", required=False, blanks=True),
    "head": Column(quantity="length", required=False, blanks=True),
    "mean_generation": Column(quantity="energy", required=False, blanks=True),
    "flow_column": _TEXT,
    "inflows": _TEXT,
    "capital_cost": replace(
        _NUMBER,
        alike=r"capex|invest|(capital|construction|overnight|installed|project|total)_costs?|^costs?(_|$)|^capital$",
        note="It is the whole cost of the site, not a cost per kW. Without it the cost equation is used.",
    ),
    "om_cost": replace(
        _NUMBER,
        alike=r"opex|(^|_)(om|o_m|o_and_m)(_cost|_per|_usd|$)|operating_cost|maintenance",
        note="It is the cost of the site for a year, not a cost per kW. Without it the cost equation is used.",
    ),
} | dict.fromkeys(("capital_log_sd", "om_log_sd", "latitude", "longitude"), _NUMBER)
_OTHER_HEADINGS = {
    "id": ("site_id", "nid_id"),
    "name": ("site_name", "dam_name"),
    "latitude": ("lat_deg", "lat"),
    "longitude": ("lon_deg", "lon"),
}


def read_sites(inputs: Inputs, section: LcoeSection) -> pd.DataFrame:
    """A column for each key of a plant, NaN where it is not given, and the `place` that messages name."""
    parts = [_table_sites(inputs, section.sites)] if section.sites else []
    if section.plants:
        parts.append(_inline_sites(section.plants))
    numbers = {name: float for name, column in _COLUMNS.items() if column.kind == "number"}
    sites = pd.concat(parts).reindex(columns=["id", "place", *_COLUMNS]).astype(numbers).set_index("id")
    refuse(sites, sites.index.duplicated(), "its id is used twice. Give each site its own.")
    _check_ranges(sites)
    return sites.assign(name=sites["name"].astype(object).fillna(sites.index.to_series()))


def table_with_ids(inputs: Inputs, key: str, source: Source, columns: Mapping[str, Column]) -> pd.DataFrame:
    """A table with an `id` in every row, and each row's `place`. Some columns go by several headings."""
    wanted = {"id": _TEXT, **columns}
    others = {other: name for name in wanted for other in _OTHER_HEADINGS.get(name, ())}
    table = inputs.table(key, source, wanted | {other: wanted[name] for other, name in others.items()})
    for other, name in others.items():
        if other in table and name not in table:
            table[name] = table[other]
    place = inputs.place(key, source)
    if "id" not in table:
        raise InputError("no column 'id'. Give that heading to the column that tells the sites apart.", place)
    table["place"] = [f"{place}, line {line}" for line in table.index]
    if (blank := table["id"].fillna("") == "").any():
        raise InputError("the id is empty. Fill it in, or remove the row.", table["place"][blank].iloc[0])
    return table


def refuse(rows: pd.DataFrame, faulty: Sequence[bool], message: str) -> None:
    """Raise for the first faulty one of `rows`, whose columns `message` may name in braces."""
    if len(found := rows[faulty]):
        first = found.iloc[0]
        more = f" The same holds for {len(found) - 1} more." if len(found) > 1 else ""
        raise InputError(f"site '{first.name}': {message.format_map(first)}{more}", first["place"])


def with_costs(section: LcoeSection, sites: pd.DataFrame) -> pd.DataFrame:
    """Fill in from the equations the median costs and errors that a site does not give."""
    sites = sites.copy()
    for name, keys in (("capital", section.capital), ("om", section.om)):
        equation, cost, log_sd = CostEquation(**dict(keys)), f"{name}_cost", f"{name}_log_sd"
        modelled = sites[cost].isna()
        if modelled.any() and keys.coefficient == type(keys)().coefficient:
            _check_money(section, name)
        if equation.head_exponent:
            remedy = f"Give its head (in a table, head_m or head_ft), or its own {cost}."
            refuse(sites, modelled & sites["head"].isna(), f"the cost equation needs a head. {remedy}")
        sites[cost] = sites[cost].mask(
            modelled, equation.median(sites["capacity"].to_numpy(), sites["head"].to_numpy())
        )
        sites[log_sd] = sites[log_sd].fillna(equation.log_sd)
    return sites


def _check_money(section: LcoeSection, equation: str) -> None:
    if (section.currency, section.price_year) != ("USD", 2014):
        raise InputError(
            f"the default {equation} equation is in 2014 USD, but the study is in {section.price_year} "
            f"{section.currency}. Set lcoe.{equation}.coefficient in that money, or each site's {equation}_cost."
        )


def _table_sites(inputs: Inputs, source: Source) -> pd.DataFrame:
    table = table_with_ids(inputs, "lcoe.sites", source, _COLUMNS)
    if "inflows" in table:
        table["inflows"] = [_split(cell) for cell in table["inflows"].fillna("")]
    return table


def _split(cell: str) -> list[str] | None:
    return [name.strip() for name in cell.split("+")] if cell else None


def _inline_sites(plants: Mapping[str, LcoePlant]) -> pd.DataFrame:
    return pd.DataFrame([dict(plant) | {"id": name, "place": f"lcoe.plants.{name}"} for name, plant in plants.items()])


def _check_ranges(sites: pd.DataFrame) -> None:
    refuse(sites, sites["head"] <= 0, "the head is {head:g} m. Give a head above zero, or remove the site.")
    refuse(sites, sites["capacity"] <= 0, "the capacity is {capacity:g} MW. Give one above zero, or remove the site.")
    for name in ("mean_generation", "capital_cost", "om_cost", "capital_log_sd", "om_log_sd"):
        refuse(sites, sites[name] < 0, f"{name} is {{{name}:g}}. Give zero or more, or leave the cell empty.")
    for name in ("capital_log_sd", "om_log_sd"):
        refuse(sites, sites[name] > MAX_LOG_SD, f"{name} is {{{name}:g}}. Write 0.37 for 37%.")
    off_the_map = (sites["latitude"].abs() > 90) | (sites["longitude"] < -180) | (sites["longitude"] > 360)
    refuse(sites, off_the_map, "latitude {latitude:g}, longitude {longitude:g} is no place. Give decimal degrees.")
