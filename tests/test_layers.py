"""Imports point down the layers of docs/architecture.md, and never in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "hydroflow"
LAYERS = [
    {"arrays", "calendar", "discounting", "errors", "streams", "units", "version"},
    {"models"},
    {"catalog", "readers", "running", "store", "study"},
    {"stages"},
]
MODULES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}


def imports(module, anywhere=True):
    tree = ast.parse(MODULES[module].read_text("utf-8"))
    for node in ast.walk(tree) if anywhere else tree.body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield name if (name := f"{node.module}.{alias.name}") in MODULES else node.module


def layer(module):
    part = [*module.split("."), ""][1]
    return next((number for number, parts in enumerate(LAYERS) if part in parts), len(LAYERS))


def test_imports_point_down():
    upward = [(m, i) for m in MODULES for i in imports(m) if i.startswith("hydroflow.") and layer(i) > layer(m)]
    assert upward == []


def test_models_touch_no_files_and_no_cluster():
    machinery = {"dask", "distributed", "prefect", "xarray", "zarr", "fsspec", "pathlib", "pydantic"}
    assert [(m, i) for m in MODULES if layer(m) <= 1 for i in imports(m) if i.split(".")[0] in machinery] == []


def test_there_is_no_circle():
    graph = {module: set(imports(module, anywhere=False)) & set(MODULES) for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)
