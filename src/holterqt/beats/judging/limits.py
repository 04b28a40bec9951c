"""Rates and QTs beyond what can be measured."""

import numpy as np
import pandas as pd

from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.shapes.medians import AFTER_MS, MedianBeats
from holterqt.findings import Finding
from holterqt.settings.sequence import ValiditySettings
from holterqt.signal.baseline import magnitude
from holterqt.signal.survey import FASTEST_BPM
from holterqt.stage import Bools

_ST_MS, _LAST_MS = 200, 40
# A P wave could be the last thing in a median beat, but would not be this high.
_UNFINISHED_SHARE, _OF_QRS = 0.6, 0.08
_MANY_BEATS = 0.25


def outlasts_window(medians: MedianBeats, markers: Markers) -> Bools:
    """Whether the T wave is still high where the median beat ends, with no next beat in sight."""
    width = medians.leads.shape[2]
    whole = np.flatnonzero(medians.end >= width)
    height = magnitude(medians.leads[whole, :, medians.anchor + medians.count(_ST_MS) :])
    last_mv = height[:, -medians.count(_LAST_MS) :].mean(axis=1)
    unseen = markers.hidden[whole] | ~(markers.t.height_mv[whole] > _UNFINISHED_SHARE * last_mv)
    outlasts = np.zeros(len(medians.end), bool)
    outlasts[whole] = unseen & (last_mv > _OF_QRS * markers.qrs_mv[whole])
    return outlasts


def out_of_range(beats: pd.DataFrame, too_fast: bool, settings: ValiditySettings) -> list[Finding]:
    """Name the limit that many of the beats lie beyond."""
    conducted = beats["label"] == "N"
    too_long = (beats["qt_ms"] > settings.qt_max_ms) | (beats["reason"] == "out_of_range")
    if too_fast:
        what = f"The heart beats faster than {FASTEST_BPM} a minute"
    elif (beats["rr_ms"] > settings.rr_max_ms).mean() > _MANY_BEATS:
        what = f"The heart beats more slowly than {60_000 / settings.rr_max_ms:.0f} a minute"
    elif too_long[conducted].mean() > _MANY_BEATS:
        what = f"The QT is longer than {min(settings.qt_max_ms, AFTER_MS):,.0f} ms"
    elif (beats["qt_ms"] < settings.qt_min_ms)[conducted].mean() > _MANY_BEATS:
        what = f"The QT is shorter than {settings.qt_min_ms:,.0f} ms"
    else:
        return []
    message = f"{what}, the limit of what can be measured."
    # Without a valid beat, the refusal that follows names the way out.
    if beats["valid"].any():
        message += " If this is a human ECG, check its sampling rate (--fs)."
    return [Finding("out_of_range", message)]
