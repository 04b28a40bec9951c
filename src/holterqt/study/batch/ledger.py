"""What became of each recording: batch.json for programs, and status.csv for people."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd

from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import InputError, OutputError
from holterqt.io.results import atomic
from holterqt.io.results.folder import is_result, read_summary, write_json
from holterqt.io.results.safe_csv import write_csv
from holterqt.study.batch.entry import Entry
from holterqt.study.batch.naming import name_records

LEDGER = "batch.json"
STATUS = "status.csv"
PASSED_OVER = "passed_over.csv"
TABLE, TABLE_CSV = "table.parquet", "table.csv"
# The terminal names this many failed recordings, and points to the table for the rest.
FAILURES_SHOWN = 10
COHORT = "cohort"
STATE = ".batch"
LOTS = f"{STATE}/lots"
OWN_NAMES = (LEDGER, STATUS, TABLE, TABLE_CSV, PASSED_OVER, COHORT, STATE)

PENDING, DONE, NOT_MEASURABLE, FAILED = "pending", "done", "not_measurable", "failed"
_STATUS_COLUMNS = [
    *("record", "status", "action", "qtc_ms", "method", "warnings", "message", "seconds"),
    *("subject", "sex", "age_years", "path", "findings"),
]


@dataclass(kw_only=True)
class Outcome:
    """What came of the work on one recording."""

    status: str = PENDING
    action: str = ""
    qtc_ms: float | None = None
    method: str = ""
    # The codes of the headline's findings, gravest first, with spaces between them.
    findings: str = ""
    warnings: int | None = None
    message: str = ""
    seconds: float | None = None


@dataclass(kw_only=True)
class Row(Outcome):
    """One recording, and the name of its result folder."""

    record: str
    path: str
    # The folder or manifest that last listed it, and its path from there.
    input: str
    relative: str
    # False once that input no longer lists it. The row stays, to keep the name reserved.
    listed: bool = True
    subject: str | None = None
    sex: str | None = None
    age_years: float | None = None
    groups: dict[str, str] = field(default_factory=dict)

    def take(self, outcome: Outcome) -> None:
        vars(self).update(vars(outcome))


def is_batch(folder: Path) -> bool:
    try:
        return bool(read_rows(folder))
    except InputError:
        return False


def is_table(folder: Path) -> bool:
    """Whether `batch --table-only` has written to this folder."""
    return os.path.isdir(folder / LOTS)


def read_rows(folder: Path) -> list[Row]:
    """Every recording that a batch has written to this folder; none if there was no batch."""
    path = folder / LEDGER
    if not os.path.lexists(path):
        return []
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer holterqt. Install a newer one.")
        rows = [Row(**fields) for fields in content["recordings"]]
        if all(
            row.record not in ("", "..") and Path(row.record).name == row.record for row in rows
        ):
            return rows
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(
        f"{path} is damaged, or is not holterqt's. Move it and {STATUS} away, and run "
        "holterqt batch again: finished results are kept."
    )


class Ledger:
    """The rows of one output folder. Only the holder of the folder's lock may use it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rows = read_rows(folder)
        if not self.rows and is_table(folder):
            raise OutputError(f"{folder} holds a table-only batch. Choose another output folder.")
        for name in (STATUS, PASSED_OVER):
            if not self.rows and os.path.lexists(folder / name):
                raise OutputError(
                    f"{folder / name} is not from a holterqt batch and will not be replaced. "
                    "Choose another output folder, or move it away."
                )

    def enrol(self, source: Path, entries: Sequence[Entry]) -> list[Row]:
        """A pending row for each entry, under the name that it had before if it had one."""
        earlier = self._earlier_rows(entries)
        names = self._new_names([entry for entry in entries if entry.path not in earlier])
        names |= {path: row.record for path, row in earlier.items()}
        rows = [
            Row(
                record=names[entry.path],
                path=str(entry.path),
                input=str(source),
                relative=entry.relative,
                subject=entry.subject,
                sex=entry.sex,
                age_years=entry.age_years,
                groups=entry.groups,
            )
            for entry in entries
        ]
        enrolled = set(names.values())
        others = [row for row in self.rows if row.record not in enrolled]
        for row in others:
            row.listed = row.listed and row.input != str(source)
        self.rows = others + rows
        return rows

    def _earlier_rows(self, entries: Sequence[Entry]) -> dict[Path, Row]:
        by_path = {Path(row.path): row for row in self.rows}
        found = {entry.path: by_path[entry.path] for entry in entries if entry.path in by_path}
        moved = {
            row.relative: row
            for path, row in by_path.items()
            if path not in found and not os.path.exists(row.input) and not os.path.exists(path)
        }
        for entry in entries:
            if entry.path not in found and entry.relative in moved:
                found[entry.path] = moved.pop(entry.relative)
        return found

    def _new_names(self, entries: Sequence[Entry]) -> dict[Path, str]:
        paths = {entry.path.as_posix(): entry.path for entry in entries}
        reserved = {name.casefold() for name in (*OWN_NAMES, *(row.record for row in self.rows))}
        on_disk = {name.casefold(): name for name in os.listdir(self.folder)}

        def is_taken(name: str, path: str) -> bool:
            present = on_disk.get(name.casefold())
            return name.casefold() in reserved or (
                present is not None and not _is_result_of(self.folder / name, paths[path])
            )

        return {paths[path]: name for path, name in name_records(paths, is_taken).items()}

    def save(self, passed_over: dict[str, str] | None = None) -> None:
        """The ledger and its tables, all or none. Without `passed_over`, that list stays."""
        names = [LEDGER, STATUS, *[PASSED_OVER] * (passed_over is not None)]
        table = pd.DataFrame([vars(row) for row in self.rows if row.listed], dtype=object)
        with atomic.write_files(self.folder, names) as draft:
            write_json({"recordings": [asdict(row) for row in self.rows]}, draft / LEDGER)
            write_csv(table[_STATUS_COLUMNS], draft / STATUS)
            if passed_over:
                write_passed_over(passed_over, draft)


def write_passed_over(reasons: dict[str, str], folder: Path) -> None:
    others = pd.DataFrame(reasons.items(), columns=["path", "reason"], dtype=object)
    write_csv(others, folder / PASSED_OVER)


def _is_result_of(folder: Path, path: Path) -> bool:
    """A result of the same file, from `holterqt analyze` or a lost ledger, keeps its folder."""
    try:
        origin = read_summary(folder)["recording"].get("path") if is_result(folder) else None
    except InputError:
        return False
    return origin is not None and os.path.realpath(origin) == os.path.realpath(path)
