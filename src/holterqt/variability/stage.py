"""The pipeline stage for QT variability: cut segments, measure each, and summarise."""

from dataclasses import dataclass, fields
from datetime import datetime, time
from typing import Any

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Floats, StageResult, skipped
from holterqt.io.tables.clock import seconds_of_day
from holterqt.settings.variability import VariabilitySettings
from holterqt.variability.measures import Variability, percentage_indices, qt_variability

_COUNTS = ("beats", "pairs")
_MEASURES = tuple(each.name for each in fields(Variability) if each.name not in _COUNTS)
_MIN_PAIRS = 10


@dataclass(frozen=True)
class _Segment:
    start_s: float
    rows: slice
    covered_s: float
    measures: Variability


def analyze_variability(
    beats: Beats,
    fs_hz: float | None,
    settings: VariabilitySettings,
    start: datetime | time | None = None,
) -> StageResult:
    """The section `variability`, from the valid sinus beats."""
    has_template = np.isfinite(numbers(beats, "qt_template_ms")).any()
    qt_ms = numbers(beats, "qt_template_ms" if has_template else "qt_ms")
    r_s, rr_ms = numbers(beats, "r_s"), numbers(beats, "rr_ms")
    sinus = equals(beats, "rhythm", "sinus")
    used = equals(beats, "valid", True) & sinus & (qt_ms > 0) & (rr_ms > 0)
    qt_ms, rr_ms = np.where(used, qt_ms, np.nan), np.where(used, rr_ms, np.nan)

    segments = _segments(r_s, qt_ms, rr_ms, settings)
    if not segments:
        return StageResult(summary={"variability": skipped(_lack(r_s, rr_ms, settings))})

    summarised, summary_of = _summarised(segments, start, settings)
    shown = _typical(summarised)
    section = _statistics(summarised, segments) | {
        "segments": len(segments),
        "beats": sum(each.measures.beats for each in summarised),
        "segment_s": settings.segment_s,
        "summary_of": summary_of,
        "qt_source": "template" if has_template else "delineation",
        "rr_quantum_ms": settings.rr_quantum_ms,
        "shown_segment": {"start_s": shown.start_s, "threshold_pct": shown.measures.threshold_pct},
    }
    curves = {name: _values(segments, name) for name in (*_COUNTS, *_MEASURES)}
    curves["start_s"] = np.array([each.start_s for each in segments])
    curves["rr_pi_pct"], curves["qt_pi_pct"] = percentage_indices(
        *_in_sequence(r_s, qt_ms, rr_ms, shown.rows), rr_quantum_ms=settings.rr_quantum_ms
    )
    return StageResult(
        summary={"variability": section},
        curves={f"variability.{name}": curve for name, curve in curves.items()},
        findings=_coarseness(fs_hz, qt_ms[used], settings),
    )


def _segments(
    r_s: Floats, qt_ms: Floats, rr_ms: Floats, settings: VariabilitySettings
) -> list[_Segment]:
    """The segments that are long enough and well enough covered, counted from the first beat."""
    if not len(r_s):
        return []
    numbers, firsts = np.unique((r_s - r_s[0]) // settings.segment_s, return_index=True)
    shortest_s = min(settings.min_segment_s, 0.9 * settings.segment_s)
    segments = []
    for number, first, stop in zip(numbers, firsts, [*firsts[1:], len(r_s)], strict=True):
        rows = slice(first, stop)
        span_s, covered_s = r_s[stop - 1] - r_s[first], float(np.nansum(rr_ms[rows])) / 1000
        if span_s < shortest_s or covered_s < settings.min_valid_share * span_s:
            continue
        qt, rr = _in_sequence(r_s, qt_ms, rr_ms, rows)
        if np.isfinite(np.diff(qt)).sum() >= _MIN_PAIRS:
            start_s = float(r_s[0] + number * settings.segment_s)
            segments.append(_Segment(start_s, rows, covered_s, qt_variability(qt, rr, settings)))
    return segments


def _in_sequence(r_s: Floats, qt_ms: Floats, rr_ms: Floats, rows: slice) -> tuple[Floats, Floats]:
    """QT and RR of the rows, with a NaN wherever a table has left beats out between two rows."""
    holes = np.flatnonzero(1000 * np.diff(r_s[rows]) > rr_ms[rows][1:] + 150) + 1
    return np.insert(qt_ms[rows], holes, np.nan), np.insert(rr_ms[rows], holes, np.nan)


def _lack(r_s: Floats, rr_ms: Floats, settings: VariabilitySettings) -> str:
    span_s = float(np.ptp(r_s)) if len(r_s) else 0.0
    return (
        f"needs a segment of {min(settings.min_segment_s, settings.segment_s):g} s or more with "
        f"runs of valid sinus beats over {settings.min_valid_share:.0%} of it; the beats span "
        f"{span_s:.0f} s, and valid sinus beats cover {np.nansum(rr_ms) / 1000:.0f} s"
    )


def _summarised(
    segments: list[_Segment], start: datetime | time | None, settings: VariabilitySettings
) -> tuple[list[_Segment], str]:
    if len(segments) == 1:
        return segments, "the only segment"
    if settings.summary == "median":
        return segments, f"the median over {len(segments)} segments"
    by_day = []
    if start is not None:
        start_h = seconds_of_day(start) / 3600
        by_day = [
            each
            for each in segments
            if settings.day_start_h <= (start_h + each.start_s / 3600) % 24 < settings.day_end_h
        ]
    chosen = max(by_day or segments, key=lambda each: each.covered_s)
    if by_day:
        return [chosen], "the most complete daytime segment"
    why = "the clock time is unknown" if start is None else "none lies in the daytime"
    return [chosen], f"the most complete segment ({why})"


def _typical(segments: list[_Segment]) -> _Segment:
    return sorted(segments, key=lambda each: each.measures.sdqt_ms)[len(segments) // 2]


def _values(segments: list[_Segment], name: str) -> Floats:
    return np.array([getattr(each.measures, name) for each in segments], float)


def _statistics(summarised: list[_Segment], segments: list[_Segment]) -> dict[str, Any]:
    def percentile(among: list[_Segment], name: str, level: float) -> float | None:
        values = _values(among, name)
        return float(np.nanpercentile(values, level)) if np.isfinite(values).any() else None

    quartiles = {name: [percentile(segments, name, q) for q in (25, 75)] for name in _MEASURES}
    return {name: percentile(summarised, name, 50) for name in _MEASURES} | {"quartiles": quartiles}


def _coarseness(fs_hz: float | None, qt_ms: Floats, settings: VariabilitySettings) -> list[Finding]:
    if fs_hz is not None:
        # A nominal 250 Hz may be 249.89 Hz.
        if round(fs_hz) >= settings.coarse_fs_hz:
            return []
        cause = f"The sampling rate of {fs_hz:g} Hz is"
    else:
        steps_ms = np.diff(np.unique(qt_ms.round(3)))
        if not len(steps_ms) or round(1000 / steps_ms.min()) >= settings.coarse_fs_hz:
            return []
        cause = f"The table's QT comes in steps of {steps_ms.min():.3g} ms, which is"
    message = (
        f"{cause} coarse for QT variability: SDQT and QTVI may be too high, and the QTRR measures "
        "compare only between recordings sampled alike."
    )
    return [Finding("coarse_for_variability", message)]
