"""A block of trajectories, from daily water to each part's energy and money."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.models.hybrid import shortcut
from hydroflow.models.hybrid.parts import HYDRO, POND, Days, Parts
from hydroflow.models.hybrid.years import RecordedYears, RunDays
from hydroflow.models.inflow_source import Flows
from hydroflow.money import Money
from hydroflow.stages.market.hydro import Hydro
from hydroflow.stages.market.levels import Levels
from hydroflow.stages.revenue.simulation import BASIS
from hydroflow.store.variables import Variable

Account = tuple[Parts, str, str]  # a plant, a kind and a part, as in `Parts.accounts`
_YEARLY = ("trajectory", "year")
_BY_PART, _MONTHLY = (*_YEARLY, "part"), (*_YEARLY, "month")
DAILY = {
    "water": Variable(("trajectory", "time"), "MW", "daily mean output of the turbines, before it is shifted"),
    "turbine": Variable(("trajectory", "time"), "MW", "greatest output of the turbines at the day's head"),
}


def variables(money: Money) -> dict[str, Variable]:
    amounts, net = money.units, f"less purchases and wear, {BASIS}"
    return {
        "recorded_year": Variable(_YEARLY, "1", "recorded year whose prices, sun and wind the year takes", "int16"),
        "price_factor": Variable(_YEARLY, "1", "factor on observed_price in the year", "float64"),
        "market_price": Variable(_YEARLY, money.price_units, "market price averaged over the year's hours, real"),
        "energy": Variable(_YEARLY, "MWh", "energy exported in the year", "float64"),
        "revenue": Variable(_YEARLY, amounts, f"the plant's sales of the year, {net}", "float64"),
        "shifting_gain": Variable(_YEARLY, amounts, f"revenue that the pond and the stores add together, {BASIS}"),
        "output": Variable(_BY_PART, "MWh", "energy that the part gives"),
        "curtailed": Variable(_BY_PART, "MWh", "energy that the part spills for a full line or a negative price"),
        "charged": Variable(_BY_PART, "MWh", "energy that the part takes to store"),
        "sales": Variable(_BY_PART, amounts, f"the part's output at each hour's price, {BASIS}"),
        "part_revenue": Variable(_BY_PART, amounts, f"the part's sales, {net}"),
        "added_revenue": Variable(
            (*_YEARLY, "addition"), amounts, f"revenue of the plant less that of the plant without this part, {BASIS}"
        ),
        "appraised_revenue": Variable(_YEARLY, amounts, f"revenue that the parts appraised add together, {BASIS}"),
        "sold_energy": Variable(_MONTHLY, "MWh", "energy of the plant, or of the parts appraised", "float64"),
        "sold_value": Variable(_MONTHLY, amounts, f"revenue of the plant, or what those parts add, {BASIS}", "float64"),
        "monthly_price": Variable(_MONTHLY, money.price_units, "market price averaged over the month, real", "float64"),
    }


@dataclass(frozen=True)
class Shortcut:
    """The shortcut's accounts, as (recorded day, size, load, account)."""

    accounts: list[Account]
    sizes: Floats
    values: Floats


@dataclass(frozen=True)
class MarketModel:
    """All that a worker needs."""

    parts: Parts
    appraised: tuple[str, ...]
    hydro: Hydro | None
    record: RecordedYears
    run: RunDays
    levels: Levels
    money: Money
    seed: int
    table: Shortcut | None = None  # without it, every hour is dispatched

    @cached_property
    def plants(self) -> list[Parts]:
        """The whole plant first, and then each that it is held against."""
        removed = [(), self.parts.shifting, self.appraised, *([name] for name in self.parts.removable)]
        return list(dict.fromkeys(map(self.parts.without, removed)))

    def with_shortcut(self, sizes: tuple[float, ...]) -> "MarketModel":
        found = {
            (plant, *key): values
            for plant in self.plants
            for key, values in shortcut.tabulated(plant, self.record, sizes, plant == self.parts).items()
        }
        return replace(self, table=Shortcut(list(found), np.array(sizes), np.stack(list(found.values()), axis=-1)))

    def on(self, flows: Flows) -> "MarketModel":
        levels = replace(self.levels, flows=self.levels.flows and flows)
        return replace(self, hydro=self.hydro and self.hydro.on(flows), levels=levels)

    def daily(self, trajectories: range, arrays: Arrays) -> tuple[Floats, Floats]:
        """The turbines' mean and greatest output as (trajectory, day): those given, or else made from the flows."""
        if self.hydro is None:
            nothing = np.zeros((len(trajectories), len(self.run.days)), np.float32)
            return nothing, nothing
        found = arrays if "water" in arrays else self.hydro.daily(trajectories, arrays)
        return np.ascontiguousarray(found["water"]), np.ascontiguousarray(found["turbine"])

    def compute(self, trajectories: range, arrays: Arrays) -> Arrays:
        drawn, whole = self.record.drawn(self.run, self.seed, trajectories), self.parts
        draws = {name: values for name, values in arrays.items() if name not in DAILY}
        factor = self.levels.factors(self.seed, trajectories, draws)[..., None]
        accounts = self._monthly(drawn, *self.daily(trajectories, arrays))
        nothing, wear = np.zeros((*drawn.shape, 12)), {name: store.wear for name, store in whole.stores}

        def revenue(plant: Parts) -> Floats:
            return np.asarray((accounts[plant, "sales", ""] * factor - accounts[plant, "wear", ""]) / self.money.scale)

        def by_part(kind: str) -> Floats:
            return np.stack([accounts.get((whole, kind, name), nothing).sum(axis=-1) for name in whole.names], axis=-1)

        earned, output, price = revenue(whole), by_part("output"), accounts[whole, "price", ""] * factor
        sales, purchases = (by_part(kind) * factor / self.money.scale for kind in ("sales", "purchases"))
        added = [(earned - revenue(whole.without([name]))).sum(axis=-1) for name in whole.removable]
        sold = earned - revenue(whole.without(self.appraised)) if self.appraised else earned
        sellers = ([name for name in self.appraised if name != POND] or [HYDRO]) if self.appraised else [""]
        return {
            "recorded_year": self.record.years[drawn],
            "price_factor": factor[..., 0],
            "market_price": price.sum(axis=-1) / self.run.month_days.sum(axis=-1),
            "energy": accounts[whole, "output", ""].sum(axis=-1),
            "revenue": earned.sum(axis=-1),
            "shifting_gain": (earned - revenue(whole.without(whole.shifting))).sum(axis=-1),
            "output": output,
            "curtailed": by_part("curtailed"),
            "charged": by_part("charged"),
            "sales": sales,
            "part_revenue": sales - purchases - output * [wear.get(name, 0) for name in whole.names] / self.money.scale,
            "added_revenue": np.stack(added, axis=-1),
            "sold_energy": sum((accounts[whole, "output", name] for name in sellers), nothing),
            "appraised_revenue": sold.sum(axis=-1),
            "sold_value": sold,
            "monthly_price": price / np.maximum(self.run.month_days, 1),
        }

    def _monthly(self, drawn: Ints, water: Floats, turbine: Floats) -> dict[Account, Floats]:
        """Each account as (trajectory, year, month from January)."""
        shape = (*drawn.shape, 12)
        if table := self.table:
            totals = shortcut.monthly_totals(table.values, table.sizes, self.record, self.run, drawn, water, turbine)
            by_account = np.ascontiguousarray(np.moveaxis(totals, -1, 0))
            return dict(zip(table.accounts, by_account.reshape(-1, *shape), strict=True))
        found: dict[Account, Floats] = {}
        for each, rows in enumerate(self.record.rows_of(self.run, drawn)):
            days = Days(self.record, rows, water[each].astype(float), turbine[each].astype(float))
            for plant in self.plants:
                for key, values in plant.accounts(days, plant == self.parts).items():
                    months = np.bincount(self.run.month_index, values, 12 * len(self.run.years))
                    found.setdefault((plant, *key), np.empty(shape))[each] = months.reshape(-1, 12)
        return found
