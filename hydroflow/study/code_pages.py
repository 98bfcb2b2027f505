"""Text that is not Unicode: whether Windows-1252 fits it, and what else it may be."""

import codecs
import re

_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_RUN = re.compile("[^\x00-\x7f]+")
_PUNCTUATION = "\u00a0«»\u2018\u2019“”„–—…•"
_SIGNS = "°ºª²³µ€£§©®±×·½¼¾‰¿¡\u00b4"
_LETTERS = "À-ÖØ-öø-ÿŒœŠšŽž"
# A Western word has a few accented letters among plain ones. Other scripts come out as long runs of them, and of signs.
_WESTERN_RUN = re.compile(f"[{_SIGNS}]{{0,2}}|[¿¡]?[{_LETTERS}]")
_CANDIDATES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "koi8_r", "cp866")
_CANDIDATES_ASIA = ("cp932", "euc_jp", "gb18030", "cp950", "cp949")
_MOST_BYTES = 20_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def marked_encoding(content: bytes) -> str | None:
    """That which a byte order mark states."""
    return next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)


def as_western(content: bytes) -> str:
    """UTF-8, in which any other byte is read as Windows-1252 and leaves the rest as it is."""
    return content.decode("utf-8", errors="surrogateescape").translate(_STRAY)


def looks_western(content: bytes) -> bool:
    """Whether the bytes that are not UTF-8 read as Western European words."""
    text = content.decode("utf-8", errors="surrogateescape")
    for found in _RUN.finditer(text):
        if found[0] == found[0].translate(_STRAY):  # all of it is UTF-8
            continue
        run = re.sub("(?<=.)\u2019(?=.)", "", found[0].translate(_STRAY).strip(_PUNCTUATION))
        before, after = text[max(found.start() - 1, 0) : found.start()], text[found.end() : found.end() + 1]
        in_a_word = (before.isalpha() or after.isalpha()) and re.fullmatch(f"[{_LETTERS}]{{2}}", run)
        stands_for_a_letter = re.fullmatch("[£³¹]", run) and after.isalpha()  # as in Polish
        if stands_for_a_letter or not (in_a_word or _WESTERN_RUN.fullmatch(run)):
            return False
    return True


def unusual_lines(content: bytes) -> bytes:
    """The first lines that are not plain ASCII, each once."""
    lines = dict.fromkeys(line for line in content[: 50 * _MOST_BYTES].splitlines() if not line.isascii())
    kept = b"\n".join(lines)
    return kept if len(kept) <= _MOST_BYTES else kept[:_MOST_BYTES].rpartition(b"\n")[0]


def likely_code_page(content: bytes) -> str | None:
    """A suggestion only: a few words often fit several code pages."""
    from charset_normalizer import from_bytes

    best = from_bytes(unusual_lines(content), cp_isolation=[*_CANDIDATES, *_CANDIDATES_ASIA]).best()
    return best.encoding if best else None
