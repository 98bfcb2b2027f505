"""A hybrid plant, and its hours at a series of prices."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from hydroflow.arrays import Floats, as_floats
from hydroflow.calendar import HOURS_PER_DAY
from hydroflow.errors import InputError
from hydroflow.models.hybrid import kernels

Foresight = Literal["day_ahead", "perfect"]
_HOURS_FOR_A_DAY_MORE = 12  # of storage, for which a plan looks one more day ahead
_MOST_DAYS_GUESSED = 7


@dataclass(frozen=True)
class Store:
    """A battery, or a closed loop of pumps and turbines.

    Parameters
    ----------
    power
        The most that it takes or gives, in MW.
    energy
        What it holds, in MWh.
    round_trip
        The share of the energy that comes back. The loss is the same on the way in and out.
    wear
        The cost of each MWh that it gives.
    """

    power: float
    energy: float
    round_trip: float = 1.0
    wear: float = 0.0

    def __post_init__(self) -> None:
        _require_sizes(power=self.power, energy=self.energy, wear=self.wear)
        if not 0 < self.round_trip <= 1:
            raise InputError(f"the round trip is {self.round_trip:g}. Give a share above 0 and up to 1.")

    @property
    def hours(self) -> float:
        return self.energy / self.power if self.power else 0.0


@dataclass(frozen=True)
class HybridPlant:
    """All that lies behind one connection. Water is counted as the energy that it would make.

    Parameters
    ----------
    export_limit, import_limit
        Of the connection, in MW.
    turbine
        The turbines' rating, in MW.
    pond
        The water that can be held back, in MWh.
    store_power, store_energy, round_trip, wear
        Of a store, as in `Store`.
    other_stores
        Any more of them.
    """

    export_limit: float
    import_limit: float = 0.0
    turbine: float = 0.0
    pond: float = 0.0
    store_power: float = 0.0
    store_energy: float = 0.0
    round_trip: float = 1.0
    wear: float = 0.0
    _: KW_ONLY
    other_stores: Sequence[Store] = ()

    def __post_init__(self) -> None:
        limits = {"export_limit": self.export_limit, "import_limit": self.import_limit}
        _require_sizes(**limits, turbine=self.turbine, pond=self.pond)
        Store(self.store_power, self.store_energy, self.round_trip, self.wear)

    @property
    def stores(self) -> list[Store]:
        """Its own store, if that has any power, and then the others."""
        own = Store(self.store_power, self.store_energy, self.round_trip, self.wear)
        return [own] * bool(own.power) + list(self.other_stores)


@dataclass(frozen=True)
class Schedule:
    """A plant's hours, in MW.

    Parameters
    ----------
    hydro, spill
        The water that passes the turbines, and that which passes them by.
    renewable
        Solar and wind output, after curtailment.
    stores
        By (store, hour), in the order of the plant's `stores`: what each gives, which is negative while it charges.
    """

    hydro: Floats
    spill: Floats
    renewable: Floats
    stores: Floats

    @property
    def charge(self) -> Floats:
        """Of all stores."""
        return np.asarray(np.maximum(-self.stores, 0).sum(axis=0))

    @property
    def discharge(self) -> Floats:
        """Of all stores."""
        return np.asarray(np.maximum(self.stores, 0).sum(axis=0))

    @property
    def export(self) -> Floats:
        """What passes the connection, which is negative for imports."""
        return np.asarray(sum(self.stores, self.hydro + self.renewable))


def schedule(
    plant: HybridPlant,
    price: Floats,
    *,
    inflow: float | Floats = 0.0,
    min_flow: float | Floats = 0.0,
    renewable: float | Floats = 0.0,
    foresight: Foresight = "day_ahead",
) -> Schedule:
    """Run a plant for the most revenue, less the wear of its stores.

    The pond and the stores start empty. Spill and curtailment are free, and no store discharges at a negative price.
    With one pond or store and perfect foresight the schedule is the best there is. With several, the pond is planned
    first and then each store, the longest first, which falls a little short of the best.

    Parameters
    ----------
    plant
        Its sizes.
    price
        Per MWh in each hour. Days are 24 hours from the first.
    inflow
        The water that reaches the pond, in MW: one value, or one for each hour.
    min_flow
        The least of `hydro` and `spill` together, likewise. It is missed only for lack of water.
    renewable
        What sun and wind could give, likewise.
    foresight
        With "day_ahead" each day is planned knowing that day and the past. With "perfect" all hours are known.

    Returns
    -------
    Schedule
        Each hour's output.

    Examples
    --------
    >>> plant = HybridPlant(export_limit=10, turbine=10, pond=20)
    >>> schedule(plant, [20, -5, 90, 40], inflow=4, foresight="perfect").hydro.tolist()
    [0.0, 0.0, 10.0, 6.0]
    """
    price = as_floats(price)
    if price.ndim != 1 or not price.size or not np.isfinite(price).all():
        raise InputError("the prices are not one series without gaps. Give a value for each hour.")
    if foresight not in ("day_ahead", "perfect"):
        raise InputError(f'there is no foresight \'{foresight}\'. Choose "day_ahead" or "perfect".')
    series = {"inflow": inflow, "min_flow": min_flow, "renewable": renewable}
    checked = [_hourly(name, values, len(price)) for name, values in series.items()]
    given = np.array(np.broadcast_arrays(price, *checked, plant.turbine, plant.pond), float)
    return dispatch(given, (plant.export_limit, plant.import_limit), plant.stores, foresight)


def dispatch(given: Floats, limits: tuple[float, float], stores: Sequence[Store], foresight: Foresight) -> Schedule:
    """As `schedule`, for checked series in the rows that `kernels` names. Turbines and pond may change by the hour."""
    limits = float(limits[0]), float(limits[1])
    order = sorted(range(len(stores)), key=lambda at: (-stores[at].hours, -stores[at].round_trip, -stores[at].power))
    table = [[stores[at].power, stores[at].energy, stores[at].round_trip ** 0.5, stores[at].wear] for at in order]
    horizon = 0 if foresight == "perfect" else _horizon(given, stores)
    release, output = kernels.plan(given, limits, np.array(table, float).reshape(-1, 4), horizon)
    hydro, spill, renewable = kernels.settle(given, limits, release, output)
    return Schedule(hydro, spill, renewable, output[np.argsort(order)] if len(order) > 1 else output)


def _horizon(given: Floats, stores: Sequence[Store]) -> int:
    """The hours for which a day's plan looks ahead; 0 if nothing can be held back."""
    turbine = given[kernels.TURBINE].max()
    pond = given[kernels.POND, HOURS_PER_DAY - 1 :: HOURS_PER_DAY].max(initial=0)  # what may be kept overnight
    if not stores and not given[kernels.POND].any():
        return 0
    longest = max([pond / turbine if turbine else 0.0, *(store.hours for store in stores)])
    return HOURS_PER_DAY * (1 + min(math.ceil(longest / _HOURS_FOR_A_DAY_MORE), _MOST_DAYS_GUESSED))


def _hourly(name: str, values: Any, hours: int) -> Floats:
    array = as_floats(values)
    if array.shape not in ((), (hours,)):
        raise InputError(f"`{name}` has the shape {array.shape}. Give one value, or one for each of {hours:,} hours.")
    if not (array.min() >= 0 and array.max() < np.inf):
        raise InputError(f"`{name}` has gaps or negative values. Give 0 or more for each hour.")
    return array


def _require_sizes(**sizes: float) -> None:
    for name, size in sizes.items():
        if not size >= 0 or (size == np.inf and not name.endswith("limit")):
            raise InputError(f"`{name}` is {size:g}. Give a size of 0 or more.")
