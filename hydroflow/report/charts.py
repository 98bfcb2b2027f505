"""Figures as images inside the page."""

import base64
import inspect
import io
import warnings
from calendar import month_name
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any, NamedTuple

import matplotlib.style
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.queries.findings import first_month
from hydroflow.report import us_units
from hydroflow.stagekit import canvas
from hydroflow.stages import all_stages

Draw = Callable[[xr.DataTree], Figure]

# Text stays text, and ids are not random: one store always gives the same page.
_STYLE: dict[str, Any] = {"svg.fonttype": "none", "svg.hashsalt": "hydroflow", "font.sans-serif": ["DejaVu Sans"]}
_AX = "ax\n    Matplotlib axes to draw on; by default those of a new figure."


class Chart(NamedTuple):
    caption: str
    image: str = ""  # a data URL
    failure: str = ""


def charts_of(stage: str) -> dict[str, Draw]:
    """By caption."""
    module = all_stages()[stage].module("charts") if stage in all_stages() else None
    return module.CHARTS if module else {}


def drawn(stage: str, tree: xr.DataTree, in_us_units: bool) -> list[Chart]:
    """The charts of a stage, without those for which the run has no results."""

    def figure(draw: Draw) -> Figure:
        made = with_years_named(draw(tree), tree, stage)
        return us_units.figure(made, names=us_units.names_with_units(tree)) if in_us_units else made

    charts = []
    for caption, draw in charts_of(stage).items():
        with suppress(InputError):
            charts.append(chart_of(caption, partial(figure, draw)))
    return charts


def with_years_named(figure: Figure, tree: xr.DataTree, stage: str, axes: Axes | None = None) -> Figure:
    """An axis of years says when they end, unless they are calendar years."""
    axes = axes or figure.axes[0]
    if (label := axes.get_xlabel()).partition(" (")[0] == "year" and (month := first_month(tree, stage)) > 1:
        axes.xaxis.label.set_text(label.replace("year", f"year ending in {month_name[month - 1]}", 1))
    return figure


def for_users(draw: Callable[..., Figure]) -> Callable[..., Figure]:
    """A stage's chart, with the further argument `ax`."""

    @wraps(draw)
    def drawn_on(tree: xr.DataTree, *arguments: Any, ax: Axes | None = None, **options: Any) -> Figure:
        if not isinstance(ax, Axes | None):
            raise InputError(f"give one Matplotlib Axes, and not a {type(ax).__name__}.", "ax")
        with canvas.drawing_on(ax):
            figure = draw(tree, *arguments, **options)
        return with_years_named(figure, tree, draw.__module__.split(".")[-2], ax)

    own = inspect.signature(draw)
    added = inspect.Parameter("ax", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Axes | None)
    drawn_on.__signature__ = own.replace(parameters=[*own.parameters.values(), added])  # type: ignore[attr-defined]
    drawn_on.__doc__ = inspect.cleandoc(draw.__doc__ or "").replace("\n\nReturns\n", f"\n{_AX}\n\nReturns\n")
    drawn_on.__module__ = "hydroflow.plots"
    return drawn_on


def chart_of(caption: str, draw: Callable[[], Figure]) -> Chart:
    try:
        return Chart(caption, _data_url(draw))
    except InputError:
        raise
    except Exception as error:  # a chart must not cost a finished run
        return Chart(caption, failure=repr(error))


def _data_url(draw: Callable[[], Figure]) -> str:
    image = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")  # the browser has the fonts
        figure = draw()
        figure.savefig(image, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    # This spaces letters evenly at any size.
    svg = image.getvalue().replace(b"<svg ", b'<svg text-rendering="geometricPrecision" ', 1)
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
