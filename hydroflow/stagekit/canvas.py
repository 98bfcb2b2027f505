"""What all charts share. Margins are fixed, since Matplotlib's layout engines double the time to draw."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib.dates
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError, suggestion
from hydroflow.wording import Scale, scale_for

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and markers repeat them for grey print.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00")
INK, GREY, PALE, MID = "#1b2631", "#7b8794", "#cfe3f1", "#8fbfdf"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))
OBSERVED: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.3}
LONGEST_UPRIGHT = 44  # letters of a label on the upright axis
MOST_ROWS = 12

# In inches. At this width, 9-point text is still legible on a phone.
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _BOTTOM, _ROW, _LINE = 4.5, 2.3, 0.75, 0.2, 0.5, 0.38, 0.19
_LABEL_BELOW, _LABEL_LEFT = 0.27, 0.58
_LEGEND_LETTERS = 62
_FONT = 9
_FAINT = "#dfe4e9"
_given_axes: ContextVar[Axes | None] = ContextVar("given_axes", default=None)


@contextmanager
def drawing_on(axes: Axes | None) -> Iterator[None]:
    """A chart that is drawn inside this takes `axes`, and leaves the layout of their figure to its owner."""
    token = _given_axes.set(axes)
    try:
        yield
    finally:
        _given_axes.reset(token)


class _YearLocator(MaxNLocator):
    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """Matplotlib would widen one year by 5% of its number, which is a century either way."""
        return (v0 - 1, v1 + 1) if v0 == v1 else super().nonsingular(v0, v1)


def group(tree: xr.DataTree, stage: str, *variables: str) -> xr.Dataset:
    """A stage's results, which must hold `variables`."""
    if not isinstance(tree, xr.DataTree):
        raise InputError(f"a chart takes what hydroflow.open(store) gives, and not a {type(tree).__name__}.")
    if "vary" in tree.attrs:
        raise InputError(
            "this is a sweep, and a chart shows one run. Open one of its points, as in"
            ' hydroflow.open(sweep["store"].values.flat[0]), or see the sweep\'s own report.'
        )
    if stage not in tree.children:
        raise InputError(f"this run has no {stage} stage. It has {', '.join(tree.children)}.")
    data = tree.children[stage].to_dataset()
    if missing := [name for name in variables if name not in data]:
        raise InputError(f"this run's {stage} stage has no {missing[0]}, which this chart shows.")
    return data


def chosen(data: xr.Dataset, dim: str, label: Any, default: int = 0) -> xr.Dataset:
    """The part of `data` at `label`, or at the position `default` if none is given."""
    labels = data[dim].values.tolist()
    if label is not None and label not in labels:
        raise InputError(f"there is no {dim} '{label}'. {suggestion(str(label), list(map(str, labels)))}")
    return data.isel({dim: default if label is None else labels.index(label)})


def scaled(array: xr.DataArray) -> tuple[Floats, Scale]:
    values = array.values
    scale = scale_for(values, array.attrs["units"])
    return values * scale.factor, scale


def escaped(text: Any, most: int = 54) -> str:
    """A user's name as Matplotlib must be given it: never mathtext, never hidden from a legend, and short."""
    name = re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", str(text))
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[1 - most // 2 :]}"
    return " " * name.startswith("_") + name.replace("$", r"\$")


def some(count: int, most: int = MOST_ROWS) -> Ints:
    """At most `most` positions, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def part_note(shown: int, count: int, things: str) -> str:
    return f"{shown} of {count:,} {things}" if shown < count else ""


def chart(across: str, up: str) -> Axes:
    """Axes with these labels, in the style of all charts. Draw on them, and return `finished(axes)`."""
    if (axes := _given_axes.get()) is None:
        axes = Figure().add_axes((0, 0, 1, 1))
        # Left to Matplotlib, finding a place for the two labels takes a tenth of a chart's time.
        inches = axes.figure.dpi_scale_trans
        axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -_LABEL_BELOW, inches))
        axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + ScaledTranslation(-_LABEL_LEFT, 0, inches))
    axes.set_xlabel(escaped(across, 60), fontsize=_FONT)
    axes.set_ylabel(escaped(up, LONGEST_UPRIGHT), fontsize=_FONT)
    axes.tick_params(labelsize=_FONT - 0.5, color=GREY, length=3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.grid(axis="y", color=_FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(tick))
    return axes


def dated_chart(up: str) -> Axes:
    """With real dates across."""
    dates: Any = matplotlib.dates  # it has no annotations
    axes, locator = chart("", up), dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d", *["%H:%M"] * 3]
    firsts = ["", "%b\n%Y", "%b", *["%d"] * 3]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, formats=formats, zero_formats=firsts))
    return axes


def row_chart(across: str, names: Sequence[Any] | np.ndarray) -> Axes:
    """Rows at 0, 1, 2 and so on downwards. Each name stands above its row, which leaves the width to the data."""
    axes = chart(across, "")
    axes.set(yticks=[], ylim=(len(names) - 0.6, -0.75))
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", color=_FAINT, linewidth=0.6)
    across_rows = axes.get_yaxis_transform()
    axes.add_collection(
        LineCollection(
            [[(0, row), (1, row)] for row in range(len(names))], color=_FAINT, lw=0.6, transform=across_rows, zorder=0
        ),
        autolim=False,
    )
    for row, name in enumerate(names):
        axes.text(0, row - 0.3, escaped(name), fontsize=_FONT - 0.5, transform=across_rows)
    return axes


def tick(value: float, place: int | None = None) -> str:
    return f"{round(value, 12) + 0:,.10g}".replace("-", "−")


def by_month(axes: Axes) -> None:
    axes.set_xticks(range(1, 13), list("JFMAMJJASOND"))


def by_year(axes: Axes) -> None:
    axes.xaxis.set_major_locator(_YearLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.autoscale_view(scaley=False)


def style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": DASHES[place % len(DASHES)]}


def fan(axes: Axes, across: Any, quantiles: Floats, outer: str = "5–95%") -> None:
    """The median and the quartiles, between the two quantiles that `outer` names."""
    if len(across) == 1:
        across, quantiles = across[0] + np.array([-0.4, 0.4]), quantiles.repeat(2, axis=1)
    axes.plot(across, quantiles[2], color=BLUE, label="median")
    axes.fill_between(across, quantiles[1], quantiles[3], color=MID, linewidth=0, label="25–75%", zorder=1.1)
    axes.fill_between(across, quantiles[0], quantiles[4], color=PALE, linewidth=0, label=outer)


def from_zero(axes: Axes) -> None:
    axes.set_ylim(0, None if axes.dataLim.y1 > 0 else 1)


def finished(axes: Axes, note: str = "", right: float = _RIGHT) -> Figure:
    """Put the legend and `note` above the axes, and size the figure round them."""
    figure = axes.get_figure(root=True)
    assert figure
    handles, labels = axes.get_legend_handles_labels()
    if axes is _given_axes.get():
        if note:
            axes.set_title(escaped(note, 64), loc="left", fontsize=_FONT - 0.5)
        if labels:
            axes.legend(handles, labels, fontsize=_FONT - 0.5)
        return figure
    columns = _legend_columns(labels)
    top = 0.12 + _LINE * (math.ceil(len(labels) / columns) + bool(note))
    left, inside = (0.25, _ROW * (axes.get_ylim()[0] + 0.75)) if axes.yaxis_inverted() else (_LEFT, _HEIGHT)
    height = _BOTTOM + inside + top
    figure.set_size_inches(_WIDTH, height)
    axes.set_position((left / _WIDTH, _BOTTOM / height, (_WIDTH - left - right) / _WIDTH, inside / height))
    if note:
        figure.text(0.02, 1 - 0.04 / height, escaped(note, 64), fontsize=_FONT - 0.5, va="top", color="#52606d")
    if labels:
        corner = (0.01, 1 - _LINE * bool(note) / height)
        spacing: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 1.1, "handletextpad": 0.5, "labelspacing": 0.45}
        placing: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": corner, "ncols": columns}
        figure.legend(handles, labels, frameon=False, fontsize=_FONT - 0.5, **placing, **spacing)
    return figure


def colour_bar(axes: Axes, colours: ScalarMappable, label: str, extend: str = "neither") -> None:
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.035, 1)), extend=extend)
    bar.set_label(escaped(label, 44), fontsize=_FONT)
    bar.ax.tick_params(labelsize=_FONT - 0.5)
    bar.formatter = FuncFormatter(tick)


def _legend_columns(labels: list[str]) -> int:
    """As many as fit the width."""
    sizes = np.array([len(label) + 7 for label in labels])
    fitting = (n for n in range(len(labels), 1, -1) if sum(map(max, np.array_split(sizes, n))) <= _LEGEND_LETTERS)
    return next(fitting, 1)


def monthly_means(means: xr.DataArray, label: str) -> Figure:
    axes = chart("month", label)
    beside_record(axes, means["month"].values, means)
    by_month(axes)
    return finished(axes)


def beside_record(axes: Axes, across: Any, statistic: xr.DataArray) -> None:
    observed, synthetic = statistic.sel(origin=["observed", "synthetic"]).values
    axes.plot(across, synthetic, color=BLUE, linewidth=2, label="simulated")
    axes.plot(across, observed, **OBSERVED, marker="o", markersize=3, markeredgecolor=GREY, label="record")
    axes.update_datalim([(across[0], 0)])
    from_zero(axes)
