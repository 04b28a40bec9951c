"""The course of a recording: QTc by hour, by day and night, above limits and at its extremes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import Beats
from holterqt.common.stage import Floats, Ints, Origin, StageResult, skipped
from holterqt.common.stored_medians import StoredMedians
from holterqt.dynamics.stage import Dynamics
from holterqt.qtc import profile
from holterqt.qtc.doubts.episodes import long_episodes
from holterqt.qtc.doubts.notch import ends_at_a_notch
from holterqt.qtc.doubts.recording import doubts_about_age, doubts_about_lost_t_waves
from holterqt.qtc.doubts.t_end import ambiguous_stretch
from holterqt.qtc.doubts.unmeasured import describe_unmeasured, find_unmeasured
from holterqt.qtc.events.exercise import after_exercise
from holterqt.qtc.events.listing import list_events
from holterqt.qtc.headline import Headline
from holterqt.qtc.profile import DAY_S, HOUR_S, Stretch
from holterqt.qtc.timeline import FEW_BEATS, LONGEST_S, Timeline
from holterqt.settings.dynamics import HysteresisSettings
from holterqt.settings.qtc import QtcSettings
from holterqt.settings.report import ReportSettings


def analyze_course(
    beats: Beats,
    medians: StoredMedians | None,
    about: Mapping[str, Any],
    headline: Headline,
    dynamics: Dynamics,
    origin: Origin,
    qtc: QtcSettings,
    report: ReportSettings,
    night: HysteresisSettings,
) -> StageResult:
    """`over_time`, `heart_rate`, `events`, `unmeasured`, and the findings that rest on them.

    `about` is the summary's `recording`, and `night` holds the hours of the night.
    """
    line = Timeline(beats, headline.qtc_ms, origin, report, night)
    sections = {"over_time": _over_time(line, dynamics.qtc_ms), "heart_rate": _heart_rate(line)}
    result = StageResult(sections)
    result.add(list_events(beats, about, line, qtc), after_exercise(beats, line))
    stretches = [*result.summary["events"], *about.get("stretches", ())]
    losses = find_unmeasured(beats, medians, stretches, line, dynamics.rr_effective_ms, qtc)
    result.add(describe_unmeasured(losses, line))
    if estimate := headline.estimate:
        untold = np.ones(len(beats), dtype=bool)
        for stretch in (*losses.suspect, *losses.too_fast):
            untold[line.between(stretch.start_s, stretch.end_s)] = False
        result.findings += doubts_about_lost_t_waves(beats, untold, qtc)
        result.findings += long_episodes(
            line, estimate.qtc_ms, headline.other_t_end_qtc_ms, losses.beats, qtc
        )
        result.findings += ends_at_a_notch(beats, medians, line)
        result.findings += doubts_about_age(origin, report.adult_years)
        if estimate.qtc_other_t_end_ms is None:
            result.findings += ambiguous_stretch(line, headline.other_t_end_qtc_ms, qtc)
    return result


def _heart_rate(line: Timeline) -> dict[str, Any]:
    section: dict[str, Any] = {"mean_bpm": line.rate_bpm(np.zeros(len(line.r_s), int), 1)[0]}
    why = f"It needs more than {line.sustained_s:g} s of beats in a row."
    section |= {"lowest": skipped(why), "highest": skipped(why)}
    for name, each in zip(("lowest", "highest"), line.rate_extremes or (), strict=False):
        section[name] = {"start_s": each.start_s, "end_s": each.end_s, "bpm": each.median}
    return section


def _over_time(line: Timeline, individual_ms: Floats) -> dict[str, Any]:
    report = line.report
    if line.is_short:
        return skipped(f"It needs more than {FEW_BEATS} beats.")
    if not line.epochs.measured_s:
        return skipped("No epoch has enough beats with a QTc.")
    limits_ms = {report.male_limit_ms, report.female_limit_ms, report.high_limit_ms}
    limits_ms.update(report.other_limits_ms)
    return {
        "epoch_s": line.epoch_s,
        "measured_s": line.epochs.measured_s,
        "above": {f"{limit_ms:g}": _above(line, limit_ms) for limit_ms in sorted(limits_ms)},
        **_extremes(line),
        **_day_and_night(line, individual_ms),
        "hours": _hours(line),
    }


def _above(line: Timeline, limit_ms: float) -> dict[str, Any]:
    excess = line.time_above(limit_ms)
    return {
        "time_s": excess.time_s,
        "share": excess.share,
        "episodes": excess.episodes,
        "longest": _stretch(excess.longest) if excess.longest else None,
    }


def _extremes(line: Timeline) -> dict[str, Any]:
    why = f"It needs more than {line.sustained_s:g} s of measured time in a row."
    return {
        name: _stretch(line.extremes[index]) if line.extremes else skipped(why)
        for index, name in enumerate(("lowest", "highest"))
    }


def _day_and_night(line: Timeline, individual_ms: Floats) -> dict[str, Any]:
    names, why = ("day", "night"), "It needs the recording's start time."
    if line.origin.start:
        least_s = line.report.min_period_s
        measured_s = line.by_day_and_night_s(np.isfinite(line.epochs.medians))
        if measured_s.min() >= least_s:
            groups = line.is_night(line.r_s).astype(int)
            own_ms = line.medians(individual_ms, groups, 2)
            rows = _rows(line, groups, 2, measured_s=measured_s, individual_qtc_ms=own_ms)
            return dict(zip(names, rows, strict=True))
        why = f"Day and night each need {least_s:g} s of measured time."
    return {name: skipped(why) for name in names}


def _hours(line: Timeline) -> list[dict[str, Any]] | dict[str, str]:
    if line.duration_s > LONGEST_S:
        return skipped(f"The beats span more than {LONGEST_S / DAY_S:g} days.")
    edges_s = line.period_edges_s(HOUR_S)
    hours = profile.hour_of_day((edges_s[:-1] + edges_s[1:]) / 2, line.clock_s).astype(int)
    return _rows(
        line,
        profile.epoch_of(line.r_s, edges_s),
        len(hours),
        start_s=edges_s[:-1],
        end_s=edges_s[1:],
        clock_hour=hours if line.origin.start else None,
        highest_qtc_ms=profile.highest_between(line.epochs, edges_s),
    )


def _rows(line: Timeline, groups: Ints, count: int, **columns: Any) -> list[dict[str, Any]]:
    """One row per group of beats: the given columns, mean rate, and median QTc, QT and RR."""
    columns |= {
        "heart_rate_bpm": line.rate_bpm(groups, count),
        **line.typical(groups, count),
        "n_beats": profile.medians_and_counts(groups, line.qtc_ms, count)[1],
    }
    rows = pd.DataFrame(columns).to_dict("records")
    return [{str(key): value for key, value in row.items()} for row in rows]


def _stretch(stretch: Stretch) -> dict[str, float]:
    return {"start_s": stretch.start_s, "end_s": stretch.end_s, "qtc_ms": stretch.median}
