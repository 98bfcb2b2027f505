"""Slow, obvious answers against which the options solvers are held. They share no code with them."""

import numpy as np
from scipy.stats import norm, poisson

from hydroflow.models.options import GeometricBrownian

PUT = 4.478  # Longstaff and Schwartz (2001)


def american_put(paths, seed, spot=36.0, strike=40.0, rate=0.06, volatility=0.2, dates=50):
    """The costs and the state of a put with one year to run. The choices are to let it lapse, or to exercise."""
    normals = np.random.default_rng(seed).standard_normal((paths, dates))
    price = GeometricBrownian(spot, rate, volatility).simulate(normals, 1 / dates).T.copy()
    cost = np.full((dates + 1, 2, paths), np.inf)
    cost[-1, 0] = 0
    discount = np.exp(-rate * np.arange(dates + 1) / dates)[:, None]
    cost[:, 1] = np.where(price < strike, (price - strike) * discount, np.inf)
    return cost, price[:, None]


def coal_by_quadrature(fee):
    """The catalog's coal case with a certain coal price, by dynamic programming on a grid of the gas ratio.

    Returns the value of waiting and the probability of each (year, alternative).
    """
    years, factors = np.arange(30), 1.103 ** -np.arange(1, 31)
    coal, start = 2.38 * np.exp(0.0123 * years), np.log(4.43 / 2.38)
    mean, reversion, volatility = 0.8009, 0.0947, 0.2122
    ratio, count = start + np.linspace(-2.5, 2.5, 501), np.arange(8)

    def moments(ahead):
        centre = mean + (ratio[:, None] - mean) * np.exp(-reversion * ahead)
        return centre, volatility**2 * (1 - np.exp(-2 * reversion * ahead)) / (2 * reversion)

    def investing(date):
        now, later = years < date, factors[date:]
        old = 20.58e6 + 481.9 * 9.017 * 6570 * coal
        sunk = (3 * old + fee)[now] @ factors[now]
        centre, variance = moments(years[date:] - date)
        gas = (np.exp(centre + variance / 2) * coal[date:]) @ later
        capture = 121.71e6 * later.sum() + 409.4 * 13.1 * 6570 * 0.796**count * (coal[date:] @ later)
        cycle = 59.19e6 * later.sum() + 530.1 * 6.78 * 6570 * 0.943**count * gas[:, None]
        costs = np.broadcast_arrays(2 * old[date:] @ later + capture, old[date:] @ later + 2 * cycle)
        outputs = np.array([2 * 481.9 + 409.4, 481.9 + 2 * 530.1])
        energy = 6570 * (3 * 481.9 * factors[now].sum() + outputs * later.sum())
        return (sunk + np.array(costs)) / energy[:, None, None]

    centre, variance = moments(1)
    move = norm.pdf(ratio, centre, variance**0.5)
    move /= move.sum(axis=1, keepdims=True)
    arrive = poisson.pmf(count - count[:, None], 0.2)
    arrive /= arrive.sum(axis=1, keepdims=True)
    wait, rules = np.full((501, 8), np.inf), []
    for date in (3, 2, 1, 0):
        choices = np.concatenate([investing(date), wait[None]])
        rules.insert(0, choices.argmin(axis=0))
        wait = move @ choices.min(axis=0) @ arrive.T
    mass, shares = np.zeros((501, 8)), []
    mass[250, 0] = 1
    for rule in rules:
        shares.append([mass[rule == 0].sum(), mass[rule == 1].sum()])
        mass = move.T @ (mass * (rule == 2)) @ arrive
    return choices[:2, 250, 0].min() - choices[:, 250, 0].min(), np.array(shares)
