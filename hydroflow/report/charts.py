"""Figures as images inside the page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from hydroflow.errors import InputError
from hydroflow.report import us_units
from hydroflow.stages import all_stages

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # another process may do all the drawing

Draw = Callable[[xr.DataTree], "Figure"]
Place = tuple[str, str]  # a stage and a caption

# Text stays text, and ids are not random: one store always gives the same page.
_STYLE: dict[str, Any] = {"svg.fonttype": "none", "svg.hashsalt": "hydroflow", "font.sans-serif": ["DejaVu Sans"]}


class Chart(NamedTuple):
    caption: str
    image: str = ""  # a data URL
    failure: str = ""


Drawn = dict[Place, Chart | None]


def charts_of(stage: str) -> dict[str, Draw]:
    """By caption."""
    module = all_stages()[stage].module("charts") if stage in all_stages() else None
    return module.CHARTS if module else {}


def places(stages: Iterable[str]) -> list[Place]:
    """Every chart that these stages may have."""
    return [(stage, caption) for stage in stages for caption in charts_of(stage)]


def drawn(place: Place, tree: xr.DataTree, in_us_units: bool) -> Chart | None:
    """None if the run has no results for it."""
    stage, caption = place

    def converted() -> "Figure":
        figure = charts_of(stage)[caption](tree)
        return us_units.figure(figure, names=us_units.names_with_units(tree)) if in_us_units else figure

    try:
        return chart_of(caption, converted)
    except InputError:
        return None


def all_drawn(tree: xr.DataTree, in_us_units: bool) -> Drawn:
    return {place: drawn(place, tree, in_us_units) for place in places(tree.attrs["stages"])}


def chart_of(caption: str, draw: Callable[[], "Figure"]) -> Chart:
    try:
        return Chart(caption, _data_url(draw))
    except InputError:
        raise
    except Exception as error:  # a chart must not cost a finished run
        return Chart(caption, failure=repr(error))


def _data_url(draw: Callable[[], "Figure"]) -> str:
    import matplotlib.style

    image = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")  # the browser has the fonts
        figure = draw()
        figure.savefig(image, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    # This spaces letters evenly at any size.
    svg = image.getvalue().replace(b"<svg ", b'<svg text-rendering="geometricPrecision" ', 1)
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
