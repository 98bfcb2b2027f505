"""A study's inputs: found, read, converted to base units and hashed."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydroflow import checks
from hydroflow.arrays import Dates, Floats
from hydroflow.checks import Check, Level, warning
from hydroflow.errors import InputError, at
from hydroflow.readers import gaps
from hydroflow.readers.digests import joint_digest
from hydroflow.readers.documents import STAND_IN, Document, all_traces, within
from hydroflow.readers.extension import extend_record
from hydroflow.readers.files import find_files
from hydroflow.readers.formats import FORMAT_KEYS, is_netcdf
from hydroflow.readers.gauges import Gauge, gauges_in
from hydroflow.readers.keys import from_each
from hydroflow.readers.opening import Opened
from hydroflow.readers.prices import in_currency, per_mwh
from hydroflow.readers.questions import Question, listed, with_tried_remedies
from hydroflow.readers.selection import Named, Warn, select
from hydroflow.readers.series import dated_values, regular_frame
from hydroflow.readers.tables import Column, find_tables, read_columns
from hydroflow.readers.traces import Trace
from hydroflow.study.python_values import HELD_ARRAYS
from hydroflow.study.source import Source, without_credentials
from hydroflow.units import Quantity, base_unit

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Column", "Inputs", "series_used"]


@dataclass
class Inputs:
    """Every method takes the study's dotted `key` of the source, to name it in messages."""

    folder: str
    check: Callable[[Check], None]  # records one
    hashes: dict[str, str] = field(default_factory=dict)
    opened: Opened = field(default_factory=Opened, repr=False)  # so that a file is parsed once
    grids: "list[xr.Dataset]" = field(default_factory=list, repr=False)  # those whose files may be open
    fetched: dict[Gauge, tuple[bool, str]] = field(default_factory=dict)  # so that an agency is asked once in a run
    sites: Callable[[], Collection[str]] = tuple  # the columns that the study names as sites, which are never in doubt

    def warn(self, name: str, message: str, /, **figures: Any) -> None:
        self.check(warning(name, message, **figures))

    def quiet(self) -> "Inputs":
        """For an input that is read again, or that another stage reports on."""
        return replace(self, check=lambda check: None)

    def place(self, key: str, source: Source) -> str:
        """How a message names this input."""
        return f"{without_credentials(source.path)} ({key})"

    def require(self, key: str, source: Source) -> None:
        """Refuse a source that names no file."""
        with at(key):
            if not (source.path.startswith(STAND_IN) or source.in_memory or gauges_in(source.path)):
                find_files(self.folder, source.path)

    def refresh(self, source: Source) -> list[tuple[bool, str]]:
        """Fetch the gauges that a source names. For each, whether that worked, and what there is to say of it."""
        gauges = gauges_in(source.path)
        self.fetched |= {gauge: gauge.refresh() for gauge in gauges if gauge not in self.fetched}
        return [self.fetched[gauge] for gauge in gauges]

    def series(self, key: str, source: Source, quantity: Quantity | None, *, are_added: bool = True) -> pd.DataFrame:
        """One float column a series, in the base unit, on a regular index with NaN where values are missing.

        The index holds the start of each year, month, day or hour; hours are in local standard time.
        Without a `quantity` the values stay in the file's unit. Series that are not added up need not be alike.
        """
        return self._series(key, source, quantity, are_added=are_added)

    def depths(self, key: str, source: Source) -> pd.DataFrame:
        """As `series`, for what falls in each step, in metres. A reading with no period is that of its own interval."""
        return self._series(key, source, "length", are_added=False, are_totals=True)

    def one_series(self, key: str, source: Source, quantity: Quantity | None) -> pd.Series:
        """As `series`, for an input that must hold exactly one."""
        return self._series(key, source, quantity, one=True).iloc[:, 0]

    def states(self, key: str, source: Source, quantity: Quantity) -> pd.DataFrame:
        """As `series`, for what holds at a moment, such as a storage: no reading is spread over later steps."""
        return self._series(key, source, quantity, are_states=True)

    def prices(self, key: str, source: Source, currency: str) -> pd.Series:
        """As `one_series`, in `currency` per MWh. Another currency is refused, and an unknown unit asked about."""
        return self._series(key, source, "price", one=True, currency=currency).iloc[:, 0]

    def dated_values(self, key: str, source: Source, quantity: Quantity) -> pd.Series:
        """One series of what holds at a moment, such as a capacity, in the base unit and at its dates as written."""
        return self._series(key, source, quantity, one=True, as_dated=True).iloc[:, 0]

    def _series(
        self,
        key: str,
        source: Source,
        quantity: Quantity | None,
        *,
        are_added: bool = True,
        are_totals: bool = False,
        one: bool = False,
        as_dated: bool = False,
        are_states: bool = False,
        currency: str = "",
    ) -> pd.DataFrame:
        def read(keys: Source) -> tuple[pd.DataFrame, Named]:
            documents = self._documents(key, keys)
            traces = in_currency(all_traces(documents), currency) if currency else all_traces(documents)
            chosen = select(traces, keys, quantity, warn, key.rpartition(".")[2], are_added=are_added, sites=self.sites)
            _report_unread(documents, traces, chosen, warn)
            if one:
                chosen = _only_one(chosen, warn)
            if currency:
                chosen = {name: [per_mwh(t, keys.unit, currency) for t in parts] for name, parts in chosen.items()}
                keys = keys.model_copy(update={"unit": None})
            if as_dated and quantity:
                return dated_values(chosen, keys, quantity, warn).to_frame(), chosen
            return regular_frame(chosen, keys, quantity, warn, are_totals, are_states), chosen

        with self._reading(key, source) as warn:
            frame, chosen = with_tried_remedies(read, source)
        self._record_use(key, frame, chosen, None if currency else quantity)
        return frame

    def used(self, key: str, name: str, unit: str, when: Sequence[Any] | Dates, values: Floats) -> None:
        """Record a series that a stage uses, so that its owner can see that it is the right one."""
        if used := series_used(key, name, unit, when, values):
            self.check(used)

    def _record_use(self, key: str, frame: pd.DataFrame, chosen: Named, quantity: Quantity | None) -> None:
        dates = frame.index.to_numpy()
        for name, values in zip(frame.columns, frame.to_numpy().T, strict=True):
            first = chosen[name][0]
            unit = base_unit(quantity) if quantity else first.stated.unit.name if first.stated else ""
            heading = f": {first.label}" if first.site == name and first.label not in ("", "value") else ""
            self.used(key, name + heading, unit, dates, values)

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

        def read(document: Document) -> list[pd.DataFrame]:
            with within(document.name if len(documents) > 1 else ""):
                first, *others = find_tables(document.tabular(), columns, source)
                frame = read_columns(first, columns, source, warn)
                if others:
                    sheets = [table.sheet for table in (first, *others)]
                    raise Question(
                        f"the sheets {listed(sheets)} all fit.", "Choose one, as in {}.", [{"sheet": sheets[0]}]
                    )
                return [frame]

        with self._reading(key, source) as warn:
            documents = self._documents(key, source)
            found = from_each(documents, read)
            if unread := [document.name for document, some in zip(documents, found, strict=True) if not some]:
                warn(f"nothing was read from {listed(unread)}.")
            frames = [frame for some in found for frame in some]
            if len({tuple(frame.columns) for frame in frames}) > 1:
                raise InputError("its files do not have the same columns. Give each the same, or narrow the pattern.")
        return pd.concat(frames)

    def headings(self, key: str, source: Source) -> list[str]:
        """The headings of a plain table, for a stage that chooses among its columns."""
        with at(self.place(key, source)):
            return find_tables(self._documents(key, source)[0].tabular(), {}, source)[0].headings

    def stated_units(self, key: str, source: Source) -> dict[str, str]:
        """The units that a plain table gives apart from its headings, by heading."""
        with at(self.place(key, source)):
            tables = [find_tables(document.tabular(), {}, source)[0] for document in self._documents(key, source)]
            units = [{t.headings[at]: u for at, u in t.units.items() if at < len(t.headings) and u} for t in tables]
            if any(other != units[0] for other in units):
                raise InputError("its files do not state the same units. Give each the same, or narrow the pattern.")
        return units[0]

    def holds_arrays(self, key: str, source: Source) -> bool:
        """Whether an input is NetCDF, Zarr or an xarray object, by its content."""
        if source.in_memory or source.path.startswith(STAND_IN):
            return source.path == HELD_ARRAYS
        with at(self.place(key, source)):
            file = find_files(self.folder, source.path)[0]
            return file.is_store or is_netcdf(file.content() if file.is_packed() else file.head())

    def grid(self, key: str, source: Source, *, join: "Callable[..., xr.Dataset] | None" = None) -> "xr.Dataset":
        """CF NetCDF files or a Zarr store, opened lazily. Several files go through `join`, or else `joined`."""
        from hydroflow.readers.arrays import chosen_part, open_arrays, within_valid_range
        from hydroflow.readers.grids import in_one_unit, joined

        with self._reading(key, source) as warn:
            if source.in_memory:
                if (held := self._documents(key, source)[0].dataset) is None:
                    raise InputError("it needs arrays with dimensions. Give an xarray object, not a pandas one.")
                return within_valid_range(chosen_part(held, source))
            files = find_files(self.folder, source.path)
            self.hashes[key] = joint_digest([(file.name, file.digest()) for file in files])
            opened = [(file.name, open_arrays(file, chunks={} if len(files) > 1 else None)) for file in files]
            self.grids += [dataset for _, dataset in opened]
            opened = in_one_unit([(name, within_valid_range(dataset)) for name, dataset in opened], source)
            return chosen_part((join or joined)(opened, warn) if len(opened) > 1 else opened[0][1], source)

    @contextmanager
    def _reading(self, key: str, source: Source) -> Iterator[Warn]:
        """Name the input in every error and warning, and give each warning once."""
        messages: list[str] = []
        with at(self.place(key, source)):
            try:
                yield messages.append
            except MemoryError:
                raise InputError("it does not fit in memory. Keep only the sites and years you need.") from None
        for message in dict.fromkeys(messages):
            found = warning("input_reading", f"{self.place(key, source)}: {message}", input=key)
            self.check(found.affecting(impact=message.impact) if isinstance(message, checks.Weighed) else found)

    def _documents(self, key: str, source: Source) -> list[Document]:
        for is_current, note in self.refresh(source) if key not in self.hashes else ():
            level: Level = "pass" if is_current else "warn"
            self.check(Check("gauge_fetched", level, f"{self.place(key, source)}: {note}", {"input": key}))
        documents = self.opened.documents(self.folder, source)
        if key not in self.hashes and any(document.made_up for document in documents):
            message = f"{key} is a stand-in, with made-up values. It is not an observed record."
            self.warn(checks.STAND_IN, message, input=key)
        for name, kind in FORMAT_KEYS.items() if key not in self.hashes else ():
            if getattr(source, name) and not any(name in document.format_keys for document in documents):
                message = f"{key}.{name} changes nothing: this input is not {kind}. Check the path, or remove the key."
                self.warn("unused_key", message, key=f"{key}.{name}")
        self.hashes[key] = joint_digest([(document.name, document.digest) for document in documents])
        return documents


def series_used(key: str, name: str, unit: str, when: Sequence[Any] | Dates, values: Floats) -> Check | None:
    """The passing check that describes a series, unless it has no value. `when` holds its dates or years."""
    valid = ~np.isnan(values)
    if not (count := int(valid.sum())):
        return None
    first, last = (str(when[int(place)])[:10] for place in (valid.argmax(), -1 - valid[::-1].argmax()))
    mean = float((values if count == len(values) else values[valid]).mean())
    message = f"{key}: '{name}' has {count:,} values from {first} to {last}, with a mean of {mean:.6g} {unit}"
    figures = {"input": key, "series": name, "unit": unit, "first": first, "last": last, "count": count, "mean": mean}
    return Check(checks.SERIES_USED, "pass", f"{message.rstrip()}.", figures)


def _only_one(series: Named, warn: Warn) -> Named:
    empty = [name for name, parts in series.items() if all(np.isnan(t.values).all() and not t.problem for t in parts)]
    if 0 < len(empty) < len(series):
        warn(f"left out {listed(empty)}, which has no valid value.")
        series = {name: parts for name, parts in series.items() if name not in empty}
    if len(series) > 1:
        remedy, options = "Name the one to read in `columns`, as in {}.", [{"columns": [name]} for name in series]
        raise Question(f"it has several series ({listed(list(series), 12)}).", remedy, options)
    return series


def _report_unread(documents: list[Document], traces: list[Trace], chosen: Named, warn: Warn) -> None:
    used = {trace.origin for parts in chosen.values() for trace in parts}
    files = {origin.partition(" sheet '")[0] for origin in used}
    unread = [document.name for document in documents if documents[1:] and document.name not in files]
    unread += [
        t.origin for t in traces if t.origin not in used and t.origin.partition(" sheet '")[0] in files | {t.origin}
    ]
    if unread:
        warn(f"nothing was read from {', '.join(list(dict.fromkeys(unread))[:8])}{', ...' * (len(set(unread)) > 8)}.")
