"""The log odds of AF from the pattern of RR intervals alone.

A network with one hidden layer reads running means of simple measures of each interval. They are
chosen so that ectopy, which repeats itself, and sinus arrhythmia, which is smooth, look unlike AF,
which is neither. `training/rhythm.py` makes the weights.
"""

import numpy as np

from holterqt.beats.network import Network
from holterqt.beats.running import running_mean, running_median
from holterqt.common.stage import Floats
from holterqt.machine import quick
from holterqt.signal.chunks import in_order

# Fewer intervals than this have no pattern.
MIN_INTERVALS = 4
# The weights hold only for these values, which is why they are not settings.
HALF_WINDOWS = (3, 10, 40)
LAGS = 8
# The features of so many intervals are held at a time.
_BLOCK = 8192


def af_log_odds(rr_ms: Floats, network: Network, jobs: int = 1) -> Floats:
    """For each of at least `MIN_INTERVALS` finite intervals, the log odds that it is in AF."""
    margin = max(HALF_WINDOWS) + 2 * LAGS

    def of_block(start: int) -> Floats:
        first = max(start - margin, 0)
        features = rr_features(rr_ms[first : start + _BLOCK + margin])
        return network(features[start - first : start - first + _BLOCK])[:, 0]

    return np.concatenate(list(in_order(of_block, range(0, len(rr_ms), _BLOCK), jobs)), dtype=float)


def rr_features(rr_ms: Floats) -> Floats:
    """One row for each interval: its measures averaged over each window, and the window's fill."""
    measures = _measures(np.log(rr_ms / 800).astype(np.float32))
    index = np.arange(len(rr_ms))
    reach = max(HALF_WINDOWS)
    seen = np.minimum(index, reach) + np.minimum(index[::-1], reach) + 1
    rows = [running_mean(measures, half) for half in HALF_WINDOWS]
    return np.vstack([*rows, seen**-0.5], dtype=np.float32).T


def _measures(log_rr: Floats) -> Floats:
    """What is noted of each interval. In logarithms, every difference is a share of the RR."""
    count = len(log_rr)
    beyond = np.full(LAGS, np.nan, log_rr.dtype)
    apart = np.abs(log_rr - quick.windows(np.concatenate([beyond, log_rr, beyond]), count))
    back, ahead = apart[LAGS - 1 :: -1], apart[LAGS + 1 :]
    change = np.where(np.isnan(back[:4]), ahead[:4], back[:4])
    both = np.vstack([back, ahead])
    # How nearly this interval and the next one or two recur, in the same order, close by.
    pair = np.maximum(both, np.roll(both, -1, axis=1))
    triple = np.maximum(pair, np.roll(both, 1, axis=1))
    company = np.sum(np.fmax(1 - both / 0.05, 0), axis=0) / np.isfinite(both).sum(axis=0)
    rise = np.diff(log_rr, prepend=log_rr[1])
    next_rise = np.diff(log_rr, append=log_rr[-2])
    offset = log_rr - running_median(log_rr, 5)
    rise_sign, next_sign = np.tanh(rise / 0.05), np.tanh(next_rise / 0.05)
    return np.array(
        [
            np.clip(log_rr, -1.0, 0.7),
            *_size(change),
            _size(np.fmin(back[0], ahead[0]), 0.02),
            _size(np.fmin.reduce(pair)),
            _size(np.fmin.reduce(triple)),
            _size(np.abs(next_rise - rise), 0.1),
            _size(np.abs(rise), 0.4),
            _size(np.maximum(offset, 0), 0.1),
            _size(np.maximum(-offset, 0), 0.1),
            company,
            company**2,
            rise_sign * next_sign,
            rise_sign,
            # A premature beat's short interval is followed by the longest of all.
            np.tanh(np.minimum(offset, 0) / 0.2) * np.tanh(np.roll(offset, -1) / 0.1),
        ]
    )


def _size(difference: Floats, half: float = 0.05) -> Floats:
    """From 0 towards 1, reaching 0.5 at `half`, so that no one beat outweighs its neighbours."""
    return quick.nan_to(difference / (difference + half), 0.5)
