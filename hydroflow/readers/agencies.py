"""What the agencies' files leave unsaid. Their layout is found by the general rules; this only adds conventions."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from hydroflow.readers.cells import Table, as_text
from hydroflow.readers.headings import Stated, slug, split_unit
from hydroflow.units import recognise_unit

_USGS_UNITS = {
    "00060": "ft3/s", "00061": "ft3/s", "72137": "ft3/s", "30208": "m3/s", "00065": "ft", "00062": "ft",
    "00054": "af", "00010": "degC", "00020": "degC", "00011": "degF", "00021": "degF",
}  # fmt: skip

_CLOCKS = {"CET/CEST": "Europe/Berlin", "EET/EEST": "Europe/Helsinki", "WET/WEST": "Europe/Lisbon"}


@dataclass(frozen=True)
class Agency:
    name: str = ""
    signature: str = ""  # a pattern in the preamble, or in the headings as one last line of slugs
    site: str = ""  # a pattern for the site's id in the preamble
    units: dict[str, str] = field(default_factory=dict)  # by a pattern for the slug of a column or parameter
    lesser: str = ""  # a pattern for the series that are read only when asked for
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    grouping: bool = True  # whether thousands may be separated
    rank: tuple[str, ...] = ()  # slugs of the site, the date, and then what ranks the rows that share both

    def best_rows(self, table: Table) -> Table:
        """Of the rows for one site and date, only that which the agency has checked most."""
        slugs = [slug(heading) for heading in table.headings]
        if not self.rank or not set(self.rank) <= set(slugs):
            return table
        rows = list(zip(*(as_text(table.columns[slugs.index(name)]).to_pylist() for name in self.rank), strict=True))
        best = {row[:2]: row for row in sorted(rows)}
        kept = np.flatnonzero([best[row[:2]] == row for row in rows])
        left = [f"left out {len(rows) - len(kept)} rows that the agency has replaced by better checked ones."]
        return replace(table.take(kept), warnings=table.warnings + left * (len(kept) < len(rows)))

    def site_in(self, preamble: str) -> str | None:
        found = re.search(self.site, preamble, re.IGNORECASE | re.MULTILINE) if self.site else None
        return found[1] if found else None

    def unit_of(self, label: str) -> Stated | None:
        return stated(next((unit for pattern, unit in self.units.items() if re.fullmatch(pattern, slug(label))), ""))

    def is_lesser(self, label: str) -> bool:
        return bool(self.lesser and re.fullmatch(self.lesser, slug(label)))


AGENCIES = (
    Agency(
        "USGS",
        r"\bagency_cd\b|\bmonitoring_location_id\b|\bsite_no\b.*_00060",
        units={rf"(.*_)?{code}(_.*)?": unit for code, unit in _USGS_UNITS.items()},
        lesser=r".*\d{5}_0000[12]|x|y",  # daily maxima and minima, coordinates
        grouping=False,
    ),
    Agency(
        "Water Survey of Canada",
        r"^(?=.*\b(id|station_number)\b).*\b(param|parameter_parametre|flow1|discharge_symbol_en)\b"
        r"|^station_number date parameter value",
        units={r"(1|6|47)(_0)?|(flow|discharge|debit)(_.*)?|value": "m3/s", r"2|3|46|(water_)?level(_.*)?": "m"},
        lesser="x|y",
    ),
    Agency("GRDC", r"\bGRDC\b", r"GRDC-No\.?:?\s*(\d+)", {"value|original|calculated": "m3/s"}, grouping=False),
    Agency("UK NRFA", r"^station id .*(\n.*)*\ndataType id", r"^station id (\S+)", grouping=False),
    Agency("eHYD Austria", r"^HZB-Nummer", r"^HZB-Nummer:?\s*(\d+)", grouping=False),
    Agency("GKD Bavaria", r"^Messstellen-Nr", r"^Messstellen-Nr\.?:?\s*(\d+)", grouping=False),
    Agency("ZRXP", r"^#.*SANR.*\|", r"SANR(\w+)", grouping=False),
    Agency(
        "Australian Bureau of Meteorology",
        r"Bureau of Meteorology|^#Station (Number|Long Name)|\binterpolation_type\b",
        r"(?:Station (?:Number|No)\W*|\((?=\w?\d{5,}\w{0,2}\)$))(\w+)",
        grouping=False,
    ),
    Agency("EIA-930", r"^(?=.*\bbalancing_authority\b).*\bdata_date\b", date_order="mdy", decimal="."),
    Agency(
        "BPA",
        r"BPA (Balancing Authority|control area)|in_bpa_control_area",
        date_order="mdy",
        timezone="America/Los_Angeles",
    ),
    Agency(
        "ANA Brazil",
        r"\bestacaocodigo nivelconsistencia\b",
        units={"value": "m3/s", "cota": "cm", "chuva": "mm"},
        date_order="dmy",
        grouping=False,
        rank=("estacaocodigo", "data", "nivelconsistencia", "mediadiaria"),
    ),
    Agency(
        "ONS Brazil",
        r"\bdin_instante\b",
        units={"val_vazao.*": "m3/s", "val_nivel.*": "m", "val_(carga|ger|intercambio).*": "MW"},
        lesser=r"(?!val_).*",
        grouping=False,
    ),
    Agency("CDEC California", r"\bsensor_number sensor_type\b"),
    Agency(
        "ENTSO-E",
        r"(^| )mtu(_\w+)? |^time_(cet_cest|eet_eest|wet_west|utc) .*total_load",
        lesser=".*(forecast|consumption).*",
        date_order="dmy",
        decimal=".",
    ),
    Agency("CAMELS", r"\bdischarge_(vol|spec)", units={"discharge_vol(_obs)?": "m3/s"}, lesser=".*_sim(_.*)?"),
    Agency("LamaH", r"^yyyy mm dd (hh mm )?qobs\b", units={"qobs": "m3/s"}, grouping=False),
)
CAMELS_US = Agency("CAMELS", units={"": "ft3/s"}, grouping=False)


def agency_of(table: Table) -> Agency:
    if table.headings == ["site", "year", "month", "day", "", ""] and re.fullmatch(r"\d{8,15}", table.text(0, 0)):
        return CAMELS_US
    text = f"{table.preamble}\n{' '.join(map(slug, table.headings))}"
    agency = next((agency for agency in AGENCIES if re.search(agency.signature, text, re.MULTILINE)), Agency())
    top = " ".join([*table.headings[:3], *(table.text(0, place) for place in range(min(len(table.columns), 3)))])
    return next((replace(agency, timezone=zone) for name, zone in _CLOCKS.items() if f"({name})" in top), agency)


def stated(text: str) -> Stated | None:
    unit = recognise_unit(text) if text else None
    return Stated(unit) if unit else None


def missing_marks(preamble: str) -> list[float]:
    """The numbers that the lines above a table declare to be missing values."""
    pattern = r"(?i)(?:RINVAL|(?:missing|no[ _]?data)[a-z _]{0,30}[:= ]\s*)(-\d+\.?\d*|9{3,}\.?\d*)"
    return [float(number) for number in re.findall(pattern, preamble)]


def unit_above(preamble: str) -> Stated | None:
    """The unit that the lines above a table give for all its values, if they give just one."""
    keyed = re.findall(
        r"(?im)^\W*(?:dataType |ts_)?(?:units?|einheit)(?: of measure| ?symbol| ?name)?\W+(.+)$", preamble
    )
    if found := next(filter(None, map(stated, keyed + re.findall(r"CUNIT([^|]+)", preamble))), None):
        return found
    if re.search(r"(?i)Parameter.*Water ?Course Discharge", preamble):
        return stated("m3/s")
    # A title may speak of other things than the values, so its unit is not sure. "50 MW" is not a unit at all.
    phrases = re.findall(r"[(\[][^()\[\]\n]+[)\]]|\bin [^,.;()\n]+(?:,000[^,.;()\n]+)?", preamble)
    units = [found.unit for phrase in phrases if (found := split_unit(phrase)[1]) and found.sure]
    words = re.findall(r"(?i)(?<!\d )(?<![\w/])(k?cfs|m[3³]/s|cumecs|ML/d(?:ay)?|MW)(?![\w/])", preamble)
    units = [unit for unit in units if unit.quantity != "length"] or list(filter(None, map(recognise_unit, words)))
    units = [unit for unit in units if unit.quantity == "flow"] or units
    return Stated(units[0], sure=False) if len({(unit.quantity, unit.factor) for unit in units}) == 1 else None
