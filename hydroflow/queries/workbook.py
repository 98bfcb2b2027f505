"""Writing a run's financial model as a workbook. A stage offers one as `write` in its module `workbook`."""

from pathlib import PurePosixPath

from hydroflow.errors import InputError
from hydroflow.queries.checks import stand_in_notice
from hydroflow.queries.files import replacing
from hydroflow.queries.findings import stage_attributes
from hydroflow.stages import all_stages
from hydroflow.store.lifecycle import open_finished
from hydroflow.store.sweeps import is_sweep


def export_model(store: str, file: str) -> str:
    """Returns a line on what was written."""
    if PurePosixPath(file).suffix.lower() != ".xlsx":
        raise InputError("the model is a workbook. End the name with .xlsx.", file)
    if is_sweep(store):
        raise InputError("this is a sweep, and a workbook is of one run. Name the store of one of its points.", store)
    tree = open_finished(store, as_dask=False)
    offered = {name: module for name, stage in all_stages().items() if (module := stage.module("workbook"))}
    if not (held := [name for name in offered if name in tree.children]):
        sections = " or ".join(f"[{name}]" for name in offered)
        raise InputError(f"this run has no financial model. Add {sections} to its study, and run it again.", store)
    with replacing(file) as draft:
        offered[held[0]].write(tree, stand_in_notice(stage_attributes(tree)), draft)
    return f"Wrote the model to {file}. A spreadsheet works out its figures on opening."
