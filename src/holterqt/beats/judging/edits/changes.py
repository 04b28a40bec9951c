"""The columns that edits change: markers, labels, rhythm and validity."""

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import as_text, equals, numbers, words
from holterqt.beats.judging.atria import not_sinus
from holterqt.beats.judging.edits.anchor import T_END_FAULTS
from holterqt.beats.judging.edits.plan import EditPlan
from holterqt.beats.judging.rhythm import name_rhythms
from holterqt.beats.judging.sequence import with_validity
from holterqt.common.stage import Bools, Floats
from holterqt.io.results.columns import INTERVALS, TANGENT_COLUMNS
from holterqt.io.tables.edits import MARKERS
from holterqt.settings import Settings


def with_markers(table: pd.DataFrame, plan: EditPlan) -> pd.DataFrame:
    """The moved markers, the intervals that they bound, and no trace of the rules they overrule."""
    moved = {name: plan.moved(name) for name in MARKERS}
    if not np.any(list(moved.values())):
        return table
    onset, s_end, t_end = moved["q_onset_s"], moved["s_end_s"], moved["t_end_s"]
    at_s = {name: plan.marker_s(name) for name in MARKERS}
    overtaken = (at_s["t_peak_s"] >= at_s["t_end_s"]) | (at_s["t_peak_s"] <= at_s["s_end_s"])
    at_s["t_peak_s"][(s_end | t_end) & overtaken] = np.nan
    p_onset_s = numbers(table, "p_onset_s")
    at_s["p_onset_s"] = np.where(onset & (p_onset_s >= at_s["q_onset_s"]), np.nan, p_onset_s)

    ms = {name: _interval_ms(table, name, at_s) for name in INTERVALS}
    ms["jt_ms"] = np.where(
        onset | s_end | t_end, ms["qt_ms"] - ms["qrs_ms"], numbers(table, "jt_ms")
    )
    follows = plan.followed["q_onset_s"] | plan.followed["t_end_s"]
    change_ms = np.where(follows, ms["qt_ms"] - numbers(table, "qt_ms"), 0)
    ms["qt_template_ms"] = numbers(table, "qt_template_ms") + change_ms

    columns: dict[str, object] = {**at_s, **ms}
    for name in (*TANGENT_COLUMNS, "t_end_alt_s", "reading_error_ms"):
        columns[name] = np.where(t_end, np.nan, numbers(table, name))
    for marker in ("q_onset_s", "s_end_s", "t_end_s"):
        if moved[marker].any():
            name = marker.removesuffix("_s") + "_rule"
            rule = words(table, name)
            rule[moved[marker]], rule[plan.placed(marker)] = "anchored", "edited"
            columns[name] = as_text(rule, table)
    fault = plan.fault.copy()
    fault[plan.placed("t_end_s") & np.isin(fault, T_END_FAULTS)] = ""
    fault[(onset | s_end) & np.isfinite(ms["qrs_ms"]) & (fault == "no_qrs_bounds")] = ""
    columns["signal_fault"] = as_text(fault, table)
    return table.assign(**{name: values for name, values in columns.items() if name in table})


def _interval_ms(table: pd.DataFrame, name: str, at_s: dict[str, Floats]) -> Floats:
    """The interval where a marker of it has changed. One that a table gave without them stays."""
    start, stop = INTERVALS[name]
    was_ms = 1000 * (numbers(table, stop) - numbers(table, start))
    new_ms = 1000 * (at_s[stop] - at_s[start])
    same = (new_ms == was_ms) | (np.isnan(new_ms) & np.isnan(was_ms))
    return np.where(same, numbers(table, name), new_ms)


def with_labels(table: pd.DataFrame, plan: EditPlan) -> pd.DataFrame:
    """The new labels. Naming a beat settles the doubt that its odd shape raised."""
    table = table.assign(label=as_text(plan.label, table))
    if "signal_fault" not in table:
        return table
    fault = words(table, "signal_fault")
    fault[plan.named & (fault == "odd_shape")] = ""
    return table.assign(signal_fault=as_text(fault, table))


def rejudged(
    automatic: pd.DataFrame, table: pd.DataFrame, placed: Bools, settings: Settings
) -> pd.DataFrame:
    """Change rhythm and validity only where the edits change the judgement.

    So what an interval table gave, or other settings decided, stays as it is everywhere else.
    """
    rhythm = words(automatic, "rhythm")
    af, atrial = rhythm == "af", not_sinus(automatic, settings.rhythm)
    old, new = (
        name_rhythms(af, atrial, words(t, "label"), numbers(t, "rr_ms"), settings.rhythm).array()
        for t in (automatic, table)
    )
    table = table.assign(rhythm=as_text(np.where(old != new, new, rhythm), table))
    before, after = with_validity(automatic, settings), with_validity(table, settings)
    reason, new_reason = words(automatic, "reason"), words(after, "reason")
    new_reason[placed & (new_reason == "qt_outlier")] = ""  # a person has looked at this one
    differs = (words(before, "reason") != new_reason) & (reason != "given")
    reason = np.where(differs, new_reason, reason)
    was_usable, usable = (equals(each, "rr_usable", True) for each in (before, after))
    return table.assign(
        valid=reason == "",
        reason=as_text(reason, table),
        rr_usable=np.where(was_usable != usable, usable, automatic["rr_usable"]),
    )


def with_verdicts(table: pd.DataFrame, plan: EditPlan) -> tuple[pd.DataFrame, Bools]:
    """The table with exclusions and restorations, and the beats that cannot be restored."""
    hopeless = plan.restored & np.isnan(numbers(table, "qt_ms") + numbers(table, "rr_ms"))
    restored = plan.restored & ~hopeless
    reason = words(table, "reason")
    reason[restored], reason[plan.excluded] = "", "edited"
    table = table.assign(
        valid=reason == "",
        reason=as_text(reason, table),
        rr_usable=table["rr_usable"].to_numpy() | restored,
    )
    return table, hopeless
