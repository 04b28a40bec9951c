"""The columns that both tables share: who got what, and when it was measured."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from holterqt.errors import InputError
from holterqt.io.formats.common.header_facts import sex_from
from holterqt.io.tables.headings import INTERVALS
from holterqt.io.tables.reading import read_table, table_from_frame
from holterqt.io.tables.table import Table
from holterqt.io.tables.text_files import key_of
from holterqt.stage import Floats
from holterqt.study.trial.findings import Code, Finding
from holterqt.wording import listed

Given: TypeAlias = pd.DataFrame | str | PathLike[str]

# Each column's other names, the CDISC ones among them. Of several, the earliest is taken.
NAMES = {
    "subject": ("usubjid", "subjid", "randid", "subjectid", "participant", "patient", "id"),
    "treatment": ("extrt", "trta", "trt", "trtp", "treat", "drug", "arm"),
    "time_h": ("nominaltime", "ntld", "tpt", "timepoint", "atpt", "egtpt", "hours", "hour", "time"),
    "concentration": ("conc", "pcstresn"),
    "concentration_unit": ("concunit", "concu", "pcstresu"),
    "period": ("aperiod",),
    "sex": ("gender",),
    "rr_ms": INTERVALS["rr_ms"],
    "heart_rate_bpm": ("heartrate", "hr"),
    "qt_ms": INTERVALS["qt_ms"],
    "pr_ms": ("pr", "printerval", "pq"),
    "qrs_ms": INTERVALS["qrs_ms"],
    "jtpeak_ms": ("jtpeak", "jtp"),
    "tpte_ms": ("tpte", "tpeaktend", "tpe"),
    "record": ("recording", "file", "filename", "path"),
    "at_s": ("at",),
    "clock": ("clocktime", "datetime"),
}
_BEFORE_THE_DOSE = re.compile(r"(?i)pre[ _-]?dose|baseline")
_WORDED_TIME = re.compile(
    r"(?i)([-+]?\d*[.,]?\d+) ?(?:(min(?:ute)?s?)|h|hrs?|hours?)\.?(?: (post|pre)[ -]?dose)?"
)
_UNQUANTIFIED = re.compile(r"(?i)<.*|b(lq|ql|loq|lloq)")


@dataclass(eq=False)
class StudyTable:
    """A table, the columns that the user has named in it, and what was found in reading it."""

    table: Table
    chosen: dict[str, str]
    findings: list[Finding] = field(default_factory=list)

    @classmethod
    def open(cls, given: Given, columns: Mapping[str, str]) -> "StudyTable":
        asked = {_known_column(name): heading for name, heading in columns.items()}
        if isinstance(given, pd.DataFrame):
            table = table_from_frame(given)
        else:
            expected = ("subject", "treatment", "time_h", "record", *asked.values())
            table = read_table(given, expected=expected)
        if table.frame.empty:
            raise table.error("It has no rows. Add one for each ECG or time point.")
        opened = cls(table, {}, [Finding("input_repaired", text) for text in table.warnings])
        for name, heading in asked.items():
            if (column := table.find(heading)) is None:
                raise table.error(f"It has no column {heading}. {opened.has()}")
            opened.chosen[name] = column
        return opened

    def has(self) -> str:
        return f"Its columns are: {listed(list(self.table.names.values()), 30)}."

    def find(self, name: str) -> str | None:
        if name in self.chosen:
            return self.chosen[name]
        found = self.table.find(name, *NAMES[name])
        if found is None and name == "concentration":
            # Its unit, which is no unit of time, stays part of its heading.
            with_unit = re.compile(r"conc(entration)?_\w*(ml|l|m)")
            found = next(filter(with_unit.fullmatch, self.table.frame), None)
        return None if found in self.chosen.values() else found

    def require(self, name: str) -> str:
        if column := self.find(name):
            return column
        raise self.table.error(
            f"It has no column {name}. Name one with --column {name}=HEADING. {self.has()}"
        )

    def tell(self, code: Code, message: str) -> None:
        self.findings.append(Finding(code, message))

    def lines(self, labels: Iterable[object]) -> str:
        """Rows of the table, for a message."""
        numbers = [str(label) for label in labels]
        return f"{self.table.row_word}{'s' * (len(numbers) > 1)} {listed(numbers, 5)}"

    def words(self, column: str, *, required: bool = False) -> list[str]:
        words = self.table.words(column)
        if self.table.frame[column].dtype.kind == "f":
            words = [word.removesuffix(".0") for word in words]
        if required and "" in words:
            raise self.table.cell_error(column, words.index(""), "gives no value")
        return words


def _known_column(name: str) -> str:
    for known, others in NAMES.items():
        if key_of(name) in (key_of(known), *others):
            return known
    raise InputError(f"A study's table has no column {name!r}. Choose from {', '.join(NAMES)}.")


def shared_columns(sheet: StudyTable) -> pd.DataFrame:
    """One row per row of the table, indexed by its line."""
    rows = pd.DataFrame(index=sheet.table.frame.index)
    for name in ("subject", "treatment"):
        rows[name] = _one_spelling(sheet, sheet.words(sheet.require(name), required=True))
    rows["time_h"] = _hours(sheet, sheet.require("time_h"))
    for name in ("period", "sex", "concentration_unit"):
        rows[name] = sheet.words(column) if (column := sheet.find(name)) else ""
    rows["sex"] = [sex_from(word) or word for word in rows["sex"]]
    rows["concentration"] = np.nan
    if column := sheet.find("concentration"):
        rows["concentration"] = _concentrations(sheet, column)
        if unit := re.search(r"[(\[](.+)[)\]]", sheet.table.names[column]):
            rows["concentration_unit"] = unit[1]
    return rows


def _one_spelling(sheet: StudyTable, words: list[str]) -> list[str]:
    first: dict[str, str] = {}
    for word in dict.fromkeys(words):
        if (taken := first.setdefault(word.casefold(), word)) != word:
            sheet.tell("input_repaired", f"{word!r} was taken to be {taken!r}.")
    return [first[word.casefold()] for word in words]


def _with_cells(table: Table, column: str, cells: list[str]) -> Table:
    rewritten = pd.Series(cells, table.frame.index, dtype=object)
    return replace(table, frame=table.frame.assign(**{column: rewritten}))


def _hours(sheet: StudyTable, column: str) -> Floats:
    table, words = sheet.table, sheet.table.words(column)
    if table.has_stamps(column):
        raise table.error(
            f"Column {table.names[column]} holds clock times. Give the nominal hours after the "
            "dose, or name their column with --column time_h=HEADING."
        )
    worded = np.array([_worded_hours(word) for word in words])
    if np.isfinite(worded).any():
        table = _with_cells(table, column, np.where(np.isfinite(worded), "", words).tolist())
    hours = table.numbers(column) * (table.seconds_per_unit(column) or 3600) / 3600
    hours = np.where(np.isfinite(worded), worded, hours)
    if np.isnan(hours).any():
        raise table.cell_error(column, int(np.argmax(np.isnan(hours))), "gives no time")
    return np.round(hours, 6)


def _worded_hours(cell: str) -> float:
    """The hours in a cell such as "30 min post-dose" or "Pre-dose"; NaN for any other."""
    if _BEFORE_THE_DOSE.fullmatch(cell):
        return 0.0
    if not (match := _WORDED_TIME.fullmatch(cell)):
        return np.nan
    hours = float(match[1].replace(",", ".")) / (60 if match[2] else 1)
    return -abs(hours) if (match[3] or "").lower() == "pre" else hours


def _concentrations(sheet: StudyTable, column: str) -> Floats:
    table, words = sheet.table, sheet.table.words(column)
    below = np.array([bool(_UNQUANTIFIED.fullmatch(word)) for word in words])
    if below.any():
        table = _with_cells(table, column, np.where(below, "0", words).tolist())
        message = f"Concentrations below the limit of quantification count as 0 ({below.sum()})."
        sheet.tell("input_repaired", message)
    values = table.numbers(column)
    if (negative := values < 0).any():
        where = sheet.lines(table.frame.index[negative])
        sheet.tell("impossible_values", f"Negative concentrations were set aside ({where}).")
    return np.where(negative, np.nan, values)
