"""The design table: which recording of a batch holds each time point, and where."""

import difflib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats, Origin
from holterqt.common.wording import listed
from holterqt.io.results import folder as results
from holterqt.io.tables.clock import DAY_S, from_iso
from holterqt.io.tables.periods import seconds_from_start
from holterqt.study.batch import ledger
from holterqt.study.trail import listed_results
from holterqt.study.trial.design import TIME_POINT
from holterqt.study.trial.reading.days import elapsed_days
from holterqt.study.trial.reading.sheet import Sheet

# A window may end this long after its recording does, as rounded clock times make it.
_GRACE_S = 5.0
# Recordings no longer than this are ECGs, of which a time point may have several.
_LONGEST_ECG_S = 60.0


def with_windows(sheet: Sheet, rows: pd.DataFrame, batch: Path, window_s: float) -> pd.DataFrame:
    """Each row with its `record`, the `end_s` of its window, and why it is `missing`, if it is."""
    spellings, failures = _records_in(batch)
    rows = rows.assign(
        record=_matched(sheet, spellings, batch), end_s=np.nan, missing="", holter=""
    )
    outside = []
    for record, own in rows.groupby("record", sort=False):
        if why := failures.get(str(record)):
            rows.loc[own.index, "missing"] = why
            continue
        origin = Origin.of(results.read_summary(batch / str(record))["recording"])
        rows.loc[own.index, "end_s"] = end_s = _ends_s(sheet, own, origin, window_s)
        rows.loc[own.index, "holter"] = str(record) * (origin.duration_s > _LONGEST_ECG_S)
        lines = own.index[(end_s <= 0) | (end_s > origin.duration_s + _GRACE_S)]
        rows.loc[lines, "missing"] = "its time lies outside the recording"
        if len(lines):
            outside.append(f"{sheet.lines(lines)} ({record} lasts {origin.duration_s:,.0f} s)")
        if len(subjects := own.drop_duplicates("subject")) > 1:
            names = " and ".join(subjects["subject"])
            raise sheet.slip(
                subjects.index, f"{record} is the record of {names}. Correct the slip."
            )
    if outside:
        message = f"The time lies outside the recording in the design's {listed(outside, 3)}."
        sheet.tell("time_outside_recording", f"{message} Those time points are missing.")
    return rows


def _records_in(batch: Path) -> tuple[dict[str, set[str]], dict[str, str]]:
    """The records that each spelling may mean, and why some of them have no result."""
    known = listed_results(batch, unlisted_too=True)
    names = {row.record for row in known}
    spellings = defaultdict(set)
    for row in known:
        path = PurePosixPath(row.relative)
        for spelling in (
            row.path,
            row.relative,
            str(path.parent / path.stem),
            path.name,
            path.stem,
        ):
            spellings[spelling.casefold()].add(row.record)
    failures = {
        row.record: "the batch has no result for its recording"
        for row in known
        if row.status not in (ledger.DONE, ledger.NOT_MEASURABLE)
    }
    return {**spellings, **{name.casefold(): {name} for name in names}}, failures


def _matched(sheet: Sheet, spellings: dict[str, set[str]], batch: Path) -> list[str]:
    column = sheet.require("record")
    words, found = sheet.filled(sheet.words(column)).tolist(), {}
    sheet.refuse_cells(column, np.equal(words, ""), "gives no value")
    for word in dict.fromkeys(words):
        path = PurePosixPath(word.casefold().replace("\\", "/"))
        records = spellings.get(str(path)) or spellings.get(path.name) or set()
        if len(records) != 1:
            problem = f"could be any of {listed(sorted(records), 4)}"
            if not records:
                near = difflib.get_close_matches(word, sorted(set().union(*spellings.values())), 1)
                problem = f"is not a record of {batch}" + "".join(f" (is it {n}?)" for n in near)
            raise sheet.table.cell_error(column, words.index(word), problem)
        found[word] = min(records)
    return [found[word] for word in words]


def _ends_s(sheet: Sheet, own: pd.DataFrame, origin: Origin, window_s: float) -> Floats:
    """A row without a time stands for the whole of a recording that is no longer than a window."""
    table = replace(sheet.table, frame=sheet.table.frame.loc[own.index])
    elapsed, clock = sheet.find("at_s"), sheet.find("clock")
    end_s = table.seconds(elapsed) if elapsed else np.full(len(own), np.nan)
    if clock and np.isnan(end_s).any() and any(table.words(clock)):
        if not table.has_stamps(clock):
            row = next(row for row, word in enumerate(table.words(clock)) if word)
            raise table.cell_error(clock, row, "is not a time such as 13:05")
        start = from_iso(origin.start) if origin.start else None
        clock_s, daily = seconds_from_start(table, clock, start)
        if daily:
            clock_s = _on_their_days(clock_s, _elapsed_h(own).to_numpy(), origin.duration_s)
        end_s = np.where(np.isnan(end_s), clock_s, end_s)
    if np.isnan(end_s).any() and origin.duration_s > window_s:
        column = elapsed or clock or sheet.require("at_s")
        raise table.cell_error(column, int(np.argmax(np.isnan(end_s))), "gives no time")
    return np.where(np.isnan(end_s), origin.duration_s, end_s)


def _on_their_days(clock_s: Floats, time_h: Floats, duration_s: float) -> Floats:
    """Times of day placed by their nominal hours, since the 24 h point has the dose's clock."""
    if duration_s < DAY_S / 2:
        return clock_s
    dose_s = clock_s - 3600 * time_h
    placed_s = clock_s + DAY_S * np.round((dose_s[np.isfinite(dose_s)][0] - dose_s) / DAY_S)
    placed_s -= DAY_S * np.floor(np.nanmin(placed_s) / DAY_S)
    choices = [placed_s + DAY_S * days for days in (0, -1)]
    return min(choices, key=lambda at_s: np.nansum(np.abs(at_s - np.clip(at_s, 0, duration_s))))


def _elapsed_h(rows: pd.DataFrame) -> pd.Series:
    return 24 * elapsed_days(rows["day"].fillna(1)) + rows["time_h"]


def check_windows(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Refuse windows that cannot be those of their time points."""
    for record, own in rows.assign(elapsed_h=_elapsed_h(rows)).groupby("record", sort=False):
        for _, same in own[own.duplicated("end_s", keep=False)].groupby("end_s"):
            if (twice := same.duplicated(TIME_POINT, keep=False)).any():
                raise sheet.slip(same.index[twice], "the same row stands twice. Remove one.")
            # One baseline may serve several treatments, and a day's last point open the next.
            if same["dosed"].any() and not (
                same["day"].is_unique and np.ptp(same["elapsed_h"]) <= 1
            ):
                problem = f"different time points have the same time in {record}. Correct one."
                raise sheet.slip(same.index, problem)
        for _, day in own[own["missing"] == ""].groupby(["occasion", "day"]):
            day = day.sort_values(["time_h", "end_s"])
            if (back := np.flatnonzero(np.diff(day["end_s"]) < 0)).size:
                problem = f"the later time point lies earlier in {record}. Correct its time."
                raise sheet.slip(day.index[back[0] : back[0] + 2], problem)
