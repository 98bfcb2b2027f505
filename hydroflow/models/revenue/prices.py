"""The market's price in each month, and how it moves with the year's water."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hydroflow.arrays import Floats, as_floats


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
    """

    patterns: Floats
    link: WaterLink | None = None
    in_order: bool = False

    @property
    def is_random(self) -> bool:
        return len(self.patterns) > 1 and not self.in_order

    @classmethod
    def following(cls, observed: Floats, flows: Floats, link: WaterLink) -> "Prices":
        """From the prices (year, month) and the flows of observed years, with the water's part taken out."""
        return cls(observed / np.exp(link.slope * link.anomaly(flows))[:, None], link)

    def simulate(self, years: int, generator: np.random.Generator, flow: Floats | None = None) -> Floats:
        """(year, calendar month). With a link, give each year's mean `flow`; the trajectory draws its own slope."""
        if self.in_order:
            return self.patterns[:years]
        score = generator.standard_normal()  # first and always, so that the years drawn are the same without a link
        prices: Floats = self.patterns[(generator.random(years) * len(self.patterns)).astype(int)]
        if self.link and flow is not None:
            prices = prices * np.exp((self.link.slope + score * self.link.error) * self.link.anomaly(flow))[:, None]
        return prices
