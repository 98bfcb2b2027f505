"""The reservoir rules as the manual states them, one number at a time, and random rivers to run them on."""

import math
from collections import defaultdict
from datetime import date, timedelta

import numpy as np

from hydroflow.models.reservoirs import ControlPoint, Dam, FishSpill, FloodControl, Plant, Pool, River

DAY = 86_400


def date_of(day):
    return (date(2001, day.month, 28 if (day.month, day.day) == (2, 29) else day.day) - date(2001, 1, 1)).days


def on(curve, when):
    return np.interp(when % 365, *zip(*curve, strict=True), period=365)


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
        self.power = np.zeros((3, len(days)))
        self.planned_gain, self.running_mean = defaultdict(float), None
        for day in range(len(days)):
            self.step(day)

    def when(self, day):
        return self.dates[day]

    def step(self, day):
        self.gain, self.filling = dict(self.planned_gain), {}
        for dam in self.river.dams:
            arriving = [self.outflow[d.name][max(day - d.lag_days, 0)] for d in self.above[dam.name]]
            inflow = self.local[dam.name][day] + sum(arriving)
            self.filling[dam.name] = sum(self.filling[d.name] for d in self.above[dam.name])
            outflow, storage = self.regulate(dam, day, inflow) if dam.pool else (max(inflow, 0), 0)
            self.inflow[dam.name].append(inflow)
            self.outflow[dam.name].append(outflow)
            self.storage[dam.name].append(storage)
            self.spill[dam.name].append(outflow - self.generate(dam, day, outflow, storage))
        if point := self.river.control_point:
            flow = self.outflow[point.at][-1]
            self.running_mean = self.running_mean + (flow - self.running_mean) / point.memory_days if day else flow

    def regulate(self, dam, day, inflow):
        pool, river, point = dam.pool, self.river, self.river.control_point
        start = on(pool.operating_curve, self.when(0)) if pool.initial is None else pool.initial
        storage = self.storage[dam.name][-1] if day else start
        water = storage + inflow * DAY

        def feasible(release):
            return max(min(max(release, dam.min_flow, (water - pool.full) / DAY), (water - pool.dead) / DAY), 0)

        refills = pool.refill and inside(pool.refill, self.when(day))
        plan = (self.refill if refills else self.approach)(dam, day, inflow, storage)
        if day:
            plan = (plan + river.smoothing_days * self.outflow[dam.name][-1]) / (1 + river.smoothing_days)
        release = feasible(plan)
        if point and dam in river.catchment(point.at):
            self.gain[dam.name] = self.planned_gain[dam.name] = inflow - release
            flow = self.natural[point.at][day] - sum(self.gain.values())
            damped = flow + point.damping * (self.running_mean - flow) if day else flow
            excess = flow - np.clip(damped, point.min_flow, point.flood_limit)
            release = feasible(release - min(excess, ((pool.full - water) / DAY + release) / point.reserve_days))
            self.gain[dam.name] = inflow - release
        return release, max(water - release * DAY, pool.dead)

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

    def approach(self, dam, day, inflow, storage):
        aim = self.when(day) + self.river.look_ahead_days
        target = on(dam.pool.operating_curve, aim)
        if flood := dam.pool.flood_control:
            days, year = self.season_days(flood.season, day)
            dates = {self.when(d) for d in days}
            to_come = len({self.when(d) for d in days if d >= day}) / len(dates)
            forecast = self.runoff(flood.forecast_at, days) * (1 + (self.error[year] - 1) * to_come)
            limits = [on(curve, aim) for _, curve in flood.curves]
            target = min(target, np.interp(forecast, [runoff for runoff, _ in flood.curves], limits))
        gain = (target - storage) / self.river.approach_days / DAY
        self.filling[dam.name] += gain
        return inflow - gain

    def refill(self, dam, day, inflow, storage):
        days, year = self.season_days(dam.pool.refill, day)
        left = [d for d in days if d >= day]
        expected = max(self.runoff(dam.name, left) * self.error[year], 1e-9)
        space, days_left = on(dam.pool.operating_curve, dam.pool.refill[1]) - storage, len(set(map(self.when, left)))
        self.filling[dam.name] += space / days_left / DAY
        in_step = inflow - space / DAY * np.clip(self.natural[dam.name][day] * DAY / expected, 0, 1)
        steady = expected / days_left / DAY - self.filling[dam.name]
        return (1 - self.river.steady_refill) * in_step + self.river.steady_refill * steady

    def generate(self, dam, day, outflow, storage):
        if not (plant := dam.plant):
            return 0
        forebay = np.interp(storage, *zip(*plant.forebay, strict=True))
        head = forebay - np.interp(outflow, *zip(*plant.tailwater, strict=True))
        if head <= 0:
            return 0
        per_flow = 9.81e-3 * plant.efficiency * head
        usable = min(plant.turbine_flow * self.river.usable_turbine_share, plant.capacity / per_flow)
        fish = plant.fish_spill
        for_fish = min(fish.share * outflow, fish.most) if fish and inside(fish.season, self.when(day)) else 0
        turbined = min(outflow - for_fish, usable)
        if plant.in_balancing_area:
            flows = np.array([turbined, min(max(outflow - plant.spill_cap, 0), turbined), usable])
            self.power[:, day] += per_flow * flows / (1 - self.river.unmodelled_share)
        return turbined


def random_river(rng, count=5):
    """A tree with every feature, whose dams take one site each of about 100 m3/s."""
    names = [f"dam{place}" for place in range(count)]

    def season():
        first = int(rng.integers(365))
        return first, (first + int(rng.integers(20, 100))) % 365

    def curve(dead, full):
        return [(int(when), rng.uniform(dead, full)) for when in rng.choice(365, 3, replace=False)]

    def pool():
        dead, full = rng.uniform(0, 1e8), rng.uniform(2e8, 2e9)
        curves = [(runoff, curve(dead, full)) for runoff in (3e8, 1e9, 4e9)]
        flood = FloodControl(curves, season(), str(rng.choice(names)))
        return Pool(full, dead, None, curve(dead, full), flood, season() if rng.random() < 0.8 else None)

    def plant():
        levels = [(0, 20), (5e8, 50), (1e9, 60)], [(50, 0), (900, 25)]
        limits = rng.choice([30, math.inf]), rng.choice([40, math.inf])
        return Plant(rng.uniform(50, 400), 0.9, *levels, *limits, FishSpill(season(), 0.4, 60), rng.random() < 0.8)

    dams = [
        Dam(
            name,
            [place],
            str(rng.choice(names[place + 1 :])) if place + 1 < count else None,
            int(rng.integers(3)),
            rng.uniform(0, 60),
            pool() if rng.random() < 0.6 else None,
            plant() if rng.random() < 0.8 else None,
        )
        for place, name in enumerate(names)
    ]
    point = ControlPoint(str(rng.choice(names[-2:])), 700, 250, rng.uniform(1, 20), 0.1, 30)
    operation = rng.uniform(1, 20), int(rng.integers(20)), rng.random(), rng.uniform(0, 4)
    return River(dams, 0.8, 0.1, *operation, control_point=point if rng.random() < 0.7 else None)
