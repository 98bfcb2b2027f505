"""Figures as images inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.stages import all_stages

Draw = Callable[[xr.DataTree], Figure]

# Text stays text, and ids are not random: one store always gives the same page.
_STYLE: dict[str, Any] = {"svg.fonttype": "none", "svg.hashsalt": "hydroflow", "font.sans-serif": ["DejaVu Sans"]}


class Chart(NamedTuple):
    caption: str
    image: str = ""  # a data URL
    failure: str = ""


def charts_of(stage: str) -> dict[str, Draw]:
    """By caption."""
    module = all_stages()[stage].module("charts") if stage in all_stages() else None
    return module.CHARTS if module else {}


def drawn(stage: str, tree: xr.DataTree, convert: Callable[[Figure], Figure] = lambda figure: figure) -> list[Chart]:
    """The charts for which the run has results."""

    def converted(draw: Draw) -> Figure:
        return convert(draw(tree))

    made = []
    for caption, draw in charts_of(stage).items():
        with suppress(InputError):
            made.append(chart_of(caption, partial(converted, draw)))
    return made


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
    svg = image.getvalue().replace(
        b"<svg ", b'<svg text-rendering="geometricPrecision" ', 1
    )  # even letters at any size
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
