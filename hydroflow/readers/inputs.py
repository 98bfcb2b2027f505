"""A study's inputs: found, read, converted to base units and hashed."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from hydroflow import checks
from hydroflow.checks import Check, warning
from hydroflow.errors import InputError, at
from hydroflow.readers import gaps
from hydroflow.readers.digests import joint_digest
from hydroflow.readers.documents import STAND_IN, Document, all_traces, open_document, open_stand_in, within
from hydroflow.readers.extension import extend_record
from hydroflow.readers.files import find_files
from hydroflow.readers.memory import open_held
from hydroflow.readers.selection import Warn, listed, select
from hydroflow.readers.series import regular_frame
from hydroflow.readers.tables import Column, find_tables, read_columns
from hydroflow.study.source import Source, without_credentials
from hydroflow.units import Quantity

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Column", "Inputs", "open_documents"]

_READING_KEYS = ("path", "sheet", "encoding", "decimal", "date_order", "missing")


@dataclass
class Inputs:
    """Every method takes the study's dotted `key` of the source, to name it in messages."""

    folder: str
    check: Callable[[Check], None]  # records one
    hashes: dict[str, str] = field(default_factory=dict)
    opened: dict[str, list[Document]] = field(default_factory=dict, repr=False)  # so that a file is parsed once

    def warn(self, name: str, message: str, /, **figures: Any) -> None:
        self.check(warning(name, message, **figures))

    def place(self, key: str, source: Source) -> str:
        """How a message names this input."""
        return f"{without_credentials(source.path)} ({key})"

    def require(self, key: str, source: Source) -> None:
        """Refuse a source that names no file."""
        if not source.path.startswith(STAND_IN) and not source.in_memory:
            with at(key):
                find_files(self.folder, source.path)

    def series(self, key: str, source: Source, quantity: Quantity | None) -> pd.DataFrame:
        """One float column a series, in the base unit, on a regular index with NaN where values are missing.

        The index holds the start of each year, month, day or hour; hours are in local standard time.
        Without a `quantity` the values stay in the file's unit.
        """
        with self._reading(key, source) as warn:
            traces = all_traces(self._documents(key, source))
            return regular_frame(select(traces, source, quantity, warn), source, quantity, warn)

    def one_series(self, key: str, source: Source, quantity: Quantity | None) -> pd.Series:
        """As `series`, for an input that must hold exactly one."""
        frame = self.series(key, source, quantity)
        if frame.shape[1] != 1:
            remedy = f'Name one, as in columns = ["{frame.columns[0]}"].'
            raise InputError(
                f"it has several series ({listed(list(frame.columns))}). {remedy}", self.place(key, source)
            )
        return frame.iloc[:, 0]

    def whole_years(self, key: str, source: Source, series: pd.DataFrame, first_month: int) -> pd.DataFrame:
        """The complete years of `series`, as days or months, with short gaps filled. Reports what it did."""
        with self._reading(key, source) as warn:
            return gaps.whole_years(series, first_month, warn)

    def extended(self, key: str, source: Source, record: pd.DataFrame, first_month: int) -> pd.DataFrame:
        """The whole years of flow in `record`, and the others of the long gauge at `source` rebuilt from them."""
        gauge = self.whole_years(key, source, self.series(key, source, "flow"), first_month)
        with self._reading(key, source) as warn:
            return extend_record(record, gauge, first_month, warn)

    def table(self, key: str, source: Source, columns: Mapping[str, Column]) -> pd.DataFrame:
        """The asked-for columns that the file has, indexed by their line in it."""
        frames = []
        with self._reading(key, source) as warn:
            documents = self._documents(key, source)
            for document in documents:
                with within(document.name if len(documents) > 1 else ""):
                    first, *others = find_tables(document.tabular(), columns)
                    frames.append(read_columns(first, columns, source, warn))
                    if others:
                        sheets = listed([table.sheet for table in (first, *others)])
                        raise InputError(f'the sheets {sheets} all fit. Choose one, as in sheet = "{first.sheet}".')
            if len({tuple(frame.columns) for frame in frames}) > 1:
                raise InputError("its files do not have the same columns. Give each the same, or narrow the pattern.")
        return pd.concat(frames)

    def headings(self, key: str, source: Source) -> list[str]:
        """The headings of a plain table, for a stage that chooses among its columns."""
        with at(self.place(key, source)):
            return find_tables(self._documents(key, source)[0].tabular(), {})[0].headings

    def grid(self, key: str, source: Source) -> "xr.Dataset":
        """CF NetCDF files or a Zarr store, opened lazily. Several files are joined along their coordinates."""
        import xarray as xr

        from hydroflow.readers.arrays import open_arrays

        with at(self.place(key, source)):
            if source.in_memory:
                if (held := self._documents(key, source)[0].dataset) is None:
                    raise InputError("it needs arrays with dimensions. Give an xarray object, not a pandas one.")
                return held
            files = find_files(self.folder, source.path)
            self.hashes[key] = joint_digest([(file.name, file.digest()) for file in files])
            datasets = [open_arrays(file, chunks={} if len(files) > 1 else None) for file in files]
            if len(datasets) == 1:
                return datasets[0]
            try:
                joined = xr.combine_by_coords(
                    datasets, "no_conflicts", "minimal", "minimal", join="exact", combine_attrs="drop_conflicts"
                )
            except ValueError:
                raise InputError("its files do not join along their coordinates. Narrow the pattern.") from None
        assert isinstance(joined, xr.Dataset)
        return joined

    @contextmanager
    def _reading(self, key: str, source: Source) -> Iterator[Warn]:
        """Name the input in every error and warning, and give each warning once."""
        messages: list[str] = []
        with at(self.place(key, source)):
            yield messages.append
        for message in dict.fromkeys(messages):
            self.warn("input_reading", f"{self.place(key, source)}: {message}", input=key)

    def _documents(self, key: str, source: Source) -> list[Document]:
        how = repr([self.folder, id(source.held), *(getattr(source, name) for name in _READING_KEYS)])
        if how not in self.opened:
            self.opened[how] = open_documents(self.folder, source)
        documents = self.opened[how]
        if key not in self.hashes and any(document.made_up for document in documents):
            message = f"{key} is a stand-in, with made-up values. It is not an observed record."
            self.warn(checks.STAND_IN, message, input=key)
        self.hashes[key] = joint_digest([(document.name, document.digest) for document in documents])
        return documents


def open_documents(folder: str, source: Source) -> list[Document]:
    if source.path.startswith(STAND_IN):
        return [open_stand_in(source)]
    if source.in_memory:
        return [open_held(source)]
    files, documents = find_files(folder, source.path), []
    for file in files:
        with within(file.name if len(files) > 1 else ""):
            documents.append(open_document(file, source))
    return documents
