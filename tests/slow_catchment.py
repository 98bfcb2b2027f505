"""The catchment model, a day and a band at a time, and made-up weather to try it on."""

import math

import numpy as np
import pandas as pd

from hydroflow.models.catchment.model import Parameters, Weather, simulate

SNOWY = Parameters(1.1, 0.9, -0.5, 4, 3.5, 0.5, 150, 250, 90, 1.7, 0.3, 120)


def made_up_weather(years=10, start="1990-01-01", seed=0, mean_degc=3.0):
    """Wet winters and warm summers, with wet and dry years."""
    rng, days = np.random.default_rng(seed), pd.date_range(start, periods=round(365.25 * years), name="date")
    summer, year = -np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 15) / 365.25), days.year - days.year[0]
    rain = (rng.random(len(days)) < 0.35 - 0.12 * summer) * rng.exponential(9, len(days))
    spells = pd.Series(rng.normal(0, 8, len(days))).ewm(alpha=0.25, adjust=False).mean().to_numpy()
    wetness, warmth = rng.lognormal(0, 0.2, years + 1)[year], rng.normal(0, 0.6, years + 1)[year]
    columns = {"precipitation_mm": rain * wetness, "temperature_c": mean_degc + 10 * summer + spells + warmth}
    return pd.DataFrame(columns, days).round(1)


def weather_of(table, latitude=46.0):
    days = table.index.to_numpy().astype("datetime64[D]")
    return Weather(days, table["precipitation_mm"].to_numpy(), table["temperature_c"].to_numpy(), latitude)


def made_up_gauge(table, parameters=SNOWY, area_km2=500):
    """The model's own flow in m3/s, with an error of 5% on each day."""
    runoff = simulate(parameters, weather_of(table)).runoff * np.random.default_rng(1).lognormal(0, 0.05, len(table))
    return pd.Series(runoff * area_km2 / 86.4, table.index, name="river").round(3)


def slow_runoff(p, precipitation, temperature, radiation, mean_radiation):
    """From no snow and a half-full soil. The equations of GR4J are those of Perrin, Michel and Andréassian (2003)."""

    def arrived(days):
        time = min(days / p.lag_days, 2)
        return time**2.5 / 2 if time < 1 else 1 - (2 - time) ** 2.5 / 2

    packs, soil, channel, ground, sent, runoff = [0.0] * 5, p.soil_size / 2, 0.0, 0.0, [], []
    for fallen, degrees, sun in zip(p.precipitation_gain * precipitation, temperature, radiation, strict=True):
        water = 0.0
        for band, height in enumerate((1, 0.5, 0, -0.5, -1)):
            here = degrees + p.temperature_offset + height * p.temperature_spread
            snowfall = fallen * np.interp(here, [-1, 3], [1, 0])
            packs[band] += snowfall
            rate = p.melt_rate * (1 - p.sun_share + p.sun_share * sun / mean_radiation)
            melt = min(rate * max(here, 0) * min(0.1 + 0.9 * packs[band] / p.full_cover, 1), packs[band])
            packs[band] -= melt
            water += (fallen - snowfall + melt) / 5
        demand = p.evaporation_gain * sun / 2.45 * max(degrees + 5, 0) / 100
        full, force, excess = soil / p.soil_size, math.tanh(abs(water - demand) / p.soil_size), 0.0
        if water > demand:
            soaked = p.soil_size * (1 - full**2) * force / (1 + full * force)
            soil, excess = soil + soaked, water - demand - soaked
        else:
            soil -= soil * (2 - full) * force / (1 + (1 - full) * force)
        seeped = soil * (1 - (1 + (4 / 9 * soil / p.soil_size) ** 4) ** -0.25)
        soil -= seeped
        ground += p.ground_share * (excess + seeped)
        sent.insert(0, (1 - p.ground_share) * (excess + seeped))
        due = sum(amount * (arrived(age + 1) - arrived(age)) for age, amount in enumerate(sent[:10]))
        channel += 0.9 * due
        quick, slow = channel * (1 - (1 + (channel / p.channel_size) ** 4) ** -0.25), ground / p.ground_days
        channel, ground = channel - quick, ground - slow
        runoff.append(quick + slow + 0.1 * due)
    return np.array(runoff)
