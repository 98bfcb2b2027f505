"""Rewrite the reference pages from the schema, the command line and small runs: `make reference`."""

import json
import tempfile
import types
import typing
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer.main
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import hydroflow
from hydroflow.cli import app
from hydroflow.stages import all_stages
from hydroflow.study.schema import Study
from hydroflow.study.source import Source

FOLDER = Path(__file__).parent
MARK = "<!-- `make reference` writes everything below this line. -->\n"
PLAIN_TYPES = {bool: "true or false", int: "integer", float: "number", str: "text", date: "date"}
CHECKED_TYPES = {"_is_rate": "rate", "_is_share": "fraction"}
DATA = FOLDER.parents[2] / "shared" / "data"
# Between them these catalog studies write every group.
STORE_STUDIES = ("demo", "columbia-mitigation", "colorado", "npd", "angara", "coal-retrofit")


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


def section_pages(model: type[BaseModel], key: str, heading: str, seen: set[str]) -> Iterator[str]:
    inherited = Source.model_fields if model is not Source and issubclass(model, Source) else {}
    fields = {name: field for name, field in model.model_fields.items() if name not in inherited}
    rows = [
        [f"`{field.alias or name}`", type_name(field.annotation, field.metadata), default_of(field), field.description]
        for name, field in fields.items()
        if field.description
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


def store_reference() -> str:
    groups: dict[str, dict[str, list[str]]] = {name: {} for name in all_stages()}
    with tempfile.TemporaryDirectory() as folder:
        for study in STORE_STUDIES:
            out = f"{folder}/{study}.zarr"
            tree = hydroflow.run(study, out, data=DATA, trajectories=100, workers=0, prefect=False, report=False)
            for group, node in tree.children.items():
                for name, values in node.variables.items():
                    if name not in node.dims:
                        shape = f"`{name}({', '.join(map(str, values.dims))})`"
                        groups[group].setdefault(
                            str(name), [shape, values.attrs.get("units", "date"), values.attrs["long_name"]]
                        )
    return "\n".join(
        f"### `{group}`\n\n{table(['Variable', 'Units', 'Meaning'], [rows[name] for name in sorted(rows)])}"
        for group, rows in groups.items()
    )


def rewritten(page: str, generated: str) -> str:
    """The page with its own introduction kept."""
    return (FOLDER / page).read_text("utf-8").partition(MARK)[0] + MARK + "\n" + generated


if __name__ == "__main__":
    for page, make in (
        ("study.md", study_reference),
        ("commands.md", command_reference),
        ("store.md", store_reference),
    ):
        (FOLDER / page).write_text(rewritten(page, make()), "utf-8")
