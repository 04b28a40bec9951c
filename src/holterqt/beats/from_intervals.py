"""From someone else's table of intervals to a beat table."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import as_text, equals, numbers, words
from holterqt.beats.judging.missing_rows import spans_missing_rows
from holterqt.beats.judging.sequence import label_sequence, with_validity
from holterqt.beats.judging.validity import follows_previous
from holterqt.beats.running import shifted
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats
from holterqt.errors import InputError
from holterqt.io.results.columns import LABELS, REASONS, RHYTHMS
from holterqt.io.tables.edits import MARKERS
from holterqt.settings import Settings
from holterqt.settings.sequence import ValiditySettings

# Below this share of rows that follow one another, RR changes are not beat-to-beat changes.
MIN_CONSECUTIVE_SHARE = 0.2
# Beats left out at even steps leave no trace but a rate that few hearts keep up.
_SLOW_RR_MS = 1400


def complete_intervals(
    frame: pd.DataFrame, settings: Settings
) -> tuple[pd.DataFrame, list[Finding]]:
    """The beat table of `qt_ms` with `rr_ms`, `r_s` or both, and findings about it.

    Given `valid`, `label` and `rhythm` cells are kept; empty or absent ones come from RR and QT.
    """
    if "qt_ms" not in frame or not ("rr_ms" in frame or "r_s" in frame):
        raise InputError("An interval table needs a qt_ms column, and rr_ms or r_s beside it.")
    findings: list[Finding] = []
    rr_derived = np.isnan(_positive(frame, "rr_ms")).all()
    table = _with_times(frame.reset_index(drop=True), settings, findings)
    table = _with_intervals(table)
    given_valid = numbers(table, "valid")
    table = _without_impossible_rr(table, given_valid == 1, settings.validity, findings)
    given_reason = words(table, "reason")
    given_usable = numbers(table, "rr_usable")
    table = with_validity(
        _with_labels(table, given_valid == 1, settings, findings), settings
    ).frame()
    if rr_derived:
        # `valid` vouches for a beat, but not for an RR that its table never held.
        unfit = (given_valid == 1) & ~table["rr_usable"].to_numpy() & (given_usable != 1)
        table = table.assign(rr_ms=table["rr_ms"].mask(unfit))
        given_valid = np.where(unfit, np.nan, given_valid)
        if equals(table, "rhythm", "af").any():
            message = (
                "RR was taken from the beats' times. In AF a beat that was left out of the table "
                "can pass for a long RR, which shortens the QTc by up to 10 ms. Add rr_ms if any "
                "beats are missing."
            )
            findings.append(Finding("rows_not_consecutive", message))
    return _with_given_validity(table, given_valid, given_reason, given_usable, findings), findings


def judge_again(beats: pd.DataFrame, given: Collection[str], settings: Settings) -> pd.DataFrame:
    """A finished table under other settings. The columns that were `given` with it stand."""
    ours = {"label", "rhythm", "valid", "reason", "rr_usable", *(["rr_ms"] * ("r_s" in given))}
    return complete_intervals(beats.drop(columns=list(ours - set(given))), settings)[0]


def _finite(table: pd.DataFrame, name: str) -> Floats:
    values = numbers(table, name)
    return np.where(np.isfinite(values), values, np.nan)


def _positive(table: pd.DataFrame, name: str) -> Floats:
    """Exports write 0 or -1 for an interval that was not measured."""
    values = _finite(table, name)
    return np.where(values > 0, values, np.nan)


def _with_times(table: pd.DataFrame, settings: Settings, findings: list[Finding]) -> pd.DataFrame:
    """Rows in order of time, each with an `r_s` and, where it can be known, an `rr_ms`."""
    r_s, rr_ms = _finite(table, "r_s"), _positive(table, "rr_ms")
    timed = np.isfinite(r_s)
    if len(table) and not timed.any() and np.isnan(rr_ms).all():
        raise InputError("The table has no RR interval and no beat time. Fill in rr_ms or r_s.")
    table = table.assign(r_s=_filled_times(r_s, rr_ms), rr_ms=rr_ms)
    if not table["r_s"].is_monotonic_increasing:
        findings.append(
            Finding(
                "input_repaired", "The rows were not in order of time, and have been sorted by r_s."
            )
        )
        order = np.argsort(table["r_s"].to_numpy(), kind="stable")
        table, timed, rr_ms = table.iloc[order].reset_index(drop=True), timed[order], rr_ms[order]
    step_ms = np.diff(numbers(table, "r_s"), prepend=np.nan) * 1000
    step_ms[~(timed & shifted(timed, 1, False))] = np.nan
    if repeats := int(np.sum(step_ms == 0)):
        message = f"{repeats} rows have the same r_s as the row before. Are they duplicates?"
        findings.append(Finding("table_suspect", message))
    if np.isnan(rr_ms).all():
        return table.assign(rr_ms=_rr_from_steps(table, step_ms, settings.validity, findings))
    findings.extend(_disagreements(step_ms, rr_ms))
    return table


def _rr_from_steps(
    table: pd.DataFrame, step_ms: Floats, limits: ValiditySettings, findings: list[Finding]
) -> Floats:
    rr_ms = np.where((step_ms > 0) & (step_ms <= limits.rr_max_ms), step_ms, np.nan)
    ectopic = equals(table, "label", "S") | equals(table, "label", "V")
    missing = spans_missing_rows(rr_ms, shifted(ectopic, 1, False))
    if missing.any():
        message = (
            f"The table has no RR, and beats seem to be left out of it: {missing.sum():,} of its "
            f"{len(table):,} rows follow a step of two beats or more. Those rows are not used."
        )
        findings.append(Finding("rows_not_consecutive", message))
    elif (rr_ms > _SLOW_RR_MS).mean() > 0.5:
        message = (
            f"The table has no RR, and most of its rows lie over {_SLOW_RR_MS:,} ms apart. If it "
            "holds only every second or third beat, the QTc is far too short: add rr_ms."
        )
        findings.append(Finding("rows_not_consecutive", message))
    return np.where(missing, np.nan, rr_ms)


def _filled_times(r_s: Floats, rr_ms: Floats) -> Floats:
    """Beat times, with the missing ones counted off in RR intervals from those that are there."""
    timed, has_rr = np.isfinite(r_s), np.isfinite(rr_ms)
    if timed.all():
        return r_s
    index = np.arange(len(r_s))
    clock_s: Floats
    if has_rr.any():
        clock_s = np.cumsum(np.interp(index, index[has_rr], rr_ms[has_rr])) / 1000
    else:
        steps_s = np.abs(np.diff(r_s[timed])) / np.diff(index[timed])
        clock_s = index * (np.median(steps_s) if len(steps_s) else 1.0)
    if not timed.any():
        return clock_s
    offset_s = np.interp(clock_s, clock_s[timed], (r_s - clock_s)[timed])
    return np.where(timed, r_s, clock_s + offset_s)


def _disagreements(step_ms: Floats, rr_ms: Floats) -> list[Finding]:
    """What is odd about the given RRs, seen against the steps of the given times."""
    following_ms = shifted(rr_ms, 1, np.nan)
    both = np.isfinite(step_ms) & np.isfinite(rr_ms) & np.isfinite(following_ms)
    if not both.any():
        return []
    error_ms = np.median(np.abs(step_ms - rr_ms)[both])
    if error_ms > 2 + 4 * np.median(np.abs(step_ms - following_ms)[both]):
        message = (
            "rr_ms seems to be the interval to the next beat, but is used as the interval from "
            "the preceding one. Move it down one row, or leave it out."
        )
        return [Finding("table_suspect", message)]
    if np.median((step_ms / rr_ms)[both]) < 0.8:
        message = "r_s advances by less than rr_ms from row to row. Check the units of both."
        return [Finding("table_suspect", message)]
    if jumps := int(np.sum(step_ms[both] > 1.5 * rr_ms[both])):
        message = f"r_s jumps by more than rr_ms in {jumps} places: beats are missing there."
        return [Finding("rows_not_consecutive", message)]
    return []


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Every marker and interval column, NaN where it is neither given nor implied."""
    markers = {name: _finite(table, name) for name in MARKERS}
    qt_ms, qrs_ms, jt_ms = (_positive(table, name) for name in ("qt_ms", "qrs_ms", "jt_ms"))
    for implied_ms in ((markers["s_end_s"] - markers["q_onset_s"]) * 1000, qt_ms - jt_ms):
        qrs_ms = np.where(np.isnan(qrs_ms), implied_ms, qrs_ms)
    return table.assign(**markers, qrs_ms=qrs_ms, qt_ms=qt_ms, jt_ms=qt_ms - qrs_ms)


def _without_impossible_rr(
    table: pd.DataFrame, vouched_for: Bools, limits: ValiditySettings, findings: list[Finding]
) -> pd.DataFrame:
    """A row marked valid stays so, but one RR across a gap would spoil minutes of RR history."""
    rr_ms, qt_ms = numbers(table, "rr_ms"), numbers(table, "qt_ms")
    odd_rr = vouched_for & ((rr_ms < limits.rr_min_ms) | (rr_ms > limits.rr_max_ms))
    odd_qt = vouched_for & ((qt_ms < limits.qt_min_ms) | (qt_ms > limits.qt_max_ms))
    if odd_rr.any():
        message = (
            f"The RR is outside {limits.rr_min_ms:g} to {limits.rr_max_ms:g} ms "
            f"(validity.rr_min_ms, rr_max_ms) in {odd_rr.sum()} of the rows marked valid, and "
            "was taken as missing."
        )
        findings.append(Finding("input_repaired", message))
    if odd_qt.any():
        message = (
            f"The QT is outside {limits.qt_min_ms:g} to {limits.qt_max_ms:g} ms in {odd_qt.sum()} "
            "of the rows marked valid, and enters every mean and fit. Correct or unmark them."
        )
        findings.append(Finding("table_suspect", message))
    return table.assign(rr_ms=np.where(odd_rr, np.nan, rr_ms))


def _given_words(
    table: pd.DataFrame, name: str, allowed: tuple[str, ...], fallback: str, findings: list[Finding]
) -> np.ndarray:
    """A column's words, "" where there is none, and `fallback` for those not allowed."""
    values = words(table, name)
    spellings = {word.lower(): word for word in (*allowed, "")}
    strange = []
    for word in set(values) - {*allowed, ""}:
        known = spellings.get(word.strip().lower())
        values[values == word] = fallback if known is None else known
        if known is None:
            strange.append(word)
    if strange:
        message = (
            f"The {name} column holds {', '.join(map(repr, sorted(strange)[:5]))}, taken as "
            f"{fallback}. The known values are {', '.join(allowed)}."
        )
        findings.append(Finding("input_repaired", message))
    return values


def _with_labels(
    table: pd.DataFrame, vouched_for: np.ndarray, settings: Settings, findings: list[Finding]
) -> pd.DataFrame:
    given_label = _given_words(table, "label", LABELS, "Q", findings)
    given_rhythm = _given_words(table, "rhythm", RHYTHMS, "unknown", findings)
    unlabelled, has_rhythm = given_label == "", given_rhythm != ""
    table = table.assign(label=np.where(unlabelled, "N", given_label))
    open_to_change = unlabelled & ~vouched_for
    af = given_rhythm == "af" if has_rhythm.all() else None
    rr_ms = numbers(table, "rr_ms")
    consecutive = follows_previous(numbers(table, "r_s"), rr_ms).sum()
    if consecutive + 1 < MIN_CONSECUTIVE_SHARE * np.isfinite(rr_ms).sum():
        af, open_to_change = given_rhythm == "af", np.zeros_like(unlabelled)
        if not has_rhythm.all():
            message = (
                "The rows are not consecutive beats, so AF and ectopic beats cannot be recognised. "
                "Sinus rhythm is assumed; add a rhythm column if that is wrong."
            )
            findings.append(Finding("rows_not_consecutive", message))
    label, rhythm = label_sequence(
        table, settings, open_to_change=open_to_change & (given_rhythm != "af"), af=af
    )
    named = np.where(has_rhythm, given_rhythm, rhythm.array())
    return table.assign(label=as_text(label, table), rhythm=as_text(named, table))


def _with_given_validity(
    table: pd.DataFrame,
    valid: Floats,
    given_reason: np.ndarray,
    usable: Floats,
    findings: list[Finding],
) -> pd.DataFrame:
    """Let the given flags (1, 0, or NaN for none) overrule the judged ones."""
    reason = words(table, "reason")
    reason[valid == 1] = ""
    named = pd.Series(given_reason).isin(list(REASONS)).to_numpy()
    reason[valid == 0] = np.where(named, given_reason, "given")[valid == 0]
    empty = (valid == 1) & np.isnan(numbers(table, "qt_ms"))
    if empty.any():
        message = f"{empty.sum()} rows are marked valid but have no QT, and are left out."
        findings.append(Finding("input_repaired", message))
        reason[empty] = "no_qt"
    rr_usable = np.where(
        np.isnan(usable), table["rr_usable"].to_numpy() | (valid == 1), usable == 1
    )
    return table.assign(
        valid=reason == "",
        reason=as_text(reason, table),
        rr_usable=rr_usable & np.isfinite(numbers(table, "rr_ms")),
    )
