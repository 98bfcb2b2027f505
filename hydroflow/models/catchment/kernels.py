"""The daily steps, in mm. Many runs go side by side along the last axis, so that each step is a vector loop."""

import math

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.compiled import inlined, kernel

BANDS, LAGS = 5, 8
# The rows of a state. The first BANDS are the snow of each band; the last LAGS are water on its way.
SOIL, CHANNEL, GROUND, EVAPORATED, TRANSIT = range(BANDS, BANDS + 5)
STATE_ROWS = TRANSIT + LAGS
ALL_SNOW_DEGC, ALL_RAIN_DEGC = -1.0, 3.0
_LATENT_HEAT = 2.45  # MJ/kg
_ROUTED = 0.9


@inlined
def _tanh(x: float) -> float:
    """A Padé form, which can be vectorised. It is within 1e-7 up to 2, and within 1e-4 beyond."""
    x = min(x, 4.97)
    y = x * x
    return x * (135135 + y * (17325 + y * (378 + y))) / (135135 + y * (62370 + y * (3150 + 28 * y)))


@inlined
def _drained(store: float, fullness: float) -> float:
    square = fullness * fullness
    return store * (1 - 1 / math.sqrt(math.sqrt(1 + square * square)))


@kernel
def run_days(
    parameters: Floats,
    hydrograph: Floats,
    precipitation: Floats,
    temperature: Floats,
    radiation: Floats,
    mean_radiation: float,
    state: Floats,
    runoff: Floats,
    states: Floats,
) -> None:
    """Move `state` (row, run) through the days, and fill `runoff` (day, run) and any rows of `states` (day, row, run).

    `parameters` is (field of `Parameters`, run) and `hydrograph` (lag, run). The weather is (day, run), or (day, 1) for
    all runs alike.
    """
    runs = state.shape[1]
    gain, thirst, offset, spread = parameters[0], parameters[1], parameters[2], parameters[3]
    melt_rate, sun_share, full_cover, soil_size = parameters[4], parameters[5], parameters[6], parameters[7]
    channel_size, ground_share = parameters[8], parameters[10]
    ground_rate, thinning = 1 / parameters[11], 0.9 / full_cover
    soil, channel, ground, evaporated = state[SOIL], state[CHANNEL], state[GROUND], state[EVAPORATED]
    fallen, degrees, melting = np.empty(runs), np.empty(runs), np.empty(runs)
    demand, water, arrived = np.empty(runs), np.empty(runs), np.empty(runs)
    for day in range(len(runoff)):
        sun = radiation[day]
        for run in range(runs):
            own = run if precipitation.shape[1] > 1 else 0
            fallen[run], degrees[run] = precipitation[day, own], temperature[day, own]
        for run in range(runs):
            fallen[run] *= gain[run]
            demand[run] = thirst[run] * max(degrees[run] + 5, 0.0) * (sun / _LATENT_HEAT / 100)
        for run in range(runs):
            melting[run] = melt_rate[run] * (1 + sun_share[run] * (sun / mean_radiation - 1))
            degrees[run] += offset[run]
            water[run] = 0
        for band in range(BANDS):
            pack, height = state[band], 2 * band / (BANDS - 1) - 1
            for run in range(runs):
                here = degrees[run] - height * spread[run]
                rain = fallen[run] * min(max((here - ALL_SNOW_DEGC) / (ALL_RAIN_DEGC - ALL_SNOW_DEGC), 0.0), 1.0)
                snow = pack[run] + (fallen[run] - rain)
                melt = min(melting[run] * max(here, 0.0) * min(0.1 + snow * thinning[run], 1.0), snow)
                pack[run] = snow - melt
                water[run] += (rain + melt) * (1 / BANDS)
        for run in range(runs):
            net, size = water[run] - demand[run], soil_size[run]
            full, force = soil[run] / size, _tanh(abs(net) / size)
            offered = size * (1 - full * full) if net > 0 else -soil[run] * (2 - full)
            soaked = offered * force / (1 + (full if net > 0 else 1 - full) * force)
            evaporated[run] += min(water[run], demand[run]) - min(soaked, 0.0)
            moist = soil[run] + soaked
            seeped = _drained(moist, 4 / 9 * moist / size)
            soil[run] = moist - seeped
            water[run] = max(net - soaked, 0.0) + seeped if net > 0 else seeped
        for run in range(runs):
            ground[run] += ground_share[run] * water[run]
            water[run] *= 1 - ground_share[run]
        due = state[TRANSIT]
        for run in range(runs):
            arrived[run] = due[run] + hydrograph[0, run] * water[run]
        for lag in range(1, LAGS):
            sooner, later, share = state[TRANSIT + lag - 1], state[TRANSIT + lag], hydrograph[lag]
            for run in range(runs):
                sooner[run] = later[run] + share[run] * water[run]
        out = runoff[day]
        for run in range(runs):
            held = channel[run] + _ROUTED * arrived[run]
            quick, slow = _drained(held, held / channel_size[run]), ground[run] * ground_rate[run]
            channel[run], ground[run] = held - quick, ground[run] - slow
            out[run] = quick + slow + (1 - _ROUTED) * arrived[run]
        if day < len(states):
            for row in range(STATE_ROWS):
                for run in range(runs):
                    states[day, row, run] = state[row, run]


@kernel
def moments(runoff: Floats, firsts: Ints, ends: Ints, observed: Floats) -> Floats:
    """Over the `observed` spans of days, the means of a run's runoff x, of x², and of x times the observed.

    They are given as (runoff or its root, moment, run).
    """
    sums, mean = np.zeros((2, 3, runoff.shape[1])), np.empty(runoff.shape[1])
    for span in range(len(observed)):
        mean[:] = 0
        weight = 1 / (ends[span] - firsts[span])
        for day in range(firsts[span], ends[span]):
            for run in range(len(mean)):
                mean[run] += weight * runoff[day, run]
        for form in range(2):
            real = math.sqrt(max(observed[span], 0.0)) if form else observed[span]
            total, squares, products = sums[form, 0], sums[form, 1], sums[form, 2]
            for run in range(len(mean)):
                value = math.sqrt(mean[run]) if form else mean[run]
                total[run] += value
                squares[run] += value * value
                products[run] += value * real
    return sums / len(observed)
