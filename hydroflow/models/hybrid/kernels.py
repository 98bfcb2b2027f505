"""The best use of one store at known prices, and a plant's hours from that.

What a store's content will earn is concave in its level, so it is kept as pieces of a slope and a width, the steepest
first. An hour is described by the most that it can add to the store, and by offers to take some back, the best first.
Going backwards, each offer is sorted in among the pieces. Going forwards, it gets what the steeper pieces leave over.
"""

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY
from hydroflow.models.compiled import inlined, kernel

PRICE, INFLOW, MIN_FLOW, RENEWABLE, TURBINE, POND = range(6)  # the rows of `given`
POWER, ENERGY, ONE_WAY, WEAR = range(4)  # the columns of `stores`
_ADDED, _WORTH, _AMOUNT, _AHEAD, _OFFERS = 0, 1, 4, 7, 3  # the columns of `offers`; the last three have one an offer
_NONE, _ONE = np.uint64(0), np.uint64(1)  # places without a sign spare the checks for counting from the end
_ABOVE_ANY_PRICE = 1e30
_MEMORY_DAYS = 7  # of the mean day of prices
_FADING = 0.95  # an hour, of tonight's departure from that mean


@inlined
def _offer(offers: Floats, hour: int, number: int, worth: float, amount: float) -> None:
    offers[hour, _WORTH + number], offers[hour, _AMOUNT + number] = worth, amount


@kernel
def _rank(offers: Floats, capacity: Floats, hours: int, slope: Floats, width: Floats) -> None:
    """Note for each offer the energy that has a better use. `capacity` holds at each hour's end."""
    head, tail, slope[0], width[0] = _NONE, _ONE, 0.0, capacity[hours - 1]
    for hour in range(hours - 1, -1, -1):
        total = capacity[hour]
        for number in range(_OFFERS):
            worth, amount = offers[hour, _WORTH + number], offers[hour, _AMOUNT + number]
            if amount <= 0:
                continue
            at, ahead = tail, total
            while at > head and slope[at - _ONE] < worth:
                at -= _ONE
                slope[at + _ONE], width[at + _ONE] = slope[at], width[at]
                ahead -= width[at]
            offers[hour, _AHEAD + number] = ahead
            if at == tail and at > head and slope[at - _ONE] == worth:
                width[at - _ONE] += amount
            else:
                slope[at], width[at] = worth, amount
                tail += _ONE
            total += amount
        steep = offers[hour, _ADDED]  # the hour's own energy serves the best uses
        flat = total - steep - capacity[max(hour - 1, 0)]
        while head < tail and width[head] <= steep:
            steep -= width[head]
            head += _ONE
        while head < tail and width[tail - _ONE] <= flat:
            flat -= width[tail - _ONE]
            tail -= _ONE
        if head < tail:
            width[head] -= steep
            width[tail - _ONE] -= flat


@inlined
def _level_after(offers: Floats, hour: int, level: float, capacity: float) -> float:
    at_hand = left = level + offers[hour, _ADDED]
    for number in range(_OFFERS):
        left -= min(max(at_hand - offers[hour, _AHEAD + number], 0.0), offers[hour, _AMOUNT + number])
    return min(max(left, 0.0), capacity)


@kernel
def _describe_pond(given: Floats, hours: int, export_limit: float, offers: Floats) -> None:
    """Water serves any minimum flow that the inflow lacks, is sold, or is spilled."""
    for hour in range(hours):
        price, inflow, min_flow = given[PRICE, hour], given[INFLOW, hour], given[MIN_FLOW, hour]
        added = offers[hour, _ADDED] = max(inflow - min_flow, 0.0)
        room = min(given[TURBINE, hour], export_limit - given[RENEWABLE, hour]) - min_flow
        _offer(offers, hour, 0, _ABOVE_ANY_PRICE, max(min_flow - inflow, 0.0))
        _offer(offers, hour, 1, price, max(room, 0.0) if price > 0 else 0.0)
        _offer(offers, hour, 2, 0.0, added + max(given[POND, max(hour - 1, 0)] - given[POND, hour], 0.0))


@kernel
def _describe_store(
    price: Floats, own: Floats, fixed: Floats, hours: int, limits: tuple[float, float], store: Floats, offers: Floats
) -> None:
    """`own` output may be curtailed, and the `fixed` output of the stores planned before may not."""
    (export_limit, import_limit), power, one_way, wear = limits, store[POWER], store[ONE_WAY], store[WEAR]
    last_paid = hours - 1 if import_limit > 0 else -1  # the last hour that pays for charging
    while last_paid >= 0 and price[last_paid] >= 0:
        last_paid -= 1
    for hour in range(hours):
        supply, cost = own[hour] + fixed[hour], price[hour] / one_way
        charge = max(min(power, supply + import_limit), 0.0)
        offers[hour, _ADDED] = charge * one_way
        if price[hour] < 0:  # it never discharges, or it would be paid for its losses
            paid = max(min(charge, import_limit + fixed[hour]), 0.0)
            _offer(offers, hour, 0, 0.0, (charge - paid) * one_way)
            _offer(offers, hour, 1, cost, paid * one_way)
            _offer(offers, hour, 2, 0.0, 0.0)
            continue
        free = min(max(supply - export_limit, 0.0), charge)
        sold = min(max(export_limit - supply, 0.0), power)
        _offer(offers, hour, 0, cost, (charge - free) * one_way)
        if free > 0:
            _offer(offers, hour, 1, 0.0, free * one_way)
        else:
            _offer(offers, hour, 1, (price[hour] - wear) * one_way, sold / one_way)
        # It may displace the plant's own output, to make room for hours that pay for charging.
        displacing = max(min(power, export_limit - fixed[hour]) - sold, 0.0) if hour < last_paid else 0.0
        _offer(offers, hour, 2, -wear * one_way, displacing / one_way)


@kernel
def _guess(given: Floats, first: int, known: int, mean_day: Floats, window: Floats) -> None:
    """Fill `window` with the day from `first`, and then with days like it whose prices return to the recent mean."""
    weight = max(1 / _MEMORY_DAYS, HOURS_PER_DAY / (first + HOURS_PER_DAY))
    for row in range(len(given)):
        for hour in range(HOURS_PER_DAY):
            window[row, hour] = given[row, first + min(hour, known - 1)]
        for hour in range(HOURS_PER_DAY, window.shape[1]):
            window[row, hour] = window[row, hour - HOURS_PER_DAY]
    for hour in range(HOURS_PER_DAY):
        mean_day[hour] += (window[PRICE, hour] - mean_day[hour]) * weight
    departure = window[PRICE, HOURS_PER_DAY - 1] - mean_day[HOURS_PER_DAY - 1]
    for hour in range(HOURS_PER_DAY, window.shape[1]):
        departure *= _FADING
        window[PRICE, hour] = mean_day[hour % HOURS_PER_DAY] + departure


@kernel
def plan(given: Floats, limits: tuple[float, float], stores: Floats, horizon: int) -> tuple[Floats, Floats]:
    """Each hour's release from the pond, and each store's net output, in MW.

    The pond is planned first, and then each store on what remains. With a `horizon` in hours, each day is planned
    that far on guesses. With 0, all is known.
    """
    count, has_pond = given.shape[1], given[POND].max() > 0
    hours, step = (horizon, HOURS_PER_DAY) if horizon else (count, count)
    window, mean_day = np.empty((len(given), hours)) if horizon else given, np.zeros(HOURS_PER_DAY)
    offers = np.zeros((hours, _AHEAD + _OFFERS))
    slope, width = np.empty(_OFFERS * hours + 2), np.empty(_OFFERS * hours + 2)
    own, fixed, capacity = np.empty(hours), np.empty(hours), np.empty(hours)
    release, output, levels = np.empty(count), np.empty((len(stores), count)), np.zeros(len(stores) + 1)
    for first in range(0, count, step):
        known = min(step, count - first)
        if horizon:
            _guess(given, first, known, mean_day, window)
        if has_pond:
            _describe_pond(window, hours, limits[0], offers)
            _rank(offers, window[POND], hours, slope, width)
        level = levels[-1]
        for hour in range(hours if len(stores) else known):
            after = _level_after(offers, hour, level, window[POND, hour]) if has_pond else 0.0
            outflow, level = max(window[INFLOW, hour] + level - after, 0.0), after
            own[hour], fixed[hour] = min(outflow, window[TURBINE, hour]) + window[RENEWABLE, hour], 0.0
            if hour < known:
                release[first + hour], levels[-1] = outflow, level
        for place in range(len(stores)):
            level, one_way, capacity[:] = levels[place], stores[place, ONE_WAY], stores[place, ENERGY]
            _describe_store(window[PRICE], own, fixed, hours, limits, stores[place], offers)
            _rank(offers, capacity, hours, slope, width)
            for hour in range(hours if place + 1 < len(stores) else known):
                after = _level_after(offers, hour, level, capacity[hour])
                net, level = (level - after) * one_way if after < level else (level - after) / one_way, after
                fixed[hour] += net
                if hour < known:
                    output[place, first + hour], levels[place] = net, level
    return release, output


@kernel
def settle(given: Floats, limits: tuple[float, float], release: Floats, output: Floats) -> Floats:
    """Hydro, spill and renewable output. Water that leaves the pond takes the line before sun and wind do."""
    made = np.empty((3, len(release)))
    for hour in range(len(release)):
        fixed = 0.0
        for place in range(len(output)):
            fixed += output[place, hour]
        wanted = max((limits[0] if given[PRICE, hour] >= 0 else -limits[1]) - fixed, 0.0)
        hydro = min(release[hour], given[TURBINE, hour], wanted)
        made[0, hour], made[1, hour] = hydro, release[hour] - hydro
        made[2, hour] = min(given[RENEWABLE, hour], wanted - hydro)
    return made
