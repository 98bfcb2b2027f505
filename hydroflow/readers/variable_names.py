"""What a name says that its series measures: inflow, a release, storage and so on."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from hydroflow.readers.headings import slug, split_unit

Kind = Literal["inflow", "release", "loss", "state", "flow", "statistic"]

# Patterns for single words of a name. The first kind with such a word is the name's.
_WORDS: dict[Kind, str] = {
    "loss": r"evap[a-z]*|vazaoevap[a-z]*|verdunstung|pet|precip[a-z]*|prcp|rain(fall)?|chuva|lluvia|pluie|niederschlag"
    r"|nedbor|seepage|losses|swe",
    "inflow": r"inflows?|q_?in|inq|(vazao)?afluen[a-z]*|q?ingres[ao]|entradas?|aportes?|aportacion(es)?|apports?"
    r"|entrant|zufluss|zulauf|tilsig|tillrinning|afflusso|dop[lł]yw|pritok|tulovirtaama|gelen|приток"
    r"|ingresso|masuk|.*(流入|入库|入庫|유입).*",
    "release": r"outflows?|q_?out|outq|releases?|spill(s|way|age)?|turbin[a-z]*|bypass|withdrawals?|diversions?|pumping"
    r"|(vazao)?(defluen|efluen|turbinad|vertid|vertiment)[a-z]*|q?salidas?|q?egres[ao]|desembalse|sortant|abgabe"
    r"|powerhouse|erogata|uscita|keluar|ablauf|odp[lł]yw|odtok|juoksutus|tapping|c.kan|попуски?|.*(放流|出库|出庫|방류).*",
    "state": r"storage|stor|contents?|armazenamento|almacenamiento|volumeutil[a-z]*|inhalt|magasin[a-z]*|stock|levels?"
    r"|elev(ation)?|stage|height|depth|head|forebay|tailwater|nivel[a-z]*|niveau|cota|hauteur|livello|wasserstand"
    r"|vannstand|уровень|temp(erature?|eratura)?|turbidity|conductance|conductivity|salinity|sediment|ph|velocity"
    r"|area|percent|pct|price|power|generation|energy",
    "flow": r"q|q(obs|sim|mean|m|d)|flows?|discharge|streamflow|runoff|abfluss|durchfluss|debit|caudal(es)?|gasto"
    r"|vazao(natural|incremental|artificial)?|vazoes|portata|vannf[oø]ring|przep[lł]yw|расход",
    "statistic": r"ci|confidence|bounds?|quantile|percentile|std(ev)?|error|uncertainty|cumulative|anomaly",
}
# Words that tell versions of one record apart, and others that name no place.
_VERSIONS = (
    r"(un)?regulated|unreg|natural(i[sz]ed)?|(un)?impaired|modified|net|gross|obs(erved)?|sim(ulated)?|measured|computed"
    r"|calculated|model(l?ed)?|estimated|forecast|historical|raw|corrected|adjusted|(in)?filled|original|mean|avg|average"
    r"|median|min(imum)?|max(imum)?|peak"
)
_FILLERS = (
    r"total|sum|base|daily|monthly|annual|hourly|val(ue|eur|or)?|wert|medi[ao]|moyen|diari[ao]|mensu?al|journalier|data"
    r"|rate|water|river|reservoir|res|of|de"
)
_PARTS_OF_A_DAM = r"pool|lake|gate|plant|air|surface|live|active|usable|end|eom|upper|lower|unit|\d+"
_PLACES = (
    r"creek|cr|ck|river|brook|fork|run|branch|stream|springs?|canal|ditch|lake|pond|dam|weir|falls|road|rd|street|bridge"
    r"|ferry|crossing|point|hill|valley|canyon|gulch|gap|ranch|city|tributary|trib"
)
# These are in the names of places too, so beside an unknown word they tell little.
_WEAK = r"head|stage|price|power|energy|area|stock|pet|ph|rain|depth|height|level|salida|cota|spill|bypass|diversion"
_WEAK += r"|powerhouse|forebay|tailwater|ci|bound|error"


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name if slug(name).endswith("_in") else split_unit(name)[0])
    joined = re.sub(r"(?:^|(?<=_))(?:q|flow)_(in|out)$", r"q\1", slug(spaced))
    return tuple(filter(None, unicodedata.normalize("NFC", joined).split("_")))  # `slug` takes Hangul apart


def is_foreign(name: str) -> bool:
    """Whether a name is in another alphabet, or has another language's word for flow."""
    english = r"q[a-z]*|flows?|discharge|streamflow|runoff"
    flows = [word for word in _words(name) if re.fullmatch(_WORDS["flow"], word) and not re.fullmatch(english, word)]
    return bool(flows or re.search(r"[^\W\x00-\u024f]{2}", name))


def is_version(name: str) -> bool:
    return any(re.fullmatch(_VERSIONS, word) for word in _words(name))


@lru_cache(maxsize=4096)
def kind_of(name: str) -> Kind | None:
    """What a name may measure. None for one that says only where, such as "Detroit"."""
    return next((kind for kind in sorted(_WORDS, key=lambda kind: kind != "statistic") if _marks(name, kind)), None)


def _marks(name: str, kind: Kind) -> list[int]:
    return [at for at, word in enumerate(_words(name)) if re.fullmatch(_WORDS[kind], word.rstrip("0123456789"))]


@lru_cache(maxsize=4096)
def place_in(name: str) -> str:
    """What is left of a name without its unit and its quantity: "upper" of "Upper natural inflow (cfs)"."""
    common = "|".join([*_WORDS.values(), _VERSIONS, _FILLERS] if _is_plain(name) else [_WORDS["flow"], _VERSIONS])
    return "_".join(word for word in _words(name) if not re.fullmatch(common, word))


def _is_plain(name: str) -> bool:
    """Whether a word of quantity is not just the start of a place's name, as in "Spill Creek"."""
    kind, words = kind_of(name), _words(name)
    if not kind or kind in ("inflow", "flow"):
        return True
    is_flow = kind in ("state", "loss") and re.fullmatch(_WEAK, words[0]) and _marks(name, "flow") == [len(words) - 1]
    return not is_flow and not re.fullmatch(_PLACES, "".join(words[_marks(name, kind)[-1] + 1 :][:1]))


def plain_kinds(names: Sequence[str], *, are_sites: bool = False) -> dict[str, Kind | None]:
    """What each of a table's names plainly measures. The name of a site may be a description, with any word in it."""
    kinds = {name: kind_of(name) for name in names}
    all_measure = all(kinds.values()) and bool({"inflow", "flow"} & set(kinds.values()))
    at_place: dict[str, set[Kind | None]] = defaultdict(set)
    for name, kind in kinds.items():
        at_place[place_in(name)].add(kind)

    def is_plain(name: str, kind: Kind) -> bool:
        words, marks, place = _words(name), _marks(name, kind), place_in(name)
        if not _is_plain(name):  # "outflow_dam" is plain only beside "inflow_dam"
            return (
                "inflow" in at_place["_".join(w for at, w in enumerate(words) if at not in marks)]
                and words[-1] != "river"
            )
        if are_sites and "_" in place:
            return False
        is_bare = all(re.fullmatch(_PARTS_OF_A_DAM, word) for word in filter(None, place.split("_")))
        is_strong = not all(re.fullmatch(_WEAK, words[at]) for at in marks)
        return (
            is_bare
            or is_strong
            or len(at_place[place]) > 1
            or (all_measure and words[-1] not in ("head", "price", "area"))
        )

    return {n: k if k in (None, "inflow", "flow") or (k and is_plain(n, k)) else None for n, k in kinds.items()}
