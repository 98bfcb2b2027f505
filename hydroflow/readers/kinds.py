"""What a name says that its series measures: inflow, a release, storage and so on."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from hydroflow.readers.headings import slug, split_unit

Kind = Literal["inflow", "release", "loss", "state", "flow"]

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
}
# Words that tell versions of one record apart, and not places.
_VERSIONS = (
    r"(un)?regulated|unreg|natural(i[sz]ed)?|(un)?impaired|modified|intervening|incremental|local|total|sum|net|gross"
    r"|obs(erved)?|sim(ulated)?|measured|computed|calculated|model(l?ed)?|estimated|forecast|historical|raw|corrected"
    r"|adjusted|(in)?filled|original|base|mean|avg|average|median|min(imum)?|max(imum)?|peak|daily|monthly|annual|hourly"
    r"|val(ue|eur|or)?|wert|medi[ao]|moyen|diari[ao]|mensu?al|journalier|data|rate|water|river|reservoir|res|of|de"
)
_STATISTICS = r"ci|confidence|bounds?|quantile|percentile|std(ev)?|error|uncertainty|cumulative|anomaly|\d\d?(h|day)"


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


def is_statistic(name: str) -> bool:
    """Whether a name is that of a figure about a flow, such as its error or a quantile."""
    return any(re.fullmatch(_STATISTICS, word) for word in _words(name))


@lru_cache(maxsize=4096)
def kind_of(name: str) -> Kind | None:
    """None for a name that says only where, such as "Detroit"."""
    words = [word.rstrip("0123456789") for word in _words(name)]
    return next((kind for kind, pattern in _WORDS.items() if any(re.fullmatch(pattern, w) for w in words)), None)


@lru_cache(maxsize=4096)
def place_in(name: str) -> str:
    """What is left of a name without its unit and the words for flow: "upper" of "Upper natural inflow (cfs)"."""
    common = "|".join([_WORDS["inflow"], _WORDS["release"], _WORDS["flow"], _VERSIONS])
    return "_".join(word for word in _words(name) if not re.fullmatch(common, word))
