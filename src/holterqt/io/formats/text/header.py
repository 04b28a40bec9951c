"""The rows of names, units and rates above the samples of a text file."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from holterqt.io.formats.common.header_facts import name_and_unit
from holterqt.io.formats.text import notes as text_notes
from holterqt.io.formats.text.stated_rates import is_rate_label, rate_in_cell
from holterqt.io.leads import kind_of
from holterqt.io.tables import headings, text_files
from holterqt.io.units import mv_per_unit

# How far above the samples a row may stand and still describe their columns.
_DESCRIBING_ROWS = 16
_NAMES_LABEL = re.compile(r"(channel|signal|lead|column)?(titles?|names?|labels?)|channels?")
_UNITS_LABEL = re.compile(r"(physical|y)?(units?|dimension)(name|label)?|einheit(en)?")
_OTHER_LABEL = re.compile(
    r"range|gain|offset|scale|type|format|filters?|resolution|(top|bottom)value"
)
_OTHER_CELL = re.compile(r"(?i)(un)?cal|raw|u?int\d*|float\d*|double|[-+±]?[\d.,]+ ?\S{0,6}|")


@dataclass
class Header:
    """One entry per column, where the file has such a row."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rates_hz: list[float | None] = field(default_factory=list)
    # The line that holds the rates, which is then no note on all the columns.
    rates_line: str | None = None


def read_header(
    above: list[str], separator: str, rows: list[list[str]], values: list[int]
) -> Header:
    """`rows` are some of the usual length, and `values` are the columns of numbers."""
    width, first = len(rows[0]), [row[0] for row in rows[:20]]
    counts_rows = all(map(str.isdecimal, first)) and {
        int(b) - int(a) for a, b in pairwise(first)
    } == {1}
    if separator in ",;":
        # "#,time,ECG" only looks like a comment.
        above = [re.sub(rf"^#(?={separator}\S)", "index", line) for line in above]
    filled = [line for line in above if not re.match(r'"?sep=|\s*$', line)][-_DESCRIBING_ROWS:]
    plain = [line for line in filled if not text_files.is_comment(line)]
    comments = [line for line in filled if text_files.is_comment(line)][-3:]
    doubtful = width == 1 or separator == text_files.WHITESPACE
    header = _Rows(plain, separator, width, values, counts_rows).header(doubtful=doubtful)
    if not header.names and comments:
        commented = _Rows(comments, separator, width, values, False).header(doubtful=True)
        return commented if commented.names else header
    return header


class _Rows:
    """Reads upwards from the samples, through rows that describe them, to the row of names."""

    def __init__(
        self, lines: list[str], separator: str, width: int, values: list[int], counts_rows: bool
    ) -> None:
        self._width, self._values, self._separator = width, values, separator
        self._counts_rows = counts_rows
        split = ((line, self._cells(line)) for line in reversed(lines))
        self._rows = [(line, cells) for line, cells in split if not text_files.is_rule(cells)]

    def _cells(self, line: str) -> list[str]:
        line = line.lstrip("#%/ ") if text_files.is_comment(line) else line
        cells = text_files.split_headings(line, self._separator, self._width)
        while len(cells) > self._width and not cells[-1]:
            cells.pop()
        return cells

    def header(self, *, doubtful: bool) -> Header:
        """`doubtful` where any title would fit the columns. It could hold a person's name."""
        header, adjoining = Header(), True
        for line, row in self._rows:
            label, cells = self._labelled(row)
            # R gives its column of row numbers no name.
            if (
                self._counts_rows
                and len(cells) == self._width - 1
                and any(map(is_technical, cells))
            ):
                cells = ["", *cells]
            if len(cells) <= self._values[-1]:
                adjoining &= text_notes.states_something(line)
            elif rates := self._rates(label, cells):
                header.rates_hz, header.rates_line = rates, line
            elif units := self._units(label, cells):
                # A range only hints at the unit.
                header.units = header.units if header.units and label == "range" else units
            elif header.names:
                adjoining = False
            elif _NAMES_LABEL.fullmatch(label) and self._are_names(cells, doubtful=label == "name"):
                header.names = cells
            elif not label and not _describes(cells) and not text_notes.states_something(line):
                unsure = doubtful or len(cells) > self._width
                if adjoining and self._are_names(cells, doubtful=unsure):
                    header.names = cells
                adjoining = False
        return _with_units_from_names(header)

    def _labelled(self, cells: list[str]) -> tuple[str, list[str]]:
        """A row's label, which stands above the times or before all columns, and its cells."""
        key = text_files.key_of(cells[0])
        known = any(words.fullmatch(key) for words in (_NAMES_LABEL, _UNITS_LABEL, _OTHER_LABEL))
        if len(cells) < 2 or not (known or is_rate_label(cells[0]) or cells[0][-1:] in ("=", ":")):
            return "", cells
        if len(cells) == self._width + 1:
            return cells[0] if is_rate_label(cells[0]) else key, cells[1:]
        if is_rate_label(cells[0]):
            return cells[0], ["", *cells[1:]]
        # Among column names, "label" and "type" are names themselves.
        is_label = cells[0][-1] in "=:" or 0 in self._values
        return (key, ["", *cells[1:]]) if is_label and key != "channel" else ("", cells)

    def _rates(self, label: str, cells: list[str]) -> list[float | None]:
        rates = [rate_in_cell(cell, label if is_rate_label(label) else "") for cell in cells]
        stated = sum(rate is not None for rate in rates)
        # A single rate is a note on all the columns.
        whole = stated > 1 and stated >= sum(map(bool, cells)) - 1 and len(cells) == self._width
        return rates if whole else []

    def _units(self, label: str, cells: list[str]) -> list[str]:
        if label == "range":
            units = [re.sub(r"^[-+±/\d.,\s]+", "", cell) for cell in cells]
            return [unit if mv_per_unit(unit) else "" for unit in units]
        # `rdsamp` writes the sampling interval as the unit of its first column.
        are_units = text_files.is_unit_row(cells) or text_files.is_unit_row(cells[1:] or [""])
        named = any(headings.is_time(c) > text_files.is_unit(c) for c in cells) or any(
            kind_of(cell) == "ecg" and not text_files.is_unit(cell) for cell in cells
        )
        if _UNITS_LABEL.fullmatch(label):
            # "Unit,µV" is a note on all the columns.
            are_units = len(cells) > 2 or bool(cells[0])
        elif label or (named and len(self._rows) == 1):
            return []
        return [text_files.bare_unit(cell) for cell in cells] if are_units else []

    def _are_names(self, cells: list[str], *, doubtful: bool) -> bool:
        names = [cells[i] for i in self._values]
        if 2 * sum(map(bool, names)) < len(names):
            return False
        names = [name for name in names if name]
        return not doubtful or 2 * sum(map(is_technical, names)) > len(names)


def _describes(cells: list[str]) -> bool:
    """Whether a row gives each column's type, gain or the like."""
    numbering = [cell for cell in cells if cell] in (
        [str(n) for n in range(first, first + sum(map(bool, cells)))] for first in (0, 1)
    )
    return len(cells) > 1 and not numbering and all(map(_OTHER_CELL.fullmatch, cells))


def _with_units_from_names(header: Header) -> Header:
    pairs = [name_and_unit(cell) for cell in header.names]
    below = header.units + [""] * len(pairs)
    if pairs:
        header.names = [name for name, _ in pairs]
        header.units = [own_row or unit for (_, unit), own_row in zip(pairs, below, strict=False)]
    return header


def is_technical(cell: str) -> bool:
    """Whether a cell is plainly the name of a channel or of the time."""
    name, unit = text_files.split_unit(cell)
    if re.search("[:=,;]", name) or len(name.split()) > 3:
        return False
    coded = re.fullmatch(r"[A-Za-z]{0,5}\d{1,2}", name)
    return bool(unit or coded or headings.is_time(name) or kind_of(name) != "unknown")
