"""What the tests share is in support modules and fixtures, so that each file can change and run alone."""

import ast
from pathlib import Path

TESTS = Path(__file__).parent


def imported_names(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                yield from alias.name.split(".")
        if isinstance(node, ast.ImportFrom) and node.module:
            yield from node.module.split(".")


def test_nothing_imports_a_test_module():
    test_modules = {file.stem for file in TESTS.rglob("test_*.py")} | {"conftest"}
    found = {file.name: test_modules.intersection(imported_names(file)) for file in TESTS.rglob("*.py")}
    assert {name: modules for name, modules in found.items() if modules} == {}
