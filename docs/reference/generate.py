"""Rewrite the reference pages from the schema, the command line, the docstrings and small runs: `make reference`.

To rewrite only some pages, name them as arguments.
"""

import ast
import contextlib
import importlib
import inspect
import itertools
import json
import pkgutil
import sys
import tempfile
import textwrap
import types
import typing
from collections.abc import Iterable, Iterator
from datetime import date
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal

import griffe
import typer.main
import xarray as xr
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import hydroflow
import hydroflow.models
from hydroflow.cli import app
from hydroflow.cli.copying import copy_study
from hydroflow.stages import all_stages
from hydroflow.study.schema import Study
from hydroflow.study.source import Source

FOLDER = Path(__file__).parent
MARK = "<!-- `make reference` writes everything below this line. -->\n"
PLAIN_TYPES = {bool: "true or false", int: "integer", float: "number", str: "text", date: "date"}
CHECKED_TYPES = {"_is_rate": "rate", "_is_share": "fraction"}
# Between them these write every group. Catalog studies run as `hydroflow init` copies them, on stand-in records.
CATALOG_STUDIES = (
    "demo",
    "columbia-mitigation",
    "hybrid",
    "colorado",
    "powell",
    "npd",
    "angara",
    "coal-retrofit",
    "my-outlook",
    "stehekin",
)
OWN_STUDIES = sorted((FOLDER / "studies").glob("*.toml"))
# Released, and so kept working, but of use only inside hydroflow.
LEFT_OUT = {"hydroflow.models.design.Steps", "hydroflow.models.streamflow.Years"}
STAGE_KIT = {
    "stagekit.stage": "Stage",
    "stagekit.plan": "Context Context.check Plan Summary",
    "stagekit.blocks": "Blocks Derived",
    "stagekit.reductions": "Stored.in_parts Stored.mean",
    "store.headline": "Table",
    "checks": "Check Check.of_scheme Check.affecting Check.sparing judged",
    "stagekit.findings": "Report Headline Finding.of Measure",
    "stagekit.canvas": "group chart row_chart fan finished",
}


def table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join("| " + " | ".join(" ".join(c.split()).replace("|", "\\|") for c in line) + " |\n" for line in lines)


def type_name(annotation: Any, metadata: typing.Sequence[Any] = ()) -> str:
    for mark in metadata:
        check = getattr(mark, "func", None)
        if name := getattr(check, "keywords", {}).get("quantity") or CHECKED_TYPES.get(getattr(check, "__name__", "")):
            return str(name)
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return type_name(arguments[0], arguments[1:])
    if origin is Literal:
        return " or ".join(f'`"{value}"`' for value in arguments)
    names = [type_name(argument) for argument in arguments if argument not in (type(None), Ellipsis)]
    if origin in (typing.Union, types.UnionType):
        return " or ".join(dict.fromkeys(names))
    if origin is dict:
        return f"{names[1]}, by name"
    if origin is tuple and Ellipsis not in arguments:
        return f"[{', '.join(names)}]"
    if origin:
        return f"list of {names[0]}"
    if isinstance(annotation, type) and issubclass(annotation, Source):
        return "[input](#inputs)"
    return PLAIN_TYPES.get(annotation, "table")


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "" if field is Study.model_fields["name"] else "required"  # loading supplies the name
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, BaseModel) or value in ("", [], {}, ()):
        return ""
    return f"`{json.dumps(value, default=str)}`"


def nested(annotation: Any, key: str) -> Iterator[tuple[str, type[BaseModel]]]:
    if arguments := typing.get_args(annotation):
        for argument in arguments:
            yield from nested(argument, f"{key}.NAME" if typing.get_origin(annotation) is dict else key)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield key, annotation


def meanings(model: type[BaseModel]) -> dict[str, str]:
    """The text under each key. Pydantic could collect it, but every command would then read every section's source."""
    found = {name: field.description for name, field in model.model_fields.items() if field.description}
    for kind in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        with contextlib.suppress(OSError):  # a class that a function made has no source
            [definition] = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
            for key, text in itertools.pairwise(definition.body):
                if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                    found[key.target.id] = inspect.cleandoc(text.value.value)
    return found


def section_pages(model: type[BaseModel], key: str, heading: str, seen: set[str]) -> Iterator[str]:
    inherited = Source.model_fields if model is not Source and issubclass(model, Source) else {}
    fields = {name: field for name, field in model.model_fields.items() if name not in inherited}
    meaning = meanings(model)
    rows = [
        [f"`{field.alias or name}`", type_name(field.annotation, field.metadata), default_of(field), meaning[name]]
        for name, field in fields.items()
        if name in meaning
    ]
    if rows:
        summary = (model.__doc__ or "").split("\n\n")[0].strip()
        yield f"{heading}\n\n{' '.join(summary.split())}\n\n{table(['Key', 'Type', 'Default', 'Meaning'], rows)}"
    for name, field in fields.items():
        for child_key, child in nested(field.annotation, f"{key}.{name}".lstrip(".")):
            if child is not Source and child.__qualname__ + child.__module__ not in seen:
                seen.add(child.__qualname__ + child.__module__)
                yield from section_pages(child, child_key, f"{'###' if key else '##'} `[{child_key}]`", seen)


def study_reference() -> str:
    seen: set[str] = set()
    pages = [*section_pages(Source, "", "## Inputs", seen), *section_pages(Study, "", "## The study's own keys", seen)]
    return "\n".join(pages)


def command_reference() -> str:
    pages = []
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        rows = [
            [
                f"`{'`, `'.join(p.opts + p.secondary_opts)}`" if p.opts[0][0] == "-" else f"`{p.name.upper()}`",
                p.help or "",
            ]
            for p in command.params
        ]
        details = f"\n{table(['Argument', 'Meaning'], rows)}" if rows else ""
        pages.append(f"## `hydroflow {name}`\n\n{' '.join(command.help.split())}\n{details}")
    return "\n".join(pages)


def sample_stores(folder: Path) -> Iterator[xr.DataTree]:
    for name in CATALOG_STUDIES:
        copy_study(name, str(folder / name), None)
    for number, study in enumerate([*(folder / name / "study.toml" for name in CATALOG_STUDIES), *OWN_STUDIES]):
        yield hydroflow.run(study, folder / f"{number}.zarr", trajectories=100, workers=0, prefect=False, report=False)


def store_reference() -> str:
    groups: dict[str, dict[str, list[str]]] = {name: {} for name in all_stages()}
    with tempfile.TemporaryDirectory() as folder:
        for tree in sample_stores(Path(folder)):
            for group, node in tree.children.items():
                for name, values in node.variables.items():
                    if name not in node.dims:
                        shape = f"`{name}({', '.join(map(str, values.dims))})`"
                        groups[group].setdefault(
                            str(name), [shape, values.attrs.get("units", "date"), values.attrs["long_name"]]
                        )
    if missing := [group for group, rows in groups.items() if not rows]:
        raise SystemExit(f"No sample study has {', '.join(missing)}. Add one to {FOLDER / 'studies'}.")
    return "\n".join(
        f"### `{group}`\n\n{table(['Variable', 'Units', 'Meaning'], [rows[name] for name in sorted(rows)])}"
        for group, rows in groups.items()
    )


def public_modules() -> list[types.ModuleType]:
    models = [found.name for found in pkgutil.iter_modules(hydroflow.models.__path__) if found.ispkg]
    names = ["hydroflow", "hydroflow.plots", *(f"hydroflow.models.{name}" for name in models)]
    return [module for module in map(importlib.import_module, names) if module.__all__]


def surface(module: types.ModuleType) -> Iterator[tuple[str, Any]]:
    """Its chosen functions, then its classes, each with the methods that document what they return."""
    chosen = {name: getattr(module, name) for name in module.__all__ if f"{module.__name__}.{name}" not in LEFT_OUT}
    yield from ((name, value) for name, value in chosen.items() if inspect.isfunction(value))
    for name, value in chosen.items():
        if inspect.isclass(value):
            yield name, value
            for method, function in inspect.getmembers(value, inspect.isroutine):
                if method in vars(value) and not method.startswith("_") and "returns" in sections_of(function):
                    yield f"{name}.{method}", function


def sections_of(value: Any) -> dict[str, Any]:
    """A docstring's parts, by their kind or their own title."""
    sections = griffe.Docstring(inspect.cleandoc(value.__doc__ or "")).parse("numpy", warnings=False)
    return {section.title or section.kind.value: section.value for section in sections}


def parameters_of(value: Any) -> list[inspect.Parameter]:
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return []
    return [parameter for name, parameter in inspect.signature(value).parameters.items() if name != "self"]


def call_of(name: str, value: Any) -> str:
    """How it is called, without annotations. A long default is shown as dots."""
    shown = []
    for parameter in parameters_of(value):
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        default = repr(parameter.default) if len(repr(parameter.default)) <= 16 else "..."
        shown.append(parameter.name + f"={default}" * (parameter.default is not parameter.empty))
    return textwrap.fill(f"{name}({', '.join(shown)})", 80, subsequent_indent="    ")


def section_text(kind: str, content: Any) -> str:
    if kind == "text":
        return content
    if kind == "examples":
        return "\n\n".join(f"```pycon\n{text}\n```" if part.value == kind else text for part, text in content)
    if kind in ("parameters", "attributes"):
        # Names that share a description in the docstring share a row.
        alike = itertools.groupby(content, lambda entry: entry.description)
        rows = [[", ".join(f"`{entry.name}`" for entry in entries), meaning] for meaning, entries in alike]
        return table([kind[:-1].capitalize(), "Meaning"], rows).strip()
    if kind in ("returns", "yields", "raises"):
        return "\n\n".join(f"**{kind.capitalize()}** `{entry.annotation}`. {entry.description}" for entry in content)
    return f"**{'[Source](../sources.md)' if kind == 'References' else kind}:** {content.description}"


def python_reference() -> str:
    return described({module: surface(module) for module in public_modules()})


def stage_kit_reference() -> str:
    modules = {importlib.import_module(f"hydroflow.{module}"): names.split() for module, names in STAGE_KIT.items()}
    return described(
        {module: [(name, attrgetter(name)(module)) for name in names] for module, names in modules.items()}
    )


def described(surfaces: dict[types.ModuleType, Iterable[tuple[str, Any]]]) -> str:
    parts = []
    for module, values in surfaces.items():
        parts += [f"## `{module.__name__}`", inspect.getdoc(module)]
        for name, value in values:
            is_under_its_class = f"### `{name.partition('.')[0]}`" in parts
            parts.append(f"{'####' if '.' in name and is_under_its_class else '###'} `{name}`")
            if parameters_of(value) or not inspect.isclass(value):
                parts.append(f"```text\n{call_of(name, value)}\n```")
            parts += [section_text(kind, content) for kind, content in sections_of(value).items()]
            properties = [(key, found) for key, found in vars(value).items() if isinstance(found, property)]
            if rows := [[f"`{key}`", found.__doc__] for key, found in properties if found.__doc__ and key[0] != "_"]:
                parts.append(table(["Property", "Meaning"], rows).strip())
    return "\n\n".join(parts) + "\n"


def rewritten(page: str, generated: str) -> str:
    """The page with its own introduction kept."""
    return (FOLDER / page).read_text("utf-8").partition(MARK)[0] + MARK + "\n" + generated


PAGES = {
    "study.md": study_reference,
    "commands.md": command_reference,
    "python.md": python_reference,
    "stage-kit.md": stage_kit_reference,
    "store.md": store_reference,
}

if __name__ == "__main__":
    for page in sys.argv[1:] or PAGES:
        (FOLDER / page).write_text(rewritten(page, PAGES[page]()), "utf-8")
