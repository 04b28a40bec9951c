"""The QTc at a clear peak of exercise, and in each of the four minutes after it."""

from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import Beats, equals
from holterqt.common.stage import StageResult, skipped
from holterqt.machine import quick
from holterqt.qtc import profile
from holterqt.qtc.formulas import bazett
from holterqt.qtc.timeline import LONGEST_S, Timeline

MINUTES = (1, 2, 3, 4)
# Rates are followed in cells, and each reading takes the beats within a cell's length of its time.
_CELL_S, _LEAST_BEATS = 10.0, 5
# A clear peak is this fast, and this many times the lowest rate of the half hour before it.
_PEAK_BPM, _RISE, _BEFORE_S = 110.0, 1.25, 1800.0
# It is climbed for this long, as no arrhythmia is, and this share of the rise goes again.
_CLIMB_S, _RECOVERED = 60.0, 0.25
# Recovery begins when the rate leaves this share of its peak for good.
_PLATEAU = 0.97


def after_exercise(beats: Beats, line: Timeline) -> StageResult:
    """The summary's `exercise`, for the highest such peak."""
    peak_s = None if line.is_short or line.duration_s > LONGEST_S else _peak_s(beats, line)
    if peak_s is None:
        why = f"It needs a rise of the sinus rate to {_PEAK_BPM:g} a minute, and a recovery."
        return StageResult({"exercise": skipped(why)})
    section = {
        "peak_s": peak_s,
        "peak": _reading(line, peak_s - _CELL_S),
        "recovery": [{"minute": m} | _reading(line, peak_s + 60 * m) for m in MINUTES],
    }
    return StageResult({"exercise": section})


def _peak_s(beats: Beats, line: Timeline) -> float | None:
    edges_s = line.edges_s(_CELL_S, on_the_clock=False)
    sinus = equals(beats, "label", "N") & ~equals(beats, "rhythm", "af")
    sinus &= ~equals(beats, "flutter", True)
    rr_ms = profile.epoch_medians(
        line.r_s, np.where(sinus, line.rr_ms, np.nan), edges_s, _LEAST_BEATS
    ).medians
    rate = pd.Series(60_000 / rr_ms).rolling(3, center=True, min_periods=2).median().to_numpy()
    back, ahead = round(_BEFORE_S / _CELL_S), round(60 * MINUTES[-1] / _CELL_S)
    highest = pd.Series(rate).rolling(2 * ahead + 1, center=True, min_periods=1).max().to_numpy()
    tops = np.flatnonzero((rate >= _PEAK_BPM) & (rate == highest))
    for top in tops[np.argsort(-rate[tops], kind="stable")]:
        before = rate[max(top - back, 0) : top + 1]
        rise, last = rate[top] - np.nanmin(before), top
        while (later := np.flatnonzero(rate[last + 1 : last + 7] >= _PLATEAU * rate[top])).size:
            last += 1 + later[-1]
        after = rate[last + 1 : last + ahead + 1]
        # An arrhythmia leaps to its rate and back, and spends no time in between.
        between = (
            np.abs(rate[max(top - back, 0) : last + ahead] - rate[top] + rise / 2) < 0.4 * rise
        )
        if (
            rate[top] >= _RISE * np.nanmin(before)
            and between.sum() * _CELL_S >= _CLIMB_S
            and (after <= rate[top] - _RECOVERED * rise).sum() >= 3
        ):
            return float(edges_s[last + 1])
    return None


def _reading(line: Timeline, time_s: float) -> dict[str, Any]:
    """Clinics quote Bazett's QTc on each beat's own RR, so that is given beside the headline's."""
    rows = line.between(time_s - _CELL_S, time_s + _CELL_S)
    qt_ms, rr_ms = line.qt_ms[rows], line.rr_ms[rows]
    series = {
        "heart_rate_bpm": 60_000 / rr_ms,
        "qt_ms": qt_ms,
        "qtc_ms": line.qtc_ms[rows],
        "bazett_ms": bazett(qt_ms, rr_ms),
    }
    reading: dict[str, Any] = {"time_s": time_s, "n_beats": int(np.isfinite(qt_ms).sum())}
    for name, values in series.items():
        known = values[np.isfinite(values)]
        reading[name] = float(quick.median(known)) if len(known) >= _LEAST_BEATS else None
    return reading
