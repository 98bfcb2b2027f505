"""The reservoir rules as the manual states them, one number at a time."""

import math
from calendar import monthrange
from collections import defaultdict
from datetime import date, timedelta

import numpy as np

from hydroflow.models.plant import Curve
from hydroflow.models.reservoirs import (
    Pool,
)

DAY = 86_400


def date_of(day):
    return (date(2001, day.month, 28 if (day.month, day.day) == (2, 29) else day.day) - date(2001, 1, 1)).days


def on(curve, when):
    return np.interp(when % 365, *zip(*curve, strict=True), period=365)


def at(table, x):
    return np.interp(x, *zip(*table, strict=True))


def due(schedule, when):
    if np.isscalar(schedule):
        return schedule
    return max([pair for pair in schedule if pair[0] <= when] or schedule)[1]


def inside(season, when):
    return season[0] <= when <= season[1] if season[0] <= season[1] else when >= season[0] or when <= season[1]


class SlowRiver:
    """The dams must be listed upstream first. `error` is the forecast over the truth, by the season's last year."""

    def __init__(self, river, days, local, error=None):
        self.river, self.first, self.count = river, days[0].item(), len(days)
        self.dates = {day: date_of(self.first + timedelta(day)) for day in range(-400, len(days) + 800)}
        self.error = error or defaultdict(lambda: 1.0)
        self.above = {dam.name: [d for d in river.dams if d.downstream == dam.name] for dam in river.dams}
        self.local = {dam.name: local[:, list(dam.sites)].sum(axis=1, dtype=float) for dam in river.dams}
        self.natural = {}
        for dam in river.dams:
            self.natural[dam.name] = self.local[dam.name] + sum(self.natural[d.name] for d in self.above[dam.name])
        self.outflow, self.storage, self.spill, self.inflow = (defaultdict(list) for _ in range(4))
        self.lost, self.withdrawn, self.sent, self.gain, self.energy = (defaultdict(list) for _ in range(5))
        self.missed = defaultdict(list)  # by the requirement's label: each day's deficit and need
        self.power = np.zeros((3, len(days)))
        self.planned_gain, self.running_mean = defaultdict(float), None
        self.cuts = defaultdict(list)  # by dam: each day's cut by tier, cut by hedging, and what could not be given
        self.least, self.spare, self.intake = {}, {}, defaultdict(lambda: (0, 0))
        self.extra = defaultdict(list)  # the part of each day's outflow that is there for the control point's sake
        self.order = [river.dams[place] for place in river.flow_order()]
        self.tier, self.recent, self.wetness = {}, {}, defaultdict(float)
        for day in range(len(days)):
            self.step(day)

    def when(self, day):
        return self.dates[day]

    def step(self, day):
        self.filling = {}
        self.opening = {dam.name: self.storage[dam.name][-1] if day else self.start(dam) for dam in self.river.dams}
        for dam in self.order:
            arriving = [self.sent[d.name][max(day - d.lag_days, 0)] for d in self.above[dam.name]]
            inflow = self.local[dam.name][day] + sum(arriving)
            self.filling[dam.name] = sum(self.filling[d.name] for d in self.above[dam.name])
            self.least[dam.name] = max(
                due(dam.min_flow, self.when(day)), due(dam.min_flow_share, self.when(day)) * inflow
            )
            outflow, storage = self.regulate(dam, day, inflow)
            self.inflow[dam.name].append(inflow)
            self.outflow[dam.name].append(outflow)
            self.storage[dam.name].append(storage)
            self.spill[dam.name].append(outflow - self.generate(dam, day, outflow, storage))
            need = self.least[dam.name]
            self.missed[f"minimum flow at {dam.name}"].append((need - outflow, need))
        if point := self.river.control_point:
            flow, need = self.outflow[point.at][-1], due(point.min_flow, self.when(day))
            self.running_mean = self.running_mean + (flow - self.running_mean) / point.memory_days if day else flow
            self.missed[f"control point's minimum flow at {point.at}"].append((need - flow, need))
            self.missed[f"flood limit at {point.at}"].append((flow - point.flood_limit, point.flood_limit))

    def start(self, dam):
        pool = dam.pool or Pool(0)
        return on(pool.operating_curve or [(0, pool.full)], self.when(0)) if pool.initial is None else pool.initial

    def regulate(self, dam, day, inflow):
        pool, river, point = dam.pool or Pool(0), self.river, self.river.control_point
        storage, min_flow = self.opening[dam.name], self.least[dam.name]
        water, returned = self.take(dam, pool, day, storage, max(storage + inflow * DAY, min(storage, pool.dead)))
        outlets, supply = at(pool.max_release, storage) if pool.max_release else math.inf, (water - storage) / DAY

        def feasible(release):
            return max(min(max(release, min_flow), outlets, (water - pool.dead) / DAY), (water - pool.full) / DAY, 0)

        if not dam.pool:
            plan = 0
        elif pool.release:
            plan, tier_flow = self.by_rule(dam, day, inflow, storage)
        else:
            refills = pool.refill and inside(pool.refill, self.when(day))
            plan = (
                self.refill(dam, day, inflow, supply, storage) if refills else self.approach(dam, day, supply, storage)
            )
            if day:
                plan = (plan + river.smoothing_days * self.outflow[dam.name][-1]) / (1 + river.smoothing_days)
        release = feasible(plan)
        extra = sum(self.extra[d.name][max(day - d.lag_days, 0)] for d in self.above[dam.name])
        if point and dam in river.catchment(point.at) and (dam.pool or dam.withdrawals or dam.evaporation):
            kept = inflow - returned * (dam.name != point.at)
            self.planned_gain[dam.name] = kept - release
            flow = self.foreseen(day + self.travel(dam)) - self.more_withdrawn(dam, day) * bool(dam.pool)
            damped = flow + point.damping * (self.running_mean - flow) if day else flow
            beyond = damped - np.clip(damped, due(point.min_flow, self.when(day + self.travel(dam))), point.flood_limit)
            room = ((pool.full - water) / DAY + release) / point.reserve_days
            can = min(release - min_flow, room) if beyond > 0 else min((water - pool.dead) / DAY, outlets) - release
            planned, own = release, self.own_share(dam, day, beyond, can) if dam.pool else beyond
            release = feasible(release - min(flow - damped + own, room))
            tomorrow = (water - pool.dead) / DAY - release + supply - planned
            self.spare[dam.name] = tomorrow, outlets - planned, room, planned - min_flow - self.natural[dam.name][day]
            self.gain[dam.name].append(kept - release)
            if pool.release and water - pool.full < max(plan, min_flow) * DAY < water - pool.dead:
                self.planned_gain[dam.name] -= extra
                extra = 0
            extra += release - planned
        self.extra[dam.name].append(extra)
        if dam.pool and pool.release:
            self.score(dam, day, max(plan, min_flow), tier_flow, feasible(math.inf), release)
        self.sent[dam.name].append(release + returned)
        return release, water - release * DAY

    def score(self, dam, day, plan, tier_flow, possible, release):
        rule, usual = dam.pool.release, due(dam.pool.release.flow, self.when(day))
        demand = max(usual, tier_flow) if rule.demand is None else due(rule.demand, self.when(day))
        short, unable = max(demand - release, 0), max(min(demand, plan) - possible, 0)
        by_tier = np.clip(usual - tier_flow, 0, short - unable)
        self.missed[f"scheduled release at {dam.name}"].append((short, demand))
        self.cuts[dam.name].append((by_tier, short - unable - by_tier, unable))

    def later(self, dam):
        """The dams that act after this one on the same water, each with the days between."""
        above = self.river.catchment(self.river.control_point.at)
        in_turn = sorted((each for each in self.order if each in above), key=lambda each: -self.travel(each))
        return [(each, self.travel(dam) - self.travel(each)) for each in in_turn[in_turn.index(dam) + 1 :]]

    def net(self, dam, taker):
        return 1 - taker.returns * (dam.name != getattr(self.river.control_point, "at", None))

    def more_withdrawn(self, dam, day):
        more = 0
        for intake, lead in self.later(dam):
            if not intake.pool:
                wanted = sum(
                    due(each.flow, self.when(day + lead)) * self.net(intake, each) for each in intake.withdrawals
                )
                last_wanted, last_taken = self.intake[intake.name]
                more += min(last_taken + max(wanted - last_wanted, 0), wanted) - last_taken
        return more

    def own_share(self, dam, day, beyond, can):
        rank, first, equals = self.river.control_point.rank, 0, 0
        for other, lead in self.later(dam):
            if other.pool and other.name in self.spare and rank(other.name) <= rank(dam.name):
                water, outlets, room, above_natural = self.spare[other.name]
                goes_first = rank(other.name) < rank(dam.name)
                if beyond > 0:
                    its = 0 if lead else min(room, above_natural + self.natural[other.name][day])
                else:
                    its = min(outlets, water / (1 + lead * goes_first))
                first, equals = first + max(its, 0) * goes_first, equals + max(its, 0) * (not goes_first)
        can = max(can, 1e-12)
        return math.copysign(max(abs(beyond) - first, 0) * can / (can + equals), beyond)

    def take(self, dam, pool, day, storage, water):
        """The water left after evaporation and withdrawals, and the flow that returns."""
        today, lost = self.first + timedelta(day), due(dam.seepage, self.when(day)) * DAY
        if lake := dam.evaporation:
            lost += at(lake.area, storage) * lake.depths[today.month - 1] / monthrange(today.year, today.month)[1]
        lost = min(lost, water)
        water, withdrawn, returned = water - lost, 0, 0
        self.intake[dam.name] = np.zeros(2)
        for taker in dam.withdrawals:
            spare = (water - max(pool.dead, taker.min_storage)) / DAY - self.least[dam.name]
            need = due(taker.flow, self.when(day))
            taken = min(max(spare, 0), need)
            water, withdrawn, returned = water - taken * DAY, withdrawn + taken, returned + taken * taker.returns
            self.intake[dam.name] += np.array([need, taken]) * self.net(dam, taker)
            self.missed[f"withdrawal '{taker.name}' at {dam.name}"].append((need - taken, need))
        self.lost[dam.name].append(lost / DAY)
        self.withdrawn[dam.name].append(withdrawn)
        return water, returned

    def travel(self, dam):
        if dam.name == self.river.control_point.at:
            return 0
        return dam.lag_days + self.travel(self.river.dams[self.river.position(dam.downstream)])

    def foreseen(self, arrival):
        """The flow at the control point, if each dam that has yet to act on that water keeps to its last plan."""
        flow = 0
        for dam in self.river.catchment(self.river.control_point.at):
            left, gains = max(arrival - self.travel(dam), 0), self.gain[dam.name]
            flow += self.local[dam.name][min(left, self.count - 1)]
            flow -= gains[left] if left < len(gains) else self.planned_gain[dam.name]
        return flow

    def by_rule(self, dam, day, inflow, storage):
        rule, name, when = dam.pool.release, dam.name, self.when(day)
        if not day or rule.tier_date in (None, when):
            holding = [tier for tier in rule.tiers if self.opening[tier.at or name] < on(tier.below, when)]
            self.tier[name] = [rule, *holding][-1]
        above = storage - self.target(dam, day, when)
        flow = due(self.tier[name].flow, when) * at(rule.hedging, storage) * np.clip(1 + above / rule.taper, 0, 1)
        if rule.balance_with:
            pools = dam.pool, self.river.dams[self.river.position(rule.balance_with)].pool
            both = storage + self.opening[rule.balance_with] - sum(pool.dead for pool in pools)
            fullness = both / sum(pool.full - pool.dead for pool in pools)
            surplus = storage - dam.pool.dead - fullness * (dam.pool.full - dam.pool.dead)
            limit = rule.balance_limit if self.tier[name].balance_limit is None else self.tier[name].balance_limit
            flow += np.clip(surplus / DAY / rule.approach_days, -limit, limit)
        self.recent[name] = self.recent[name] + (inflow - self.recent[name]) / rule.inflow_days if day else inflow
        self.wetness[name] += (inflow - due(rule.normal_inflow, when) - self.wetness[name]) / 90
        plan = flow + at(rule.inflow_share, above) * self.recent[name] + rule.wetness_share * self.wetness[name]
        plan = np.clip(plan + max(above, 0) / DAY / rule.approach_days, rule.least, rule.most)
        return plan, due(self.tier[name].flow, when)

    def season_days(self, season, day):
        """The days of the present or coming season, and its last year."""
        while not inside(season, self.when(day)):
            day += 1
        while inside(season, self.when(day - 1)):
            day -= 1
        days = [day]
        while inside(season, self.when(days[-1] + 1)):
            days.append(days[-1] + 1)
        return days, (self.first + timedelta(days[-1])).year

    def runoff(self, name, days):
        days = np.array(days)
        return DAY * self.natural[name][days + 365 * (days < 0) - 365 * (days >= self.count)].sum()

    def target(self, dam, day, aim):
        target = on(dam.pool.operating_curve, aim)
        if flood := dam.pool.flood_control:
            days, year = self.season_days(flood.season, day)
            dates = {self.when(d) for d in days}
            to_come = len({self.when(d) for d in days if d >= day}) / len(dates)
            forecast = self.runoff(flood.forecast_at, days) * (1 + (self.error[year] - 1) * to_come)
            limits = [on(curve, aim) for _, curve in flood.curves]
            target = min(target, np.interp(forecast, [runoff for runoff, _ in flood.curves], limits))
        return target

    def approach(self, dam, day, supply, storage):
        target = self.target(dam, day, self.when(day) + self.river.look_ahead_days)
        gain = (target - storage) / self.river.approach_days / DAY
        self.filling[dam.name] += gain
        return supply - gain

    def refill(self, dam, day, inflow, supply, storage):
        days, year = self.season_days(dam.pool.refill, day)
        left = [d for d in days if d >= day]
        expected = max(self.runoff(dam.name, left) * self.error[year], 1e-9)
        space, days_left = on(dam.pool.operating_curve, dam.pool.refill[1]) - storage, len(set(map(self.when, left)))
        self.filling[dam.name] += space / days_left / DAY
        in_step = supply - space / DAY * np.clip(self.natural[dam.name][day] * DAY / expected, 0, 1)
        steady = expected / days_left / DAY - self.filling[dam.name] - (inflow - supply)
        return (1 - self.river.steady_refill) * in_step + self.river.steady_refill * steady

    def generate(self, dam, day, outflow, storage):
        self.energy[dam.name].append(0)
        if not (plant := dam.plant):
            return 0
        forebay = np.interp(storage, *zip(*plant.forebay, strict=True))
        head = forebay - np.interp(outflow, *zip(*plant.tailwater, strict=True))
        if head <= 0 or storage < max(plant.min_storage, dam.pool.dead if dam.pool else 0) - 1:
            return 0
        curve = plant.efficiency if isinstance(plant.efficiency, Curve) else Curve.constant(plant.efficiency)
        usable = plant.turbine_flow * self.river.usable_turbine_share
        fish = plant.fish_spill
        for_fish = min(fish.share * outflow, fish.most) if fish and inside(fish.season, self.when(day)) else 0
        offered = np.clip(outflow - max(for_fish, 0 if plant.takes_min_flow else self.least[dam.name]), 0, usable)
        per_flow, at_full_load = 9.81e-3 * head * curve(np.array([offered, usable]) / plant.turbine_flow)
        turbined = min(offered, plant.capacity / per_flow)
        self.energy[dam.name][-1] = 24 * per_flow * turbined
        if plant.in_balancing_area:
            highest = max(min(at_full_load * usable, plant.capacity), per_flow * turbined)
            power = [per_flow * turbined, per_flow * min(max(outflow - plant.spill_cap, 0), turbined), highest]
            self.power[:, day] += np.array(power) / (1 - self.river.unmodelled_share)
        return turbined
