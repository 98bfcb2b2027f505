"""Names of months and codes of currencies. Written by infra/generate_cldr.py: do not edit.

From the Unicode Common Locale Data Repository (CLDR), version 49, © Unicode, Inc. See LICENSE.unicode.
"""

# ruff: noqa: RUF001
# fmt: off

# The whole and shortened names of each month, in 26 locales.
MONTH_NAMES = {
    1: (
        "ene", "ene.", "enero", "gen", "gennaio", "ian.", "ianuarie", "jan", "jan.", "janar", "janeiro", "januar",
        "januari", "január", "januára", "janv.", "janvier", "janúar", "jän", "jän.", "jänner", "led", "leden", "ledna",
        "oca", "ocak", "sty", "styczeń", "stycznia", "tammi", "tammikuu", "tammikuuta", "ιαν", "ιανουάριος",
        "ιανουαρίου", "січ.", "січень", "січня", "янв.", "январь", "января", "яну", "януари",
    ),
    2: (
        "feb", "feb.", "febbraio", "febr.", "febrero", "februar", "februari", "februarie", "február", "februára",
        "febrúar", "fev.", "fevereiro", "févr.", "février", "helmi", "helmikuu", "helmikuuta", "lut", "lutego", "luty",
        "shk", "shkurt", "úno", "únor", "února", "şub", "şubat", "φεβ", "φεβρουάριος", "φεβρουαρίου", "лют.", "лютий",
        "лютого", "фев", "февр.", "февраль", "февраля", "февруари",
    ),
    3: (
        "bře", "březen", "března", "maalis", "maaliskuu", "maaliskuuta", "maart", "mar", "mar.", "marca", "marec",
        "maret", "mars", "mart", "martie", "marts", "marzec", "marzo", "março", "mrt", "márc.", "március", "mär",
        "märz", "μάρ", "μάρτιος", "μαρ", "μαρτίου", "бер.", "березень", "березня", "мар.", "март", "марта",
    ),
    4: (
        "abr", "abr.", "abril", "apr", "apr.", "april", "aprile", "aprilie", "apríl", "apríla", "avr.", "avril", "dub",
        "duben", "dubna", "huhti", "huhtikuu", "huhtikuuta", "kwi", "kwiecień", "kwietnia", "nis", "nisan", "pri",
        "prill", "ápr.", "április", "απρ", "απρίλιος", "απριλίου", "апр", "апр.", "апрель", "апреля", "април", "квіт.",
        "квітень", "квітня",
    ),
    5: (
        "kvě", "květen", "května", "mag", "maggio", "mai", "mai.", "maio", "maj", "maja", "may", "may.", "mayo",
        "mayıs", "maí", "mei", "máj", "máj.", "mája", "május", "touko", "toukokuu", "toukokuuta", "μάι", "μάιος", "μαΐ",
        "μαΐου", "май", "мая", "трав.", "травень", "травня",
    ),
    6: (
        "cze", "czerwca", "czerwiec", "giu", "giugno", "haz", "haziran", "iun.", "iunie", "juin", "jun", "jun.",
        "junho", "juni", "junij", "junio", "jún", "jún.", "júna", "június", "júní", "kesä", "kesäkuu", "kesäkuuta",
        "qer", "qershor", "červen", "června", "čvn", "ιουν", "ιουνίου", "ιούν", "ιούνιος", "июн.", "июнь", "июня",
        "черв.", "червень", "червня", "юни",
    ),
    7: (
        "heinä", "heinäkuu", "heinäkuuta", "iul.", "iulie", "juil.", "juillet", "jul", "jul.", "julho", "juli", "julij",
        "julio", "júl", "júl.", "júla", "július", "júlí", "korr", "korrik", "lip", "lipca", "lipiec", "lug", "luglio",
        "tem", "temmuz", "července", "červenec", "čvc", "ιουλ", "ιουλίου", "ιούλ", "ιούλιος", "июл.", "июль", "июля",
        "лип.", "липень", "липня", "юли",
    ),
    8: (
        "ago", "ago.", "agosto", "agu", "agustus", "août", "aug", "aug.", "august", "augusta", "augusti", "augustus",
        "augusztus", "avg.", "avgust", "ağu", "ağustos", "elo", "elokuu", "elokuuta", "gush", "gusht", "sie",
        "sierpień", "sierpnia", "srp", "srpen", "srpna", "ágú.", "ágúst", "αυγ", "αυγούστου", "αύγ", "αύγουστος", "авг",
        "авг.", "август", "августа", "серп.", "серпень", "серпня",
    ),
    9: (
        "eyl", "eylül", "sep", "sep.", "sept", "sept.", "september", "septembra", "septembre", "septembrie",
        "septiembre", "set", "set.", "setembro", "setiembre", "settembre", "sht", "shtator", "syys", "syyskuu",
        "syyskuuta", "szept.", "szeptember", "wrz", "wrzesień", "września", "zář", "září", "σεπ", "σεπτέμβριος",
        "σεπτεμβρίου", "вер.", "вересень", "вересня", "сент.", "сентябрь", "сентября", "сеп", "септември",
    ),
    10: (
        "eki", "ekim", "loka", "lokakuu", "lokakuuta", "oct", "oct.", "octobre", "octombrie", "octubre", "okt", "okt.",
        "oktober", "október", "októbra", "ott", "ottobre", "out.", "outubro", "paź", "październik", "października",
        "tet", "tetor", "říj", "říjen", "října", "οκτ", "οκτωβρίου", "οκτώβριος", "жовт.", "жовтень", "жовтня", "окт",
        "окт.", "октомври", "октябрь", "октября",
    ),
    11: (
        "kas", "kasım", "lis", "listopad", "listopada", "listopadu", "marras", "marraskuu", "marraskuuta", "noiembrie",
        "nov", "nov.", "november", "novembra", "novembre", "novembro", "noviembre", "nën", "nëntor", "nóv.", "nóvember",
        "νοέ", "νοέμβριος", "νοε", "νοεμβρίου", "лист.", "листопад", "листопада", "ное", "ноември", "нояб.", "ноябрь",
        "ноября",
    ),
    12: (
        "ara", "aralık", "dec", "dec.", "december", "decembra", "decembrie", "des", "des.", "desember", "dez", "dez.",
        "dezember", "dezembro", "dhj", "dhjetor", "dic", "dic.", "dicembre", "diciembre", "déc.", "décembre", "gru",
        "grudnia", "grudzień", "joulu", "joulukuu", "joulukuuta", "pro", "prosince", "prosinec", "δεκ", "δεκέμβριος",
        "δεκεμβρίου", "груд.", "грудень", "грудня", "дек", "дек.", "декабрь", "декабря", "декември",
    ),
}

# ISO 4217, past and present.
CURRENCY_CODES = frozenset({
    "ADP", "AED", "AFA", "AFN", "ALK", "ALL", "AMD", "ANG", "AOA", "AOK", "AON", "AOR", "ARA", "ARL", "ARM", "ARP",
    "ARS", "ATS", "AUD", "AWG", "AZM", "AZN", "BAD", "BAM", "BAN", "BBD", "BDT", "BEC", "BEF", "BEL", "BGL", "BGM",
    "BGN", "BGO", "BHD", "BIF", "BMD", "BND", "BOB", "BOL", "BOP", "BOV", "BRB", "BRC", "BRE", "BRL", "BRN", "BRR",
    "BRZ", "BSD", "BTN", "BUK", "BWP", "BYB", "BYN", "BYR", "BZD", "CAD", "CDF", "CHE", "CHF", "CHW", "CLE", "CLF",
    "CLP", "CNH", "CNY", "COP", "COU", "CRC", "CSD", "CSK", "CUC", "CUP", "CVE", "CYP", "CZK", "DDM", "DEM", "DJF",
    "DKK", "DOP", "DZD", "ECS", "ECV", "EEK", "EGP", "ERN", "ESA", "ESB", "ESP", "ETB", "EUR", "FIM", "FJD", "FKP",
    "FRF", "GBP", "GEK", "GEL", "GHC", "GHS", "GIP", "GMD", "GNF", "GNS", "GQE", "GRD", "GTQ", "GWE", "GWP", "GYD",
    "HKD", "HNL", "HRD", "HRK", "HTG", "HUF", "IDR", "IEP", "ILP", "ILR", "ILS", "INR", "IQD", "IRR", "ISJ", "ISK",
    "ITL", "JMD", "JOD", "JPY", "KES", "KGS", "KHR", "KMF", "KPW", "KRH", "KRO", "KRW", "KWD", "KYD", "KZT", "LAK",
    "LBP", "LKR", "LRD", "LSL", "LTL", "LTT", "LUC", "LUF", "LUL", "LVL", "LVR", "LYD", "MAD", "MAF", "MCF", "MDC",
    "MDL", "MGA", "MGF", "MKD", "MKN", "MLF", "MMK", "MNT", "MOP", "MRO", "MRU", "MTL", "MTP", "MUR", "MVP", "MVR",
    "MWK", "MXN", "MXP", "MXV", "MYR", "MZE", "MZM", "MZN", "NAD", "NGN", "NIC", "NIO", "NLG", "NOK", "NPR", "NZD",
    "OMR", "PAB", "PEI", "PEN", "PES", "PGK", "PHP", "PKR", "PLN", "PLZ", "PTE", "PYG", "QAR", "RHD", "ROL", "RON",
    "RSD", "RUB", "RUR", "RWF", "SAR", "SBD", "SCR", "SDD", "SDG", "SDP", "SEK", "SGD", "SHP", "SIT", "SKK", "SLE",
    "SLL", "SOS", "SRD", "SRG", "SSP", "STD", "STN", "SUR", "SVC", "SYP", "SZL", "THB", "TJR", "TJS", "TMM", "TMT",
    "TND", "TOP", "TPE", "TRL", "TRY", "TTD", "TWD", "TZS", "UAH", "UAK", "UGS", "UGX", "USD", "USN", "USS", "UYI",
    "UYP", "UYU", "UYW", "UZS", "VEB", "VED", "VEF", "VES", "VND", "VNN", "VUV", "WST", "XAD", "XAF", "XAG", "XAU",
    "XBA", "XBB", "XBC", "XBD", "XCD", "XCG", "XDR", "XEU", "XFO", "XFU", "XOF", "XPD", "XPF", "XPT", "XRE", "XSU",
    "XTS", "XUA", "XXX", "YDD", "YER", "YUD", "YUM", "YUN", "YUR", "ZAL", "ZAR", "ZMK", "ZMW", "ZRN", "ZRZ", "ZWD",
    "ZWG", "ZWL", "ZWR",
})
