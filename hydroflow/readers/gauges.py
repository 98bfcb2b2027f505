"""Gauges that are fetched by their id, such as `usgs:09380000`. Every version that was fetched is kept."""

import logging
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hydroflow.errors import InputError, RunError

_STAMP = "%Y-%m-%dT%H%M%S.%fZ"  # a copy's name; Windows allows no colon
_USGS_COLUMNS = [
    "monitoring_location_id", "time_series_id", "parameter_code", "time", "value", "unit_of_measure",
    "approval_status", "qualifier",
]  # fmt: skip


def _usgs_daily_flow(gauge: str) -> str:
    logging.getLogger("dataretrieval.ogc.shaping").setLevel(logging.ERROR)  # it asks for a package of maps
    try:
        import dataretrieval
        from dataretrieval import waterdata
    except ImportError:
        raise InputError('fetching a gauge needs another package. Run: pip install "hydroflow[gauges]"') from None
    mirror = os.environ.get("HYDROFLOW_USGS_URL")
    try:
        with dataretrieval.configure(waterdata.WaterdataConfiguration(base_url=mirror)) if mirror else nullcontext():
            days, _ = waterdata.get_daily(
                monitoring_location_id=f"USGS-{gauge}",
                parameter_code="00060",  # discharge
                statistic_id="00003",  # the day's mean
                properties=_USGS_COLUMNS,
                skip_geometry=True,
                convert_type=False,  # it would turn what it cannot read into gaps
            )
    except dataretrieval.ConfigurationError as error:
        raise InputError(f"the settings of dataretrieval are at fault: {error}") from None
    except (dataretrieval.DataRetrievalError, ValueError, RuntimeError) as error:
        status = getattr(error, "status_code", None)
        if status and status < 500 and status not in (408, 429):
            remedy = "Check the gauge's id, and your key in API_USGS_PAT if you set one."
            raise InputError(f"USGS refused the request (HTTP {status}). {remedy}") from None
        raise RunError(f"USGS gave no whole answer for {gauge} ({type(error).__name__}). Try again later.") from None
    if days.empty:
        raise InputError(f"USGS has no daily flow for the gauge {gauge}. Check its id, with any leading zero.")
    days = days.reindex(columns=_USGS_COLUMNS).sort_values(["time", "time_series_id"])
    return str(days.to_csv(index=False, lineterminator="\n"))


@dataclass(frozen=True)
class Service:
    ids: str  # a pattern
    example: str
    fetch: Callable[[str], str]  # a gauge's whole record, as a table that the readers understand


SERVICES = {"usgs": Service(r"\d{8,15}", "09380000", _usgs_daily_flow)}


@dataclass(frozen=True)
class Gauge:
    agency: str
    id: str
    as_of: str = ""  # a day or a time in UTC. With it, only copies that were kept by then are read.

    @property
    def folder(self) -> Path:
        root = os.environ.get("HYDROFLOW_GAUGES") or Path.home() / ".hydroflow" / "gauges"
        return Path(root).absolute() / f"{self.agency}-{self.id}"

    def kept(self) -> Path | None:
        """The newest copy."""
        copies = sorted(self.folder.glob("*Z.csv"))
        return next((copy for copy in reversed(copies) if copy.name[: len(self.as_of)] <= self.as_of), None)

    def file(self) -> Path:
        """The copy to read. The agency is asked only if there is none."""
        if kept := self.kept():
            return kept
        if self.as_of:
            remedy = "Copy it there, or remove the date to fetch the gauge."
            raise InputError(f"{self.folder} has no copy from {self.as_of} or before. {remedy}")
        return self._fetch()

    def refresh(self) -> tuple[bool, str]:
        """Ask the agency. Returns whether the copy to read is the one that was wanted, and a sentence about it."""
        try:
            copy, fault = self.file() if self.as_of else self._fetch(), ""
        except (InputError, RunError) as error:
            if not (kept := self.kept()):
                raise
            copy, fault = kept, f"{error} Newer days may be lacking. "
        again = f"{self.agency}:{self.id}@{copy.stem}"
        return not fault, f'{fault}It is read as fetched on {copy.name[:10]}. To repeat this run, use path = "{again}".'

    def _fetch(self) -> Path:
        content, kept = SERVICES[self.agency].fetch(self.id).encode(), self.kept()
        try:
            if kept and kept.read_bytes() == content:
                return kept
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
                (part := Path(scratch) / "part").write_bytes(content)
                return part.replace(self.folder / f"{datetime.now(UTC):{_STAMP}}.csv")
        except OSError as error:
            remedy = "Set HYDROFLOW_GAUGES to a folder that you can write to."
            raise InputError(f"it cannot be kept in {self.folder} ({error.strerror}). {remedy}") from None


def gauges_in(path: str) -> list[Gauge]:
    """Those that a path such as "usgs:09380000,09402500@2026-03-01" names; none for any other kind of path."""
    agency, colon, rest = path.partition(":")
    if not colon or not (service := SERVICES.get(agency := agency.lower())):
        return []
    names, pinned, as_of = rest.partition("@")
    ids = [name.strip().upper().removeprefix(f"{agency.upper()}-") for name in names.split(",")]
    is_time = re.fullmatch(r"\d{4}-\d\d-\d\d(T[\d.]+Z?)?", as_of)
    if not all(re.fullmatch(service.ids, name) for name in ids) or (pinned and not is_time):
        example = f"{agency}:{service.example}"
        raise InputError(f'this names no gauge. Write it like "{example}", or "{example}@2026-03-01" for a kept copy.')
    return [Gauge(agency, name, as_of) for name in dict.fromkeys(ids)]
