"""The rows of a design, measured subject by subject."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from holterqt.common.stage import Bools, Progress
from holterqt.common.wording import listed
from holterqt.errors import NotMeasurableError
from holterqt.pages.waves import Waves, typical_beat
from holterqt.qtc.doubts.shapes import is_like
from holterqt.qtc.estimate import Family
from holterqt.settings import BEAT_SECTIONS
from holterqt.study.trail import Difference, Trail, differences
from holterqt.study.trial.design import when
from holterqt.study.trial.findings import Finding, Threat
from holterqt.study.trial.holters.individual import OwnCurve, fit_own_curve
from holterqt.study.trial.holters.same_wave import on_the_other_end
from holterqt.study.trial.holters.windows import LEAST_BEATS, Holter, Window

# A recording's findings that put its T ends in doubt. The others concern its own headline.
_DOUBTS = (
    *("out_of_range", "unmeasured_stretch", "t_into_next", "t_end_ambiguous", "leads_disagree"),
    "lost_packets",
    *("filtered_input", "t_end_near_p", "flat_t", "hard_to_measure", "two_qrs_shapes", "flutter"),
)
_MEASURING_SECTIONS = {*BEAT_SECTIONS, "memory"} - {"input"}
_THREATS: dict[Difference, str] = {
    "versions_differ": "different versions measured the recordings",
    "results_differ": "the recordings were measured with different settings",
    "edits_not_applied": "some edits are not applied",
}


@dataclass(frozen=True)
class BeatPair:
    """A subject's median beats at the last baseline, and at the time of the longest QTcF."""

    baseline: Waves
    peak: Waves
    when: str


@dataclass
class Measured:
    """The design's rows with their intervals, and what else the Holters gave."""

    rows: pd.DataFrame
    curves: dict[str, OwnCurve] = field(default_factory=dict)
    why_no_curve: dict[str, str] = field(default_factory=dict)
    # By treatment, then by subject.
    beats: dict[str, dict[str, BeatPair]] = field(default_factory=dict)
    trails: list[Trail] = field(default_factory=list)
    # The records that were taken to their other T end, and the subjects whose leads differ.
    switched: list[str] = field(default_factory=list)
    other_leads: list[str] = field(default_factory=list)

    @property
    def findings(self) -> list[Finding]:
        found = [
            Finding(code, message, threat=Threat(_THREATS[code]))
            for code, message in differences(self.trails, _MEASURING_SECTIONS).items()
        ]
        if self.switched:
            message = (
                f"In {listed(self.switched, 5)}, the other plausible T end was used, since only "
                "that agrees with the subject's other recordings. Check it with holterqt review."
            )
            found.append(Finding("wave_switched", message))
        if self.other_leads:
            message = (
                f"The recordings of {listed(self.other_leads, 5)} were not all measured on the "
                "same leads, which can shift QT."
            )
            own = self.rows[self.rows["subject"].isin(self.other_leads)]
            threat = Threat.from_rows("some recordings were measured on other leads", own)
            found.append(Finding("results_differ", message, threat=threat))
        for subject, why in list(self.why_no_curve.items())[:1]:
            message = f"There is no individual QTc for {listed(list(self.why_no_curve), 5)}."
            found.append(Finding("no_individual_curve", f"{message} For {subject}: {why}"))
        return found


def measure_design(
    design: pd.DataFrame, batch: Path, window_s: float, progress: Progress
) -> Measured:
    """Only one subject's recordings are in memory at a time."""
    measured = Measured(design)
    cells: dict[Any, dict[str, Any]] = {}
    subjects = design[design["missing"] == ""].groupby("subject", sort=False)
    for number, (key, rows) in enumerate(subjects):
        progress("Measuring the time points", number / len(subjects))
        subject, free = str(key), rows[rows["drug_free"]]
        holters = {name: Holter.read(batch / name) for name in rows["record"].unique()}
        measured.trails += [Trail.of(own.result, batch / name) for name, own in holters.items()]
        if len({_leads(holter) for holter in holters.values()} - {frozenset()}) > 1:
            measured.other_leads.append(subject)
        usual = _usual_shapes(_windows(free, holters, window_s, {}), holters)
        before = _windows(free, holters, window_s, usual).groupby(free["record"])
        switched = on_the_other_end({str(name): list(own) for name, own in before})
        holters |= switched
        measured.switched += switched
        without_drug = []
        for name, own in holters.items():
            beats = own.sinus & _drug_free(own, design[design["record"] == name], window_s)
            without_drug.append((own, own.like(beats, usual.get(name), LEAST_BEATS)[0]))
        try:
            measured.curves[subject] = fit_own_curve(without_drug)
        except NotMeasurableError as why:
            measured.why_no_curve[subject] = str(why)
        windows = _windows(rows, holters, window_s, usual)
        cells |= _measure(windows, measured.curves.get(subject))
        for treatment in rows["treatment"][~rows["drug_free"]].unique():
            if pair := _beat_pair(rows[rows["treatment"] == treatment], windows):
                measured.beats.setdefault(treatment, {})[subject] = pair
    found = pd.DataFrame.from_dict(cells, orient="index")
    why_not = found.pop("missing") if cells else design["missing"]
    measured.rows = design.join(found).assign(missing=why_not.combine_first(design["missing"]))
    return measured


def _leads(holter: Holter) -> frozenset[str]:
    return frozenset(holter.result.summary["recording"].get("leads_used") or ())


def _windows(
    rows: pd.DataFrame, holters: dict[str, Holter], window_s: float, usual: dict[str, Family]
) -> pd.Series:
    places = zip(rows["record"], rows["end_s"], strict=True)
    windows = [Window(holters[name], s - window_s, s, usual.get(name)) for name, s in places]
    return pd.Series(windows, rows.index, dtype=object)


def _usual_shapes(drug_free: pd.Series, holters: dict[str, Holter]) -> dict[str, Family]:
    """The subject's middle QRS without the drug, by its family in each recording that has it."""
    known = [window for window in drug_free if window.family and window.family.qrs_ms]
    if not known:
        return {}
    middle = sorted(known, key=lambda window: window.family.qrs_ms)[(len(known) - 1) // 2]
    # The families of two recordings are numbered apart, so only their widths compare.
    width, settings = replace(middle.family, shape=-1), middle.holter.result.settings.qtc
    alike = {w.holter: w.family for w in known[::-1] if is_like(w.family, width, settings)}
    return {name: alike.get(holter, width) for name, holter in holters.items()}


def _drug_free(holter: Holter, rows: pd.DataFrame, window_s: float) -> Bools:
    """All of a placebo day. Of any other, what precedes the end of its last drug-free window."""
    if rows["drug_free"].all() and rows["dosed"].any():
        return np.ones(len(holter.r_s), dtype=bool)
    first_dosed_s = min(rows["end_s"][~rows["drug_free"] & (rows["end_s"] > 0)], default=np.inf)
    ends_s = rows["end_s"][rows["drug_free"] & (rows["missing"] == "")]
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
            own |= {"missing": str(why), "other_qrs_ms": window.other_qrs_ms or np.nan}
            continue
        own["doubts"] = " ".join(code for code in _DOUBTS if code in codes)
        if curve:
            own["qtci_ms"] = window.median(qtci_ms[window.holter])
    return cells


def _beat_pair(rows: pd.DataFrame, windows: pd.Series) -> BeatPair | None:
    rows = rows[[window.is_measurable for window in windows[rows.index]]]
    if not rows["dosed"].any():
        return None
    qtc_ms = windows[rows.index[rows["dosed"]]].map(lambda w: w.median(w.holter.qtcf_ms))
    longest = rows.loc[qtc_ms.idxmax()]
    before = rows[~rows["dosed"] & (rows["occasion"] == longest["occasion"])]
    if before.empty:
        return None
    baseline, peak = (
        typical_beat(window.holter.result.medians, window.holter.beats[window.used])
        for window in windows[[before.sort_values(["day", "time_h"]).index[-1], longest.name]]
    )
    at = when(longest["day"], longest["time_h"])
    return BeatPair(baseline, peak, at) if baseline and peak else None
