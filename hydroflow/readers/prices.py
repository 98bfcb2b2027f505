"""The currency and the amount of energy that a price is written in, wherever its file states them."""

import re
import unicodedata
from dataclasses import dataclass, replace

from hydroflow.errors import InputError
from hydroflow.readers.cldr import CURRENCY_CODES
from hydroflow.readers.headings import COMMON_CURRENCIES, Stated
from hydroflow.readers.questions import Question
from hydroflow.readers.traces import Trace
from hydroflow.units import Unit

_ENERGY = r"(?:(k)ilo|(m)ega|(g)iga|(t)era)[-_ ]?(?:watt?|vatios?)[-_ ]?(?:h[a-z]*|stunden?|timm?er?)"
_ENERGY += r"|([kmgt])(?: (?=wh))?w[-_ ·./]?h(?:e|el|r)?"
_OTHER_SCRIPTS = {"квт.?ч": " kwh ", "мвт.?ч": " mwh ", "千瓦时": " kwh ", "兆瓦时": " mwh "}
_PER_MWH = {"kwh": 1e3, "mwh": 1.0, "gwh": 1e-3, "twh": 1e-6}
_DOLLARS = "USD CAD AUD NZD SGD HKD TWD FJD BZD GYD JMD NAD SRD ZWL MXN CLP COP ARS UYU DOP BRL NIO"
# A word, the currencies that it may mean, and its share of one. The short ones, too, count only before the energy.
_COINS = {
    "€|euros?": ("EUR", 1), "£|sterling": ("GBP", 1), r"\$|dollars?": (_DOLLARS, 1), "reais": ("BRL", 1),
    "kr|kron[aeo]r?": ("NOK SEK DKK ISK", 1), "zł|złoty|zl": ("PLN", 1), "₹|rs|rupees?": ("INR PKR NPR LKR", 1),
    "¥|元|円|yuan|rmb|yen": ("CNY JPY", 1), "₽|рубл?ь?": ("RUB", 1), "mills": ("", 0.001), "kop|коп": ("", 0.01),
    "c|ct|cts|¢|cents?|centimes?|c[eé]ntimos?|centavos?|snt": ("", 0.01), "p|pence": ("GBP", 0.01),
    "[oøö]re": ("NOK SEK DKK", 0.01), "pais[ae]": ("INR PKR NPR", 0.01), "rappen": ("CHF", 0.01),
    "kč|korun[ay]?": ("CZK", 1), "tl|₺|lira": ("TRY", 1), "ft|forint": ("HUF", 1), "lei": ("RON MDL", 1),
    "s?fr|francs?|franken|fcfa": ("CHF XAF XOF RWF CDF", 1), "pesos?": ("MXN CLP COP ARS UYU DOP PHP", 1),
    "₩|원|won": ("KRW", 1), "rand": ("ZAR", 1), "грн": ("UAH", 1), "лв|leva": ("BGN", 1), "soles": ("PEN", 1),
}  # fmt: skip
_PREFIXED = {"us": "usd", "a": "aud", "au": "aud", "c": "cad", "ca": "cad", "nz": "nzd", "r": "brl"}
_PREFIXED |= {"canadian": "cad", "australian": "aud", "new zealand": "nzd", "norwegian": "nok", "swedish": "sek"}
_PREFIXED |= {"danish": "dkk", "swiss": "chf"}
_MULTIPLE = r"(?<![a-z])([km]|thousands?|millions?|mio|1,?000)\W?(of )?([€$£]|eur|usd|nok|sek)|(/|per) ?10+ *[kmg]wh"


@dataclass(frozen=True)
class _Said:
    """What one text says of a price's unit."""

    text: str
    currencies: tuple[str, ...] = ()  # it is one of these
    share: float | None = None  # of one of the currency, in its coin
    energy: str | None = None
    is_unclear: bool = False  # it states a unit, but not one that is known


def in_currency(traces: list[Trace], currency: str) -> list[Trace]:
    """Where a file has prices in several currencies, those in the others are read only when asked for."""
    stated = [next((s.currencies for text in t.said if (s := _said(text, currency)).currencies), ()) for t in traces]
    if not any(_is_ours(codes, currency) for codes in stated):
        return traces
    others = [bool(codes) and not _is_ours(codes, currency) for codes in stated]
    return [replace(trace, lesser=trace.lesser or other) for trace, other in zip(traces, others, strict=True)]


def per_mwh(trace: Trace, given: str | None, currency: str) -> Trace:
    """The trace with the factor to `currency` per MWh as its unit. One that states nothing is in that already."""
    own = [_said(text, currency) for text in trace.said if text]
    if trace.said and trace.said[0] and own[0] == _Said(own[0].text) and re.search(r"\w", own[0].text):
        own[0] = replace(own[0], is_unclear=True)  # a column or attribute of units holds nothing else
    file = _joined(own)
    if not (file.energy and file.currencies):
        file = _joined([file, _in_notes(trace.notes, file, currency, loosely=not given)])
    said = file
    if given:
        said = _said(given, currency)
        if not said.energy or said.is_unclear:
            raise InputError(f"'{given}' is not a unit of price. Write it like \"{currency}/MWh\".")
        is_whole = file.energy and file.share and said.share and not file.is_unclear
        if is_whole and (file.energy, file.share) != (said.energy, said.share):
            raise InputError(f"the file says '{file.text}', but the study says {given}. Remove or mend `unit`.")
    for each in (file, said):
        if each.currencies and not _is_ours(each.currencies, currency):
            problem = f"these prices are in {' or '.join(each.currencies[:3])}, and the section's money is {currency}"
            raise InputError(f"{problem}: '{each.text}'. Set the section's `currency` to theirs, or convert them.")
    units = [{"unit": unit} for unit in (f"{currency}/MWh", f"{currency}/kWh", "cents/kWh")]
    if said.is_unclear or (not said.energy and said.share not in (None, 1)):
        raise Question(f"the unit of price in '{said.text}' is not understood.", "Say which it is: {}.", units, 3)
    if said.energy not in (None, "mwh") and not said.share:
        raise Question(f"'{said.text}' does not say in which coin its energy is priced.", "Set {}.", units[1:], 2)
    factor = (said.share or 1) * _PER_MWH[said.energy or "mwh"]
    unknown = None if said.share else re.search(r"(?i)(?<!\w)(?!price|cost)([^\W\d]{1,5}) ?/ ?mwh", said.text)
    doubt = [f"took '{unknown[1]}' for {currency}. If it is another currency, convert the prices."] if unknown else []
    return replace(trace, stated=Stated(Unit(f"{currency}/MWh", "price", factor)), warnings=trace.warnings + doubt)


def _is_ours(codes: tuple[str, ...], currency: str) -> bool:
    """A study may name its currency by a word, such as "euro"."""
    known = (currency.upper(),) if currency.upper() in CURRENCY_CODES else _said(f"{currency}/MWh", "").currencies
    return bool(set(codes) & set(known or (currency.upper(),))) or (not known and len(codes) > 1)


def _joined(parts: list[_Said]) -> _Said:
    """Each part of the unit from the first text that states it."""
    energy = next((part.energy for part in parts if part.energy), None)
    return _Said(
        ", ".join(dict.fromkeys(part.text for part in parts if part != _Said(part.text))),
        next((part.currencies for part in parts if part.currencies), ()),
        next((part.share for part in sorted(parts, key=lambda part: not part.energy) if part.share), None),
        energy,
        any(part.is_unclear for part in parts if part.energy or not energy),
    )


def _in_notes(notes: str, own: _Said, currency: str, loosely: bool) -> _Said:
    """A title or footnote may speak of other things, so there a unit needs its "per"."""
    phrases = [_said(text.strip(), currency, prose=True) for text in re.split(r"[\n;|]|, | and ", notes)[:1000]]
    units = [s for s in phrases if s.energy and own.energy in (None, s.energy) and not _differ(s, own)]
    if len({(s.energy, s.share) for s in units}) > 1 or any(_differ(s, units[0]) for s in units):
        return _Said(", ".join(s.text for s in units), is_unclear=True, energy=own.energy)
    mentions = [s for s in phrases if loosely and not s.energy and (s.currencies or s.share or s.is_unclear)]
    mentions = [s for s in mentions if not own.energy or s.share == 1]
    return _joined(units[:1] + sorted(mentions, key=lambda s: not _is_ours(s.currencies, currency)))


def _differ(first: _Said, second: _Said) -> bool:
    return bool(first.currencies and second.currencies and not set(first.currencies) & set(second.currencies))


def _said(text: str, currency: str, prose: bool = False) -> _Said:
    plain = re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", unicodedata.normalize("NFKC", text[:300])).lower()
    plain = re.sub(rf"(?:{_ENERGY})(?![a-z])", lambda found: f" {found[found.lastindex or 0]}wh ", plain)
    for pattern, word in _OTHER_SCRIPTS.items():
        plain = re.sub(pattern, word, plain)
    prefixed = rf"\b({'|'.join(_PREFIXED)})(\$|(?<=\w\w) (dollars?|kron\w+|francs?))"
    plain = re.sub(prefixed, lambda found: f"{_PREFIXED[found[1]]} ", plain.replace("_", " "))
    plain = re.sub(r"\bunits?\W+(?=kwh)", "/", re.sub(r"\bct?(?= ?€|eur\b)", "cents ", plain))
    plain = re.sub(r"(euro?|us)-?(?=cents?|c ?/)", lambda found: "usd " if found[1] == "us" else "eur ", plain)
    words = re.findall(r"[^\W\d]+|[¢€£$₹¥₽/]", re.sub(r"\b(per|pro|por|par|je)\b|per(?= .wh)", "/", plain))
    places = [at for at, word in enumerate(words) if word in _PER_MWH and (not prose or words[at - 1 : at] == ["/"])]
    energy = words[places[0]] if places else None
    before = [word for word in words[: places[0]] if word != "/"][-1:] if places else []
    codes, symbols, shares, is_unclear = list[str](), list[str](), list[float](), False
    for at, word in [*enumerate(words)][:: -1 if prose else 1]:
        is_next = [word] == before and (len(word) > 1 or energy == "kwh" or "/" in words)
        coin = next((coin for pattern, coin in _COINS.items() if re.fullmatch(pattern, word)), None)
        if re.fullmatch(COMMON_CURRENCIES, word.upper()) or (
            [word] == before and word.upper() in (*CURRENCY_CODES, "" if coin else currency.upper())
        ):
            codes, shares = [word.upper()] if is_next else [*codes, word.upper()], [*shares, 1.0]
        elif word == "rp" and is_next:  # the Swiss Rappen, or the rupiah
            shares.append(0.01 if currency.upper() == "CHF" else 1)
        elif coin and (is_next or len(word) > 3 or not word.isascii() or word == "$"):
            symbols, shares = symbols or coin[0].split(), [*shares, coin[1]]
        else:
            continue
        is_unclear |= not energy and words[at + 1 : at + 2] == ["/"]
    if not energy and not prose:  # "per unit", or "(lei/MJ)", but not the zone "(DE/LU)"
        is_unclear |= bool(re.search(r"(?i)per.?unit|btu|[(\[](?!(?-i:[A-Z\d/ -]+)[)\]])[^)\]]*/[^)\]]*[)\]]", text))
    is_unclear |= bool(re.search(_MULTIPLE, plain)) and (bool(energy) or not prose)
    return _Said(text[:80], tuple(codes or symbols), min(shares, default=None), energy, is_unclear)
