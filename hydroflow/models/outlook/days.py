"""From months to days: a past year's days, scaled to a member's months and joined to the flow before them."""

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.compiled import kernel, reordering_kernel
from hydroflow.models.outlook.past import Past
from hydroflow.models.outlook.regression import FLOOR, MonthlyOutlook

_ROUNDS = 4
_WET, _MANY_TIMES = 0.2, 10.0  # a month this wet, and so many times its donor's, wets the donor's dry days
_SEASON_DAYS = 30
_MEMORY = (0.3, 0.95)
_FADED = 0.01
_RAMP_DAYS = 8


def daily_flow(past: Past, outlook: MonthlyOutlook, own: Ints, months: Floats, eve: Floats) -> Floats:
    """(member, day, site) in m3/s: the days of the years `own`, with the means `months`, after the flow `eve`."""
    edges = outlook.edges - outlook.edges[0]
    if past.is_monthly:
        return months.astype(np.float32).repeat(np.diff(edges), axis=1)
    years, donor = np.unique(own, return_inverse=True)
    days = (outlook.starts[years, None] + np.arange(outlook.edges[0] - 1, outlook.edges[-1])).clip(0, len(past) - 1)
    donors = np.ascontiguousarray((past.flow[days] / outlook.scale).transpose(0, 2, 1))
    donors[..., 0] = np.where(np.isnan(donors[..., 0]), donors[..., 1], donors[..., 0])  # an eve may lie in a gap
    flow = np.empty((len(own), len(outlook.scale), days.shape[1]), np.float32)
    _scale_days(donors, donor, np.ascontiguousarray(months / outlook.scale), edges + 1, outlook.scale, flow)
    flow = np.ascontiguousarray(flow.transpose(0, 2, 1))
    return joined(flow[:, 1:], flow[:, 0], eve, daily_memory(past, outlook.starts + outlook.edges[0]), edges)


def daily_memory(past: Past, starts: Ints) -> Floats:
    """Each site's correlation of one day's flow with the next, in the season round these positions."""
    days = (starts[:, None] + np.arange(-_SEASON_DAYS, _SEASON_DAYS)).ravel()
    days = days[(days > 0) & (days < len(past))]
    days = days[np.isfinite(past.flow[days - 1] + past.flow[days]).all(axis=1)]
    first, second = (flow - flow.mean(axis=0) for flow in (past.flow[days - 1], past.flow[days]))
    spread = np.sqrt((first * first).sum(axis=0) * (second * second).sum(axis=0))
    return np.asarray(np.clip((first * second).sum(axis=0) / np.where(spread > 0, spread, 1), *_MEMORY))


def joined(flow: Floats, own_eve: Floats, eve: Floats, memory: Floats, edges: Ints) -> Floats:
    """Fade the gap between `eve` and the flow's own day before into `flow` (member, day, site), in place.

    The months between the `edges` keep their means as far as they can, since those allow for today's flow already.
    """
    eves = np.stack(np.broadcast_arrays(own_eve, eve), dtype=float)
    _fade(flow, eves, memory, edges)
    return flow


@kernel
def _fade(flow: Floats, eves: Floats, memory: Floats, edges: Ints) -> None:
    weights = np.empty(flow.shape[1])
    for member in range(flow.shape[0]):
        for site in range(flow.shape[2]):
            days, own, eve, kept = flow[member, :, site], eves[0, member, site], eves[1, member, site], memory[site]
            # More water is added. Less is a ratio, so that a river never runs backwards.
            share, added = (eve / own - 1, 0.0) if 0 <= eve < own else (0.0, eve - own)
            left = 1.0
            for month in range(len(edges) - 1):
                if left < _FADED:
                    break
                own_days, gained, movable = days[edges[month] : edges[month + 1]], 0.0, 0.0
                for day in range(len(own_days)):
                    left *= kept
                    gain = (own_days[day] * share + added) * left
                    own_days[day] += gain
                    # What a month gains is taken back away from its ends, which would else get a step.
                    ramp = min(day, len(own_days) - 1 - day, _RAMP_DAYS) / _RAMP_DAYS
                    weights[day] = max(own_days[day], 0.0) * ramp * (1 - left)
                    gained, movable = gained + gain, movable + weights[day]
                change = max(-gained / movable, -1.0) if movable > 0 else 0.0
                for day in range(len(own_days)):
                    own_days[day] += weights[day] * change


@reordering_kernel
def _scale_days(donors: Floats, donor: Ints, months: Floats, edges: Ints, scale: Floats, flow: Floats) -> None:
    """Fill `flow` (member, site, day) from `donors` (year, site, day), whose day 0 is the eve of the first month.

    Each month has a factor, and a day's lies on the line between those of two mid-months, so that no month starts with
    a step. Dry days stay dry, and the negative days of a local inflow stay as they are.
    """
    count, scaled = months.shape[1], np.empty(flow.shape[2])
    factor, wanted, dry = np.empty(count), np.empty(count), np.empty(count)
    middles = (edges[:-1] + edges[1:]) // 2
    for member in range(len(donor)):
        for site in range(len(scale)):
            given = donors[donor[member], site]
            for month in range(count):
                own, water, lost = given[edges[month] : edges[month + 1]], 0.0, 0.0
                for day in range(len(own)):
                    water, lost = water + max(own[day], 0.0), lost + min(own[day], 0.0)
                wanted[month] = max(months[member, month, site] - lost / len(own), 0.0)
                dry[month] = -np.inf if wanted[month] > max(_WET, _MANY_TIMES * water / len(own)) else 0.0
                factor[month] = (wanted[month] + FLOOR) / (water / len(own) + FLOOR)
            for turn in range(_ROUNDS + 1):
                for month in range(count + 1):
                    first, end = middles[month - 1] if month else 0, middles[month] if month < count else len(given)
                    low, high = factor[max(month - 1, 0)], factor[min(month, count - 1)]
                    own, out, slope = given[first:end], scaled[first:end], (high - low) / (end - first)
                    for day in range(len(own)):
                        out[day] = max((max(own[day], 0.0) + FLOOR) * (low + slope * day) - FLOOR, 0.0)
                for month in range(count):
                    first, end, least, water = edges[month], edges[month + 1], dry[month], 0.0
                    own, out = given[first:end], scaled[first:end]
                    for day in range(len(own)):
                        water += out[day] * (own[day] > least)
                    water /= len(own)
                    if turn < _ROUNDS:
                        factor[month] *= (wanted[month] + FLOOR) / (water + FLOOR) if water > 0 else 1.0
                        continue
                    exact = wanted[month] / water if water > 0 else 0.0
                    for day in range(first if month else 0, end):
                        kept = scaled[day] * (given[day] > least) * exact
                        flow[member, site, day] = (kept + min(given[day], 0.0)) * scale[site]
