"""The rows of a design, measured subject by subject."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from holterqt.errors import InputError, NotMeasurableError
from holterqt.io.results import folder as results
from holterqt.pages.waves import Waves, typical_beat
from holterqt.pipeline import follows_its_edits
from holterqt.provenance import MeasuredBy, measured_by, mix_in_words
from holterqt.settings import BEAT_SECTIONS, Settings
from holterqt.stage import Bools, Progress
from holterqt.study.trial.findings import Code, Finding
from holterqt.study.trial.holters.individual import OwnCurve, fit_own_curve
from holterqt.study.trial.holters.same_wave import on_the_other_end
from holterqt.study.trial.holters.windows import Holter, Window
from holterqt.wording import listed

# A recording's findings that put its T ends in doubt. The others concern its own headline.
_DOUBTS = (
    *("out_of_range", "unmeasured_stretch", "t_into_next", "t_end_ambiguous", "leads_disagree"),
    *("filtered_input", "t_end_near_p", "flat_t", "hard_to_measure", "two_qrs_shapes", "flutter"),
)
_MEASURING_SECTIONS = {*BEAT_SECTIONS, "memory"} - {"input"}


@dataclass(frozen=True)
class BeatPair:
    """A subject's median beats at the last baseline, and at the time of the longest QTcF."""

    baseline: Waves
    peak: Waves
    peak_h: float


@dataclass
class Measured:
    """The design's rows with their intervals, and what else the Holters gave."""

    rows: pd.DataFrame
    curves: dict[str, OwnCurve] = field(default_factory=dict)
    why_no_curve: dict[str, str] = field(default_factory=dict)
    # By treatment, then by subject.
    beats: dict[str, dict[str, BeatPair]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


@dataclass
class _Remarks:
    """The records or subjects that each finding names."""

    switched: list[str] = field(default_factory=list)
    other_edits: list[str] = field(default_factory=list)
    other_leads: list[str] = field(default_factory=list)
    other_settings: list[str] = field(default_factory=list)
    first_settings: Settings | None = None
    measured_by: dict[str, MeasuredBy] = field(default_factory=dict)


def measure_design(
    design: pd.DataFrame, batch: Path, placebo: str, window_s: float, progress: Progress
) -> Measured:
    """Only one subject's recordings are in memory at a time."""
    measured, remarks = Measured(design), _Remarks()
    cells: dict[Any, dict[str, Any]] = {}
    subjects = design[design["missing"] == ""].groupby("subject", sort=False)
    for number, (subject, rows) in enumerate(subjects):
        progress("Measuring the time points", number / len(subjects))
        holters = {name: _read(batch / name, remarks) for name in rows["record"].unique()}
        if len({_leads(holter) for holter in holters.values()} - {frozenset()}) > 1:
            remarks.other_leads.append(str(subject))
        free = rows[(rows["treatment"] == placebo) | (rows["time_h"] <= 0)]
        switched = on_the_other_end(
            {str(name): _windows(own, holters, window_s) for name, own in free.groupby("record")}
        )
        holters |= switched
        remarks.switched += switched
        try:
            measured.curves[str(subject)] = fit_own_curve(
                [
                    (
                        holter,
                        _drug_free(holter, design[design["record"] == name], placebo, window_s),
                    )
                    for name, holter in holters.items()
                ]
            )
        except NotMeasurableError as why:
            measured.why_no_curve[str(subject)] = str(why)
        windows = pd.Series(_windows(rows, holters, window_s), rows.index)
        cells |= _measure(windows, measured.curves.get(str(subject)))
        for treatment, day in rows.groupby("treatment"):
            if treatment != placebo and (pair := _beat_pair(day["time_h"], windows)):
                measured.beats.setdefault(str(treatment), {})[str(subject)] = pair
    found = pd.DataFrame.from_dict(cells, orient="index")
    why_not = found.pop("missing") if cells else design["missing"]
    measured.rows = design.join(found).assign(missing=why_not.combine_first(design["missing"]))
    measured.findings = _findings(remarks)
    return measured


def _read(folder: Path, remarks: _Remarks) -> Holter:
    result = results.read_result(folder)
    if "rr_effective_ms" not in result.qtc:
        raise InputError(f"{folder} holds only beats. Run holterqt analyze on it.")
    remarks.measured_by[folder.name] = measured_by(result.summary)
    if not follows_its_edits(result, folder):
        remarks.other_edits.append(folder.name)
    remarks.first_settings = remarks.first_settings or result.settings
    changed = result.settings.changes_from(remarks.first_settings)
    if any(name.partition(".")[0] in _MEASURING_SECTIONS for name in changed):
        remarks.other_settings.append(folder.name)
    return Holter(result)


def _leads(holter: Holter) -> frozenset[str]:
    return frozenset(holter.result.summary["recording"].get("leads_used") or ())


def _windows(rows: pd.DataFrame, holters: dict[str, Holter], window_s: float) -> list[Window]:
    places = zip(rows["record"], rows["end_s"], strict=True)
    return [Window(holters[record], end_s - window_s, end_s) for record, end_s in places]


def _drug_free(holter: Holter, rows: pd.DataFrame, placebo: str, window_s: float) -> Bools:
    """All of a placebo day. Of any other, what precedes the end of its last drug-free window."""
    if (rows["treatment"] == placebo).all():
        return np.ones(len(holter.r_s), dtype=bool)
    dosed = (rows["treatment"] != placebo) & (rows["time_h"] > 0)
    first_dosed_s = min(rows["end_s"][dosed & (rows["end_s"] > 0)], default=np.inf)
    ends_s = rows["end_s"][~dosed & (rows["missing"] == "")]
    free = holter.r_s < max(ends_s[ends_s < first_dosed_s], default=-np.inf)
    for end_s in ends_s:
        free |= Window(holter, end_s - window_s, end_s).inside
    return free


def _measure(windows: pd.Series, curve: OwnCurve | None) -> dict[Any, dict[str, Any]]:
    """The cells of one subject's rows, by line."""
    qtci_ms = {h: curve.qtc_ms(h) for h in {window.holter for window in windows}} if curve else {}
    cells: dict[Any, dict[str, Any]] = {}
    for line, window in windows.items():
        codes = window.findings()
        own = cells[line] = {"missing": "", "findings": " ".join(dict.fromkeys(codes))}
        try:
            own |= window.measure()
        except NotMeasurableError as why:
            own["missing"] = str(why)
            continue
        own["doubts"] = " ".join(code for code in _DOUBTS if code in codes)
        if curve:
            own["qtci_ms"] = window.median(qtci_ms[window.holter])
    return cells


def _beat_pair(times_h: pd.Series, windows: pd.Series) -> BeatPair | None:
    times_h = times_h[[windows.loc[line].is_measurable for line in times_h.index]]
    before, after = times_h[times_h <= 0], times_h[times_h > 0]
    if before.empty or after.empty:
        return None
    longest = windows.loc[after.index].map(lambda w: w.median(w.holter.qtcf_ms)).idxmax()
    baseline, peak = (
        typical_beat(window.holter.result.medians, window.holter.beats[window.used])
        for window in windows.loc[[before.idxmax(), longest]]
    )
    return BeatPair(baseline, peak, float(after.loc[longest])) if baseline and peak else None


def _findings(remarks: _Remarks) -> list[Finding]:
    told: list[tuple[Code, list[str], str]] = [
        (
            "wave_switched",
            remarks.switched,
            "In {}, the other plausible T end was used, since only that agrees with the "
            "subject's other recordings. Check it with holterqt review.",
        ),
        (
            "edits_not_applied",
            remarks.other_edits,
            "The result of {} does not follow its edits.csv. Run the batch again to apply it.",
        ),
        (
            "results_differ",
            remarks.other_leads,
            "The recordings of {} were not all measured on the same leads, which can shift QT.",
        ),
        (
            "results_differ",
            remarks.other_settings,
            "Other settings were used for {} than for the first record. Run one batch on all.",
        ),
    ]
    found = [Finding(code, text.format(listed(names, 5))) for code, names, text in told if names]
    mix = mix_in_words(remarks.measured_by.values())
    return [Finding("versions_differ", mix), *found] if mix else found
