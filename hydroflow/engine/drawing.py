"""A second process for the report's charts. It draws each stage's as soon as the stage is stored.

At the end it draws what is left from the last chart back, and the run from the first, until they meet. So a helper
that is slow or has died costs nothing but time.
"""

import gc
import json
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydroflow.clusters.service_process import ServiceProcess, end_with_the_run, pauses

if TYPE_CHECKING:
    import xarray as xr

    from hydroflow.report.charts import Drawn, Place

_JOB, _PLACES, _STORED = "job", "places", "stored-"
_GLANCE_SECONDS = 0.01
_FEW = 10  # charts that the helper draws sooner than the run could import Matplotlib and draw its half
_PATIENCE_SECONDS = 0.6  # for each of them
_FEW_STAGES = 2  # whose charts cost less than a helper's own imports


@dataclass(frozen=True)
class Drawer:
    folder: Path | None = None  # the helper's, through which the two talk

    def begin(self, working: str, stage: str) -> None:
        """Say that the unfinished store `working` now holds `stage`."""
        if self.folder:
            with suppress(OSError):
                _put(self.folder / f"{_STORED}{stage}", working)

    def charts(self, store: str, tree: "xr.DataTree", in_us_units: bool) -> "Drawn":
        from hydroflow.report import charts

        if not self.folder:
            return charts.all_drawn(tree, in_us_units)
        with suppress(OSError):
            _put(self.folder / _JOB, [store, tree.attrs.get("run"), in_us_units])
        listed = _got(self.folder / _PLACES)
        places = [(stage, caption) for stage, caption in listed[0]] if listed else charts.places(tree.attrs["stages"])
        lacking = [file for number in range(len(places)) if not (file := self.folder / str(number)).exists()]
        if listed and len(lacking) <= _FEW:
            all(map(_arrives, reversed(lacking)))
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


@contextmanager
def drawer_beside_server(stages: Sequence[str]) -> Iterator[Drawer]:
    """A helper would slow a starting server. For few charts, a thread imports Matplotlib while the run waits."""
    from hydroflow.report import charts

    if len(stages) > _FEW_STAGES:
        with second_drawer(stages) as drawer:
            yield drawer
    else:
        with ThreadPoolExecutor(1, "hydroflow-charts") as thread:
            thread.submit(charts.places, stages)
            yield Drawer()


def import_xarray_without_dask() -> None:
    """For a process that only reads a store's values. xarray would import Dask just to ask if an array is Dask's.

    It looks for Dask once and remembers the answer, so Dask is hidden while it looks.
    """
    if {"xarray", "dask"} & sys.modules.keys():
        return
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        import xarray as xr

        xr.Dataset({"a": ("x", [0.0])}, {"x": [0]}).sel(x=[0]).mean()["a"].to_numpy()
    finally:
        del sys.modules["dask"]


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


def _arrives(file: Path) -> bool:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not file.exists() and time.monotonic() < deadline:
        time.sleep(_GLANCE_SECONDS)
    return file.exists()


def _help(stages: Sequence[str]) -> None:
    folder = Path(end_with_the_run())
    gc.disable()  # it is short-lived
    import_xarray_without_dask()
    from hydroflow.report import charts
    from hydroflow.stagekit import canvas
    from hydroflow.store.groups import Store
    from hydroflow.store.lifecycle import finished_place

    if stages:
        _put(folder / _PLACES, places := charts.places(stages))
        charts.chart_of("", lambda: canvas.finished(canvas.chart("", "")))  # loads the fonts
        _draw_early(folder, stages, places)
    while not (job := _got(folder / _JOB)):
        time.sleep(_GLANCE_SECONDS)
    store, run, in_us_units = job[0]
    tree = Store(finished_place(store)).tree(as_dask=False)
    if tree.attrs.get("run") == run:
        for number, place in reversed(list(enumerate(charts.places(tree.attrs["stages"])))):
            if not (folder / str(number)).exists():
                _put(folder / str(number), charts.drawn(place, tree, in_us_units))


def _draw_early(folder: Path, stages: Sequence[str], places: "list[Place]") -> None:
    """Until the run is sealed. A chart that fails or is absent may need a later stage, so it is tried again."""
    import xarray as xr

    from hydroflow.report import charts
    from hydroflow.store.groups import Store

    groups: dict[str, xr.Dataset] = {}
    pause = pauses(_GLANCE_SECONDS)
    while _JOB not in (said := {file.name for file in folder.iterdir()}):
        if not (stored := [stage for stage in stages if stage not in groups and f"{_STORED}{stage}" in said]):
            time.sleep(next(pause))
            continue
        pause = pauses(_GLANCE_SECONDS)
        try:
            store = Store(_got(folder / f"{_STORED}{stored[0]}")[0])
            groups |= {stage: store.dataset(stage) for stage in stored}
            tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=store.attributes()), **groups})
        except Exception:  # a store that replaces another has been renamed by now
            return
        is_last = len(groups) == len(stages)
        for number, place in enumerate(places):
            if (place[0] in stored or is_last) and not (file := folder / str(number)).exists():
                chart = charts.drawn(place, tree, False)
                if not chart.failure if chart else is_last:
                    _put(file, chart)


if __name__ == "__main__":
    _help(sys.argv[1:])
    threading.Event().wait()  # so that its folder goes even if the run is killed
