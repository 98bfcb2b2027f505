"""The generated reference is current and complete, and the examples in the docstrings run."""

import doctest
import importlib
import inspect
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "reference"
generate = SimpleNamespace(**runpy.run_path(str(FOLDER / "generate.py")))
WITH_EXAMPLES = [
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for file in sorted((ROOT / "hydroflow").rglob("*.py"))
    if ">>> " in file.read_text("utf-8")
]


@pytest.mark.parametrize("page", ["study.md", "commands.md", "python.md", "stage-kit.md"])
def test_generated_pages_are_current(page):
    expected = generate.rewritten(page, generate.PAGES[page]())
    assert (FOLDER / page).read_text("utf-8") == expected, "Run `make reference`."


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


@pytest.mark.parametrize("module", generate.public_modules(), ids=lambda module: module.__name__)
def test_the_reference_gives_every_parameter_and_result(module):
    faults = []
    for name, value in generate.surface(module):
        sections = generate.sections_of(value)
        entries = [*sections.get("parameters", ()), *sections.get("attributes", ())]
        described = {entry.name for entry in entries if entry.description}
        taken = {parameter.name for parameter in generate.parameters_of(value)}
        faults += [f"{name} does not describe {parameter}" for parameter in sorted(taken - described)]
        faults += [f"{name} does not take {e.name}" for e in sections.get("parameters", ()) if e.name not in taken]
        if not inspect.isclass(value) and not any(entry.description for entry in sections.get("returns", ())):
            faults.append(f"{name} does not say what it returns")
    assert not faults, "\n".join(faults)
