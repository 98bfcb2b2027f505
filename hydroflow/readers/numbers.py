"""Numbers as people write them, and the marks that stand for a missing one."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.errors import InputError
from hydroflow.readers.cells import Cells, Table, distinct, is_text, matches, sample
from hydroflow.readers.codes import sentinels
from hydroflow.readers.questions import Question
from hydroflow.readers.variable_names import kind_of
from hydroflow.units import recognise_unit

_DRY = r"dry|zfl|no ?flow|sec[oa]?|trocken|t.{1,2}rr"
KNOWN_FLAGS = (
    rf"ice|eqp|ssn|dis|rat|mnt|bkw|fld|{_DRY}|n/?a|n/e|nan|null|none|missing|no ?data|gap|l.{{1,2}}cke|[-*?.]+|#.*"
)
TOO_LITTLE = ("t", "trace")  # in a record of precipitation, too little to measure
_EXPONENT = r"(e[-+]?\d+)?"
_SIMPLE = rf"[-+]?[\d.,]*\d[\d.,]*{_EXPONENT}"
_ENOUGH_EVIDENCE = 20


def _valid(mark: str) -> str:
    group = "," if mark == "." else "."
    return rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"


def looks_like_number(text: str) -> bool:
    return bool(re.fullmatch(_SIMPLE, _tidy(text[:60]), re.IGNORECASE))


def holds_numbers(cells: Cells) -> bool:
    """Whether a column is one of numbers, even if some or all of them are missing."""
    if not is_text(cells):
        return bool(pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type))
    texts = sample(cells)
    if matches(texts, KNOWN_FLAGS).all():
        return True
    words = texts.filter(pa.array(~matches(texts, KNOWN_FLAGS))).to_pylist()
    others = [word for word in words if not (looks_like_number(word) or _is_measure(word))]
    is_flagged = len(others) < len(words) and len(set(others)) <= 2  # mostly one word for "missing"
    return is_flagged or 3 * len(others) <= 2 * len(words)


def _is_measure(text: str) -> bool:
    """A cell such as "12 cfs" or "<0.1" is a faulty number, and its column must not be passed over as text."""
    number, _, unit = text.lstrip("<>~ ").partition(" ")
    return looks_like_number(number) and (not unit or recognise_unit(unit[:30]) is not None)


@dataclass(frozen=True)
class Numbers:
    values: Floats
    flags: dict[str, int] = field(default_factory=dict)  # what was read as missing, other than blanks, and how often
    warnings: list[str] = field(default_factory=list)
    is_too_little: Bools | None = None  # which of the missing ones are written as `TOO_LITTLE`


@dataclass(frozen=True)
class NumberReader:
    """Reads the columns of one table. A column whose decimal mark is in doubt takes that of the others."""

    table: Table
    decimal: str | None = None
    missing: Sequence[float | str] = ()
    grouping: bool = True  # whether the file may separate thousands

    def read(self, column: int) -> Numbers:
        cells = self.table.columns[column]
        numbers = self._plain(cells) or self._written(column)
        absent = sentinels(numbers.values, self.missing)
        if not absent.any():
            return numbers
        marks, counts = np.unique(numbers.values[absent], return_counts=True)
        flags = numbers.flags | {f"{mark:.10g}": int(count) for mark, count in zip(marks, counts, strict=True)}
        return replace(numbers, values=np.where(absent, np.nan, numbers.values), flags=flags)

    def _plain(self, cells: Cells) -> Numbers | None:
        """The quick way, for a column that holds nothing but blanks and numbers with an evident decimal mark."""
        if is_text(cells):
            if any(isinstance(mark, str) for mark in self.missing):
                return None
            evident = {self.decimal} if self.decimal == "," else {"."}
            if self.decimal != "," and self.table.separator not in (",", " ", None):
                evident = {self.decimal} if self.decimal else _marks_of(sample(cells))[0]
            if evident == {","} and not pc.any(pc.match_substring(cells, ".")).as_py():
                cells = pc.replace_substring(cells, ",", ".")
            elif evident != {"."}:
                return None
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
        try:
            return Numbers(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return None

    def _written(self, column: int) -> Numbers:
        originals, places = distinct(self.table.columns[column])
        texts = _tidied(originals)
        named = {str(mark).casefold() for mark in self.missing}
        listed = np.array([text.casefold() in named for text in originals], dtype=bool)
        dry = self._dry(column, texts) & ~listed
        texts = pc.if_else(pa.array(dry), "0", texts)
        absent = matches(texts, r"[^\d]*|#.*") | listed
        mark, warnings = self._mark(column, pc.if_else(pa.array(absent), "", texts), places)
        if (bad := ~absent & ~matches(texts, _valid(mark))).any():
            row = int(np.argmax(bad[places]))
            style = f" with the decimal mark '{mark}'" if looks_like_number(originals[places[row]]) else ""
            problem = f"'{self.table.text(row, column)}' is not a number{style}"
            raise InputError(f"{self.table.place(row, column)}: {problem}. Mend it, or list it under `missing`.")
        plain = pc.replace_substring(pc.replace_substring(texts, "," if mark == "." else ".", ""), ",", ".")
        values = pc.if_else(pa.array(absent), None, plain).cast(pa.float64()).to_numpy(zero_copy_only=False)
        if not re.search(r"(?i)%|pct|percent", self.table.headings[column]):
            values = values / np.array([100 if text.endswith("%") else 1 for text in originals])
        counts = np.bincount(places)
        flags = {originals[place]: int(counts[place]) for place in np.flatnonzero(absent) if originals[place]}
        warnings += [f"read '{originals[place]}' as zero ({counts[place]})." for place in np.flatnonzero(dry)]
        too_little = np.array([text.casefold() in TOO_LITTLE for text in originals], dtype=bool) & ~listed
        return Numbers(values[places], flags, warnings, too_little[places] if too_little.any() else None)

    def _dry(self, column: int, texts: Cells) -> Bools:
        """Which texts say that nothing flowed. A dry gauge has no level, and a column of remarks no values."""
        dry = matches(texts, _DRY)
        has_values = dry.all() or matches(texts, r".*\d.*").any()
        return dry & bool(has_values and kind_of(self.table.headings[column]) != "state")

    def _mark(self, column: int, texts: Cells, places: Ints) -> tuple[str, list[str]]:
        """The decimal mark of a column, and a warning if it is an assumption."""
        if self.decimal:
            return self.decimal, []
        evident, doubtful = _marks_of(texts)
        if len(evident) == 2:  # the rarer kind is then reported as a mistake
            return max(".,", key=lambda mark: matches(texts, _valid(mark))[places].sum()), []
        if evident or not doubtful.any():
            return next(iter(evident), "."), []
        if len(self._evident_elsewhere) == 1:
            return next(iter(self._evident_elsewhere)), []
        row = int(np.argmax(doubtful[places]))
        text = self.table.text(row, column)
        if mark := self._likely_mark(texts, doubtful, "," if "," in text else "."):
            grouped = f"read '{text}' and its like as thousands. If they are decimals, set `decimal`."
            return mark, [grouped] * (mark not in text)
        problem = f"{self.table.place(row, column)}: '{text}' is ambiguous: its mark may set off decimals or thousands."
        raise Question(problem, "Say which is the decimal mark: {}.", [{"decimal": ","}, {"decimal": "."}], 2)

    def _likely_mark(self, texts: Cells, doubtful: Bools, written: str) -> str | None:
        """The decimal mark where every number with a mark is like 1,234 or 1.234."""
        if not self.grouping and (written == "." or self.table.separator in (";", " ")):
            return written
        if written == "." and self.table.separator in (",", " ", None):
            return written
        # Beside 987, and with no 1234 or 1,23, the 1,234 is a grouped thousand.
        beside_hundreds = matches(texts, r"[-+]?[1-9]\d{0,2}").any() and not matches(texts, r"[-+]?\d{4,}").any()
        if written == ".":
            return None if beside_hundreds or self.table.separator == ";" else "."
        return "." if beside_hundreds and (self.table.separator == "," or doubtful.sum() >= _ENOUGH_EVIDENCE) else None

    @cached_property
    def _evident_elsewhere(self) -> set[str]:
        columns = [cells for cells in self.table.columns if is_text(cells) and holds_numbers(cells)]
        return {mark for cells in columns for mark in _marks_of(_tidied(distinct(cells)[0]))[0]}


def without_sentinels(values: Floats, missing: Sequence[float | str]) -> Numbers:
    """The same rule for the values of a format that is not a table."""
    table = Table([""], [pa.array(values)], np.arange(len(values)))
    return NumberReader(table, missing=missing).read(0)


def _marks_of(texts: Cells) -> tuple[set[str], Bools]:
    """The decimal marks that some text proves, and the texts that read differently with each."""
    point, comma = matches(texts, _valid(".")), matches(texts, _valid(","))
    evident = {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    return evident, point & comma & matches(texts, ".*[.,].*")


def _tidied(texts: list[str]) -> Cells:
    simple = matches(pa.array(texts, pa.string()), _SIMPLE)
    return pa.array([text if ok else _tidy(text) for text, ok in zip(texts, simple, strict=True)], pa.string())


def _tidy(text: str) -> str:
    """Without the spaces between thousands, a currency sign or a trailing flag, and with a plain minus in front."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))|[$€£] ?| ?[€%]$|(?<=\d)(\*+| [AaEePpB])$|^'", "", text)
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", lambda match: f"-{match[1] or match[2]}", text.strip())
