"""The rows of a text file or a workbook, as cells of text."""

import csv
import io
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.opening import ZIP_MAGIC
from holterqt.io.tables import text_files

# A row's line number and its trimmed cells.
Row = tuple[int, list[str]]

_SNIFFED_LINES = 200
_MAX_COLUMNS = 1024
_REGULAR_ROWS = 20


def text_rows(content: str) -> tuple[list[Row], str]:
    """The rows, and the separator that was found."""
    lines = content.split("\n")
    separator = text_files.separator_of(lines[:_SNIFFED_LINES])
    if separator == text_files.WHITESPACE:
        top = [
            text_files.split_line(line, separator)
            for line in lines[:_SNIFFED_LINES]
            if line.strip()
        ]
        width = text_files.usual_width(top[len(top) // 2 :] or [[]])
        split = (text_files.split_headings(line, separator, width) for line in lines)
        return list(enumerate(split, 1)), separator
    # A lone quote in a comment would swallow the lines after it.
    balanced = (
        line.replace('"', "")
        if line.count('"') % 2 and line.startswith(text_files.COMMENT_MARKS)
        else line
        for line in io.StringIO(content)
    )
    reader = csv.reader(balanced, delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line and "".join(lines[line - 1 : reader.line_num]).count('"') % 2:
                raise csv.Error
            rows.append((line, list(map(text_files.trim, cells))))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Line {line} opens a quotation mark that is never closed, or is far too long. "
            "Correct that line."
        ) from None
    return rows, separator


def is_workbook(path: Path, head: bytes) -> bool:
    if not head.startswith(ZIP_MAGIC):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def workbook_sheets(path: Path, most_rows: int | None = None) -> dict[str, list[Row]]:
    """The rows of every visible sheet."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        limits.check_whole_file(sum(member.file_size for member in archive.infolist()))
    try:
        # Only openpyxl's slower way of reading knows of merged cells.
        quick = most_rows is not None or not _has_merged_cells(path)
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(file, read_only=quick, data_only=True, keep_links=False)
            return {
                sheet.title: list(islice(_sheet_rows(sheet, quick), most_rows or 1 << 20))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    except Exception:  # openpyxl has no error class of its own for a damaged file.
        raise InputError("The workbook is damaged. Save it again, or as CSV.") from None


def _has_merged_cells(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        names = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(b"mergeCell " in archive.read(name) for name in names)


def _sheet_rows(sheet: Any, quick: bool) -> Iterator[Row]:
    """A cell that is merged down several rows stands in each of them."""
    if quick:
        # Some writers misstate a sheet's size, which would cut it short.
        sheet.reset_dimensions()
    merged = [] if quick else [each.bounds for each in sheet.merged_cells.ranges]
    below = defaultdict(list)
    for column, top, right, bottom in merged:
        for number in range(top + 1, bottom + 1) if right == column <= _MAX_COLUMNS else ():
            below[number].append((column - 1, cell_text(sheet.cell(top, column).value)))
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        texts = [cell_text(cell) for cell in cells[:_MAX_COLUMNS]]
        for place, text in below.get(number, ()) if any(texts) else ():
            texts[place] = text
        yield number, texts


def cell_text(cell: object) -> str:
    """A typed cell as a CSV file would spell it."""
    if cell is None:
        return ""
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return text_files.trim(str(cell))


def ends_in_mid_row(rows: list[Row]) -> bool:
    """Whether the last row is shorter than many before it; a short table is typed by hand."""
    widths = [len(cells) for _, cells in rows[-_REGULAR_ROWS - 1 :]]
    regular = len(widths) > _REGULAR_ROWS and len(set(widths[:-1])) == 1
    return regular and 0 < widths[-1] < widths[0] and text_files.is_value(rows[-1][1][0])
