"""A study's inputs: found, read, converted to base units and hashed."""

import hashlib
import importlib
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

import hydroflow.catalog as catalog
from hydroflow.calendar import Timeline, year_of
from hydroflow.errors import InputError, at, suggestion
from hydroflow.study.source import Source
from hydroflow.units import Quantity, find_unit

STAND_IN = "stand-in:"
LONGEST_FILLED_GAP = 7


@dataclass(frozen=True)
class Column:
    """What a stage expects of one column of a plain table.

    With a `quantity`, the heading may carry a unit (`head_ft` for "head") and values come in the base unit.
    """

    kind: Literal["number", "integer", "text", "date"] = "number"
    quantity: Quantity | None = None
    required: bool = True
    blanks: bool = False  # whether cells may be empty; they come as NaN


@dataclass
class Inputs:
    """Every method takes the study's dotted `key` of the source, to name it in messages."""

    folder: str
    warn: Callable[[str], None]
    hashes: dict[str, str] = field(default_factory=dict)

    def place(self, key: str, source: Source) -> str:
        """How a message names this input."""
        return f"{source.path} ({key})"

    def require(self, key: str, source: Source) -> None:
        """Refuse a source that names no file."""
        if not source.path.startswith(STAND_IN) and not self._file(source).is_file():
            remedy = "Mend the path, or give the folder that holds it with --data."
            raise InputError(f"no file at {self._file(source)}. {remedy}", key)

    def series(self, key: str, source: Source, quantity: Quantity | None) -> pd.DataFrame:
        """One float column a series, in the base unit, on a regular index with NaN where values are missing.

        The index holds the start of each year, month, day or hour; hours are in local standard time.
        """
        with at(self.place(key, source)):
            cells = self._cells(key, source)
            stamps = pd.to_datetime(cells.iloc[:, 0], format="ISO8601")
            if stamps.dt.tz:
                offset = pd.Timestamp("2015-01-01", tz=source.timezone or "UTC").utcoffset()
                stamps = stamps.dt.tz_convert(None) + offset
            names = source.columns or list(cells.columns[1:])
            frame = pd.DataFrame({name: _numbers(cells, name) for name in names}).set_index(stamps)
            if quantity:
                if not source.unit:
                    raise InputError(f"the unit is not stated. Add `unit` to {key}.")
                frame[:] = find_unit(source.unit, quantity).to_base(frame.to_numpy())
        hours = stamps.diff().min() / pd.Timedelta(hours=1)
        return frame.asfreq("h" if hours < 24 else "D" if hours < 28 * 24 else "MS" if hours < 8760 else "YS")

    def whole_years(self, key: str, source: Source, series: pd.DataFrame, first_month: int) -> pd.DataFrame:
        """The complete years of daily or monthly `series`, with short gaps filled. Reports what it did."""
        daily = series.index.freqstr == "D"
        filled = series.interpolate(limit=LONGEST_FILLED_GAP if daily else 1, limit_area="inside").dropna()
        year = year_of(filled.index.to_numpy(), first_month)
        labels, counts = np.unique(year, return_counts=True)
        needed = [Timeline(int(label), 1, first_month).year_lengths[0] if daily else 12 for label in labels]
        kept = filled[np.isin(year, labels[counts == needed])]
        if gaps := int(series.loc[kept.index].isna().to_numpy().sum()):
            self.warn(f"{self.place(key, source)}: filled {gaps} missing values.")
        if dropped := labels[counts != needed].tolist():
            self.warn(f"{self.place(key, source)}: dropped the incomplete years {dropped}.")
        return kept

    def table(self, key: str, source: Source, columns: Mapping[str, Column]) -> pd.DataFrame:
        """The asked-for columns that the file has, indexed by their line in it."""
        with at(self.place(key, source)):
            cells = self._cells(key, source)
            cells.index += 2
            found = {name: _column(cells, name, column) for name, column in columns.items()}
        return pd.DataFrame({name: values for name, values in found.items() if values is not None})

    def grid(self, key: str, source: Source) -> xr.Dataset:
        """A CF NetCDF file or Zarr store, opened lazily."""
        self.require(key, source)
        with self._file(source).open("rb") as file:
            self.hashes[key] = hashlib.file_digest(file, "sha256").hexdigest()
        return xr.open_dataset(self._file(source), chunks={})

    def _file(self, source: Source) -> Path:
        in_catalog = source.path.startswith(catalog.PREFIX)
        return Path(catalog.file(source.path) if in_catalog else Path(self.folder) / source.path)

    def _cells(self, key: str, source: Source) -> pd.DataFrame:
        if source.path.startswith(STAND_IN):
            self.warn(f"{key} is a stand-in, made from summary statistics. It is not an observed record.")
            stand_ins = importlib.import_module("hydroflow.catalog.stand_ins")
            content = stand_ins.table(source.path.removeprefix(STAND_IN)).to_csv(index=False).encode()
        else:
            self.require(key, source)
            content = self._file(source).read_bytes()
        self.hashes[key] = hashlib.sha256(content).hexdigest()
        return pd.read_csv(io.BytesIO(content), dtype=str, compression="gzip" if content[:2] == b"\x1f\x8b" else None)


def _numbers(cells: pd.DataFrame, name: str) -> pd.Series:
    if name not in cells:
        raise InputError(f"no column '{name}'. {suggestion(name, list(cells.columns))}")
    try:
        return cells[name].astype(float)
    except ValueError as error:
        raise InputError(f"column '{name}': {error}. Mend or empty that cell.") from None


def _column(cells: pd.DataFrame, name: str, column: Column) -> pd.Series | None:
    if column.quantity:
        for heading in cells.columns:
            if heading.startswith(f"{name}_"):
                unit = find_unit(heading.removeprefix(f"{name}_").removesuffix("_per_yr"), column.quantity)
                return unit.to_base(_numbers(cells, heading))
    if name not in cells and not column.required:
        return None
    if name in cells and column.kind in ("text", "date"):
        return cells[name] if column.kind == "text" else pd.to_datetime(cells[name], format="ISO8601")
    return _numbers(cells, name).astype(int if column.kind == "integer" else float)
