"""The chapter on the course of the QTc: trends, day and night, episodes, and the hours."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.pages.blocks import Block, Chapter, Note, Rank, Table
from holterqt.pages.html import MISSING, count, duration, number, percent, sentence
from holterqt.qtc import profile
from holterqt.qtc.doubts.unmeasured import CAUSES
from holterqt.qtc.profile import DAY_S, HOUR_S
from holterqt.qtc.timeline import LONGEST_S
from holterqt.report.trends import dial_panel, trend_panel
from holterqt.report.view import View

_DIAL_FROM_S = 6 * HOUR_S
_MOST_ROWS, _MOST_STRETCHES = 50, 12
_NOTABLE_CHANGE_MS = 5
_LEAVE_LONGER_OPEN = {
    "t_into_next",
    "t_end_ambiguous",
    "t_end_near_p",
    "formula_unchecked",
    "formula_disagrees",
}


def over_time(view: View) -> Chapter | None:
    if view.is_short or not np.isfinite(view.rr_ms).any():
        return None
    blocks: list[Block] = [trend_panel(view)]
    if view.headline and view.epochs.measured_s:
        day_night = _day_and_night(view)
        if view.duration_s >= _DIAL_FROM_S:
            blocks += [dial_panel(view), day_night or _no_day_and_night(view)]
        elif day_night:
            blocks.append(day_night)
        blocks += [_above_limits(view), *_unmeasured(view), *_by_period(view)]
    else:
        blocks += _unmeasured(view)
    if view.entry("exercise"):
        blocks.append(_exercise(view))
    intro = ""
    if view.headline.get("secondary"):
        intro = "Each beat is corrected by the method for its own rhythm, so the QTc may step "
        intro += "where AF starts or ends."
    return Chapter("over-time", "Over time", blocks, intro)


def _medians(view: View, groups: Ints, size: int) -> dict[str, Floats]:
    typical = view.typical(groups, size)
    return {
        "QTc (ms)": typical["qtc_ms"],
        "QT (ms)": typical["qt_ms"],
        "RR (ms)": typical["rr_ms"],
        "Heart rate (bpm)": view.rate_bpm(groups, size),
    }


def _day_and_night(view: View) -> Table | None:
    epochs, hours = view.epochs, view.settings.hysteresis
    measured_s = view.by_day_and_night_s(np.isfinite(epochs.medians))
    if not view.clock.known or measured_s.min() < view.settings.report.min_period_s:
        return None
    groups = view.is_night(view.r_s).astype(int)
    medians = _medians(view, groups, 2)
    own_ms = view.medians(view.column("individual_ms"), groups, 2)
    if np.isfinite(own_ms).all():
        medians["Individual QTc (ms)"] = own_ms
    rows = [
        [name, number(day), number(dark), number(_change((day, dark)), signed=True)]
        for name, (day, dark) in medians.items()
    ]
    for limit_ms in sorted({*view.limits_ms.values(), view.settings.report.high_limit_ms}):
        above_s = view.by_day_and_night_s(epochs.medians >= limit_ms - 0.5)
        rows.append([f"Time ≥ {limit_ms:g} ms", *map(percent, above_s / measured_s), ""])
    if view.in_af.any():
        shares = [view.in_af[groups == group].mean() for group in (0, 1)]
        rows.append(["Beats in AF", *map(percent, shares), ""])
    rows.append(["Measured time", *map(duration, measured_s), ""])
    first, last = (
        f"{int(hour) % 24:02}:{int(hour % 1 * 60):02}"
        for hour in (hours.night_start_hour, hours.night_end_hour)
    )
    caption = (
        f"{_whose_doing(_change(medians['QTc (ms)']), _change(own_ms))}Night is {first} to {last} "
        "by the clock, whether or not the subject slept. Shares are of the measured time."
    )
    header = ("Measure", "Day", "Night", "Change")
    return Table("Day against night", header, rows, caption, marked=[0], half=True)


def _change(day_and_night: Sequence[float] | Floats) -> float:
    """Between the values as they are shown."""
    return float(np.diff(np.round(day_and_night))[0])


def _whose_doing(change_ms: float, own_change_ms: float) -> str:
    """A formula that does not suit a heart turns the slower rate at night into a change of QTc."""
    if math.isnan(own_change_ms):
        if abs(change_ms) < _NOTABLE_CHANGE_MS:
            return ""
        return "Without an individual QTc, this change may be the heart's or the formula's. "
    if abs(change_ms - own_change_ms) < _NOTABLE_CHANGE_MS:
        return ""
    own = f"By the subject's own QT-RR curve the change is {number(own_change_ms, signed=True)} ms"
    if abs(own_change_ms) < abs(change_ms):
        return f"{own}, so the rest may be the formula's doing. "
    return f"{own}. The formula may hide that change, or a spell of long QT may bend the curve. "


def _no_day_and_night(view: View) -> Note:
    lack = "the recording's start time is unknown"
    if view.clock.known:
        lack = f"each needs {duration(view.settings.report.min_period_s)} of measured time"
    return Note(f"Day and night are not compared: {lack}.", half=True)


def _above_limits(view: View) -> Table | Note:
    report = view.settings.report
    names = {ms: f"{ms:g} ms" for ms in (*report.other_limits_ms, report.high_limit_ms)}
    names |= {ms: f"{ms:g} ms, limit for {who}" for who, ms in view.limits_ms.items()}
    basis = (
        f"It rests on the median QTc of each {duration(view.epoch_s)}, so that no single beat "
        "counts."
    )
    hidden = bool(view.stretches_with("unmeasured_stretch"))
    covered = f"the {duration(view.epochs.measured_s)} that could be measured"
    rest = _unmeasured_rest(view)
    if _LEAVE_LONGER_OPEN & {finding.code for finding in view.findings}:
        hidden, rest = True, f"{rest}The reasons for doubt leave it open that the QTc was longer. "
    if not view.time_above(min(names)).longest:
        words = f"In {covered}, the QTc did not reach {min(names):g} ms. {rest}{basis}"
        return Note(words, caution=hidden)
    rows = []
    for limit_ms, name in sorted(names.items()):
        excess = view.time_above(limit_ms)
        row = [name, "none seen", "0%", "0", MISSING, MISSING, MISSING]
        if longest := excess.longest:
            row[1:] = [
                duration(excess.time_s),
                percent(excess.share),
                count(excess.episodes),
                duration(longest.end_s - longest.start_s),
                view.clock.span(longest.start_s, longest.end_s),
                number(longest.median),
            ]
        rows.append(row)
    return Table(
        "Time above the limits",
        ("At or above", "Time", "Share", "Episodes", "Longest episode", "When", "Its QTc (ms)"),
        rows,
        f"This covers {covered}. {rest}{basis}",
    )


def _unmeasured_rest(view: View) -> str:
    rest_s = view.duration_s - view.epochs.measured_s
    words = f"Nothing is known of the other {duration(rest_s)}. " if rest_s >= view.epoch_s else ""
    if too_fast := view.entry("unmeasured").get("too_fast"):
        fast_s = sum(each["end_s"] - each["start_s"] for each in too_fast)
        words += (
            f"For {duration(fast_s)} the heart was so fast that a T wave of the usual length met "
            "the next P wave; most beats there have no QTc, but their T peaks are not late. "
        )
    return words


def _unmeasured(view: View) -> list[Table]:
    stretches = view.entry("unmeasured").get("stretches")
    if not stretches:
        return []
    rows = [
        [
            view.clock.span(each["start_s"], each["end_s"]),
            duration(each["end_s"] - each["start_s"]),
            *(number(each[key]) for key in ("heart_rate_bpm", "least_qt_ms", "least_qtc_ms")),
            sentence(CAUSES.get(each["reason"], each["reason"])),
        ]
        for each in stretches
    ]
    header = ("When", "Length", "Rate (bpm)", "QT at least (ms)", "QTc at least (ms)", "Why")
    caption = "The lower bounds run from the QRS onset to the T peak, where that could be found."
    title, folded = "Stretches that may hide a long QT", len(rows) > _MOST_STRETCHES
    return [Table(title, header, rows, caption, text_columns=[5], folded=folded, rank=Rank.LATER)]


def _by_period(view: View) -> list[Table]:
    """By hour; a short recording by minutes, and a long one by day with its hours folded away."""
    hours = view.duration_s / HOUR_S
    if hours < 0.2 or view.duration_s > LONGEST_S:
        return []
    if hours < 3:
        step_s = 300 if hours < 0.75 else 900
        return [_periods(view, f"By {duration(step_s)}", step_s)]
    hourly = _periods(view, "Hour by hour", HOUR_S)
    if hours <= _MOST_ROWS:
        return [hourly]
    return [_periods(view, "Day by day", DAY_S), replace(hourly, folded=True)]


def _periods(view: View, title: str, step_s: float) -> Table:
    edges_s = view.period_edges_s(step_s)
    groups, size = profile.epoch_of(view.r_s, edges_s), len(edges_s) - 1
    beats = np.bincount(groups, minlength=size)
    usable = np.minimum(np.bincount(groups, view.usable_s, size) / np.diff(edges_s), 1).round(2)
    medians = _medians(view, groups, size)
    name = view.clock.day if step_s == DAY_S else view.clock.at
    # What matters most comes first, since a phone shows only the first columns.
    columns = {"From": [name(start_s) for start_s in edges_s[:-1]]}
    limit_ms, epochs = min(view.limits_ms.values()), view.epochs
    highest_ms = profile.highest_between(epochs, edges_s)
    shown = {"QTc (ms)": medians["QTc (ms)"], "Highest QTc": highest_ms} | medians
    columns |= {name: list(map(number, values)) for name, values in shown.items()}
    lengths_s = np.diff(epochs.edges_s)
    period = profile.epoch_of(epochs.centres_s, edges_s)
    above_s = np.bincount(period, lengths_s * (epochs.medians >= limit_ms - 0.5), size)
    measured_s = np.bincount(period, lengths_s * np.isfinite(epochs.medians), size)
    columns[f"Time ≥ {limit_ms:g} ms"] = list(
        map(percent, above_s / np.where(measured_s > 0, measured_s, np.nan))
    )
    columns |= {"Usable time": list(map(percent, usable)), "Beats": list(map(count, beats))}
    if view.in_af.any():
        in_af = np.bincount(groups, view.in_af, size) / np.where(beats > 0, beats, np.nan)
        columns["Beats in AF"] = list(map(percent, in_af))
    high_ms = view.report.high_limit_ms
    is_marked = (np.round(medians["QTc (ms)"]) >= limit_ms) | (np.round(highest_ms) >= high_ms)
    marked = np.flatnonzero(is_marked).tolist()
    caption = (
        f"QTc, QT and RR are medians of the same beats, and the highest QTc is that of "
        f"{duration(view.epoch_s)}. The heart rate is the mean of all beats. The time above the "
        "limit is a share of the time that could be measured."
    )
    if marked:
        caption += f" Rows in bold have a QTc from {limit_ms:g} ms, or reach {high_ms:g} ms."
    return Table(
        title,
        list(columns),
        list(zip(*columns.values(), strict=True)),
        caption,
        marked,
        caution=True,
        rank=Rank.ALWAYS,
    )


def _exercise(view: View) -> Table:
    section = view.entry("exercise")
    readings = {"Peak": section["peak"]} | {f"Minute {r['minute']}": r for r in section["recovery"]}
    keys = ("heart_rate_bpm", "qt_ms", "qtc_ms", "bazett_ms")
    rows = [
        [name, *(number(reading[key]) for key in keys), count(reading["n_beats"])]
        for name, reading in readings.items()
    ]
    caption = (
        f"The rate began to fall at {view.clock.at(section['peak_s'], seconds=True)}, which is "
        "taken for the end of exercise. The QTc is corrected as the headline's is, and Bazett's on "
        "each beat's own RR."
    )
    if any(MISSING in row for row in rows):
        caption += f" “{MISSING}” means that too few beats there could be measured."
    header = ("When", "Heart rate (bpm)", "QT (ms)", "QTc (ms)", "Bazett (ms)", "Valid beats")
    return Table("At the peak of exercise, and in recovery", header, rows, caption)
