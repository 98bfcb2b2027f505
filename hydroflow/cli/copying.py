"""`hydroflow init`: a catalog study as files to edit. Its text is copied, not rewritten, to keep the comments."""

import importlib
import re
import shlex
import tomllib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import hydroflow.catalog as catalog
from hydroflow.errors import InputError, at, suggestion
from hydroflow.readers.documents import MADE_UP, STAND_IN, stand_in_frame
from hydroflow.readers.files import find_files, reading
from hydroflow.study.loading import load_study, locate, read_study
from hydroflow.study.source import Source, raw_sources_in, sources_in

_INLINE_SOURCE = re.compile(r'(?m)^([^#\n]*?)(\{[^{}\n]*\bpath\s*=\s*"[^"]+"[^{}\n]*\})')
_PATH = re.compile(r'(?m)^([^#\n]*?\bpath\s*=\s*)"([^"]+)"')
_EXTENDS = re.compile(r'(?m)^extends\s*=\s*(?:\[[^\]]*\]|"[^"]*")')


@dataclass
class _Copy:
    """The files to write, by their path in the new folder."""

    replacements: list[tuple[Source, str]] = field(default_factory=list)  # inputs to rewrite whole, and their TOML
    paths: dict[str, str] = field(default_factory=dict)  # the new path of each input
    files: dict[str, bytes] = field(default_factory=dict)

    def add_study(self, file: Path, target: str, top: str = "") -> None:
        up = "../" * target.count("/")

        def parent(match: re.Match[str]) -> str:
            extended = locate(match[1], file.parent)
            name = f"{extended.parent.name}/{extended.name}"
            self.add_study(extended, name)
            return f'"{up}{name}"'

        text = _EXTENDS.sub(lambda line: re.sub(r'"([^"]+)"', parent, line[0]), file.read_text("utf-8"))
        text = _INLINE_SOURCE.sub(lambda match: match[1] + self._replaced(match[2]), text)
        text = _PATH.sub(lambda m: f'{m[1]}"{up}{self.paths[m[2]]}"' if m[2] in self.paths else m[0], text)
        self.files[target] = (top + text).encode()

    def add_input(self, path: str, data: str | None) -> None:
        if path.startswith(STAND_IN):
            self.paths[path] = f"inputs/{path.removeprefix(STAND_IN)}.csv"
            label = f"# {MADE_UP}, not an observed record. Replace this file with your own.\n"
            rows = stand_in_frame(path).to_csv(index=False, lineterminator="\n")
            self.files[self.paths[path]] = (label + rows).encode()
            return
        self.paths[path] = f"inputs/{PurePosixPath(path).name}"
        for file in find_files(data or ".", path):
            with reading(), file.open() as stream:
                self.files[f"inputs/{file.name}"] = stream.read()

    def replace_input(self, real: Source, stand_in: str) -> None:
        self.add_input(stand_in, None)
        # A stand-in of one series needs no `columns`, and its hours are in standard time. One of several is laid out
        # as the real file is.
        if real.columns and len(stand_in_frame(stand_in).select_dtypes("number").columns) == 1:
            unit = f', unit = "{real.unit}"' if real.unit else ""
            self.replacements.append((real, f'{{ path = "{stand_in}"{unit} }}'))
        else:
            self.paths[real.path] = self.paths[stand_in]

    def _replaced(self, inline: str) -> str:
        keys = tomllib.loads(f"source = {inline}")["source"]
        own = (keys["path"], keys.get("columns"))
        return next((text for real, text in self.replacements if (real.path, real.columns) == own), inline)


def copy_study(name: str, folder: str, data: str | None) -> str:
    """Write the study `name` into `folder`, and say what to do next."""
    studies = catalog.studies()
    if name not in studies:
        raise InputError(f"no such catalog study. {suggestion(name, list(studies), 30)}", name)
    written = dict(raw_sources_in(read_study(str(studies[name]), None, None)[0]))  # the rest are defaults
    sources = {key: source for key, source in sources_in(load_study(str(studies[name])).study) if key in written}
    absent = {key: source for key, source in sources.items() if not data and ":" not in source.path}
    samples = importlib.import_module("hydroflow.catalog.samples")
    stand_ins = {key: samples.in_place_of(key, source.path) for key, source in absent.items()}
    dropped = sorted({key.split(".")[0] for key, stand_in in stand_ins.items() if not stand_in})
    copy = _Copy()
    for key, source in sources.items():
        with at(key):
            if key not in absent:
                copy.add_input(source.path, data)
            elif stand_ins[key]:
                copy.replace_input(source, STAND_IN + stand_ins[key])
    copy.add_study(studies[name], "study.toml", _top(name, studies[name], bool(stand_ins), dropped))
    copy.files["study.toml"] = _without_sections(copy.files["study.toml"].decode(), dropped).encode()
    _write(Path(folder), copy.files)
    return _advice(name, Path(folder), copy, absent, dropped)


def _top(name: str, file: Path, has_stand_ins: bool, dropped: list[str]) -> str:
    lines = [
        "# This copy runs on made-up stand-ins for the real records, so its numbers are not results."
    ] * has_stand_ins
    if "name" not in tomllib.loads(file.read_text("utf-8")):
        lines.append(f'name = "{name}"')
    lines += [
        f"{section} = false  # it needs observed records; remove this line once you have them" for section in dropped
    ]
    return "\n".join(lines) + "\n\n"


def _without_sections(text: str, sections: list[str]) -> str:
    """Turn the study's own lines of these sections into comments."""
    parts = re.split(r"(?m)^(?=\[\[?[a-z])", text)
    return "".join(
        re.sub(r"(?m)^(?=.)", "# ", part) if re.split(r"[\].]", part)[0].lstrip("[") in sections else part
        for part in parts
    )


def _write(folder: Path, files: dict[str, bytes]) -> None:
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{taken[0]} is there already, and nothing was written. Choose another folder.", str(folder))
    try:
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}). Choose another folder.", str(folder)) from None


def _advice(name: str, folder: Path, copy: _Copy, absent: dict[str, Source], dropped: list[str]) -> str:
    lines = [
        f"Wrote {name} to {folder}:",
        *(f"  {file}" for file in sorted(copy.files, key=lambda f: (f != "study.toml", f))),
    ]
    if any(path.startswith(STAND_IN) for path in copy.paths):
        lines.append(f"Inputs whose first line says '{MADE_UP}' are stand-ins. Replace them with your own records.")
    if dropped:
        lines.append(f"Switched off for want of observed records: {', '.join(dropped)}.")
    if absent:
        needed = ", ".join(dict.fromkeys(source.path for source in absent.values()))
        lines.append(f"For the real study, run init again with --data and a folder that holds {needed}.")
    return "\n".join([*lines, f"Next: hydroflow run {shlex.quote(str(folder / 'study.toml'))}"])
