"""The joins between years: each starts with the days that followed the last donor, and fades into its own donor.

At step t of a year, with a weight w(t) that falls to zero, the flow at every site is

    scale * (1 - faded * w) * donor + carried * w * (what followed the last donor)

No factor is negative, so a site has a negative flow only if its record has one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY
from hydroflow.models.streamflow.patterns import Step, month_lengths, rows_per_year

MAX_BLEND_DAYS = 90
_MOST_SEASONAL_RISE = 3.0


@dataclass(frozen=True)
class Joins:
    """The first steps of each donor and of the year after it: (donor, common or leap year, step, site) in m3/s."""

    weights: Floats  # (step): the share of the last donor
    heads: Floats
    following: Floats
    seconds: Floats  # (common or leap year, month, step): how long each step lasts in each of the first months
    keeps_dry_steps: bool = False  # whether a join with a dry step on either side is left unblended

    @cached_property
    def faded_volumes(self) -> Floats:
        """What the fade takes from a donor: (donor, common or leap year, month, site) in m3."""
        return self._volumes(self.heads)

    @cached_property
    def carried_volumes(self) -> Floats:
        """What it brings from the year after a donor."""
        return self._volumes(self.following)

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """Those two volumes over all months and sites."""
        return self.faded_volumes.sum(axis=(2, 3)), self.carried_volumes.sum(axis=(2, 3))

    @cached_property
    def dry(self) -> tuple[Bools, Bools]:
        """Whether `heads`, and whether `following`, has a step without flow: (donor, common or leap year)."""
        return (self.heads == 0).all(axis=-1).any(axis=-1), (self.following == 0).all(axis=-1).any(axis=-1)

    def at_sites(self, sites: Ints) -> "Joins":
        return replace(self, heads=self.heads.take(sites, axis=-1), following=self.following.take(sites, axis=-1))

    def _volumes(self, flow: Floats) -> Floats:
        volumes: Floats = np.einsum("fmt,dfts->dfms", self.seconds * self.weights, flow)
        return volumes


@dataclass(frozen=True)
class Blend:
    """The factors of the equation above, each (trajectory, year). The first year has nothing to join."""

    scale: Floats
    faded: Floats
    carried: Floats


def fit_joins(patterns: Floats, years: Ints, lends: Ints, days: int, first_month: int, step: Step) -> Joins:
    """From the laid-out `patterns` of all `years`, for the donors at the positions `lends`."""
    weights = _weights(days, step)
    heads = heads_of(patterns, len(weights), step)
    following = np.roll(heads, -1, axis=0)
    unknown = ~np.isin(years + 1, years)
    following[unknown] = _continued(patterns[unknown, -1], patterns[:, -1], heads)
    # A monthly fade spans a sixth of the year or more, and would wet many of an intermittent river's dry months.
    return Joins(weights, heads[lends], following[lends], _seconds(len(weights), first_month, step), step == "month")


def heads_of(patterns: Floats, steps: int, step: Step) -> Floats:
    leap = rows_per_year(step)[0]
    return np.stack([patterns[:, :steps], patterns[:, leap : leap + steps]], axis=1)


def solve_blend(joins: Joins, volumes: Floats, donor: Ints, scale: Floats, leap: Ints) -> Blend:
    """The factors that leave each year's total over all sites at `scale` times its donor's, one of `volumes`."""
    own, last = volumes[donor], np.roll(donor, 1, axis=1)
    head, offered = joins.totals[0][donor, leap], joins.totals[1][last, leap]
    # A donor whose flood comes in its first days keeps at least half of its water.
    faded = own / np.maximum(2 * head, own)
    faded[:, 0] = 0
    if joins.keeps_dry_steps:
        faded[joins.dry[0][donor, leap] | joins.dry[1][last, leap]] = 0
    total, rest = scale * own, own - faded * head
    # What is carried in may at most halve the scale, so a flood does not crowd out the dry year after it.
    least, most = -total / 2, np.maximum(total - scale * rest / 2, 0)
    solved, volume = scale.astype(float), np.zeros(scale.shape)
    for year in range(1, scale.shape[1]):
        wanted = solved[:, year - 1] * faded[:, year] * offered[:, year]
        volume[:, year] = np.minimum(np.maximum(wanted, least[:, year]), most[:, year])
        solved[:, year] = (total[:, year] - volume[:, year]) / rest[:, year]
    return Blend(solved, faded, np.divide(volume, offered, out=np.zeros(scale.shape), where=offered != 0))


def blended_flows(joins: Joins, blend: Blend, donor: Ints, leap: Ints, out: Floats) -> None:
    """Fill `out` (trajectory, year after the first, step, site) with the flows of the joins."""
    own = (blend.scale[..., None] * (1 - blend.faded[..., None] * joins.weights)).astype(out.dtype)[:, 1:, :, None]
    carried = (blend.carried[..., None] * joins.weights).astype(out.dtype)[:, 1:, :, None]
    # A trajectory at a time, which stays in the processor's cache.
    for flow, chosen, of_own, of_last in zip(out, donor, own, carried, strict=True):
        np.multiply(joins.heads[chosen[1:], leap[1:]], of_own, out=flow)
        flow += joins.following[chosen[:-1], leap[1:]] * of_last


def blended_volumes(joins: Joins, blend: Blend, donor: Ints, leap: Ints) -> Floats:
    """What the joins add to the scaled donors' first months: (trajectory, year, month, site) in m3."""
    gained = joins.carried_volumes[np.roll(donor, 1, axis=1), leap] * blend.carried[..., None, None]
    change: Floats = gained - joins.faded_volumes[donor, leap] * (blend.scale * blend.faded)[..., None, None]
    return change


def joined_to_themselves(patterns: Floats, joins: Joins, volumes: Floats, step: Step) -> Floats:
    """`patterns` whose start follows on from their own end, so that they can be turned through the year."""
    donor = np.arange(len(patterns)).repeat(2).reshape(-1, 2)
    forms = []
    for leap, form in enumerate(np.split(patterns, rows_per_year(step)[:1], axis=1)):
        blend = solve_blend(joins, volumes, donor, np.ones(donor.shape), np.full(2, leap))
        forms.append(form * blend.scale[:, 1, None, None])
        blended_flows(joins, blend, donor, np.full(2, leap), forms[-1][:, None, : len(joins.weights)])
    return np.concatenate(forms, axis=1).astype(patterns.dtype)


def _weights(days: int, step: Step) -> Floats:
    if step == "day":
        return 1 - np.arange(days) / days
    # A fade within the first month would leave most of the step, so it takes one month more than the days reach.
    months = -(-days // 30) + 1
    return 1 - (np.arange(months) + 0.5) / months


def _seconds(steps: int, first_month: int, step: Step) -> Floats:
    lengths = month_lengths(first_month)
    if step == "month":
        days = lengths[:, :steps, None] * np.eye(steps)
    else:
        month = np.stack([np.repeat(np.arange(12), form)[:steps] for form in lengths])
        days = month[:, None] == np.arange(month.max() + 1)[:, None]
    seconds: Floats = days * float(SECONDS_PER_DAY)
    return seconds


def _continued(last: Floats, all_last: Floats, heads: Floats) -> Floats:
    """Where the record ends or has a gap, a year's `last` flows go on as the river does on average in that season."""
    before, after = all_last.sum(), heads.sum(axis=(0, 3))
    ratio = np.divide(after, before, out=np.ones_like(after), where=(before > 0) & (after >= 0))
    change = np.minimum(ratio, _MOST_SEASONAL_RISE)
    continued: Floats = last[:, None, None] * change[..., None]
    return continued
