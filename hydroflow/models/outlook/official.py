"""An official forecast of a season's volume, which rescales an outlook's members and keeps their ranks."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY
from hydroflow.models.outlook.regression import compressed, expanded
from hydroflow.models.statistics import ratio

_RAMP_DAYS = 10


@dataclass(frozen=True)
class SeasonForecast:
    first: int  # the season's first day, from the outlook's. It is 0 if the season has begun.
    end: int  # the day after its last
    sites: Ints  # whose sum is forecast
    observed: float  # m3 of the season that have passed already
    quantiles: tuple[float, float, float]  # the whole season's m3 at 10, 50 and 90%
    unconditioned: Floats  # `volumes` of many members, in rising order

    def volumes(self, flow: Floats) -> Floats:
        """The m3 still to come in each member of `flow` (member, day, site)."""
        return np.asarray(flow[:, self.first : self.end, self.sites].sum(axis=(1, 2), dtype=float) * SECONDS_PER_DAY)

    def applied(self, flow: Floats) -> Floats:
        """`flow`, changed in place. The change sets in and wears off over some days, so that it makes no step."""
        own, day = self.volumes(flow), np.arange(flow.shape[1])
        ramps = np.minimum(day + 0.5 - max(self.first - _RAMP_DAYS, 0), self.end + _RAMP_DAYS - day - 0.5)
        weight = (ramps / _RAMP_DAYS).clip(0, 1).astype(np.float32)[:, None]
        movable, wanted = self.volumes(flow.clip(0) * weight), (self._at_rank_of(own) - self.observed).clip(0)
        change = ratio(wanted - own, movable, otherwise=0).clip(-1)
        flow[..., self.sites] += flow[..., self.sites].clip(0) * weight * change[:, None, None].astype(np.float32)
        return flow

    def _at_rank_of(self, volumes: Floats) -> Floats:
        """The forecast is taken as two halves of normal curves, once compressed as flows are."""
        count, median = len(self.unconditioned), self.quantiles[1]
        score = ndtri(np.interp(volumes, self.unconditioned, (np.arange(count) + 0.5) / count)) / ndtri(0.9)
        low, middle, high = compressed(np.array(self.quantiles) / median)
        return np.asarray(expanded(middle + score * np.where(score < 0, middle - low, high - middle)) * median)
