import numpy as np
import pandas as pd
import pytest

from hydroflow.models.design import Curve, Grid, Site, Steps, powerhouse_cost, simulate

LEVEL_SITE = Site(Curve.constant(0), Curve.constant(0.9))
REAL_SITE = Site(
    tailwater=Curve([0, 100, 400], [0, 2, 60]),
    efficiency=Curve([0.2, 0.7, 1], [0.7, 0.93, 0.88]),
    head_loss=1.5,
    min_load=0.2,
    unusable_flow=[0, 0, 5, 5, 9, 9, 9, 9, 5, 5, 0, 0],
)


def one_plant(site):
    return Grid(site, np.array([50.0]), np.array([100.0]))


def steps_of(start, end, freq="D", first_month=1):
    return Steps.of(pd.date_range(start, end, freq=freq).to_numpy(), first_month)


def obvious_power(flow, month, level, discharge):
    def net(turbine, river):
        head = level - np.interp(river, [0, 100, 400], [0, 2, 60]) - 1.5 * (turbine / discharge) ** 2
        return 9.81e-3 * turbine * max(head, 0) * np.interp(turbine / discharge, [0.2, 0.7, 1], [0.7, 0.93, 0.88])

    turbine = min(flow - REAL_SITE.unusable_flow[month - 1], discharge)
    return min(net(turbine, flow), net(discharge, discharge)) if turbine >= 0.2 * discharge else 0


def test_capacity_by_hand():
    assert one_plant(LEVEL_SITE).capacity.item() == pytest.approx(44.145)


@pytest.mark.parametrize("site", [LEVEL_SITE, REAL_SITE])
def test_power_lies_between_zero_and_the_rating(site):
    grid = one_plant(site)
    power = grid.power(np.array([-5, 0, 1, 100, 300, 1000.0]), np.ones(6, int)).ravel()
    assert (power[:2] == 0).all()
    assert ((power >= 0) & (power <= grid.capacity.item())).all()
    assert power[3] == pytest.approx(grid.capacity.item())


def test_a_tailwater_above_the_pool_stops_the_plant():
    assert one_plant(REAL_SITE).power(np.array([400.0]), np.array([1])).item() == 0


@pytest.mark.parametrize("reliability", [0, 0.5, 0.95, 1])
def test_production_agrees_with_a_slow_obvious_version(reliability):
    steps = steps_of("2023-01-01", "2024-12-31")
    flow = np.random.default_rng(0).lognormal(4.6, 0.7, 731)
    grid = Grid(REAL_SITE, np.array([40.0, 50.0]), np.array([60.0, 100.0, 150.0]))
    made = simulate(grid, flow, steps, reliability)
    for i, j in np.ndindex(2, 3):
        power = np.array(
            [obvious_power(q, m, grid.levels[i], grid.discharges[j]) for q, m in zip(flow, steps.month, strict=True)]
        )
        firm = max(p for p in power if (power >= p).mean() >= reliability)
        assert made.annual_energy[:, i, j] == pytest.approx([24 * power[:365].sum(), 24 * power[365:].sum()])
        assert made.firm_power[i, j] == pytest.approx(firm)
        assert made.firm_energy[i, j] == pytest.approx(24 * np.minimum(power, firm).sum() / 2)


def test_months_have_their_own_lengths_in_years_that_start_in_october():
    steps = steps_of("2022-10-01", "2024-09-01", "MS", first_month=10)
    made = simulate(one_plant(LEVEL_SITE), np.full(24, 100.0), steps)
    assert steps.years.tolist() == [2023, 2024]
    assert made.annual_energy.ravel() == pytest.approx([44.145 * 8760, 44.145 * 8784])


def test_read_only_flow_gives_the_same_answer_twice():
    flow, steps = np.linspace(0, 300, 365), steps_of("2023-01-01", "2023-12-31")
    flow.flags.writeable = False
    first, second = (simulate(one_plant(REAL_SITE), flow, steps) for _ in range(2))
    np.testing.assert_array_equal(first.annual_energy, second.annual_energy)


def test_gordons_cost_by_hand():
    # 100^0.92 = 69.183 and 100^0.058 = 1.30617, so the head of 100 m counts as 10^-0.83595 = 0.14590.
    assert powerhouse_cost(np.array(100.0), np.array(100.0), 2.1) == pytest.approx(2.1 * 69.183 * 0.14590, rel=1e-4)
