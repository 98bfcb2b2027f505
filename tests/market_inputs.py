"""Made-up hours of a market."""

import numpy as np
import pandas as pd


def made_up_hours(first=2021, years=2, seed=0):
    """Prices that are dear on winter evenings, and fall with sun and wind. Those two are shares of capacity."""
    rng = np.random.default_rng(seed)
    hours = pd.date_range(str(first), str(first + years), freq="h", inclusive="left", name="time")
    hour, winter = hours.hour.to_numpy(), np.cos(hours.day_of_year.to_numpy() / 58.1)
    cloud, wind = rng.uniform(0.2, 1, (2, len(hours) // 24)).repeat(24, axis=1)
    solar = (np.cos((hour - 11.5) / 3.82) - 0.3 * winter).clip(0) * cloud / 1.3
    price = 75 + 20 * winter + 40 * np.exp(-(((hour - 19) / 2) ** 2)) - 60 * solar - 30 * wind
    return pd.DataFrame({"price": price + rng.normal(0, 6, len(hours)), "solar": solar, "wind": wind}, hours).round(3)
