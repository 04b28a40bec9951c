"""Telling an interval table from other files, by its column names alone."""

from pathlib import Path

from holterqt.io.leads import kind_of
from holterqt.io.opening import PARQUET_MAGIC
from holterqt.io.tables import headings, sheets, text_files


def holds_intervals(path: Path, head: bytes) -> bool:
    return any(
        # A signal's export may carry an RR column beside its samples.
        headings.names_intervals(names) and (_has_qt(names) or not _has_ecg(names))
        for names in _column_names(path, head)
    )


def _has_qt(names: list[str]) -> bool:
    return any(headings.heading_key(name) in headings.INTERVALS["qt_ms"] for name in names)


def _has_ecg(names: list[str]) -> bool:
    return any(kind_of(text_files.split_unit(name)[0]) == "ecg" for name in names)


def _column_names(path: Path, head: bytes) -> list[list[str]]:
    """The column names of each table in the file."""
    if head.startswith(PARQUET_MAGIC):
        return [_parquet_names(path)]
    if sheets.is_workbook(path, head):
        tables = list(sheets.workbook_sheets(path, headings.HEADER_ROWS).values())
    else:
        lines = (text_files.decode(head) or "").split("\n")[: headings.HEADER_ROWS]
        separator = text_files.separator_of(lines)
        tables = [[(0, text_files.split_line(line, separator)) for line in lines]]
    return [rows[headings.find_header(rows, ("qt", "rr"))[0]][1] for rows in tables if rows]


def _parquet_names(path: Path) -> list[str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with open(path, "rb") as file:
            return list(pq.read_schema(file).names)
    except (pa.ArrowException, OSError, ValueError):
        return []
