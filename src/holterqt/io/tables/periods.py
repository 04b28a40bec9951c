"""Named periods of a recording, such as exercise and recovery."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.io.limits import MAX_DAYS
from holterqt.io.opening import PathLike
from holterqt.io.tables.clock import DAY_S, Clock, seconds_of_day
from holterqt.io.tables.headings import DURATION, END, START
from holterqt.io.tables.reading import read_table
from holterqt.io.tables.table import Table
from holterqt.io.tables.unused import name_unused

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_NAME = ("name", "period", "condition", "phase", "stage", "label", "event", "activity")


def read_periods(path: PathLike, start: datetime | time | None) -> pd.DataFrame:
    """The periods as name, start_s and end_s, in seconds from the recording's `start`.

    A clock time without a date is its first occurrence in the recording. A period that is under
    way when the recording starts also recurs 24 hours later, so it gives two rows. What was
    repaired or not used is in the result's `attrs["warnings"]`.
    """
    table, name, first, last = _open(path)
    start_s, start_daily = seconds_from_start(table, first, start)
    end_s, end_daily = (
        seconds_from_start(table, last, start)
        if last == table.find(*END)
        else (start_s + table.seconds(last), False)
    )
    if end_daily:
        end_s = start_s + (end_s - start_s) % DAY_S
    if (end_s <= start_s).any():
        row = int(np.argmax(end_s <= start_s))
        raise table.cell_error(last, row, "does not lie after the period's start")
    names = [str(cell) for cell in table.frame[name]]
    # Periods of one name are pooled, so names that have lost letters could merge.
    if garbled := [row for row, text in enumerate(names) if "\ufffd" in text]:
        raise table.error(
            f"The name in {table.row_word} {table.frame.index[garbled[0]]} has letters that cannot "
            "be decoded. Retype it, and save the file as UTF-8."
        )
    periods = pd.DataFrame({"name": names, "start_s": start_s, "end_s": end_s})
    if start_daily:
        under_way = periods[periods["end_s"] > DAY_S]
        earlier = under_way.assign(start_s=0.0, end_s=under_way["end_s"] - DAY_S)
        periods = pd.concat([earlier, periods]).sort_index(kind="stable")
    periods = periods.reset_index(drop=True)
    periods.attrs["warnings"] = table.warnings
    return periods


def periods_warnings(paths: Iterable[PathLike | None]) -> list[str]:
    """Of a batch's tables, each warning once. One that is unusable fails its own recordings."""
    warnings: list[str] = []
    for path in filter(None, dict.fromkeys(paths)):
        with suppress(InputError):
            warnings += _open(path)[0].warnings
    return list(dict.fromkeys(warnings))


def _open(path: PathLike) -> tuple[Table, str, str, str]:
    """As far as it needs no recording: the table, and its name, start, and end or duration."""
    table = read_table(path, expected=("name", "start", "end"))
    name, first, last = table.find(*_NAME), table.find(*START), table.find(*END, *DURATION)
    if not name or not first or not last:
        raise table.error(
            "A table of periods needs the columns name, start and end. "
            f"Its columns are: {listed(list(table.names.values()), 12)}."
        )
    if table.frame.empty:
        raise table.error("It lists no period. Add a row with a name, a start and an end.")
    _refuse_empty_cells(table, name, [first, last])
    table.share_unit(first, last)
    table.warnings.extend(name_unused(table, [name, first, last], "the table of periods"))
    return table, name, first, last


def _refuse_empty_cells(table: Table, name: str, times: list[str]) -> None:
    columns = {name: list(table.frame[name])} | {column: table.words(column) for column in times}
    for column, cells in columns.items():
        if "" in cells:
            raise table.cell_error(column, cells.index(""), "gives no value")


def seconds_from_start(
    table: Table, column: str, start: datetime | time | None
) -> tuple[Floats, bool]:
    """Seconds from the recording's start, and whether they are times of day without a date."""
    if not table.has_stamps(column):
        values = table.seconds(column)
        if isinstance(start, datetime) and column not in table.units:
            # A spreadsheet that has lost its formats writes a date as days since 1899.
            days = values - (start - _SPREADSHEET_EPOCH) / timedelta(days=1)
            if ((days > -1) & (days < MAX_DAYS)).all() and (values % 1).any():
                return np.round(days * DAY_S, 3), False
        return values, False
    clock = Clock(start.date() if isinstance(start, datetime) else None, running=False)
    seconds = table.stamps(column, clock)
    if clock.is_duration:
        return seconds, False
    if start is None or (clock.dated and not isinstance(start, datetime)):
        lacks = "start time" if start is None else "date"
        remedy = "seconds from the start" if start is None else "times without their dates"
        raise table.error(
            f"Column {table.names[column]} holds clock times, but the recording has no {lacks}. "
            f"Give {remedy}."
        )
    seconds = seconds - seconds_of_day(start)
    return (seconds, False) if clock.dated else (seconds % DAY_S, True)
