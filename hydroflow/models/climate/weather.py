"""Annual runoff from precipitation and temperature, for projections that have no runoff."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats, as_floats
from hydroflow.errors import InputError
from hydroflow.models.climate.regression import require_variation, require_years


@dataclass(frozen=True)
class RunoffModel:
    """Yearly runoff from weather: `Q/Q0 = 1 + elasticity * (P/P0 - 1) + sensitivity * (T - T0)`.

    Parameters
    ----------
    mean_runoff
        Q0, in any unit.
    mean_precipitation
        P0, in any unit.
    mean_temperature
        T0, in degC.
    elasticity
        The percentage change in runoff for 1% more precipitation.
    sensitivity
        The change in runoff for one degree of warming, as a fraction.
    sensitivity_error
        The standard error of `sensitivity`.
    r2
        The share of the variance of runoff that the model explains.
    cv_r2
        The share that it explains in years left out one at a time.
    """

    mean_runoff: float
    mean_precipitation: float
    mean_temperature: float
    elasticity: float
    sensitivity: float
    sensitivity_error: float
    r2: float
    cv_r2: float

    def runoff(self, precipitation: Floats, temperature: Floats) -> Floats:
        """The runoff of years with this weather.

        Parameters
        ----------
        precipitation
            Yearly totals, in the unit that was fitted.
        temperature
            Yearly means in degC, in the same shape.

        Returns
        -------
        Floats
            In the unit of `mean_runoff`, and never below zero.
        """
        wetter, warmer = precipitation / self.mean_precipitation - 1, temperature - self.mean_temperature
        runoff: Floats = self.mean_runoff * np.maximum(1 + self.elasticity * wetter + self.sensitivity * warmer, 0)
        return runoff


def fit_runoff(runoff: Floats, precipitation: Floats, temperature: Floats) -> RunoffModel:
    """Fit yearly runoff to precipitation and temperature, by least squares.

    Parameters
    ----------
    runoff
        (year), in any unit. NaN marks a gap, and at least 8 years must have all three series.
    precipitation
        (year), in any unit.
    temperature
        (year) in degC.

    Returns
    -------
    RunoffModel
        The fitted sensitivities and their skill.
    """
    runoff, precipitation, temperature = map(as_floats, (runoff, precipitation, temperature))
    used = np.isfinite(runoff + precipitation + temperature)
    require_years(int(used.sum()), "runoff, precipitation and temperature")
    q, p, t = runoff[used], precipitation[used], temperature[used]
    for name, values in {"runoff": q, "precipitation": p, "temperature": t}.items():
        require_variation(values, name)
    if abs(np.corrcoef(p, t)[0, 1]) > 0.999:
        raise InputError(
            "precipitation and temperature move as one, so their effects cannot be told apart. Check them."
        )
    design, y = np.column_stack([p / p.mean() - 1, t - t.mean()]), q / q.mean() - 1
    inverse = np.linalg.inv(design.T @ design)
    elasticity, sensitivity = inverse @ design.T @ y
    residuals = y - design @ [elasticity, sensitivity]
    leverage = 1 / len(y) + ((design @ inverse) * design).sum(axis=1)
    error = np.sqrt(np.square(residuals).sum() / (len(y) - 3) * inverse[1, 1])
    left_out = residuals / np.maximum(1 - leverage, 1e-9)
    r2, cv_r2 = (1 - np.square(errors).sum() / np.square(y).sum() for errors in (residuals, left_out))
    return RunoffModel(*map(float, (q.mean(), p.mean(), t.mean(), elasticity, sensitivity, error, r2, cv_r2)))
