"""Checks that need no annotations: the answer must follow a known change of the recording."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.beats.measure import MeasuredBeats, measure
from holterqt.common.stage import Floats
from holterqt.common.stored_medians import TIMES_MS
from holterqt.io.recording import Recording
from holterqt.settings import Settings

TOLERANCE_MS = 25.0
SLOWER = 1.2
STEP_MS, STEADY_RATE, HALF_MINUTE_S = 30.0, 0.05, 30
# How much later and how high each second summit is. One stretch of the recording gets each.
SECOND_SUMMITS = ((100, 0.8), (120, 1.0), (135, 0.6), (150, 0.9), (170, 0.7))
_SLOWED_S = 900
_FEWEST_BEATS, _FEWEST_IN_HALF_MINUTE = 3, 8
# A second summit needs this long between its end and the next QRS, for the P wave.
_P_ROOM_MS = 200
_T_MARGIN_MS = 40
# The share of the valid beats with another T end from which the report says so.
_TOLD_SHARE = 0.5


@dataclass(frozen=True)
class Trial:
    """The QT of an altered recording, against what the alteration must give."""

    error_ms: float  # NaN if no QT was given
    told: bool  # whether the result doubts its T end, or gives none

    @property
    def right(self) -> bool:
        return abs(self.error_ms) <= TOLERANCE_MS

    @property
    def silently_wrong(self) -> bool:
        return not self.right and not self.told


@dataclass(frozen=True)
class SelfCheck:
    """One recording's outcome. A check that it has too few valid beats for is absent."""

    name: str
    valid_share: float
    notched: tuple[Trial, ...]
    slower: Trial | None
    steady_pairs: int
    steps_at_s: tuple[float, ...]


def check_recording(name: str, recording: Recording, settings: Settings) -> SelfCheck:
    # Annotations would not follow the alterations.
    settings = settings.replace({"detection.annotations": None})
    measured = measure(recording, settings)
    valid = measured.beats[measured.beats["valid"]]
    steps_ms = qt_steps_ms(valid)
    return SelfCheck(
        name=name,
        valid_share=len(valid) / max(len(measured.beats), 1),
        notched=tuple(_notched_trials(recording, measured, settings)),
        slower=_slower_trial(recording, valid, settings),
        steady_pairs=len(steps_ms),
        steps_at_s=tuple(steps_ms.index[steps_ms.abs() > STEP_MS].astype(float)),
    )


def qt_steps_ms(valid: pd.DataFrame) -> pd.Series:
    """By its time, each change of the median QT between half minutes at a steady rate."""
    commonest = valid[valid["shape"] == valid["shape"].mode().max()]
    halves = commonest.groupby(commonest["r_s"] // HALF_MINUTE_S * HALF_MINUTE_S)
    typical = halves[["qt_ms", "rr_ms"]].median()[halves.size() >= _FEWEST_IN_HALF_MINUTE]
    before = typical.reindex(typical.index - HALF_MINUTE_S).set_axis(typical.index)
    steady = (typical["rr_ms"] / before["rr_ms"] - 1).abs() < STEADY_RATE
    return (typical["qt_ms"] - before["qt_ms"])[steady]


def _slower_trial(recording: Recording, valid: pd.DataFrame, settings: Settings) -> Trial | None:
    if len(valid) < _FEWEST_BEATS:
        return None
    start_s = max(valid["r_s"].median() - _SLOWED_S / 2, 0) // HALF_MINUTE_S * HALF_MINUTE_S
    start_s *= recording.duration_s > _SLOWED_S + HALF_MINUTE_S
    own = valid[valid["r_s"].between(start_s, start_s + _SLOWED_S)]
    samples_mv = _stretch(recording, start_s, _SLOWED_S)
    slowed = Recording.from_array(samples_mv, fs=recording.fs_hz / SLOWER, leads=recording.leads)
    return _trial(measure(slowed, settings), SLOWER * own["qt_ms"].median(), _doubts_t_end(own))


def _notched_trials(
    recording: Recording, measured: MeasuredBeats, settings: Settings
) -> Iterator[Trial]:
    halves = max(int(recording.duration_s // HALF_MINUTE_S), 1)
    for number, (delay_ms, height) in enumerate(SECOND_SUMMITS):
        start_s = HALF_MINUTE_S * ((2 * number + 1) * halves // (2 * len(SECOND_SUMMITS)))
        beats = measured.beats[measured.beats["r_s"].between(start_s, start_s + HALF_MINUTE_S)]
        valid = beats[beats["valid"]]
        room_ms = (valid["rr_ms"] - valid["qt_ms"]).median() - delay_ms
        median = measured.medians.typical_of(valid)
        if median is None or len(valid) < _FEWEST_BEATS or room_ms < _P_ROOM_MS:
            continue
        if _doubts_t_end(valid):  # the T end to be moved is itself not known
            continue
        samples_mv = _stretch(recording.select(measured.leads_used), start_s, HALF_MINUTE_S)
        times_ms = 1000 * (start_s + np.arange(len(samples_mv)) / recording.fs_hz)
        second = height * _t_wave_alone(median, valid)
        for r_s in beats["r_s"][beats["label"] == "N"]:
            at_ms = 1000 * r_s + delay_ms + TIMES_MS
            near = slice(*np.searchsorted(times_ms, at_ms[[0, -1]]))
            samples_mv[near] += np.transpose([np.interp(times_ms[near], at_ms, x) for x in second])
        notched = Recording.from_array(samples_mv, fs=recording.fs_hz, leads=measured.leads_used)
        yield _trial(measure(notched, settings), valid["qt_ms"].median() + delay_ms, False)


def _t_wave_alone(median: Floats, beats: pd.DataFrame) -> Floats:
    """The median beat's T wave, above the line through its two ends."""
    bounds = (1000 * (beats[name] - beats["r_s"]).median() for name in ("s_end_s", "t_end_s"))
    first, last = np.searchsorted(TIMES_MS[:-1], [at_ms + _T_MARGIN_MS for at_ms in bounds])
    wave, median = np.zeros_like(median), np.nan_to_num(median)
    line = np.linspace(median[:, first], median[:, last], last - first, axis=1)
    wave[:, first:last] = median[:, first:last] - line
    return wave


def _stretch(recording: Recording, start_s: float, length_s: float) -> Floats:
    first, count = (round(time_s * recording.fs_hz) for time_s in (start_s, length_s))
    return np.array(recording.samples(first, first + count))


def _trial(measured: MeasuredBeats, right_ms: float, doubted_before: bool) -> Trial:
    valid = measured.beats[measured.beats["valid"]]
    if len(valid) < _FEWEST_BEATS:
        return Trial(np.nan, told=True)
    return Trial(float(valid["qt_ms"].median() - right_ms), doubted_before or _doubts_t_end(valid))


def _doubts_t_end(valid: pd.DataFrame) -> bool:
    return bool(valid["t_end_alt_s"].notna().mean() >= _TOLD_SHARE)
