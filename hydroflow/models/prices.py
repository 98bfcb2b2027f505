"""The one model of prices: a level for each year, times lasting shocks, times the effect of the year's water.

Revenue uses all three parts, oversupply the first two, and the fuel prices of the options the shocks alone.
"""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from hydroflow.arrays import Floats, as_floats


@dataclass(frozen=True)
class Shocks:
    """The logarithm of a price departs from its level by `x[t] = persistence * x[t - 1] + volatility * normal`.

    With a persistence of 1 that is a random walk, and with 0 each step is on its own.
    """

    volatility: float = 0.0
    persistence: float = 1.0

    def departures(self, normals: Floats, first: float = 0.0) -> Floats:
        """From standard normal draws (..., step), `x` as (..., step + 1), starting with `first`."""
        path = np.full((normals.shape[-1] + 1, *normals.shape[:-1]), float(first))
        for step, shock in enumerate(self.volatility * np.moveaxis(normals, -1, 0)):
            path[step + 1] = self.persistence * path[step] + shock
        return np.ascontiguousarray(np.moveaxis(path, 0, -1))

    def factors(self, normals: Floats) -> Floats:
        """Factors on the level, in the shape of the draws. Each has a mean of 1."""
        variance = self.volatility**2 * np.cumsum(self.persistence ** (2.0 * np.arange(normals.shape[-1])))
        factors: Floats = np.exp(self.departures(normals)[..., 1:] - variance / 2)
        return factors


@dataclass(frozen=True)
class WaterLink:
    """ln(a year's mean price) = constant + slope × (the year's flow / mean flow − 1).

    Parameters
    ----------
    slope, error
        The slope and its standard error.
    correlation
        Of the logarithm of the price with the flow.
    years
        How many it was fitted to.
    mean_flow, flow_range
        Of the years of the whole flow record, in m3/s. The link is not carried beyond that range.
    """

    slope: float
    error: float
    correlation: float
    years: int
    mean_flow: float
    flow_range: tuple[float, float]

    @property
    def interval(self) -> tuple[float, float]:
        """The slope's 95% confidence interval."""
        from scipy.special import stdtrit  # slow to import, and few studies need it

        reach = float(stdtrit(self.years - 2, 0.975)) * self.error
        return self.slope - reach, self.slope + reach

    def anomaly(self, flow: Floats) -> Floats:
        anomaly: Floats = np.clip(flow, *self.flow_range) / self.mean_flow - 1
        return anomaly


def fit_water_link(prices: Floats, flows: Floats, flow_record: Floats) -> WaterLink:
    """Fit the logarithm of the price to the water, by least squares.

    Parameters
    ----------
    prices
        The mean price of each of three or more years, above zero and in the money of one year.
    flows
        The mean flow of the same years.
    flow_record
        The mean flow of every year on record, in the same unit.

    Returns
    -------
    WaterLink
        The slope, with its uncertainty.
    """
    prices, flows, flow_record = map(as_floats, (prices, flows, flow_record))
    mean_flow = float(flow_record.mean())
    x, y = (flows - flows.mean()) / mean_flow, np.log(prices) - np.log(prices).mean()
    slope = float(x @ y / (x @ x))
    error = float(np.sqrt(np.square(y - slope * x).sum() / (len(x) - 2) / (x @ x)))
    correlation = float(x @ y / np.sqrt((x @ x) * (y @ y))) if np.ptp(prices) else 0.0
    return WaterLink(slope, error, correlation, len(x), mean_flow, (float(flow_record.min()), float(flow_record.max())))


@dataclass(frozen=True)
class Prices:
    """Real prices per MWh, before escalation.

    Parameters
    ----------
    patterns
        (pattern, calendar month). Each simulated year draws one. With a `link`, they are as on mean water.
    link
        How prices move with the year's water, if they do.
    in_order
        Whether the patterns are the simulated years' own, as those of a forecast are.
    volatility, persistence
        The standard deviation of a year's shock to the logarithm, and the share of all shocks that lasts into the
        next year. They leave each year's mean as it is.
    """

    patterns: Floats
    link: WaterLink | None = None
    in_order: bool = False
    _: KW_ONLY
    volatility: float = 0.0
    persistence: float = 1.0

    @property
    def is_random(self) -> bool:
        return (len(self.patterns) > 1 and not self.in_order) or self.volatility > 0

    @classmethod
    def following(cls, observed: Floats, flows: Floats, link: WaterLink) -> "Prices":
        """From the prices (year, month) and the flows of observed years, with the water's part taken out."""
        return cls(observed / np.exp(link.slope * link.anomaly(flows))[:, None], link)

    def simulate(self, years: int, generator: np.random.Generator, flow: Floats | None = None) -> Floats:
        """(year, calendar month). With a link, give each year's mean `flow`; the trajectory draws its own slope."""
        score = generator.standard_normal()  # first and always, so that the years drawn are the same without a link
        prices = self.on_mean_water(years, generator, generator.spawn(1)[0] if self.volatility else generator)
        if self.link and flow is not None:
            prices = prices * np.exp((self.link.slope + score * self.link.error) * self.link.anomaly(flow))[:, None]
        return prices

    def on_mean_water(self, years: int, levels: np.random.Generator, shocks: np.random.Generator) -> Floats:
        """(year, calendar month). The two generators are apart, so that a longer run starts like a shorter one."""
        drawn = slice(years) if self.in_order else (levels.random(years) * len(self.patterns)).astype(int)
        prices: Floats = self.patterns[drawn]
        if self.volatility:
            factors = Shocks(self.volatility, self.persistence).factors(shocks.standard_normal(len(prices)))
            prices = prices * factors[:, None]
        return prices


def stated_link(elasticity: float, flows: Floats) -> tuple[WaterLink, float]:
    """A link that is given and not fitted, and the mean of its factor on the price over the usual years' `flows`."""
    link = WaterLink(elasticity, 0.0, np.nan, 0, float(flows.mean()), (0.0, np.inf))
    return link, float(np.exp(elasticity * link.anomaly(flows)).mean())
