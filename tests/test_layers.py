"""Imports point down the layers of docs/architecture.md, and never in a circle."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

from hydroflow.stages import BUILT_IN

PACKAGE = Path(__file__).parents[1] / "hydroflow"
LAYERS = [
    {
        "arrays",
        "calendar",
        "checks",
        "discounting",
        "errors",
        "money",
        "on_demand",
        "process",
        "proxies",
        "seeds",
        "threads",
        "units",
        "version",
    },
    {"models"},
    {"catalog", "log", "paths", "progress", "readers", "store", "study", "subgraphs", "wording"},
    {"stagekit"},
    {"stages"},
    {"study.schema", "study.loading"},
    {"plots", "queries", "report"},
    {"clusters"},
    {"engine"},
    {"search"},
]
# Released names that belong to one stage.
RELEASED = ("hydroflow.plots", "hydroflow.api", "hydroflow.search.calibration")
MODULES = {
    ".".join((name, *file.relative_to(folder).with_suffix("").parts)).removesuffix(".__init__"): file
    for name, folder in (("hydroflow", PACKAGE), ("hydroflow.flows", PACKAGE.with_name("flows")))
    for file in folder.rglob("*.py")
}


def imports(module):
    """Wherever they stand, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield name if (name := f"{node.module}.{alias.name}") in MODULES else node.module


def layer(module):
    parts = module.split(".")[1:]
    found = (number for depth in (2, 1) for number, names in enumerate(LAYERS) if ".".join(parts[:depth]) in names)
    return next(found, len(LAYERS))


def test_imports_point_down():
    upward = [(m, i) for m in MODULES for i in imports(m) if i.startswith("hydroflow.") and layer(i) > layer(m)]
    assert upward == []


def test_nothing_outside_the_stages_names_one():
    outside = [m for m in MODULES if not m.startswith(("hydroflow.stages", "hydroflow.models", *RELEASED))]
    assert [(m, i) for m in outside for i in imports(m) if i.startswith("hydroflow.stages.")] == []
    texts = ((m, node) for m in outside for node in ast.walk(ast.parse(MODULES[m].read_text("utf-8"))))
    assert [(m, node.value) for m, node in texts if isinstance(node, ast.Constant) and node.value in BUILT_IN] == []


def test_the_study_keys_load_without_the_stages_numerics():
    heavy = {"numba", "dask", "xarray", "matplotlib", "pandas"}
    script = f"import sys, hydroflow.study.schema; assert not (found := {heavy} & set(sys.modules)), found"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_models_touch_no_files_and_no_cluster():
    machinery = {"dask", "distributed", "prefect", "xarray", "zarr", "fsspec", "pathlib", "pydantic"}
    found = [(m, i) for m in MODULES if layer(m) <= 1 for i in imports(m) if i.split(".")[0] in machinery]
    assert found == [("hydroflow.models.kernel_cache", "pathlib")]


def test_there_is_no_circle():
    graph = {module: set(imports(module)) & set(MODULES) - {module} for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)
