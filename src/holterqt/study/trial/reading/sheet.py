"""One of a study's tables, with the columns that were used and what was found in reading it."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from holterqt.common.stage import Bools
from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.io.results.checksum import checksum
from holterqt.io.tables.reading import read_table, table_from_frame
from holterqt.io.tables.table import Table
from holterqt.io.tables.text_files import key_of
from holterqt.io.tables.unused import not_used, unused_headings
from holterqt.study.trial.findings import Code, Finding
from holterqt.study.trial.reading.headings import NAMES, WORDED, known_column

Given: TypeAlias = pd.DataFrame | str | os.PathLike[str]

# As a heading, it says that the table has no such column.
_NONE = "none"


@dataclass(eq=False)
class Sheet:
    """`chosen` holds the headings that the user gave, and `used` what each column was taken for."""

    table: Table
    path: str | None
    sha256: str
    chosen: dict[str, str] = field(default_factory=dict)
    used: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # Whether it has a row for each test.
    is_long: bool = False
    # Each row's subject, where only the first of a subject's rows names them.
    blocks: pd.Series | None = None

    def candidates(self, name: str) -> list[str]:
        """The columns that may be this one, the likeliest first."""
        if name in self.chosen:
            return [*filter(None, [self.table.find(self.chosen[name])])]
        found = [self.table.find(each) for each in (name, *NAMES[name])]
        if name in WORDED:
            worded = [c for c in self.table.frame if WORDED[name].fullmatch(key_of(c))]
            found += worded if len(worded) == 1 or name == "time_h" else []
        taken = [self.table.find(heading) for heading in self.chosen.values()]
        return [column for column in dict.fromkeys(found) if column and column not in taken]

    def find(self, name: str) -> str | None:
        """The likeliest column, which then counts as used."""
        for column in self.candidates(name):
            self.used[column] = name
            return column
        return None

    def require(self, name: str) -> str:
        if column := self.find(name):
            return column
        raise self.table.error(
            f"It has no column {name}. Name one with --column {name}=HEADING. {self.has()}"
        )

    def has(self) -> str:
        return f"Its columns are: {listed(list(self.table.names.values()), 30)}."

    def words(self, column: str | None) -> pd.Series:
        """A column's cells as text by line; empty ones if there is no such column."""
        frame = self.table.frame
        words = pd.Series(self.table.words(column) if column else "", frame.index, dtype=str)
        is_float = column and frame[column].dtype.kind == "f"
        return words.str.removesuffix(".0") if is_float else words

    def filled(self, words: pd.Series) -> pd.Series:
        """With each empty cell as the subject's row above it, if the table is written that way."""
        if self.blocks is None:
            return words
        return words.mask(words == "").groupby(self.blocks).ffill().fillna("")

    def refuse_cells(self, column: str, wrong: pd.Series | Bools, problem: str) -> None:
        if wrong.any():
            raise self.table.cell_error(column, int(wrong.argmax()), problem)

    def keep(self, rows: pd.Series | Bools) -> None:
        if not rows.any():
            raise self.table.error("None of its rows holds a measurement. Check its columns.")
        self.table = replace(self.table, frame=self.table.frame[rows])

    def tell(self, code: Code, message: str) -> None:
        self.findings.append(Finding(code, message))

    def lines(self, labels: Iterable[object]) -> str:
        """Rows of the table, for a message."""
        numbers = [str(label) for label in labels]
        return f"{self.table.row_word}{'s' * (len(numbers) > 1)} {listed(numbers, 5)}"

    def slip(self, labels: Iterable[object], problem: str) -> InputError:
        return self.table.error(f"In {self.lines(labels)}, {problem}")

    @property
    def unused(self) -> list[str]:
        return [column for column in self.table.frame if column not in self.used]

    def entry(self) -> dict[str, Any]:
        """As trial.json holds it."""
        names = self.table.names
        return {
            "path": self.path,
            "sha256": self.sha256,
            "columns_used": {names[c]: self.used[c] for c in self.table.frame if c in self.used},
            "columns_not_used": unused_headings(self.table, self.used),
        }


def open_sheets(tables: Mapping[str, Given | None], columns: Mapping[str, str]) -> dict[str, Sheet]:
    """The tables that were given, by their role. A user's heading holds in each that has it."""
    asked = {known_column(name): heading for name, heading in columns.items()}
    sheets = {
        role: _open(given, role, asked.values())
        for role, given in tables.items()
        if given is not None
    }
    for name, heading in asked.items():
        having = [sheet for sheet in sheets.values() if _has(sheet, heading)]
        if not having and key_of(heading) != _NONE:
            first = next(iter(sheets.values()))
            raise first.table.error(f"It has no column {heading}. {first.has()}")
        for sheet in having or sheets.values():
            sheet.chosen[name] = heading
    return sheets


def unused_in(sheets: Mapping[str, Sheet]) -> list[str]:
    """One warning for all of a study's tables."""
    headings = [name for each in sheets.values() for name in unused_headings(each.table, each.used)]
    return not_used(list(dict.fromkeys(headings)), f"the study's table{'s' * (len(sheets) > 1)}")


def _has(sheet: Sheet, heading: str) -> bool:
    """In long form, a test's code stands for a heading."""
    tests = {key_of(code) for column in sheet.candidates("test") for code in sheet.words(column)}
    return sheet.table.find(heading) is not None or key_of(heading) in tests


def _open(given: Given, role: str, headings: Iterable[str]) -> Sheet:
    if isinstance(given, pd.DataFrame):
        table, path = (
            table_from_frame(given, "The table" if role == "ecgs" else f"The {role} table"),
            None,
        )
        text = given.to_csv(lineterminator="\n")
        sha256 = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    else:
        path = path_of(given)
        expected = ("subject", "usubjid", "treatment", "time_h", "record", *headings)
        table, sha256 = read_table(given, expected), checksum([Path(given)])
    if table.frame.empty:
        raise table.error("It has no rows. Add the study's.")
    return Sheet(
        table, path, sha256, findings=[Finding("input_repaired", w) for w in table.warnings]
    )


def path_of(given: Given | None) -> str | None:
    if given is None or isinstance(given, pd.DataFrame):
        return None
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A {type(given).__name__} is no table. Give a path or a DataFrame.")
    return os.path.abspath(given)
