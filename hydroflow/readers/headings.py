"""What a heading says about its column: its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from hydroflow.units import Unit, recognise_unit

# Patterns for whole headings, as `slug` spells them. The first that fits gives the role.
_ROLES = {
    "water_year": r"(water|hydro[a-z]*)_?(year|yr)|wy|wasserjahr|abflussjahr",
    "year": r"(calendar_|iso_)?years?(_nu|_annee)?|yr|yyyy|jahr|annee|ano|anio|anno|vuosi|rok|jaar|год|年|年份",
    "month": r"months?(_nu|_mois)?|mon|mo|mm|mnth|monat|mois|mes|месяц|月|月份",
    "day": r"day(_nu|_jour|_of_month)?|dd|dy|tag|jour|dia|день|日",
    "day_of_year": r"day_of_year|doy|julian_day|jday|yday",
    "hour": r"hour(_ending|_number|_beginning)?|hr|hh|he|stunde|hora|heure",
    "minute": r"minute",
    "zone": r"tz(_cd)?|time_?zone",
    "parameter": r"param(eter)?(_cd|_code|_parametre|_name)?|variable|statistic(_id)?|stat_cd|type_name"
    r"|sensor_type|parametro",
    "unit": r"units?(_of_measure|_name)?|(parameter)?einheit|value_units|unidad(es?)?|unite|enhet|unidade"
    r"|uom|currency(_code)?|wahrung|moneda|moeda|valuta|(price|value)_units?",
    "member": r"member|trajectory|scenario|trace|reali[sz]ation",
    "site": r"(site|station|gauge|gage|stn|monitoring_location|location|messstelle|pegel)_?"
    r"(no|nr|num|number|id|code|name|reference)?|id|dam|reservoir|region|river|basin|plant|name|city"
    r"|balancing_authority|respondent|((id|cod|code|codigo|no|num|nom|nome|nombre)_?)?"
    r"(station|site|estacion|estacao|stazione|stasjon|posto|reservatorio|embalse|usina|subsistema)"
    r"(s?_?(codigo|id|nr|nummer|name))?",
    "date": r"(.*_)?(dates?|datum|time|datetime|timestamp|zeit|uhrzeit|zeitpunkt|zeitstempel|fecha|week|period)(_.*)?"
    r"|data|dato|tidspunkt|din_instante|mtu|yyyy_?mm(_?dd)?|year_?(month|week)|yyyy_?ww|hh_mm",
    "flag": r"(.*_)?(cd|flags?|q?code|quality|qual|qualifiers?|qc|qa|sym|symbole?\d*|status|prufstatus|approval)"
    r"|(qual|quality|flag|qualifier|approval|interpolation|qa|(.*_)?symbol)_.*|grade(_.*)?"
    r"|type|n_(samples|obs|days)|count(_nu)?|ts_id"
    r"|lat|lon|latitude|longitude|index|unnamed_\d+|index_level_\d+|row|notes?|comments?|remarks?"
    r"|ordinate|korrigert|kontrollert|sensor_(no|number)|(id|cod|codigo|num)_[a-z]+|[a-z_]+_(id|count)"
    r"|((n|no|num|number)_?(of_)?)?(days|dias|jours|tage|hours|obs(ervations)?|samples|values)"
    r"(_(in|al|del|do|no|du|im|per|of)_[a-z]+)?(?<!^obs)(?<!^values)",
    "extreme": r"(daily_|tages)?(max|min)(imum)?(_va|_value|_flow|_discharge)?|(flow|discharge|q)_?(max|min)",
    "other": r"(water_|gage_|gauge_|air_)?(stage|level|height|temp|temperature)|wasserstand|precip(itation)?|prcp"
    r"|rain(fall)?|pet|evaporation",
}
_DOUBTFUL_UNITS = {"c", "f", "k", "m", "l", "in", "ha", "acre"}  # as likely a label: site_c, flow_in
# Many other codes are also words, so they count only right before the energy.
COMMON_CURRENCIES = "USD|EUR|GBP|CHF|NOK|SEK|DKK|ISK|PLN|CZK|HUF|CAD|AUD|NZD|BRL|MXN|CLP|ZAR|INR|CNY|JPY|KRW|RUB|UAH"
COMMON_CURRENCIES += "|VND|IDR"
TOTALS = r"(?i)(grand |sub-?|annual )?(totals?|sum|summe|gesamt|mean|average|avg|mittel(wert)?|m(ax|in)(imum)?)[:.]?"
SUMMARY = TOTALS + r"(\W.*)?"  # where the time should be: "mean (2001 - 2006)"


@dataclass(frozen=True)
class Stated:
    """A unit that a file states."""

    unit: Unit
    sure: bool = True  # if not, it counts only where it is a unit of the quantity asked for


@lru_cache(maxsize=4096)
def slug(text: str) -> str:
    """`text` without case, accents and punctuation: "Flow (m³/s)" gives "flow_m3_s"."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", letters.casefold()).strip("_")


@lru_cache(maxsize=4096)
def role(heading: str) -> str | None:
    bare = slug(re.sub(r"[(\[].*", "", heading[:200]))
    bare = "year" if heading.casefold() == "år" else bare  # "ar" may be a site
    return next((name for name, pattern in _ROLES.items() if re.fullmatch(pattern, bare)), None)


def names_time(heading: str) -> bool:
    return role(heading) in ("date", "year", "water_year", "month", "day")


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, Stated | None]:
    """The heading without its unit, and the unit: "Head (ft)" and "head_ft" both state feet."""
    heading = heading[:300]
    for bracket in re.finditer(r"[(\[]([^()\[\]]*)[)\]]", heading):
        inside = re.sub(r"(?i)^\s*(units?\s*[:=]|in )", "", bracket[1])
        for text in (inside, *re.split(r"[;,] ", inside)):
            if unit := recognise_unit(text):
                rest = heading[: bracket.start()] + heading[bracket.end() :]
                return rest.strip(), Stated(unit, text.strip().lower() not in _DOUBTFUL_UNITS)
    starts = [0, *(gap.end() for gap in re.finditer(r"[\s_,:-]+", heading))]
    for start in starts[-6:]:
        stem, text = heading[:start].rstrip(" _,:-"), heading[start:]
        is_id = text[:1].isdigit() and (not stem or role(stem) == "site")  # gauge_1000_cfs
        is_label = text.lower() == "l" or (not stem and text.lower() in _DOUBTFUL_UNITS)
        if not is_id and not is_label and (unit := recognise_unit(text)):
            if re.search(r"(?i)(usd|eur|\$|\bper|_per)$", stem):  # a price
                break
            return re.sub(r"(?i)[ _]in$", "", stem), Stated(unit, text.lower() not in _DOUBTFUL_UNITS)
    return heading, None


def is_row_of_units(cells: list[str]) -> bool:
    """Whether a row beside the headings gives their units, or the field widths of a USGS file."""
    filled = [cell for cell in cells if cell]
    if all(re.fullmatch(r"\d+[sdn]", cell) for cell in filled):
        return True
    units = [cell for cell in filled if recognise_unit(cell) or re.fullmatch(r"[(\[].*[)\]]|%|-|(?i:units?:?)", cell)]
    return bool(units) and 2 * len(units) >= len(filled)


def is_unit(text: str) -> bool:
    """Whether a cell plainly holds a unit or a currency, whatever its heading. "ML" may be a country."""
    is_money = re.fullmatch(rf"{COMMON_CURRENCIES}|(?i:.{{1,20}}(/| per ) ?([km]wh|(kilo|mega)watt.?hours?))", text)
    unit = recognise_unit(text[:40]) if len(text) > 2 and not text[0].isdigit() else None
    return bool(is_money or (unit and unit.quantity not in ("length", "area")))


def clean_name(text: str) -> str:
    """A name without stray spaces, or the guards that keep a spreadsheet from changing it."""
    text = re.sub(r"""^="(.*)"$|^'(.*)'$|^'([-=+@0].*)$""", lambda match: match[match.lastindex or 0], text)
    return unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))


def same_name(text: str) -> str:
    """What two spellings of one name have in common."""
    return unicodedata.normalize("NFKC", clean_name(text)).casefold()
