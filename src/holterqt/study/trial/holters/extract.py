"""Triplicate 10 s ECGs from each time point's window."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.common.stage import Progress
from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import InputError, NotMeasurableError
from holterqt.io.formats.aecg_writer import Visit, write_aecg
from holterqt.io.recording import Recording
from holterqt.io.results import atomic
from holterqt.io.results.safe_csv import write_csv
from holterqt.provenance import measured_by
from holterqt.reopening import reopen
from holterqt.study.trail import Trail, differences
from holterqt.study.trial.design import TIME_POINT, Options, dose_value, named
from holterqt.study.trial.holters.windows import Holter, Window
from holterqt.study.trial.reading.sheet import open_sheets, unused_in
from holterqt.study.trial.reading.tables import read_study

INDEX = "extracted.csv"
MISSING = "missing.csv"
REPLICATES = 3
ECG_S = 10
# Readers measure three beats of an ECG.
_LEAST_BEATS = 3
# A beat counts towards an ECG only if its waves lie inside it.
_BEFORE_R_S, _AFTER_R_S = 0.3, 0.7
# Against the noise: what an ECG with only unusable beats costs, and an RR whose SD is its mean.
_UNUSABLE_MV = 1.0
_UNSTEADY_MV = 0.1
_PLACE = ["subject", "treatment", "dose", "period", "day", "time_h", "concentration", "sex"]


@dataclass(frozen=True)
class Extracted:
    ecgs: int
    time_points: int
    warnings: list[str]


def extract(
    batch: Path, design: Path, folder: Path, options: Options, study: str, progress: Progress
) -> Extracted:
    """Write the ECGs and their list, whole or not at all. The design may hide the treatments."""
    atomic.check_folder(folder, [INDEX, MISSING], kind="extract")
    sheets = open_sheets({"design": design}, options.columns)
    rows = read_study(sheets, batch, options).rows
    warnings = [finding.message for finding in sheets["design"].findings] + unused_in(sheets)
    why_fewer, names = rows["missing"].copy(), set[str]()
    listed, trails = [], []
    with atomic.write_folder(folder, kind="extract") as draft:
        records = rows[rows["missing"] == ""].groupby("record", sort=False)
        for number, (record, own) in enumerate(records):
            progress("Cutting the ECGs", number / len(records))
            holter = Holter.read(batch / str(record))
            trails.append(Trail.of(holter.result, batch / str(record)))
            try:
                recording = _recording(holter, batch / str(record))
            except InputError as why:
                why_fewer[own.index] = f"its recording cannot be used. {why}".rstrip(".")
                continue
            for line, row in own.iterrows():
                window = Window(holter, row["end_s"] - options.window_s, row["end_s"])
                try:
                    starts_s = quietest(window)
                except NotMeasurableError as why:
                    why_fewer[line] = str(why)
                    continue
                if len(starts_s) < REPLICATES:
                    why_fewer[line] = f"its window holds only {len(starts_s)} clean ECGs"
                for start_s, name in zip(starts_s, _new_names(row, names), strict=False):
                    marked = _write(draft / f"{name}.xml", recording, window, start_s, row, study)
                    place = {"design_row": line, "start_s": start_s, "marked_beats": marked}
                    listed.append({"record": name, **row[_PLACE], **place})
        short = rows.assign(why=why_fewer)[why_fewer != ""]
        if not listed:
            raise InputError(f"No ECG could be cut. Mostly, {short['why'].mode().iloc[0]}.")
        index = pd.DataFrame(listed).sort_values(["design_row", "start_s"])
        index["dose"] = index["dose"].map(dose_value)
        write_csv(index.assign(format_version=FORMAT_VERSION), draft / INDEX)
        if len(short):
            table = short[[*_PLACE, "why"]].assign(design_row=short.index)
            write_csv(table.assign(format_version=FORMAT_VERSION), draft / MISSING)
            warnings.append(
                f"There are fewer than {REPLICATES} ECGs at {len(short)} of {len(rows)} time "
                f"points: {named(short)}. The commonest reason is that "
                f"{short['why'].mode().iloc[0]}. {MISSING} lists them."
            )
    points = len(rows.loc[index["design_row"]].drop_duplicates(TIME_POINT))
    return Extracted(len(index), points, [*differences(trails, ()).values(), *warnings])


def _recording(holter: Holter, folder: Path) -> Recording:
    recording = reopen(holter.result.summary["recording"], holter.result.settings, near=folder)
    if not recording.calibrated:
        raise InputError("Its unit is not known. Run the batch with --units.")
    return recording


def quietest(window: Window) -> list[float]:
    """The starts of up to three ECGs that do not overlap, and that are together the quietest."""
    window.require_beats()
    holter, first_s = window.holter, max(window.start_s, 0)
    room_s = min(window.end_s, holter.duration_s) - first_s - ECG_S
    starts_s = first_s + np.arange(np.floor(room_s + 1e-6) + 1)
    noise_mv = numbers(holter.beats, "noise_mv")
    costs_mv = np.full(len(starts_s), np.inf)
    for place, start_s in enumerate(starts_s):
        beats = slice(*np.searchsorted(holter.r_s, [start_s, start_s + ECG_S]))
        used = window.used[beats]
        if window.used[_whole_beats(holter, start_s)].sum() >= max(_LEAST_BEATS, len(used) / 2):
            rr_ms = holter.rr_ms[beats][used]
            costs_mv[place] = (
                np.sqrt(np.mean(np.nan_to_num(noise_mv[beats]) ** 2))
                + _UNUSABLE_MV * (1 - used.mean())
                + _UNSTEADY_MV * np.nan_to_num(rr_ms.std() / rr_ms.mean())
            )
    if not (places := _cheapest_apart(costs_mv)):
        raise NotMeasurableError(f"its window holds no {ECG_S} s of clean beats at a steady rate")
    return [round(float(starts_s[place]), 6) for place in places]


def _cheapest_apart(costs: np.ndarray) -> list[int]:
    """As many places as fit, since the single best could leave no room for the others."""
    totals, before = list[np.ndarray](), np.zeros(len(costs))
    while len(totals) < REPLICATES and np.isfinite(total := costs + before).any():
        totals.append(total)
        before = np.concatenate([np.full(ECG_S, np.inf), np.minimum.accumulate(total)])[
            : len(costs)
        ]
    places, end = [], len(costs)
    for total in reversed(totals):
        places.append(int(np.argmin(total[:end])))
        end = places[-1] - ECG_S + 1
    return places[::-1]


def _whole_beats(holter: Holter, start_s: float) -> slice:
    return slice(
        *np.searchsorted(holter.r_s, [start_s + _BEFORE_R_S, start_s + ECG_S - _AFTER_R_S])
    )


def _new_names(row: pd.Series, taken: set[str]) -> Iterator[str]:
    """Neither the treatment nor the recording's own name, which could be a person's."""
    period = f"_p{row['period']}" * bool(row["period"])
    stem = f"{row['subject'][:60]}{period[:20]}_d{row['day']}_{60 * row['time_h']:.0f}min"
    stem = re.sub(r"[^\w-]|^-", "_", stem)
    for name in (f"{stem}_{number}" for number in count(1)):
        if name.casefold() not in taken:
            taken.add(name.casefold())
            yield name


def _write(
    path: Path, recording: Recording, window: Window, start_s: float, row: pd.Series, study: str
) -> int:
    holter, whole = window.holter, _whole_beats(window.holter, start_s)
    beats = holter.beats[whole][window.used[whole]]
    beats = beats[beats["t_end_s"] < start_s + ECG_S]
    sex = row["sex"] or holter.result.summary["recording"].get("sex") or ""
    visit = Visit(study, row["subject"], sex, row["period"], row["day"], row["time_h"])
    software = str(measured_by(holter.result.summary))
    write_aecg(path, recording, (start_s, start_s + ECG_S), beats, visit, software)
    return len(beats)
