"""One file of an input, opened once, and what it holds when read as series or as a plain table."""

import hashlib
import importlib
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from hydroflow.errors import InputError, suggestion
from hydroflow.readers import limits
from hydroflow.readers.agencies import unit_above
from hydroflow.readers.cells import Sheet, Table, matches
from hydroflow.readers.files import File
from hydroflow.readers.formats import format_keys, frame_table, is_netcdf, parts_of
from hydroflow.readers.keys import from_each
from hydroflow.readers.layout import dated_tables, preamble_of
from hydroflow.readers.questions import listed, prefixed
from hydroflow.readers.traces import Trace, traces_of
from hydroflow.study.source import Source

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

STAND_IN = "stand-in:"
LAYOUT_KEYS = "If it has dates, say how it is laid out with `separator`, `header`, `date_columns` and `date_format`."
MADE_UP = "Made-up sample"  # how the first line of a file says that it is not a record
_FEW_NUMBERS = 20  # as a sheet of notes has


@dataclass
class Document:
    name: str
    stem: str
    digest: str
    source: Source  # the keys that say how to read it
    parts: list[Sheet] | list[Table] = field(default_factory=list)
    dataset: "xr.Dataset | None" = None
    made_up: bool = False
    format_keys: tuple[str, ...] = ()  # those that its format has a use for
    _traces: list[Trace] | None = None

    def traces(self) -> list[Trace]:
        if self._traces is None:
            self._traces = self._find_traces()
        return self._traces

    def tabular(self) -> list[Sheet] | list[Table]:
        if self.dataset is None:
            return self.parts
        from hydroflow.readers.arrays import unit_attribute

        limits.refuse_above(limits.MAX_ROWS, math.prod(self.dataset.sizes.values()), "rows")
        frame = self.dataset.to_dataframe().reset_index()
        table = frame_table(frame.astype({name: "str" for name in frame if frame[name].dtype == object}))
        units = {place: unit_attribute(self.dataset[name]) for place, name in enumerate(frame)}
        return [replace(table, units=units)]

    def _find_traces(self) -> list[Trace]:
        if self.dataset is not None:
            from hydroflow.readers.arrays import array_traces

            return [replace(trace, title=self.stem) for trace in array_traces(self.dataset, self.source)]
        parts: list[Sheet | Table] = [*self.parts]
        names = [part.name if isinstance(part, Sheet) else "" for part in parts]
        read = dict(zip(names, from_each(parts, self._traces_in), strict=True))
        found = {sheet: traces for sheet, traces in read.items() if traces}
        unread = [part for part in self.parts if isinstance(part, Sheet) and not read[part.name]]
        notes = "\n".join(preamble_of(part, list(range(len(part)))) for part in unread)
        unit = unit if (unit := unit_above(notes)) and unit.sure else None  # as a sheet of notes gives it
        tables = [part.name for part in unread if matches(part.cells, r"-?\d+([.,]\d+)?").sum() > _FEW_NUMBERS]
        left = [f"nothing was read from the sheet {listed(tables)}, in which no dates were found."] * bool(tables)
        for traces in found.values() if unread else ():
            traces[:] = [
                replace(t, stated=t.stated or unit, notes=t.notes + notes, warnings=t.warnings + left) for t in traces
            ]
        if len(found) == 1:
            return [replace(trace, title=self.stem) for traces in found.values() for trace in traces]
        return [replace(t, origin=f"sheet '{sheet}'", title=sheet) for sheet, traces in found.items() for t in traces]

    def _traces_in(self, part: Sheet | Table) -> list[Trace]:
        with within(f"sheet '{part.name}'" if isinstance(part, Sheet) and len(self.parts) > 1 else ""):
            tables = dated_tables(part, self.source) if isinstance(part, Sheet) else [part]
            return [t for found in from_each(tables, lambda table: traces_of(table, self.source)) for t in found]


def open_document(file: File, source: Source) -> Document:
    content = None if file.is_store else file.content()
    if content is None or is_netcdf(content):
        from hydroflow.readers.arrays import open_arrays

        digest = file.digest() if content is None else hashlib.sha256(content).hexdigest()
        return Document(file.name, file.stem, digest, source, dataset=open_arrays(file, content))
    made_up = bool(re.match(rf"\W{{0,8}}#\s*{MADE_UP}".encode(), content[:40]))
    digest = hashlib.sha256(content).hexdigest()
    parts = parts_of(content, source)
    return Document(file.name, file.stem, digest, source, parts, made_up=made_up, format_keys=format_keys(content))


def stand_in_frame(path: str) -> "pd.DataFrame":
    name = path.removeprefix(STAND_IN)
    modules = [importlib.import_module(f"hydroflow.catalog.{module}") for module in ("stand_ins", "samples")]
    makers = {known: module for module in modules for known in module.NAMES}
    if name not in makers:
        raise InputError(f"there is no stand-in '{name}'. {suggestion(name, list(makers))}")
    return makers[name].table(name)


def open_stand_in(source: Source) -> Document:
    import pandas as pd

    frame = stand_in_frame(source.path)
    content = repr(list(frame.columns)).encode() + pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    name = source.path.removeprefix(STAND_IN)
    return Document(source.path, name, hashlib.sha256(content).hexdigest(), source, [frame_table(frame)], made_up=True)


@contextmanager
def within(origin: str) -> Iterator[None]:
    """Name the file or sheet, one of several, in any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise prefixed(error, origin) from None


def all_traces(documents: list[Document]) -> list[Trace]:
    def read(document: Document) -> list[Trace]:
        with within(document.name if len(documents) > 1 else ""):
            if not (found := document.traces()):
                remedy = "It needs a column of dates such as 2001-03-14, or of years, and one of values."
                raise InputError(f"no rows with a date and a number were found. {remedy} {LAYOUT_KEYS}")
        return [replace(t, origin=f"{document.name} {t.origin}".strip()) for t in found] if documents[1:] else found

    return [trace for found in from_each(documents, read) for trace in found]
