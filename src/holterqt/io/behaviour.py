"""Whether a series of numbers behaves like an ECG's voltage, or like a clock, a flag or a trend."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from holterqt.common.stage import Bools, Floats
from holterqt.machine import quick

Behaviour = Literal[
    "voltage",
    "constant",
    "a clock or a phase",
    "a flag or a rate",
    "a slow trend",
    "noise",
    "something else than a heart",
]

_FEWEST_LEVELS = 5
# Even a coarse ECG without noise changes more often than this, and a beat-to-beat value less.
_FEWEST_CHANGES_PER_S = 8
_ONE_WAY_SHARE = 0.95
# A QRS bends about as much within the short span as within the long. Pressure, breath and
# interpolated rates bend far less.
_SHORT_S, _LONG_S = 0.02, 0.16
_LEAST_SHARPNESS = 0.16
# How far a probe's tallest peak stands above its usual change: 2 to 6 in noise, drift and steps,
# and typically 20 in an ECG.
_CLEAR_CONTRAST, _MOST_BY_CHANCE = 5.5, 6.5
_LEAST_AGREEMENT = 0.15


def behaviour_of(windows: Sequence[Floats], fs_hz: float) -> Behaviour:
    """Judged on some stretches of one channel, each a second or more long."""
    probes = np.array(windows, float)
    up, down = probes[:, 1:] > probes[:, :-1], probes[:, 1:] < probes[:, :-1]
    changes = [np.count_nonzero(each) for each in up | down]
    if not any(changes):
        return "constant"
    known = probes[np.isfinite(probes)]
    # A few of the values mostly show enough levels.
    few_levels = all(len(np.unique(some)) < _FEWEST_LEVELS for some in (known[::64], known))
    if few_levels or max(changes) / up.shape[1] * fs_hz < _FEWEST_CHANGES_PER_S:
        return "a flag or a rate"
    if max(np.count_nonzero(up), np.count_nonzero(down)) > _ONE_WAY_SHARE * sum(changes):
        return "a clock or a phase"
    if not is_continuous(known):
        return "noise"
    short, long = (_bend(probes, max(round(span_s * fs_hz), 1)) for span_s in (_SHORT_S, _LONG_S))
    sharp = (short > _LEAST_SHARPNESS * long)[long > 0]
    return "voltage" if 4 * sharp.sum() >= len(sharp) else "a slow trend"


def without_heartbeats(windows: Sequence[Floats], fs_hz: float) -> Bools:
    """Which channels show no QRS of their own, nor anything when another channel clearly does."""
    probes = np.moveaxis(np.array(windows, float), 2, 0)
    probes = quick.nan_to((probes - probes[..., :1]).astype(np.float32, order="C"))
    # The width cancels hum of 50 Hz, and the lag that of 60 Hz.
    width, lag = max(round(fs_hz / 50), 1), round(3 * fs_hz / 60)
    with np.errstate(all="ignore"):
        sums = np.cumsum(probes, axis=2)
        smooth = sums[..., width:] - sums[..., :-width]
        change = smooth[..., lag:] - smooth[..., :-lag]
        rise, fall = change[..., :-lag], -change[..., lag:]
        # A QRS comes back to where it began, which a step does not.
        peaks = np.minimum(abs(rise), abs(fall)) * ((rise > 0) == (fall > 0))
        tallest = peaks.max(axis=2)
        usual = np.maximum(quick.median(abs(rise)), 0.01 * tallest)
        contrast = quick.nan_to(quick.known_median(tallest / usual))
        clearest = contrast.argmax()
        if contrast.min() >= _MOST_BY_CHANCE:
            return np.zeros(len(contrast), bool)
        flat = peaks.reshape(len(contrast), -1)
        agreement = np.nan_to_num(np.atleast_2d(np.corrcoef(flat))[clearest])
    is_plain = contrast[clearest] > np.maximum(_CLEAR_CONTRAST, 1.5 * contrast)
    return np.asarray(is_plain & (contrast < _MOST_BY_CHANCE) & (agreement < _LEAST_AGREEMENT))


def _bend(probes: Floats, lag: int) -> Floats:
    """The largest second difference in each probe."""
    bends = probes[:, 2 * lag :] - 2 * probes[:, lag:-lag] + probes[:, : -2 * lag]
    return np.asarray(np.fmax.reduce(np.abs(bends, out=bends), axis=1, initial=0))


def is_continuous(values: Floats) -> bool:
    """Whether each value lies near the one before, as samples do and a table's rows do not."""
    values = values[np.isfinite(values)]
    if len(values) <= 2:
        return False
    steps, apart = np.diff(values), values - values.mean()
    return bool(steps @ steps / len(steps) < apart @ apart / len(apart))


def runs_along_rows(rows: Floats) -> bool:
    """Whether each row holds successive samples of one signal, and not one sample of several."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if rows.shape[1] < 2 or len(rows) < 10:
        return False
    down = np.mean(np.diff(rows, axis=0) ** 2, axis=0).min()
    across = np.mean(np.diff(rows, axis=1) ** 2)
    into_next_row = np.mean((rows[1:, 0] - rows[:-1, -1]) ** 2)
    return bool(max(across, into_next_row) < 0.6 * down)
