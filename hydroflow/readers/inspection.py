"""How a file is understood, for `hydroflow inspect`."""

from typing import Any

import numpy as np

from hydroflow.calendar import stepped
from hydroflow.errors import InputError, at
from hydroflow.readers.cells import Sheet
from hydroflow.readers.documents import LAYOUT_KEYS, Document, all_traces
from hydroflow.readers.gauges import Gauge, gauges_in
from hydroflow.readers.keys import chosen_rows
from hydroflow.readers.opening import open_documents
from hydroflow.readers.questions import with_tried_remedies
from hydroflow.readers.selection import Warn, key_of, overview
from hydroflow.readers.series import QUARTER, STEP_WORDS, WEEK, Readings, all_readings, report_marks
from hydroflow.readers.tables import describe_columns, find_tables
from hydroflow.readers.text import SEPARATORS
from hydroflow.readers.traces import Trace
from hydroflow.study.source import Source, without_credentials
from hydroflow.units import recognise_unit


def describe(source: Source) -> dict[str, Any]:
    """The series of a file, with their means in its own unit; or the columns of a table that has no dates."""
    warnings: list[str] = []
    with at(without_credentials(source.path)):
        warnings += [note for is_current, note in map(Gauge.refresh, gauges_in(source.path)) if not is_current]
        found = with_tried_remedies(lambda keys: _contents(open_documents(".", keys), keys, warnings.append), source)
    return found | {"warnings": list(dict.fromkeys(warnings))}


def _contents(documents: list[Document], source: Source, warn: Warn) -> dict[str, Any]:
    if len(documents) == 1 and not documents[0].traces():
        table = find_tables(documents[0].tabular(), {}, source)[0]
        columns = describe_columns(chosen_rows(table, source), source)
        if not any(column["valid"] for column in columns if column["kind"] == "number"):
            raise InputError("no rows with numbers were found. Check that it is the right file, and complete.")
        warn(f"no column of dates was found, so it can serve as a plain table, but not as a record. {LAYOUT_KEYS}")
        return {"format": _format(documents), "series": [], "columns": columns}
    series, others = overview(all_traces(documents), source)
    rows = [_series(name, series[name], one, source) for name, one in all_readings(series, source, warn).items()]
    report_marks(series, warn)
    traces = [part for parts in series.values() for part in parts]
    return {
        "format": _format(documents),
        "series": rows,
        "agency": traces[0].agency.name or None,
        "other_columns": others,
        "key": key_of(traces),
    }


def _format(documents: list[Document]) -> str:
    part = documents[0].parts[0] if documents[0].parts else None
    if part is not None and part.separator:
        encoding = part.code_page.assumed if part.code_page else "Unicode"
        kind = f"{encoding} text, separated by {SEPARATORS.get(part.separator, part.separator)}"
    else:
        kind = "NetCDF or Zarr" if part is None else "workbook" if isinstance(part, Sheet) else "typed table"
    return kind if len(documents) == 1 else f"{len(documents)} files, the first of them {kind}"


def _series(name: str, parts: list[Trace], readings: Readings, source: Source) -> dict[str, Any]:
    stored = [part.as_stored for part in parts if part.as_stored is not None]
    values = np.concatenate(stored) if stored else readings.values
    valid = values[~np.isnan(values)]
    ends = readings.times[[0, -1]].astype("datetime64[D]")
    first, last = stepped(ends, 6 * (readings.interval == WEEK and parts[0].stamps.mark_ends)).astype(str).tolist()
    unit = parts[0].stated.unit if parts[0].stated else recognise_unit(source.unit or "")
    return {
        "name": name,
        "first": first,
        "last": last,
        "valid": len(valid),
        "missing": len(values) - len(valid),
        "absent": max(_expected(readings) - len(readings.values), 0),
        "mean": float(valid.mean()) if len(valid) else None,
        "unit": unit.name if unit else None,
        "step": _step_in_words(readings),
        "column": parts[0].label,
    }


def _expected(readings: Readings) -> int:
    """How many readings lie between the first and the last if none is left out."""
    ends = readings.times[[0, -1]]
    if readings.step in ("month", "year"):
        steps = int(np.ptp(ends.astype(f"datetime64[{readings.step[0].upper()}]").astype(np.int64)))
        return steps // (3 if readings.interval == QUARTER else 1) + 1
    return int(np.ptp(ends.astype(np.int64))) // readings.interval + 1


def _step_in_words(readings: Readings) -> str:
    if readings.step == "h" and readings.interval != 3600:
        return f"{readings.interval / 60:g} minutes"
    return {WEEK: "weekly", QUARTER: "quarterly"}.get(readings.interval, STEP_WORDS[readings.step])
