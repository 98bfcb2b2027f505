"""A second process for the report's charts. It imports Matplotlib while the run works, and then draws from the end.

The run draws from the start until they meet, so a helper that is slow or has died costs nothing but time.
"""

import gc
import json
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydroflow.running.service_process import ServiceProcess, end_with_the_run

if TYPE_CHECKING:
    import xarray as xr

    from hydroflow.report.charts import Drawn

_JOB, _PLACES = "job", "places"
_GLANCE_SECONDS = 0.01
_FEW = 6  # charts that take no longer than the run would take to import Matplotlib
_PATIENCE_SECONDS = 0.6


@dataclass(frozen=True)
class Drawer:
    folder: Path | None = None  # the helper's, through which the two talk

    def charts(self, store: str, tree: "xr.DataTree", in_us_units: bool) -> "Drawn":
        from hydroflow.report import charts

        if not self.folder:
            return charts.all_drawn(tree, in_us_units)
        with suppress(OSError):
            _put(self.folder / _JOB, [store, tree.attrs.get("run"), in_us_units])
        listed = _got(self.folder / _PLACES)
        if listed and len(listed[0]) <= _FEW:
            _await(self.folder / "0", _PATIENCE_SECONDS)
        places = [(stage, caption) for stage, caption in listed[0]] if listed else charts.places(tree.attrs["stages"])
        made: Drawn = {}
        for number, place in enumerate(places):
            if found := _got(self.folder / str(number)):
                made[place] = found[0] and charts.Chart(*found[0])
            else:
                made[place] = charts.drawn(place, tree, in_us_units)
        return made


@contextmanager
def second_drawer(stages: Sequence[str] = ()) -> Iterator[Drawer]:
    """It has a helper only where one would help. `stages` are those of the store to come, if they are known."""
    helper = None
    if "matplotlib.figure" not in sys.modules and (os.cpu_count() or 1) > 1:
        with suppress(OSError):
            helper = ServiceProcess("the drawing", __name__, stages, {"OPENBLAS_NUM_THREADS": "1"})
    try:
        yield Drawer(helper.folder if helper else None)
    finally:
        if helper:
            helper.kill()


def _put(file: Path, value: Any) -> None:
    draft = file.with_suffix(".draft")
    draft.write_text(json.dumps(value), "utf-8")
    draft.replace(file)


def _got(file: Path) -> list[Any]:
    """The file's value in a list, or an empty one."""
    try:
        return [json.loads(file.read_text("utf-8"))]
    except OSError:
        return []


def _await(file: Path, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not file.exists() and time.monotonic() < deadline:
        time.sleep(_GLANCE_SECONDS)


def _help(stages: Sequence[str]) -> None:
    folder = Path(end_with_the_run())
    gc.disable()  # it is short-lived
    if sys.platform != "win32":
        os.nice(5)  # a server or a cluster that is starting is needed sooner
    from hydroflow.report import charts
    from hydroflow.stagekit import canvas
    from hydroflow.store.groups import Store
    from hydroflow.store.lifecycle import finished_place

    if stages:
        _put(folder / _PLACES, charts.places(stages))
        charts.chart_of("", lambda: canvas.finished(canvas.chart("", "")))  # loads the fonts
    while not (job := _got(folder / _JOB)):
        time.sleep(_GLANCE_SECONDS)
    store, run, in_us_units = job[0]
    tree = Store(finished_place(store)).tree(as_dask=False)
    if tree.attrs.get("run") == run:
        for number, place in reversed(list(enumerate(charts.places(tree.attrs["stages"])))):
            _put(folder / str(number), charts.drawn(place, tree, in_us_units))


if __name__ == "__main__":
    _help(sys.argv[1:])
    threading.Event().wait()  # so that its folder goes even if the run is killed
