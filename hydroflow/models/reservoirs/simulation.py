"""Running a river through daily inflows."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints, as_columns, as_days
from hydroflow.calendar import HOURS_PER_DAY, SECONDS_PER_DAY, ByMonth, calendar_day_of, month_of, stepped, year_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.forecast import Forecast, forecast_errors, season_runoff, short_sighted_dams
from hydroflow.models.reservoirs.layout import Forcing, Foresight, Operators, Results, Rules
from hydroflow.models.reservoirs.pricing import Pricing, trading_of
from hydroflow.models.reservoirs.requirements import Requirement, requirements_of
from hydroflow.models.reservoirs.river import River
from hydroflow.models.reservoirs.river_state import RiverState
from hydroflow.models.reservoirs.routing import DAILY, FAILURES, LANES, POWER, STORAGES, SUPPLY, TOTALS, route
from hydroflow.models.reservoirs.rules import dead_storage, initial_storage, rules_of
from hydroflow.models.reservoirs.series import series_of
from hydroflow.models.streamflow import Inflows


@dataclass(frozen=True)
class Operation:
    """What the dams did. A year's storage changes by `inflow - outflow - evaporation - withdrawn + shortfall`.

    Parameters
    ----------
    hydro, must_run, max_output
        In MW by (trajectory, day): the output of the balancing area, the part of it that cannot be spilled within the
        caps, and what the usable turbines could give.
    initial_storage
        In m3, by dam. Where the trajectories start apart, their mean.
    yearly
        By (trajectory, year, dam): `energy` in MWh, `short_days`, and in m3 `inflow`, `outflow`, `spill`, `shortfall`,
        `min_flow_deficit`, `evaporation`, `withdrawn`, `withdrawal_deficit`, `least_storage` and the last `storage`.
        `overflow` is the part of the spill that a full pool forces, and `peak_outflow` the highest day in m3/s.
    daily
        By (trajectory, day, dam), from `simulate` alone: `storage` in m3, and in m3/s `inflow`, `outflow`, `spill`,
        `evaporation` and `withdrawn`.
    monthly
        By (trajectory, year, month from January): `energy` in MWh by dam, and the last `storage` in m3 by pool.
    failures
        By (trajectory, year, requirement): `failed_days`, `deficit` in m3, `longest_failure` in days and
        `worst_deficit` in m3/s. Each dam's minimum flow, release and withdrawals come in turn, then the control point.
        A release is held against its whole demand, before tiers and hedging.
    supply
        Likewise: in m3 the `demand`, and of the deficit the planned `tier_cut` and `hedging_cut`; the `unplanned_days`
        on which even the plan failed; the `spells` of failure that began; and of the spell with the greatest deficit
        so far, `worst_spell_deficit` in m3, `worst_spell_days`, and the position of its last day, `worst_spell_end`.
    state
        The river after the last day, for a later run to go on from. Its `storage` is in m3, by (trajectory, dam).
    """

    hydro: Floats
    must_run: Floats
    max_output: Floats
    initial_storage: Floats
    yearly: dict[str, Floats]
    daily: dict[str, Floats]
    _: KW_ONLY
    monthly: dict[str, Floats] = field(default_factory=dict)
    failures: dict[str, Floats] = field(default_factory=dict)
    supply: dict[str, Floats] = field(default_factory=dict)
    state: RiverState | None = None


def simulate(
    river: River,
    days: Dates,
    inflow: Floats,
    first_month: int = 1,
    *,
    state: RiverState | None = None,
    forecast: tuple[Dates, Floats] | None = None,
) -> Operation:
    """Run one record through a river's dams.

    Parameters
    ----------
    river
        The dams and their rules.
    days
        Consecutive days, as NumPy's or pandas' dates.
    inflow
        Local inflow in m3/s, with a row for each day and a column for each site. One series stands for one site.
    first_month
        The month in which the years of the results start.
    state
        The `state` of the run that ended the day before. By default the pools start at their initial storage.
    forecast
        The days and the inflow that flood curves, refills and the control point foresee; by default the run's own.
        It must hold the run's days, and may reach beyond them. Two runs with one forecast, the second from the
        first's state, equal a single run on every day. A date outside the forecast takes the flow of a year before or
        after. Where it lacks that too, it takes the nearest day's, with a warning.

    Returns
    -------
    Operation
        One trajectory, with its daily flows and storage.

    Examples
    --------
    A dam without storage, whose turbines take up to 100 m3/s at a head of 50 m:

    >>> from hydroflow.models.reservoirs import Dam, Plant
    >>> river = River([Dam("weir", sites=[0], plant=Plant(100, 0.9, forebay=[(0, 50)]))])
    >>> days = np.datetime64("2030-01-01") + np.arange(2)
    >>> simulate(river, days, np.array([[40.0], [300.0]])).hydro.astype(float).round(1).tolist()
    [[17.7, 44.1]]
    """
    days, inflows = _checked("inflow", days, inflow)
    foreseen, expected = _checked("forecast", *forecast) if forecast else (days, inflows)
    if foreseen[0] > days[0] or foreseen[-1] < days[-1] or expected.table.shape[1] != inflows.table.shape[1]:
        raise InputError(f"the forecast must hold the inflow's sites, and its days from {days[0]} to {days[-1]}.")
    operation = operate(
        river, days, inflows, first_month, daily=True, state=state, forecast=Forecast(foreseen[0], expected)
    )
    if dams := short_sighted_dams(river, days, days[0] if state is None else state.issued, foreseen):
        warnings.warn(
            f"The rules of {', '.join(dams)} need the runoff of a season that reaches outside {foreseen[0]} to "
            f"{foreseen[-1]}, so the nearest day's flow stands for the rest. Give a `forecast` of the whole season.",
            stacklevel=2,
        )
    return operation


def _checked(name: str, days: Dates, flow: Floats) -> tuple[Dates, Inflows]:
    days = as_days(days)
    flow = as_columns(flow, len(days))
    if (np.diff(days) != np.timedelta64(1, "D")).any():
        raise InputError("the days are not consecutive. Give every day once, the earliest first.")
    if not np.isfinite(flow).all():
        raise InputError(f"the {name} has gaps. Give a value for each day and site.")
    return days, as_inflows(flow)


def as_inflows(flow: Floats) -> Inflows:
    """A record (day, site) as the only trajectory."""
    return Inflows.of(np.array(flow, np.float32)[None])


def operate(
    river: River,
    days: Dates,
    inflows: Inflows,
    first_month: int,
    generators: Sequence[np.random.Generator] = (),
    spill_cap_factor: float = 1.0,
    daily: bool | Sequence[str] = False,
    *,
    state: RiverState | None = None,
    forecast: Forecast | None = None,
    warming: ByMonth = 0.0,
    waived: Collection[Requirement] = (),
    departures: Floats | None = None,
    growth: Floats | None = None,
    observed: Floats | None = None,
    pricing: tuple[Pricing, Ints] | None = None,
) -> Operation:
    """Any number of trajectories. Forecasts err only where each has a generator, unused so far.

    `daily` keeps the days of all dams, or of those named. The `waived` minimum flows ask for nothing.
    `departures` are added to the rules' releases: m3/s by (trajectory, day, pool), times 1 + `growth` (pool) * release.
    Where the storage is `observed`, in m3 by (day, pool), pools keep to that instead, and the m3/s that this takes are
    the daily `departure`. Such a run is for those and for its last state: its totals leave them out.
    `pricing` comes with the recorded day of each (trajectory, day).
    """
    days, rules, count = days.astype("datetime64[D]"), rules_of(river, spill_cap_factor), len(inflows.row)
    if (rules.links[:, 0] >= inflows.table.shape[1]).any():
        raise InputError("a dam names a site beyond the inflow's last column. Mend its `sites`.")
    if state is None:
        state = RiverState.fresh(river, days[0], count, rules=rules)
        initial = initial_storage(river, days[0])
    else:
        state.require_fit(river, rules, days[0], count)
        initial = state.storage.mean(axis=0)
    trading = trading_of(river, rules, *pricing) if pricing else None
    forecast = forecast or Forecast(days[0], inflows)
    year = year_of(days, first_month) - year_of(days[:1], first_month)
    season, runoff = season_runoff(river, days, state.issued, forecast)
    error = forecast_errors(river.forecast_error, generators, runoff.shape[-2:])
    ahead = stepped(days[0], np.arange(len(days) + rules.dams["travel"].max()))
    by_day = calendar_day_of(days), year, month_of(days) - 1, series_of(river, ahead, first_month, warming, waived)
    kept = np.array(range(len(river.dams)) if daily is True else list(map(river.position, daily or ())), np.uint32)
    origin, requirements = forecast.position(days[0]) - state.days_run, len(requirements_of(river))
    operators = _operators(river, count, len(days), departures, growth, observed)
    parts, memories, steered = [], [], []
    for first in range(0, count, LANES):
        lanes = slice(first, first + LANES)
        actual = _by_lane(inflows, lanes)
        foreseen = actual if forecast.inflows is inflows else _by_lane(forecast.inflows, lanes)
        foresight = Foresight(*foreseen, origin, season, runoff[..., lanes].copy(), error[:, lanes].copy())
        memory = {name: values[lanes] for name, values in state.memory.items()}
        parts.append(_empty_results(rules, len(days), year[-1] + 1, requirements, actual[1].shape[1], kept))
        prices = trading and trading._replace(row=trading.row[:, lanes].copy())
        own = operators and operators._replace(departures=np.array(operators.departures[..., lanes], "f4", order="C"))
        memories.append(
            route(rules, Forcing(*actual, *by_day), foresight, prices, own, memory, state.days_run, parts[-1])
        )
        steered += [own.departures[None]] if own else []
    memory = {name: np.concatenate([each[name] for each in memories]) for name in state.memory}
    after = RiverState(river, stepped(days[-1], 1), state.days_run + len(days), state.issued, memory)
    operation = _operation(parts, river, initial, state.days_run)
    found = {} if observed is None else _named(["departure"], steered)
    return replace(operation, state=after, daily=operation.daily | found)


def _operators(
    river: River, count: int, days: int, departures: Floats | None, growth: Floats | None, observed: Floats | None
) -> Operators | None:
    """With a lane for every trajectory. None if they keep to the rules."""
    if departures is None and observed is None:
        return None
    dead = np.array([dam.pool.dead for dam in river.dams if dam.pool])
    departures = np.zeros((count, days, len(dead)), np.float32) if departures is None else departures
    volumes = np.empty((0, len(dead))) if observed is None else (observed - dead) / SECONDS_PER_DAY
    growth = np.zeros(len(dead)) if growth is None else growth
    return Operators(np.moveaxis(departures, 0, -1), growth, np.ascontiguousarray(volumes))


def _by_lane(inflows: Inflows, lanes: slice) -> tuple[Floats, Ints, Floats]:
    row, scale = inflows.row[lanes].T, inflows.scale[lanes].T
    return inflows.table, row.astype(np.uint32, order="C"), scale.astype(np.float32, order="C")


def _empty_results(rules: Rules, days: int, years: int, requirements: int, lanes: int, kept: Ints) -> Results:
    dams, pools = len(rules.dams), rules.dams["stores"].sum()
    return Results(
        np.empty((len(POWER), lanes, days), np.float32),
        np.empty((len(TOTALS), years, dams, lanes), np.float32),
        np.empty((len(STORAGES), years, dams, lanes)),
        np.zeros((lanes, years, 12, dams), np.float32),
        np.full((years, 12, pools, lanes), np.nan, np.float32),
        np.empty((len(FAILURES) + len(SUPPLY), years, requirements, lanes), np.float32),
        kept,
        np.empty((len(DAILY), days, len(kept), lanes), np.float32),
        np.empty((days, len(kept), lanes)),
    )


def _operation(parts: Sequence[Results], river: River, initial: Floats, days_before: int) -> Operation:
    dead = np.array([dead_storage(dam) for dam in river.dams])
    pools = [place for place, dam in enumerate(river.dams) if dam.pool]
    yearly = _named(TOTALS, [part.totals for part in parts])
    for name, values in yearly.items():
        values *= {"energy": HOURS_PER_DAY, "short_days": 1, "peak_outflow": 1}.get(name, SECONDS_PER_DAY)
    for name, values in _named(STORAGES, [part.storage for part in parts]).items():
        yearly[name] = values * SECONDS_PER_DAY + dead
    monthly = _named(["storage"], [part.monthly_storage[None] for part in parts])
    monthly["storage"] = monthly["storage"] * SECONDS_PER_DAY + dead[pools].astype(np.float32)
    monthly["energy"] = _joined([part.monthly_energy for part in parts], axis=0)
    tallies = _named((*FAILURES, *SUPPLY), [part.failures for part in parts])
    for name in ("deficit", "demand", "tier_cut", "hedging_cut", "worst_spell_deficit"):
        tallies[name] *= SECONDS_PER_DAY
    tallies["worst_spell_end"] -= days_before
    failures, supply = ({name: tallies[name] for name in names} for names in (FAILURES, SUPPLY))
    daily = {}
    if parts[0].daily.size:
        daily = _named(DAILY, [part.daily for part in parts])
        daily |= _named(["storage"], [part.daily_storage[None] for part in parts])
        daily["storage"] *= SECONDS_PER_DAY
        daily["storage"] += dead[parts[0].kept]
    hydro, must_run, max_output = _joined([part.power for part in parts], axis=1)
    return Operation(
        hydro, must_run, max_output, initial, yearly, daily, monthly=monthly, failures=failures, supply=supply
    )


def _named(names: Sequence[str], parts: Sequence[Floats]) -> dict[str, Floats]:
    """From parts (name, ..., lane) to arrays (trajectory, ...)."""
    return dict(zip(names, np.ascontiguousarray(np.moveaxis(_joined(parts, axis=-1), -1, 1)), strict=True))


def _joined(parts: Sequence[Floats], axis: int) -> Floats:
    return np.concatenate(parts, axis=axis) if len(parts) > 1 else parts[0]
