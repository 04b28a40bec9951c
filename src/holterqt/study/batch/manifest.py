"""A table that lists a study's recordings, with their subjects and groups."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import UnionType
from typing import get_args

import pandas as pd

from holterqt.errors import InputError
from holterqt.io.formats.common.header_facts import YEARS_PER
from holterqt.io.reading import identify, record_path
from holterqt.io.tables.reading import read_table
from holterqt.io.tables.table import Table
from holterqt.io.tables.text_files import is_value
from holterqt.io.tables.unused import name_unused
from holterqt.settings import Settings
from holterqt.study.batch.discovery import Found
from holterqt.study.batch.entry import Entry, located

_HEADINGS = {
    "path": ("path", "file", "filepath", "filename", "recording", "record"),
    "subject": (
        "subject",
        "subject_id",
        "usubjid",
        "subjid",
        "patient",
        "patient_id",
        "participant",
        "participant_id",
    ),
    "sex": ("sex", "gender"),
    "age": ("age", "age_years"),
    "periods": ("periods",),
}
# Any other column makes groups too, but may as well be a misspelling of the above.
_GROUPS = (
    *("group", "arm", "treatment", "drug", "dose", "condition", "cohort", "diagnosis"),
    *("genotype", "site", "visit", "period", "day"),
)
_SEXES = {
    **dict.fromkeys(("f", "w", "female", "woman", "women", "femme", "weiblich"), "female"),
    **dict.fromkeys(("m", "male", "man", "men", "homme", "männlich"), "male"),
    **dict.fromkeys(("u", "x", "o", "d", "unknown", "other", "diverse", "intersex"), None),
}
# Not "none" or "-", which are fair names for a group.
_UNKNOWN = {"", "na", "n/a", "#n/a", "nan", "null", "?"}
_AGE = re.compile(r"(\d+(?:[.,]\d*)?)\s*([a-z]*)\.?")
_YEARS_PER = {"": 1, "a": 1, "j": 1} | {unit[0]: years for unit, years in YEARS_PER.items()}
_OLDEST_YEARS = 130


def read_manifest(path: Path) -> Found:
    """The recordings that a manifest lists. A missing file is listed too, and fails later."""
    table = _read(path)
    known = {name: table.find(*headings) for name, headings in _HEADINGS.items()}
    if known["path"] is None:
        raise _not_a_manifest(path, list(table.names.values()))
    settings = _setting_columns(table)
    groups = [name for name in table.frame if name not in (*known.values(), *settings)]
    if table.frame.empty:
        raise table.error("It lists no recordings. Add a row for each.")

    cells = {column: _cells(table, column) for column in table.frame}
    cells |= {column: _one_spelling(cells[column]) for column in groups}
    cells |= {c: _plain_numbers(table, c, cells[c]) for c in settings if _is_number(settings[c])}
    entries = []
    for row in range(len(table.frame)):
        said = {name: cells[column][row] if column else "" for name, column in known.items()}
        if not said["path"]:
            raise table.cell_error(known["path"], row, "names no file")
        record = located(record_path(_beside(path, said["path"])))
        entries.append(
            Entry(
                path=record,
                relative=Path(os.path.relpath(record, located(path).parent)).as_posix(),
                subject=said["subject"] or None,
                sex=_sex(table, known["sex"] or "", row, said["sex"]),
                age_years=_age_years(table, known["age"] or "", row, said["age"]),
                groups={column: cells[column][row] for column in groups if cells[column][row]},
                overrides=tuple(
                    f"{k}={cells[c][row]}" for c, k in settings.items() if cells[c][row]
                ),
                periods=_beside(path, said["periods"]) if said["periods"] else None,
            )
        )
    _refuse_repeats(table, entries)
    used, remark = [*known.values(), *settings, *_GROUPS], ", except to group the cohort by"
    warnings = table.warnings + name_unused(table, used, "the manifest", remark) + _unnamed(entries)
    return Found(_with_one_sex_each(table, entries), {}, warnings)


def _read(path: Path) -> Table:
    try:
        return read_table(path, [heading for names in _HEADINGS.values() for heading in names])
    except InputError:
        if identify(path):
            raise _not_a_manifest(path, []) from None
        raise


def _not_a_manifest(path: Path, headings: Sequence[str]) -> InputError:
    if identify(path):
        return InputError(f"{path} is one recording. Use holterqt analyze, or give its folder.")
    return InputError(
        f"{path} has no path column (it has {', '.join(headings[:8])}). A manifest needs one, "
        "and may have subject, sex, age and any group columns."
    )


def _cells(table: Table, column: str) -> list[str]:
    words = ("" if pd.isna(cell) else str(cell) for cell in table.frame[column].tolist())
    return ["" if word.lower() in _UNKNOWN else word for word in words]


def _one_spelling(cells: list[str]) -> list[str]:
    """Makes "Placebo" and "placebo" one group."""
    first: dict[str, str] = {}
    return [first.setdefault(cell.casefold(), cell) for cell in cells]


def _setting_columns(table: Table) -> dict[str, str]:
    """Columns headed like `input.fs_hz`. A misspelt key is kept, for Settings to refuse."""
    found = {}
    for column, heading in table.names.items():
        section, dot, _ = heading.lower().partition(".")
        if dot and section in Settings.model_fields:
            found[column] = f"{section}.{column.removeprefix(f'{section}_')}"
    return found


def _is_number(key: str) -> bool:
    """Whether a setting is one number, so that a comma in its cell does not part a list."""
    section, _, name = key.partition(".")
    field = getattr(Settings.model_fields[section].annotation, "model_fields", {}).get(name)
    kind = field.annotation if field else None
    return bool({int, float} & set(get_args(kind) if isinstance(kind, UnionType) else [kind]))


def _plain_numbers(table: Table, column: str, cells: list[str]) -> list[str]:
    """Numbers with either decimal mark, spelt as the settings want them."""
    if not all(is_value(cell) for cell in cells if cell):
        return cells
    return [
        f"{number:.15g}" if cell else ""
        for cell, number in zip(cells, table.numbers(column), strict=True)
    ]


def _beside(manifest: Path, cell: str) -> Path:
    path = manifest.parent / os.path.expanduser(cell)
    from_windows = "\\" in cell and not os.path.lexists(path)
    return manifest.parent / cell.replace("\\", "/") if from_windows else path


def _sex(table: Table, column: str, row: int, cell: str) -> str | None:
    if cell.lower() not in (*_SEXES, "", "-"):
        why = "is a code that studies use both ways" if cell[0].isdigit() else "is not understood"
        raise table.cell_error(column, row, f"{why}: write female, male, F, M or nothing")
    return _SEXES.get(cell.lower())


def _age_years(table: Table, column: str, row: int, cell: str) -> float | None:
    if cell.lower() in ("", "-", "unknown"):
        return None
    # Anonymised tables give the oldest as ">89" or "90+".
    match = _AGE.fullmatch(cell.lower().strip(">≥=+ "))
    unit = (match[2] if match else "") or table.units.get(column, "").lower()
    if match and unit[:1] in _YEARS_PER:
        years = float(match[1].replace(",", ".")) * _YEARS_PER[unit[:1]]
        if years <= _OLDEST_YEARS:
            return round(years, 3)
    raise table.cell_error(column, row, f"is not an age from 0 to {_OLDEST_YEARS} years")


def _refuse_repeats(table: Table, entries: Sequence[Entry]) -> None:
    lines: dict[Path, int] = {}
    for line, entry in zip(table.frame.index, entries, strict=True):
        if lines.setdefault(entry.path, line) != line:
            raise table.error(
                f"{entry.relative} is listed in {table.row_word}s {lines[entry.path]} and {line}. "
                "List each recording once."
            )


def _with_one_sex_each(table: Table, entries: Sequence[Entry]) -> list[Entry]:
    """A subject's sex need be given only once, and two people cannot share an identifier."""
    sexes: dict[str | None, str] = {}
    for entry in entries:
        if entry.subject and entry.sex and sexes.setdefault(entry.subject, entry.sex) != entry.sex:
            raise table.error(
                f"Subject {entry.subject} is listed as both female and male. Correct the sex, or "
                "give each person their own identifier."
            )
    return [replace(entry, sex=entry.sex or sexes.get(entry.subject)) for entry in entries]


def _unnamed(entries: Sequence[Entry]) -> list[str]:
    count = sum(entry.subject is None for entry in entries)
    if count in (0, len(entries)):
        return []
    return [f"Recordings without a subject ({count}) each count as a subject of their own."]
