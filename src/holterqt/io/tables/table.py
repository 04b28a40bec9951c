"""A table that has been read, and its cells as words, numbers, flags or times."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.io.tables import text_files
from holterqt.io.tables.clock import Clock
from holterqt.io.tables.headings import heading_key
from holterqt.io.tables.numbers import CellError, parse_numbers, seconds_per
from holterqt.io.tables.text_files import (
    Mark,
    could_be_grouped,
    decimal_mark,
    groups_thousands,
    is_stamp,
)

_TRUE = ("1", "true", "t", "yes", "y", "x", "ok", "valid", "good", "ja", "wahr", "oui", "vrai")
_FALSE = ("0", "false", "f", "no", "n", "invalid", "bad", "nein", "falsch", "non", "faux")
_FLAGS = dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0) | {"si": 1.0, "sí": 1.0}
_SAMPLED_ROWS = 2000


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """A table's data rows. Its methods raise InputError with the line of a cell that is wrong."""

    # Trimmed text under lower-case headings, with "_" for spaces and a unit as suffix: "QT (ms)" is
    # qt_ms. The index is the line in the file. Parquet and DataFrames keep their numbers typed.
    frame: pd.DataFrame
    # The unit of each column that states one, in its heading, a second row or its cells.
    units: dict[str, str]
    # Each column's heading as written.
    names: dict[str, str]
    warnings: list[str] = field(default_factory=list)
    # What messages call the table, and its rows.
    source: str = "The table"
    row_word: str = "line"
    separator: str = ""

    def find(self, *names: str) -> str | None:
        """The column with the first of these names, whatever its case, punctuation and unit."""
        for name in names:
            key = text_files.key_of(name)
            found = [c for c in self.frame if text_files.key_of(c) == key]
            found = found or [c for c in self.frame if heading_key(self.names[c]) == key]
            if found:
                self._refuse_twins(found)
                return str(found[0])
        return None

    def _refuse_twins(self, found: list[str]) -> None:
        first = found[0]
        for column in self.frame:
            twin = column != first and re.fullmatch(rf"{re.escape(first)}\.\d+", column)
            if twin and not self.frame[column].equals(self.frame[first]):
                raise self.error(
                    f"Two columns are named {self.names[first]}. Rename or remove one."
                )

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")

    def cell_error(self, column: str, row: int, problem: str) -> InputError:
        """An error about the cell in the `row`-th data row, counted from 0."""
        cell = str(self.frame[column].iloc[row])[:40]
        return self.error(
            f"In {self.row_word} {self.frame.index[row]}, {cell!r} in column "
            f"{self.names[column]} {problem}. Correct that cell."
        )

    def words(self, column: str) -> list[str]:
        """The cells as text, "" where missing."""
        codes, distinct = pd.factorize(self.frame[column])
        words = ["" if str(cell).lower() in text_files.MISSING else str(cell) for cell in distinct]
        return list(np.array([*words, ""], object)[codes])

    def numbers(self, column: str) -> Floats:
        """The cells as numbers in the column's own unit, NaN where missing."""
        cells = self.frame[column]
        if cells.dtype.kind in "biuf":
            values = cells.to_numpy(float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        try:
            return parse_numbers(pa.array(cells.tolist(), pa.string()), self._decimal_mark(column))
        except CellError as error:
            raise self.cell_error(column, error.row, error.problem) from None

    def flags(self, column: str) -> Floats:
        """Yes and no in their usual spellings as 1 and 0, NaN where missing."""
        words = self.words(column)
        plain = {word: re.sub(r"[.,]0+$", "", word.lower()) for word in dict.fromkeys(words)}
        for word, spelling in plain.items():
            if word and spelling not in _FLAGS:
                raise self.cell_error(column, words.index(word), "is neither true nor false")
        return np.array([_FLAGS.get(plain[word], np.nan) for word in words], float)

    def has_stamps(self, column: str) -> bool:
        """Whether the column holds clock times, such as 13:05:20, and not numbers."""
        cells = self.frame[column]
        if cells.dtype.kind in "biuf":
            return False
        filled = cells[cells != ""].iloc[:_SAMPLED_ROWS]
        return 2 * sum(map(is_stamp, filled)) >= max(len(filled), 1)

    def stamps(self, column: str, clock: Clock) -> Floats:
        """Clock times as seconds since the midnight that `clock` counts from."""
        cells = pa.array(self.frame[column].tolist(), pa.string())
        if self.units.get(column, "").lower().startswith(("mm:ss", "min")):
            # With a fraction, 10:30 is a stopwatch's and no longer half past ten.
            cells = pc.replace_substring_regex(cells, r"^(\d+:\d\d)$", r"\1.0")
        try:
            return clock.seconds(cells)
        except CellError as error:
            raise self.cell_error(column, error.row, error.problem) from None

    def seconds(self, column: str) -> Floats:
        """Elapsed seconds, from h:mm:ss or from numbers in the column's unit, by default s."""
        if self.has_stamps(column):
            clock = Clock(running=False)
            seconds = self.stamps(column, clock)
            if clock.dated:
                raise self.error(
                    f"Column {self.names[column]} holds dates. Give seconds from the start."
                )
            return seconds
        return self.numbers(column) * (self.seconds_per_unit(column) or 1.0)

    def seconds_per_unit(self, column: str) -> float | None:
        """Seconds in the column's unit; None if it states none."""
        unit = self.units.get(column, "")
        if not unit or ":" in unit:
            return None
        if (factor := seconds_per(unit)) is None:
            raise self.error(f"Column {self.names[column]} is in {unit!r}. Give it in s or ms.")
        return factor

    def share_unit(self, *columns: str) -> None:
        """Bare numbers that bound one stretch take the unit which one of its columns states."""
        plain = [column for column in columns if not self.has_stamps(column)]
        stated = next((column for column in plain if self.seconds_per_unit(column)), None)
        for column in plain:
            if column in self.units or np.isnan(self.numbers(column)).all():
                continue
            if stated and self.seconds_per_unit(stated) != 1:
                self.units[column], like = self.units[stated], f", like {self.names[stated]}"
            elif len(plain) < len(columns):
                like = ""
            else:
                continue
            self.warnings.append(
                f"Column {self.names[column]} states no unit, and was taken to be in "
                f"{self.units.get(column, 'seconds')}{like}."
            )

    def _decimal_mark(self, column: str) -> Mark:
        cells = self.frame[column].tolist()
        step = len(cells) // _SAMPLED_ROWS + 1
        marked = [cell for cell in cells if "," in cell or "." in cell]
        if not marked:
            return "."
        if mark := decimal_mark(marked[::step]):
            return mark
        return self._mark_from_context(column, marked[0])

    def _mark_from_context(self, column: str, cell: str) -> Mark:
        """The decimal mark for a column whose marks, as in "1,024", might all group thousands."""
        used, other = (",", ".") if "," in cell else (".", ",")
        if not could_be_grouped(cell, used):
            return "."
        grouping = groups_thousands(self.frame[column].tolist(), self.separator)
        sample = self.frame.iloc[:: len(self.frame) // 200 + 1].to_numpy().ravel()
        mark = other if grouping else decimal_mark(c for c in sample if isinstance(c, str))
        if mark is None and used == "," and self.separator != ";":
            row = self.frame[column].tolist().index(cell)
            raise self.cell_error(
                column, row, "is ambiguous: its comma may be a decimal mark or group thousands"
            )
        return "," if (mark or used) == "," else "."
