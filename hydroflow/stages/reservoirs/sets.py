"""The parameter sets of a calibrated study, as rivers."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from hydroflow.checks import Check, judged
from hydroflow.models.parameter_sets import SpreadEnsemble
from hydroflow.models.reservoirs import River
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.stagekit.plan import Context
from hydroflow.stages.calibration.parameters import check_calibration
from hydroflow.stages.calibration.settings import sections_of_sets
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.store.variables import labelled
from hydroflow.wording import counted


def spread_over_sets(
    context: Context, section: ReservoirsSection, ensemble: RiverEnsemble, build: Callable[[ReservoirsSection], River]
) -> RiverEnsemble:
    """A record is run as one trajectory, and so with the best set alone."""
    if not (calibration := context.study.section("calibration")):
        return ensemble
    check_calibration(calibration, section)
    if calibration.sets == 1 or "streamflow" not in context.models:
        return ensemble
    _, *others = sections_of_sets(calibration, "reservoirs", section)
    context.check(_check(calibration.sets, 1 + len(others)))
    rivers = [build(other) for other in others]
    return SpreadEnsemble(ensemble.river, ensemble.flows, ensemble.seed, rivers) if rivers else ensemble


def set_variables(ensemble: RiverEnsemble, trajectories: int) -> dict[str, xr.Variable]:
    if not isinstance(ensemble, SpreadEnsemble):
        return {}
    sets = ensemble.sets(range(trajectories)).astype(np.int16)
    return {"parameter_set": labelled("trajectory", sets, "1", "the trajectory's parameter set; 0 is the best fit")}


def _check(wanted: int, held: int) -> Check:
    return judged(
        "parameter_sets",
        "pass" if held == wanted else "warn",
        f"reservoirs: the trajectories are spread over {counted(held, 'parameter set')}.",
        f"The study asks for {wanted}. Run `hydroflow calibrate`, and then the study that it writes.",
        sets=held,
    )
