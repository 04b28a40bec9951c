"""The one tolerant reader of tables: delimited text, xlsx, Parquet, SAS and DataFrames."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from holterqt.errors import InputError
from holterqt.io import limits, unsupported
from holterqt.io.opening import PARQUET_MAGIC, PathLike, as_path, naming, read_head
from holterqt.io.results.safe_csv import undefused
from holterqt.io.tables import sheets, text_files
from holterqt.io.tables.headings import find_header
from holterqt.io.tables.interval_files import holds_intervals
from holterqt.io.tables.table import Table
from holterqt.io.unpacking import Unpacked, is_archive

_SUMMARY_ROW = re.compile(
    r"(?i)(grand )?(totals?|sum|mean|average|avg|median|sd|std|stdev|min|max|count|summe"
    r"|mittelwert)\b[ :.]*(\(.*\))?"
)
_REMARK = re.compile(r"(?i)(end|eof)$|(end of|generated|exported|created|source:)\s")
_SAS_TRANSPORT = re.compile(rb"HEADER RECORD\*{7}LIB(RARY|V8) ")
# The micro sign of a unit is understood without its letter.
_LOST_LETTER = re.compile(r"\ufffd(?![vVs]\b)")


def read_table(path: PathLike, expected: Collection[str] = ()) -> Table:
    """Read a table in any of these formats. `expected` column names help to find the header."""
    path = as_path(path)
    with naming(path):
        if not is_archive(path, read_head(path)):
            return _read_file(path, str(path), expected)
        with Unpacked(path) as unpacked:
            return _read_file(_table_inside(unpacked), str(path), expected)


def _table_inside(unpacked: Unpacked) -> Path:
    files = unpacked.main_files()
    tables = [
        file for file in files if file.stat().st_size and holds_intervals(file, read_head(file))
    ]
    if len(tables or files) != 1:
        raise InputError(f"It holds {len(files)} files. Unpack it, and give the table.")
    return (tables or files)[0]


def _read_file(path: Path, source: str, expected: Collection[str]) -> Table:
    head = read_head(path)
    limits.check_whole_file(path.stat().st_size)
    if head.startswith(PARQUET_MAGIC):
        return table_from_frame(_read_parquet(path), source)
    if _SAS_TRANSPORT.match(head):
        return table_from_frame(_read_transport(path), source)
    if sheets.is_workbook(path, head):
        return _from_workbook(path, source, expected)
    raw = path.read_bytes()
    content = None if unsupported.known_foreign(head) else text_files.decode(raw)
    if content is None:
        raise InputError(unsupported.not_a_table(head))
    rows, separator = sheets.text_rows(content)
    cut_off = not content.endswith("\n") and sheets.ends_in_mid_row(rows)
    whole_rows = rows[:-1] if cut_off else rows
    table = _from_rows(whole_rows, expected, source=source, separator=separator)
    if cut_off:
        table.warnings.append(f"The last row of {path.name} is cut off, and was left out.")
    if text_files.encoding_of(raw) == "cp1252" and re.search(r"[^\0-\x7fµ°\xa0]", content):
        table.warnings.append(
            f"{path.name} is not UTF-8, and was read as Windows-1252. If letters look wrong, "
            "save it as UTF-8."
        )
    elif lost := _LOST_LETTER.search(content):
        line = content.count("\n", 0, lost.start()) + 1
        table.warnings.append(
            f"{path.name} has letters that cannot be decoded, first in line {line}. Retype "
            "them, and save it as UTF-8."
        )
    return table


def _read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        with open(path, "rb") as file:
            parquet = pq.ParquetFile(file)
            limits.check_whole_file(parquet.metadata.num_rows * parquet.metadata.num_columns * 4)
            frame: pd.DataFrame = parquet.read(use_threads=False).to_pandas()
            return frame
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise InputError("The Parquet file is damaged or cut off. Write it again.") from None


def _read_transport(path: Path) -> pd.DataFrame:
    """Versions 5 and 8; pandas reads only the first."""
    import pyreadstat

    # Nothing but its records of 80 bytes tells that such a file is whole.
    if path.stat().st_size % 80 == 0:
        for encoding in ("utf-8", "latin1"):
            with suppress(pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError):
                return pd.DataFrame(pyreadstat.read_xport(str(path), encoding=encoding)[0])
    raise InputError("The SAS transport file is damaged or cut off. Write it again.")


def _from_workbook(path: Path, source: str, expected: Collection[str]) -> Table:
    book = sheets.workbook_sheets(path)
    scores = {title: find_header(rows, expected)[1] for title, rows in book.items()}
    best = max(scores, key=scores.__getitem__, default="")
    table = _from_rows(book.get(best, []), expected, source=source, row_word="row")
    if list(scores.values()).count(scores[best]) > 1:
        table.warnings.append(f"Several sheets of {path.name} fit; only {best!r} was read.")
    return table


def _from_rows(rows: list[sheets.Row], expected: Collection[str], **origin: Any) -> Table:
    position, score = find_header(rows, expected)
    if score < 0:
        raise InputError("It holds no table. Give a row of column names, and the data under it.")
    header = rows[position][1]
    body = [row for row in rows[position + 1 :] if not _is_filler(row[1], header)]
    if header[0].startswith(text_files.COMMENT_MARKS) and len(header[0]) > 1:
        header = [header[0].lstrip("#%/ "), *header[1:]]
    elif header[0] in text_files.COMMENT_MARKS and body and len(body[0][1]) < len(header):
        header = header[1:]
    units = body.pop(0)[1] if body and text_files.is_unit_row(body[0][1]) else []
    warnings: list[str] = []
    body = _without_footer([row for row in body if row[1] != units], len(header), warnings)
    _check_widths(body, len(header), origin.get("separator", ""))
    width = len(header)
    cells = [row if len(row) == width else (row + [""] * width)[:width] for _, row in body]
    frame = pd.DataFrame(cells, [line for line, _ in body], range(width), dtype=object)
    return _named(frame, header, units, warnings=warnings, **origin)


def _is_filler(cells: list[str], header: list[str]) -> bool:
    if not cells or cells == header:
        return True
    first = cells[0]
    if first[:1].isalnum():
        return False
    # "#12" in a full row is an identifier.
    numbered = len(cells) >= len(header) > 1 and any(cells[1:]) and re.fullmatch(r"#\d+", first)
    return (text_files.is_comment(first) and not numbered) or text_files.is_rule(cells)


def _without_footer(body: list[sheets.Row], width: int, warnings: list[str]) -> list[sheets.Row]:
    while len(body) > 1 and width > 1:
        line, cells = body[-1]
        first = next(cell for cell in cells if cell)
        alone = sum(map(bool, cells)) == 1 and not text_files.is_value(first)
        # A manifest's last row may hold only a path, which is no remark.
        remark = alone and (
            _REMARK.match(first) or (" " in first and text_files.is_value(body[0][1][0]))
        )
        if not remark and not _SUMMARY_ROW.fullmatch(first):
            break
        warnings.append(f"Line {line} is a summary or a remark, not data, and was left out.")
        body.pop()
    return body


def _check_widths(body: list[sheets.Row], width: int, separator: str) -> None:
    for line, cells in body:
        if len(cells) > width and any(cells[width:]) and separator:
            raise InputError(
                f"Line {line} has {len(cells)} cells under {width} column names. Put quotes around "
                "a cell that holds the separator, such as a number with a decimal comma."
            )
        if len(cells) < width and separator == text_files.WHITESPACE:
            raise InputError(
                f"Line {line} has {len(cells)} cells under {width} column names, and spaces do not "
                "tell which is missing. Write NA there, or separate the cells by commas."
            )


def table_from_frame(frame: pd.DataFrame, source: str = "The table") -> Table:
    """A DataFrame as a Table. An index that has a name or holds times becomes a column."""
    timed = frame.index.dtype.kind in "mM"
    if timed or any(name is not None for name in frame.index.names):
        frame = frame.rename_axis(frame.index.name or "time") if timed else frame
        frame = frame.reset_index(drop=any(name in frame for name in frame.index.names))
    header = [str(name) for name in frame.columns]
    columns, units = {}, [""] * len(header)
    for i in range(len(header)):
        cells = frame.iloc[:, i].reset_index(drop=True)
        if cells.dtype.kind == "m" or (len(cells) and isinstance(cells[0], timedelta)):
            header[i], units[i] = text_files.split_unit(header[i])[0], "s"
            cells = pd.to_timedelta(cells).dt.total_seconds()
        elif cells.dtype.kind not in "biuf":
            cells = cells.astype(object).where(cells.notna(), None)
            cells = pd.Series([sheets.cell_text(cell) for cell in cells], dtype=object)
        columns[i] = cells
    typed = pd.DataFrame(columns, pd.RangeIndex(len(frame)))
    return _named(typed.set_axis(typed.index + 1), header, units, source=source, row_word="row")


def _named(
    frame: pd.DataFrame, header: Sequence[str], unit_row: Sequence[str], **rest: Any
) -> Table:
    names: dict[str, str] = {}
    units, columns = {}, {}
    for i, heading in enumerate(header):
        cells = frame[i]
        unit = text_files.split_unit(heading)[1]
        if cells.dtype == object:
            if not heading and not cells.any():
                continue
            cells, cell_unit = _plain_cells(cells)
            unit = cell_unit or unit
        column = re.sub(r"[\W_]+", "_", heading.lower()).strip("_") or f"column_{i + 1}"
        column = f"{column}.{i}" if column in names else column
        names[column], columns[column] = heading[:80] or column, cells
        unit = (text_files.bare_unit(unit_row[i]) if i < len(unit_row) else "") or unit
        if unit:
            units[column] = unit
    return Table(frame=pd.DataFrame(columns, frame.index), units=units, names=names, **rest)


def _plain_cells(cells: pd.Series) -> tuple[pd.Series, str]:
    """Cells without a protecting apostrophe, or a unit of time that they all carry ("812 ms")."""
    values = cells.tolist()
    first = next((cell for cell in values if cell), "")
    carried = re.fullmatch(r"[-+]?[\d.,]+\s*(m?s|m?sec)", first[:80])
    unit = carried[1] if carried else ""
    if unit:
        values = [re.sub(rf"(?<=\d)\s*{unit}$", "", cell) for cell in values]
    values = [undefused(cell) if cell[:1] == "'" else cell for cell in values]
    return pd.Series(values, cells.index, dtype=object), unit
