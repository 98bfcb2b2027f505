import xarray as xr

from hydroflow.checks import Check
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Derived
from hydroflow.stagekit.plan import Plan, Summary
from hydroflow.store.headline import Table
from hydroflow.store.variables import trajectory_axis, year_axis

MONEY = Money("USD", 2025)


def plan(context, section):
    def derive(earlier):
        rent = earlier["streamflow"]["total_flow"] * section.rate
        return xr.Dataset({"rent": rent.assign_attrs(units=MONEY.units, long_name="water rent of the year")})

    study = context.study
    axes = {"trajectory": trajectory_axis(study.trajectories), "year": year_axis(study.timeline.labels)}
    return Plan(xr.Dataset(coords=axes), summarise, [Derived("trajectory", derive)])


def summarise(stored):
    rent = stored["rent"]["rent"].values
    table = Table("Yearly water rent", [f"mean ({MONEY.heading})"], [[rent.mean()]])
    figures = {"least": rent.min()}
    if rent.min() < 0:
        return Summary(tables=[table], checks=[Check("rent_sign", "fail", "A rent is negative. Check rate.", figures)])
    return Summary(tables=[table], checks=[Check("rent_sign", "pass", "No rent is negative.", figures)])
