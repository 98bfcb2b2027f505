"""The parameter sets of a calibrated study: their rivers, and how their hydro output differs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from hydroflow.checks import Check, judged
from hydroflow.models.parameter_sets import SpreadEnsemble
from hydroflow.models.reservoirs import River
from hydroflow.models.reservoirs.ensemble import RecordedFlows, RiverEnsemble
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.reservoirs.fitted_parameters import check_calibration
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.shared.fitted_settings import sections_of_sets
from hydroflow.stages.shared.period import whole_years_if_any
from hydroflow.stages.shared.sources import Sources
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
    return SpreadEnsemble(**vars(ensemble), others=rivers) if rivers else ensemble


def sources_of(ensemble: RiverEnsemble, count: int) -> Sources | None:
    if not isinstance(ensemble, SpreadEnsemble) or isinstance(ensemble.flows, RecordedFlows):
        return None
    return Sources(ensemble.sets(range(count)), ensemble.flows.members(range(count)))


def with_sets(plan: Plan, sources: Sources) -> Plan:
    """The plan with each trajectory's set, and with the hydro output of each set."""
    sets = labelled(
        "trajectory", sources.sets.astype(np.int16), "1", "the trajectory's parameter set; 0 is the best fit"
    )
    plan = replace(plan, frame=plan.frame.assign(parameter_set=sets))
    return sources.added_to(plan, "hydro", "hydro output", _mean_hydro)


def _mean_hydro(stored: Datasets) -> xr.DataArray:
    hydro: xr.DataArray = whole_years_if_any(stored["reservoirs"]["mean_hydro"].compute())
    return hydro.mean("year", keep_attrs=True)


def _check(wanted: int, held: int) -> Check:
    return judged(
        "parameter_sets",
        "pass" if held == wanted else "warn",
        f"reservoirs: the trajectories are spread over {counted(held, 'parameter set')}.",
        f"The study asks for {wanted}. Run `hydroflow calibrate`, and then the study that it writes.",
        sets=held,
    )
