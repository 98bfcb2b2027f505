"""Money: a currency at the prices of one year, and the one way to write it."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Floats

SCALE_WORDS = {1e9: "billion ", 1e6: "million ", 1e3: "thousand ", 1.0: ""}
_UNITS = re.compile(r"(?:(1e\d+) )?(.+)_(\d+)((?: \S+-1)*)")


@dataclass(frozen=True)
class Money:
    """Amounts are in multiples of `scale`. Prices per MWh are always in ones."""

    currency: str
    price_year: int
    scale: float = 1.0

    @classmethod
    def parse(cls, units: str) -> "tuple[Money, str] | None":
        """The money in stored units such as "1e6 USD_2012 year-1", and what follows it. None for other units."""
        match = _UNITS.fullmatch(units)
        return (cls(match[2], int(match[3]), float(match[1] or 1)), match[4]) if match else None

    def scaled(self, scale: float) -> "Money":
        return replace(self, scale=scale)

    def growth(self, rate: float, first_year: int, years: int) -> Floats:
        """Each year's factor on a price of the price year that grows at `rate`."""
        return (1.0 + rate) ** (first_year - self.price_year + np.arange(years))

    @property
    def units(self) -> str:
        """As the store spells amounts: "1e6 USD_2012"."""
        return f"{self._exponent}{self.currency}_{self.price_year}"

    @property
    def nominal_units(self) -> str:
        """Amounts in the money of each year have no price year: "1e6 USD"."""
        return f"{self._exponent}{self.currency}"

    @property
    def price_units(self) -> str:
        return f"{self.scaled(1).units} MWh-1"

    @property
    def heading(self) -> str:
        """As tables and charts spell amounts: "million 2012 USD"."""
        return f"{SCALE_WORDS.get(self.scale, self._exponent)}{self.price_year} {self.currency}"

    @property
    def nominal_heading(self) -> str:
        return f"{SCALE_WORDS.get(self.scale, self._exponent)}{self.currency}, nominal"

    @property
    def price_heading(self) -> str:
        return f"{self.scaled(1).heading}/MWh"

    @property
    def _exponent(self) -> str:
        return "" if self.scale == 1 else f"1e{round(math.log10(self.scale))} "
