"""What pyproject.toml requires is what the source imports, and each requirement has a lower bound and a pin."""

import ast
import runpy
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REQUIREMENTS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
USED_THROUGH_OTHERS = {"cftime", "fastapi"}
BROUGHT_BY_OTHERS = {"distributed", "pydantic-core"}
OPTIONAL = {"IPython", "dataretrieval", "dask-jobqueue", "dask-kubernetes", "pvlib"}

lowest = runpy.run_path(ROOT / "infra" / "lowest.py")["lowest"]


def required():
    return {lowest(requirement).partition("==")[0] for requirement in REQUIREMENTS}


def imported():
    modules = set()
    for file in (file for folder in ("hydroflow", "flows", "catalog") for file in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    packages = {module.partition(".")[0] for module in modules} - {"hydroflow", *sys.stdlib_module_names}
    return {package.replace("_", "-") for package in packages}


def test_the_requirements_are_what_the_source_imports():
    assert required() - USED_THROUGH_OTHERS == imported() - BROUGHT_BY_OTHERS - OPTIONAL


def test_every_requirement_is_pinned():
    lines = (ROOT / "infra" / "constraints.txt").read_text("utf-8").lower().replace("_", "-").splitlines()
    assert required() - {line.partition("==")[0] for line in lines} == set()


def test_the_lowest_version_is_the_lower_bound_and_there_must_be_one():
    assert lowest("dask[array,distributed]>=2026.1.1,<2027") == "dask==2026.1.1"
    with pytest.raises(SystemExit, match="has no lower bound"):
        lowest("dask<2027")
