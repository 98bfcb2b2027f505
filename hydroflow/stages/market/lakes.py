"""The value of the water in the dams that follow price, and the worth of what they have left at the end."""

import numpy as np
import xarray as xr

from hydroflow.models.hybrid.water_values import week_of
from hydroflow.models.reservoirs.pricing import STORAGES, WEEKS
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stages.market.hydro import Dams
from hydroflow.stages.market.simulation import MarketModel
from hydroflow.stages.revenue.simulation import BASIS
from hydroflow.store.variables import labelled


def lake_results(model: MarketModel, data: xr.Dataset, stored: Datasets) -> xr.Dataset:
    """The classes of inflow are equally likely, so each figure is their mean."""
    dams, record, money = model.hydro, model.record, model.money
    if not isinstance(dams, Dams) or not (pricing := dams.ensemble.pricing):
        return xr.Dataset()
    level = data["price_factor"].values * record.mean_price[np.searchsorted(record.years, data["recorded_year"].values)]
    values = np.array([each.price.mean(axis=1) for each in pricing.values.values()]) * level.mean()
    dims, long_name = ("priced_dam", "week", "fill"), "price above which the dam releases, at the mean level, real"
    found = {
        "priced_dam": labelled("priced_dam", list(pricing.values), "1", "dam that follows price"),
        "week": labelled("week", np.arange(1, WEEKS + 1), "1", "week from 1 January"),
        "fill": labelled("fill", np.linspace(0, 1, STORAGES), "1", "share of the live storage"),
        "water_value": labelled(dims, values, money.price_units, long_name),
    }
    if dams.following:
        reservoirs, last_week, gained = stored["reservoirs"], week_of(model.run.days[-1:])[0], np.zeros(len(level))
        for name in dams.following:
            own, place = pricing.values[name], dams.ensemble.river.position(name)
            ends = reservoirs["storage"][:, -1, place].values, reservoirs["initial_storage"].values[place]
            last, first = (np.interp(end, own.storage, own.worth[last_week].mean(axis=0)) for end in ends)
            gained += last - first
        long_name = f"worth of the last storage less that of the first, at the last year's level of prices, {BASIS}"
        found["water_left_value"] = labelled("trajectory", gained * level[:, -1] / money.scale, money.units, long_name)
    return xr.Dataset(found)
