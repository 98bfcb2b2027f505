import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import hydroflow
from hydroflow import InputError, plots
from hydroflow.report.charts import charts_of
from hydroflow.stagekit import canvas
from hydroflow.stages import BUILT_IN


def line(figure, label):
    return next(line for line in figure.axes[0].lines if line.get_label() == label)


def test_every_public_chart_is_in_the_report():
    assert {draw.__name__ for stage in BUILT_IN for draw in charts_of(stage).values()} == set(plots.__all__)


def test_nothing_is_cut_off_and_no_legend_covers_data(chain_store):
    tree, drawn = hydroflow.open(chain_store), 0
    for name in plots.__all__:
        try:
            figure = getattr(plots, name)(tree)
        except InputError:
            continue
        drawn += 1
        ink = figure.get_tightbbox(renderer := FigureCanvasAgg(figure).get_renderer())
        assert (ink.min >= 0).all() and (ink.max <= figure.get_size_inches() + 1e-6).all(), name
        assert not any(key.get_window_extent(renderer).overlaps(figure.axes[0].bbox) for key in figure.legends), name
        assert "(" in figure.axes[0].get_xlabel() + figure.axes[0].get_ylabel(), name
    assert drawn == 28


def test_losses_are_drawn_in_the_unit_of_their_axis(chain_store):
    tree = hydroflow.open(chain_store)
    figure = plots.loss_distribution(tree)
    assert figure.axes[0].get_xlabel() == "present value of the loss (million 2012 USD)"
    np.testing.assert_allclose(line(figure, "mean").get_xdata(), tree["oversupply/pv_loss"].mean("trajectory") / 1e6)
    np.testing.assert_allclose(line(plots.mitigation_benefit(tree), "cost").get_xdata(), [1, 500] * 3)
    figure = plots.yearly_loss(tree, tree["oversupply/scenario"].values[6])
    np.testing.assert_allclose(
        line(figure, "median").get_ydata(), np.median(tree["oversupply/loss"].values[6], 0) / 1e6
    )


def test_the_star_marks_the_best_plant(chain_store):
    tree = hydroflow.open(chain_store)
    best = tree["design"].to_dataset().sel(discount_rate=0.08)
    star = line(plots.npv_surface(tree, 0.08), "best").get_xydata()
    assert star.tolist() == [[float(best["best_design_discharge"]), float(best["best_operating_level"])]]


def test_the_npv_bounds_cross_zero_at_the_chances_of_a_loss(chain_store):
    tree = hydroflow.open(chain_store)
    figure = plots.npv_bounds(tree)
    for label, name in (("at most", "loss_plausibility"), ("at least", "loss_belief")):
        assert np.mean(line(figure, label).get_xdata() < 0) == pytest.approx(
            float(tree[f"feasibility/{name}"]), abs=0.003
        )


def test_the_supply_curve_is_the_stored_one(awkward_store):
    tree = hydroflow.open(awkward_store)
    capacity, cost = line(plots.supply_curve(tree), "median").get_data()
    assert capacity.tolist() == [0, 5, 10]
    np.testing.assert_allclose(cost[1:], tree["lcoe/supply_lcoe"][0])


def test_asking_for_what_the_run_lacks(chain_store):
    tree = hydroflow.open(chain_store)
    with pytest.raises(InputError, match="no climate stage"):
        plots.runoff_change(tree)
    with pytest.raises(InputError, match=r"no interest_rate '0\.5'"):
        plots.supply_curve(tree, 0.5)


def test_charts_draw_on_the_axes_that_they_are_given(chain_store):
    tree, figure = hydroflow.open(chain_store), Figure(figsize=(9, 3))
    left, right = figure.subplots(1, 2)
    place = left.get_position().bounds
    assert plots.annual_flow(tree, ax=left) is plots.npv_surface(tree, 0.08, ax=right) is figure
    assert figure.axes == [left, right] and left.get_legend() and "8%" in right.get_title("left")
    assert figure.get_size_inches().tolist() == [9, 3] and left.get_position().bounds == place
    np.testing.assert_array_equal(
        line(figure, "median").get_xydata(), line(plots.annual_flow(tree), "median").get_xydata()
    )
    with pytest.raises(InputError, match="ax: give one Matplotlib Axes"):
        plots.annual_flow(tree, ax=figure)


def test_the_axis_of_one_year_spans_no_century():
    axes = canvas.chart("year", "flow")
    axes.plot([2015], [1], "o")
    canvas.by_year(axes)
    assert axes.get_xlim() == pytest.approx((2014, 2016), abs=0.2)
