"""A plant of named parts on daily water, and what each part gives and earns by the day."""

from collections.abc import Collection, Iterator
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, calendar_day_of
from hydroflow.models.hybrid import kernels
from hydroflow.models.hybrid.scheduling import Foresight, Schedule, Store, dispatch
from hydroflow.models.hybrid.years import RecordedYears

HYDRO, POND, SOLAR, WIND = "hydro", "pond", "solar", "wind"


@dataclass(frozen=True)
class Turbines:
    """The hydro part. Its daily output and its daily greatest output come with each trajectory."""

    pond: float  # MWh that may be held back overnight
    uses_lake: bool  # a day's water may leave in any of its hours, and none is carried over
    least_load: tuple[float, ...]  # by date, the least flow as a share of the day's greatest output
    least_share: tuple[float, ...]  # by date, as a share of the day's water

    @property
    def shifts(self) -> bool:
        return self.uses_lake or self.pond > 0


class Days(NamedTuple):
    """What drives a plant: for each day a day of the record, and in MW its mean hydro output and the greatest."""

    record: RecordedYears
    rows: Ints | slice
    water: Floats
    turbine: Floats

    @property
    def price(self) -> Floats:
        return self.record.price[self.rows]


@dataclass(frozen=True)
class Parts:
    """In MW and MWh. `realised` is the share of the gain from shifting output that the operator achieves."""

    limits: tuple[float, float]  # of export and import
    turbines: Turbines | None
    renewables: tuple[tuple[str, float], ...]
    stores: tuple[tuple[str, Store], ...]
    foresight: Foresight
    realised: float

    @property
    def names(self) -> list[str]:
        """Of those that give energy."""
        return [HYDRO] * bool(self.turbines) + [name for name, _ in (*self.renewables, *self.stores)]

    @property
    def shifting(self) -> list[str]:
        """Those that move output from hour to hour."""
        return [POND] * bool(self.turbines and self.turbines.shifts) + [name for name, _ in self.stores]

    @property
    def removable(self) -> list[str]:
        return list(dict.fromkeys([*self.names[: len(self.names) - len(self.stores)], *self.shifting]))

    def without(self, names: Collection[str]) -> "Parts":
        turbines = None if HYDRO in names else self.turbines
        return replace(
            self,
            turbines=replace(turbines, pond=0.0, uses_lake=False) if turbines and POND in names else turbines,
            renewables=tuple(each for each in self.renewables if each[0] not in names),
            stores=tuple(each for each in self.stores if each[0] not in names),
        )

    def available(self, days: Days) -> dict[str, Floats]:
        """What each renewable could give, as (day, hour)."""
        return {name: capacity * days.record.shares[name][days.rows] for name, capacity in self.renewables}

    def run(self, days: Days) -> Schedule:
        """A mix of two schedules keeps every limit that both do, so a share of the gain is a schedule too."""
        made = dispatch(self._given(days), self.limits, [store for _, store in self.stores], self.foresight)
        if self.realised == 1 or not self.shifting:
            return made
        flat = self.without(self.shifting).run(days)
        pairs = zip(astuple(replace(flat, stores=np.zeros(1))), astuple(made), strict=True)
        return Schedule(*(steady + self.realised * (shifted - steady) for steady, shifted in pairs))

    def hours(self, days: Days, made: Schedule) -> dict[tuple[str, str], Floats]:
        """By kind and part, as (day, hour): each "output", and what is "curtailed" or "charged"."""
        found = {("output", HYDRO): made.hydro, ("curtailed", HYDRO): made.spill} if self.turbines else {}
        available = {name: values.ravel() for name, values in self.available(days).items()}
        for name, values in available.items():  # they are curtailed in proportion
            used = made.renewable * (values / sum(available.values(), 1e-300) if len(available) > 1 else 1)
            found |= {("output", name): used, ("curtailed", name): np.maximum(values - used, 0)}
        for (name, _), net in zip(self.stores, made.stores, strict=True):
            found |= {("output", name): np.maximum(net, 0), ("charged", name): np.maximum(-net, 0)}
        return {key: values.reshape(-1, HOURS_PER_DAY) for key, values in found.items()}

    def accounts(self, days: Days, in_full: bool) -> dict[tuple[str, str], Floats]:
        """Each day's totals, by kind and part. The whole plant, whose name is "", has its "sales" and its "wear"."""
        return dict(self._accounts(days, self.run(days), in_full))

    def _accounts(self, days: Days, made: Schedule, in_full: bool) -> Iterator[tuple[tuple[str, str], Floats]]:
        price = days.price
        export, wear = made.export.reshape(price.shape), np.zeros(len(price))
        for (_, store), net in zip(self.stores, made.stores, strict=True):
            wear += store.wear * _by_day(np.maximum(net, 0).reshape(price.shape))
        yield ("sales", ""), np.einsum("dh,dh->d", price, export)
        yield ("wear", ""), wear
        if in_full:
            yield ("output", ""), _by_day(np.maximum(export, 0))
            yield ("price", ""), _by_day(price) / HOURS_PER_DAY
            for (kind, name), values in self.hours(days, made).items():
                yield (kind, name), _by_day(values)
                if kind != "curtailed":
                    yield ("sales" if kind == "output" else "purchases", name), np.einsum("dh,dh->d", price, values)

    def _given(self, days: Days) -> Floats:
        given = np.zeros((kernels.POND + 1, *(price := days.price).shape))
        given[kernels.PRICE] = price
        for values in self.available(days).values():
            given[kernels.RENEWABLE] += values
        if turbines := self.turbines:
            dates, water = calendar_day_of(days.record.calendar.days[days.rows]), days.water
            least = np.take(turbines.least_load, dates) * days.turbine, np.take(turbines.least_share, dates) * water
            least_flow = np.minimum(np.maximum(*least), water)
            given[kernels.TURBINE], given[kernels.MIN_FLOW] = days.turbine[:, None], least_flow[:, None]
            if turbines.uses_lake:  # all that is free arrives in the first hour, and has left after the last
                free = HOURS_PER_DAY * (water - least_flow)
                given[kernels.INFLOW], given[kernels.POND, :, :-1] = least_flow[:, None], free[:, None]
                given[kernels.INFLOW, :, 0] += free
            else:
                given[kernels.INFLOW], given[kernels.POND] = water[:, None], turbines.pond
        return given.reshape(len(given), -1)


def _by_day(values: Floats) -> Floats:
    return np.asarray(np.einsum("dh->d", values))
