"""The members of a cohort from the rows of a table.parquet."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from holterqt.common.findings import SCOPES, Finding
from holterqt.errors import InputError
from holterqt.report.verdict import Verdict
from holterqt.settings import Settings
from holterqt.study.batch.ledger import FAILED, Row
from holterqt.study.cohort.members import Member
from holterqt.study.table.columns import COLUMNS, MEASURED_BY, SETTINGS


def read_table(path: Path) -> list[Member]:
    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(file)
            notes = table.schema_arrow.metadata
            settings = Settings().replace(json.loads(notes[SETTINGS]))
            by = {f"measured_by.{k}": v for k, v in json.loads(notes[MEASURED_BY]).items()}
            rows = (row for batch in table.iter_batches(4096) for row in batch.to_pylist())
            return [_member(row, settings, by) for row in rows]
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is damaged, or is not holterqt's. Run holterqt batch --table-only again."
        ) from None


def _member(cells: dict[str, Any], settings: Settings, measured_by: dict[str, str]) -> Member:
    message = cells["message"]
    row = Row(
        **{name: cells[name] for name in ("record", "status", "path", "subject")},
        message=message,
        input="",
        relative="",
        groups={name: value for name, value in cells.items() if name not in COLUMNS and value},
    )
    if row.status == FAILED:
        return Member(row)
    values = {column.key: cells.get(name) for name, column in COLUMNS.items() if column.key}
    codes = [code if code in SCOPES else "earlier_doubt" for code in cells["findings"].split()]
    return Member(
        row,
        values=values | measured_by,
        settings=settings,
        warnings=[message] * bool(message),
        findings=[Finding(code, message) for code in codes],
        verdict=Verdict(cells["verdict_level"], cells["verdict"]),
        least_qtc_ms=cells["least_qtc_ms"],
        long_qtc_in_doubt=cells["long_qtc_in_doubt"],
    )
