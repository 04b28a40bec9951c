"""The T peak of beats whose T end is hidden. The QT cannot be shorter than the time up to it."""

import numpy as np

from holterqt.beats.column_arrays import Beats, numbers
from holterqt.beats.running import running_mean
from holterqt.common.stage import Floats
from holterqt.common.stored_medians import STEP_MS, TIMES_MS, StoredMedians
from holterqt.machine import quick

_CLEAR_OF_QRS_MS = 40
_SMOOTH_HALF_STEPS = 3
# The first summit counts, if it has this share of the highest one's height.
_SUMMIT_SHARE = 0.6
# A P wave climbs from half its height to its summit in some 30 ms. Only a T wave takes this long.
_SLOWEST_P_MS = 48


def onset_to_peak_ms(beats: Beats, medians: StoredMedians | None) -> Floats:
    """By each beat's own T peak, or else by its median beat's. NaN where neither shows one."""
    r_s, onset_s = numbers(beats, "r_s"), numbers(beats, "q_onset_s")
    peak_s, index = numbers(beats, "t_peak_s").copy(), numbers(beats, "median_beat")
    if medians is not None:
        qrs_end_ms = 1000 * (numbers(beats, "s_end_s") - r_s)
        wanted = np.isnan(peak_s) & (index >= 0) & np.isfinite(qrs_end_ms)
        for number in np.unique(index[wanted]):
            rows = wanted & (index == number)
            samples_mv = medians.samples_mv[int(number)].astype(float)
            peak_s[rows] = r_s[rows] + _summit_ms(samples_mv, quick.median(qrs_end_ms[rows])) / 1000
    return 1000 * (peak_s - onset_s)


def _summit_ms(samples_mv: Floats, qrs_end_ms: float) -> float:
    """From R. Height counts from the ST segment, since the next PQ segment lies on the T wave."""
    st_t = (qrs_end_ms + _CLEAR_OF_QRS_MS <= TIMES_MS) & np.isfinite(samples_mv).all(axis=0)
    if st_t.sum() * STEP_MS < 2 * _SLOWEST_P_MS:
        return np.nan
    smooth_mv = running_mean(samples_mv[:, st_t], _SMOOTH_HALF_STEPS)
    height_mv = np.linalg.norm(smooth_mv - smooth_mv[:, :1], axis=0)
    falls = np.append(np.diff(height_mv) < 0, True)
    summit = np.argmax(falls & (height_mv >= _SUMMIT_SHARE * height_mv.max()))
    halfway = np.flatnonzero(height_mv[: summit + 1] <= height_mv[summit] / 2)[-1]
    is_t_wave = (summit - halfway) * STEP_MS >= _SLOWEST_P_MS
    return float(TIMES_MS[st_t][summit]) if is_t_wave else np.nan
