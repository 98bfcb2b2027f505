"""From a table, a NetCDF file or a Zarr store to the fields of a projection, without reading their values."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from hydroflow.calendar import YEAR_DAYS
from hydroflow.errors import InputError, at
from hydroflow.readers import Inputs
from hydroflow.readers.arrays import unit_attribute
from hydroflow.readers.questions import listed
from hydroflow.stages.climate.field import Field
from hydroflow.stages.climate.masks import mask_weights, names_along
from hydroflow.stages.climate.measures import ClimateMeasure, find_name, measure_of
from hydroflow.stages.climate.observed import UNNAMED, Observed, warn_unused
from hydroflow.stages.climate.scenarios import MEMBER_DIMS, joined_runs, with_scenarios_as_members
from hydroflow.stages.climate.section import ClimateSection, ClimateSource
from hydroflow.stages.climate.tables import read_table
from hydroflow.stages.climate.time_weights import time_weights
from hydroflow.units import Quantity, base_unit, find_unit

KEY = "climate.projections"
_ROLES = ("runoff", "precipitation", "temperature")
_REGION_DIMS = ("region", "station", "basin", "site", "catchment")


@dataclass(frozen=True)
class Fields:
    place: str  # how messages name the file
    by_role: dict[str, Field]  # runoff, or precipitation and temperature
    members: list[str]
    regions: list[str]
    in_memory: bool

    @property
    def first(self) -> Field:
        return next(iter(self.by_role.values()))


def open_fields(inputs: Inputs, section: ClimateSection, source: ClimateSource, observed: Observed | None) -> Fields:
    """The regions are the observed ones, or else the projection's."""
    is_array = inputs.holds_arrays(KEY, source)
    dataset = inputs.grid(KEY, source, join=joined_runs) if is_array else read_table(inputs, KEY, source, _ROLES)
    place = inputs.place(KEY, source)
    with at(place):
        notes: list[str] = []
        dataset = with_scenarios_as_members(dataset, not is_array, notes.append)
        for note in notes:
            inputs.warn("input_reading", f"{place}: {note}", input=KEY)
        names = _variables(source, dataset)
        dataset = _without_lone_dims(dataset, dataset[next(iter(names.values()))], section.masks is not None)
        layout = dataset[next(iter(names.values()))]
        for role in ("generation", *_ROLES):
            if getattr(source, role) and role not in names:
                warn_unused(inputs, f"{KEY}.{role}", f"generation follows from the projected {' and '.join(names)}")
        own, space, weights = _space(inputs, section, source, dataset, layout, observed)
        regions = observed.regions if observed else own
        weights = _in_order(inputs, weights, own, regions)
        member, time = _member_and_time(layout, space)
        times = time_weights(dataset, time, section.year_start_month)
        if times.doubt:
            inputs.warn("input_reading", f"{place}: {times.doubt}", input=KEY)
        fields = {}
        for role, name in names.items():
            measure = measure_of(role, source, name, unit_attribute(dataset[name]))
            if set(dataset[name].dims) != set(layout.dims):
                raise InputError(f"'{name}' and '{layout.name}' have different dimensions. Give them the same.")
            if section.masks and measure.quantity in ("flow", "volume"):
                raise InputError(f"'{name}' is a {measure.quantity}, which has no mean over a basin. Give a depth.")
            fields[role] = Field(dataset[name], member, time, space, weights, times, measure, source.missing or ())
        return Fields(place, fields, names_along(dataset, member) if member else ["1"], regions, not is_array)


def observed_fields(observed: Observed) -> Fields:
    """The record as the one member, for a study without projections."""
    runoff = xr.DataArray(observed.series["runoff"], {"year": observed.years}, ("region", "year"), "runoff")
    quantity: Quantity = observed.quantity
    measure = ClimateMeasure(find_unit("mm" if quantity == "length" else base_unit(quantity), quantity), YEAR_DAYS)
    with at(observed.place):
        times = time_weights(runoff.to_dataset(), "year", 1)
    field = Field(runoff, None, "year", ("region",), sparse.eye_array(len(runoff), format="csc"), times, measure)
    return Fields(observed.place, {"runoff": field}, ["observed"], observed.regions, True)


def _variables(source: ClimateSource, dataset: xr.Dataset) -> dict[str, str]:
    present = [str(name) for name in dataset.data_vars]
    weather_named = (source.precipitation or source.temperature) and not source.runoff
    for roles in [_ROLES[1:]] if weather_named else [_ROLES[:1], _ROLES[1:]]:
        names = {role: name for role in roles if (name := find_name(role, source, present))}
        if len(names) == len(roles):
            return names
    remedy = f'Name them, as in runoff = "..."; found {listed(present, 12)}.'
    raise InputError(f"it needs runoff, or both precipitation and temperature. {remedy}")


def _without_lone_dims(dataset: xr.Dataset, layout: xr.DataArray, gridded: bool) -> xr.Dataset:
    """Drop dimensions of length one that say nothing, such as a height."""
    kept = (*MEMBER_DIMS, *_REGION_DIMS, "time", "year", *(layout.dims[-2:] if gridded else ()))
    return dataset.isel({dim: 0 for dim, size in layout.sizes.items() if size == 1 and dim not in kept})


def _space(
    inputs: Inputs,
    section: ClimateSection,
    source: ClimateSource,
    dataset: xr.Dataset,
    layout: xr.DataArray,
    observed: Observed | None,
) -> tuple[list[str], tuple[str, ...], sparse.csr_array]:
    """The projection's regions, the dimensions of its cells, and the weights (region, cell)."""
    dim = next((dim for dim in _REGION_DIMS if dim in layout.dims), None)
    if source.region and (section.masks or dim):
        warn_unused(inputs, f"{KEY}.region", f"the regions are named in the {'masks' if section.masks else 'file'}")
    if section.masks:
        with at(inputs.place("climate.masks", section.masks)):
            return mask_weights(inputs.grid("climate.masks", section.masks), dataset, section.masks.missing or ())
    if dim:
        return names_along(dataset, dim), (dim,), sparse.eye_array(layout.sizes[dim], format="csr")
    regions = [source.region] if source.region else observed.regions if observed else [UNNAMED]
    if len(regions) > 1:
        raise InputError(
            'it does not say which region it is for. Add `climate.masks`, a column `region`, or region = "...".'
        )
    return regions, (), sparse.eye_array(1, format="csr")


def _in_order(inputs: Inputs, weights: sparse.csr_array, own: list[str], regions: list[str]) -> sparse.csc_array:
    """The rows of `regions`; empty for one that the projection lacks."""
    row = {name: place for place, name in enumerate(own)}
    if not row.keys() & set(regions):
        raise InputError(f"none of its regions ({listed(own)}) is observed ({listed(regions)}). Use the same names.")
    if missing := [name for name in regions if name not in row]:
        inputs.warn("no_projection", f"climate: there is no projection for {listed(missing)}.", regions=missing)
    if unused := sorted(row.keys() - set(regions)):
        inputs.warn(
            "unused_projection",
            f"climate: left out the projections for {listed(unused)}, which are not observed.",
            regions=unused,
        )
    padded = sparse.vstack([weights, sparse.csr_array((1, weights.shape[1]))], format="csr")
    return padded[np.array([row.get(name, len(own)) for name in regions])].tocsc()


def _member_and_time(layout: xr.DataArray, space: tuple[str, ...]) -> tuple[str | None, str]:
    rest = [str(dim) for dim in layout.dims if dim not in space]
    member = next((dim for dim in MEMBER_DIMS if dim in rest), None)
    time = next((dim for dim in ("time", "year") if dim in rest), None)
    if not time or set(rest) - {member, time} or set(space) - set(layout.dims):
        remedy = "Give it `time` or `year`, and optionally `member` and `region`; a grid needs `climate.masks`."
        raise InputError(f"'{layout.name}' has the dimensions {listed(list(map(str, layout.dims)))}. {remedy}")
    return member, time
