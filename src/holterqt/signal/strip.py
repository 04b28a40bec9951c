"""A stretch of ECG as the delineator saw it, for drawing and for averaging."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.io.recording import Recording
from holterqt.settings import Settings
from holterqt.signal import faults
from holterqt.signal.baseline import magnitude, subtract_isoelectric
from holterqt.signal.condition import Conditioned, Conditioner, t_lowpass

# Beats this far outside the strip still shape the baseline inside it.
_CONTEXT_S = 8
_RETURN_MS = 200


@dataclass(frozen=True)
class Strip:
    """Band-passed, isoelectric-corrected leads; NaN where samples are missing."""

    time_s: Floats
    leads: tuple[str, ...]
    leads_mv: Floats  # (samples, leads)
    magnitude_mv: Floats
    t_magnitude_mv: Floats  # of the low-passed leads, on which the tangent is drawn


def read_strip(
    recording: Recording, start_s: float, stop_s: float, beats: pd.DataFrame, settings: Settings
) -> Strip:
    """The ECG between two times, cut to the recording's ends."""
    condition = Conditioner(recording, settings.signal)
    start_s = min(max(start_s, 0.0), recording.duration_s)
    stop_s = min(max(stop_s, start_s), recording.duration_s)
    pace = condition.fs_hz / settings.signal.fs_hz
    signal = condition(int(start_s * pace) - _CONTEXT_S, int(stop_s * pace) + _CONTEXT_S)
    first_s, last_s = signal.seconds(np.array([0, signal.leads.shape[1]]))
    beats = beats[beats["q_onset_s"].between(first_s - 1, last_s + 1)]
    onsets = signal.index(beats["q_onset_s"].to_numpy(float))
    onsets = onsets[(onsets > 0) & (onsets < signal.leads.shape[1])]
    subtract_isoelectric(signal, np.rint(onsets).astype(np.int64), settings.signal)
    first, stop = np.ceil(signal.index(np.array([start_s, stop_s]))).astype(int)
    smooth = t_lowpass(settings.signal)(signal.leads)
    _zero_after_t(smooth, signal, beats)
    leads, smooth = signal.leads[:, first:stop], smooth[:, first:stop]
    missing = np.repeat(signal.faults & faults.MISSING > 0, signal.cell, axis=1)[:, first:stop]
    blank = np.where(missing.all(axis=0), np.float32(np.nan), np.float32(0))
    return Strip(
        time_s=signal.seconds(np.arange(first, stop)),
        leads=condition.survey.leads,
        leads_mv=np.where(missing, np.float32(np.nan), leads).T,
        magnitude_mv=magnitude(leads) + blank,
        t_magnitude_mv=magnitude(smooth) + blank,
    )


def _zero_after_t(smooth: Floats, signal: Conditioned, beats: pd.DataFrame) -> None:
    """Under each T wave's descent, subtract the level at which its tangent ended, in place."""
    if "t_level_s" not in beats:
        return
    places = signal.index(beats[["q_onset_s", "t_peak_s", "t_level_s"]].to_numpy(float))
    places = places[(places[:, 0] >= 0) & (places[:, 2] < smooth.shape[1])]
    places = places[np.isfinite(places[:, 1])].astype(int)
    if len(places):
        knots = np.column_stack([places, places[:, 2] + signal.count(_RETURN_MS)]).ravel()
        knots, samples = np.minimum.accumulate(knots[::-1])[::-1], np.arange(smooth.shape[1])
        for lead in smooth:
            lead -= np.interp(samples, knots, np.outer(lead[places[:, 2]], [0, 1, 1, 0]).ravel())
