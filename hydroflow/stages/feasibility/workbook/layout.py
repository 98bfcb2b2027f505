"""Lays named figures and rows of years out on worksheets, and turns their formulas into cell references.

In a formula a bare name is a named cell. `[row]` is that row's cell of the same year, `[row-]` and `[row+]` those of
the years before and after, `[row:]` all its years, and `[row..]` its years so far.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter, quote_sheetname
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation

_REFERENCE = re.compile(r"\[(\w+)(-|\+|:|\.\.)?\]")
_TOTAL, _FIRST_YEAR = 3, 5  # columns; the empty one between them is the year before the first
_FIRST_LINE = 4
_BOLD, _INPUT, _BAND = Font(bold=True), Font(color="0000FF"), PatternFill("solid", fgColor="DDE5EE")


@dataclass(frozen=True)
class Unit:
    text: str
    number_format: str


@dataclass(frozen=True)
class Figure:
    """One named cell: an input, or a `formula`."""

    name: str
    label: str
    unit: str
    formula: str = ""
    value: float | str | None = None
    source: str = ""
    choices: Sequence[str] = ()


@dataclass(frozen=True)
class Row:
    """A cell for each year: inputs, or one `formula`."""

    name: str
    label: str
    unit: str
    formula: str = ""
    values: Sequence[float] = ()
    has_total: bool = False


@dataclass(frozen=True)
class Sheet:
    """A line that is text is a heading, and one that is a tuple of texts is a note."""

    title: str
    lines: Sequence[Figure | Row | str | tuple[str, ...]]


def laid_out(sheets: Sequence[Sheet], heading: str, years: Sequence[int], units: Mapping[str, Unit]) -> Any:
    """An openpyxl workbook."""
    book = Workbook()
    book.remove(book.active)
    places = {
        line.name: (sheet.title, number)
        for sheet in sheets
        for number, line in enumerate(sheet.lines, _FIRST_LINE)
        if isinstance(line, Row)
    }
    for sheet in sheets:
        _Page(book, sheet, places, years, units).fill(heading)
    book.calculation.fullCalcOnLoad = True
    return book


class _Page:
    def __init__(
        self,
        book: Any,
        sheet: Sheet,
        places: Mapping[str, tuple[str, int]],
        years: Sequence[int],
        units: Mapping[str, Unit],
    ) -> None:
        self.book, self.sheet, self.places, self.years, self.units = book, sheet, places, years, units
        self.cells = book.create_sheet(sheet.title)

    def fill(self, heading: str) -> None:
        self._text(1, 1, f"{self.sheet.title}: {heading}").font = Font(bold=True, size=13)
        self._head()
        for number, line in enumerate(self.sheet.lines, _FIRST_LINE):
            if isinstance(line, str):
                self._text(number, 1, line).font = _BOLD
            elif isinstance(line, tuple):
                for column, text in enumerate(line, 1):
                    self._text(number, column, text)
            else:
                self._text(number, 1, line.label).alignment = Alignment(indent=1)
                self._text(number, 2, self.units[line.unit].text)
                if isinstance(line, Figure):
                    self._figure(number, line)
                else:
                    self._row(number, line)

    def _head(self) -> None:
        has_years = any(isinstance(line, Row) for line in self.sheet.lines)
        has_sources = any(isinstance(line, Figure) and line.source for line in self.sheet.lines)
        headings = ["total", "", *map(str, self.years)] if has_years else ["value", "name", *["source"] * has_sources]
        widths = [58, 24, 16, *([3] + [14] * len(self.years) if has_years else [26, 70])]
        for column, (text, width) in enumerate(zip(["", "unit", *headings], widths, strict=False), 1):
            cell = self._text(3, column, text)
            cell.font, cell.fill = _BOLD, _BAND
            is_of_numbers = column == _TOTAL or (has_years and column > _TOTAL)
            cell.alignment = Alignment(horizontal="right") if is_of_numbers else Alignment(indent=int(column > _TOTAL))
            self.cells.column_dimensions[get_column_letter(column)].width = width
        self.cells.freeze_panes = self.cells.cell(_FIRST_LINE, _FIRST_YEAR if has_years else 1)
        self.cells.sheet_view.showGridLines = False
        self.cells.page_setup.orientation = "landscape"
        self.has_years = has_years

    def _figure(self, number: int, figure: Figure) -> None:
        cell = self._number(number, _TOTAL, figure.unit, figure.formula, figure.value)
        cell.alignment = Alignment(horizontal="right")
        place = f"{quote_sheetname(self.sheet.title)}!${get_column_letter(_TOTAL)}${number}"
        self.book.defined_names[figure.name] = DefinedName(figure.name, attr_text=place)
        if not self.has_years:
            for column, text in enumerate((figure.name, figure.source), _TOTAL + 1):
                self._text(number, column, text).alignment = Alignment(indent=1)
        if figure.choices:
            choices = DataValidation(type="list", formula1=f'"{",".join(figure.choices)}"', showErrorMessage=True)
            choices.add(cell)
            self.cells.add_data_validation(choices)

    def _row(self, number: int, row: Row) -> None:
        for place in range(len(self.years)):
            self._number(number, _FIRST_YEAR + place, row.unit, row.formula, None if row.formula else row.values[place])
        if row.has_total:
            self._number(number, _TOTAL, row.unit, f"SUM([{row.name}:])", None)

    def _number(self, number: int, column: int, unit: str, formula: str, value: float | str | None) -> Any:
        if formula:
            cell = self.cells.cell(number, column, "=" + _REFERENCE.sub(lambda at: self._cell(at, column), formula))
        else:
            cell = (
                self._text(number, column, value) if isinstance(value, str) else self.cells.cell(number, column, value)
            )
            cell.font = _INPUT
        cell.number_format = self.units[unit].number_format
        return cell

    def _cell(self, reference: re.Match[str], column: int) -> str:
        (title, number), reach = self.places[reference[1]], reference[2]
        sheet = "" if title == self.sheet.title else f"{quote_sheetname(title)}!"
        first, last = (f"${get_column_letter(_FIRST_YEAR + place)}${number}" for place in (0, len(self.years) - 1))
        own = f"{get_column_letter(column + {'-': -1, '+': 1}.get(reach, 0))}{number}"
        return sheet + {":": f"{first}:{last}", "..": f"{first}:{own}"}.get(reach, own)

    def _text(self, number: int, column: int, text: str) -> Any:
        cell = self.cells.cell(number, column)
        if text:
            cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", text)
            cell.data_type = "s"  # never a formula or an error code
        return cell
