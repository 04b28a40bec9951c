"""QRS detection: which peaks of the envelope are beats.

Two small networks decide. The first sees the envelope around a peak. The second looks again at
the doubtful peaks, knowing where the sure beats lie and whether the peak has their shape.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.detection.envelope import Envelope
from holterqt.beats.network import Network, load_network
from holterqt.beats.shapes import grouping
from holterqt.beats.spans import TINY
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.settings.beats import DetectionSettings, NetworkSettings
from holterqt.signal import runs
from holterqt.signal.condition import CELLS_PER_S

# Times are in cells of 8 ms, on which the networks were trained. A peak is the highest this far.
_PEAK_REACH = 10
# The features reach this far, so no peak is taken nearer to the ends of a stretch.
EDGE = 2 * CELLS_PER_S
# The second network knows so many sure beats on either side.
_NEIGHBOURS = 6
# A heart beats again within this time, and in noise with a shape that correlates this well.
_COMPANY_S, _RECURS = 6, 0.93
# Beyond these log odds the first network's word is final.
SURE = 6.0


@dataclass(frozen=True)
class Peaks:
    cells: Ints
    features: Floats


def _highest_near(values: Floats, cells: Ints, reach: int) -> Floats:
    return runs.maxima_around(values, cells.ravel(), reach).reshape(cells.shape)


def _log(ratio: Floats) -> Floats:
    """Of an energy ratio; floored, since a noiseless signal must look like a very clean one."""
    return np.log(np.clip(ratio, 1e-3, 1e3)) / np.float32(3)


def find_peaks(envelope: Envelope, qrs_mv: float, settings: DetectionSettings) -> Peaks:
    """The envelope's peaks, each described without reference to gain or polarity."""
    low, mid, high = (envelope.bands[name] for name in ("low", "mid", "high"))
    energy = mid + np.float32(0.15) * low
    is_summit = mid > settings.min_height**2
    is_summit[1:-1] &= (energy[1:-1] > energy[:-2]) & (energy[1:-1] >= energy[2:])
    cells = np.flatnonzero(is_summit[EDGE:-EDGE]) + EDGE
    cells = cells[energy[cells] == _highest_near(energy, cells, _PEAK_REACH)]
    at, own = cells[:, None], mid[cells, None]
    weight, peak = envelope.at(envelope.weight, cells), envelope.at(envelope.peak, cells)
    heights = envelope.lead_heights(cells)
    noise = envelope.relative_background(cells)[:, None]
    usual = peak.max(axis=1, keepdims=True) / np.float32((0.15 * qrs_mv) ** 2 + TINY)
    # Where the energy is read: in the QRS, at its P and T waves, and at the beats around.
    side, near = np.array([-12, -6, 0, 6, 12]), np.array([-36, -28, -21, -15, -10, -5])
    middling, far = np.array([-68, -59, -50, -41]), np.array([-220, -187, -154, -121, -88])
    ratios = [
        own,
        noise,
        noise / own,
        usual,
        np.exp((weight * np.log(heights + 1e-3)).sum(axis=1, keepdims=True)),
        np.where(weight > 0.05, heights, 1e3).min(axis=1, keepdims=True),
        mid[at + np.append(near, -near[::-1])] / own,
        low[at + side] / own,
        high[at + side] / own,
        _highest_near(low, at + np.array([-36, 36]), 16) / own,
        _highest_near(high, at + np.array([-36, 36]), 16) / own,
        _highest_near(mid, at + np.append(middling, -middling[::-1]), 4) / own,
        _highest_near(mid, at + np.append(far, -far), 16) / own,
    ]
    return Peaks(cells, _log(np.hstack(ratios).astype(np.float32)))


def apart(cells: Ints, scores: Floats, refractory: float) -> Bools:
    """Which peaks have no better one within the refractory period."""
    keep = np.ones(len(cells), bool)
    for lag in range(1, int(refractory) // _PEAK_REACH + 1):
        close = cells[lag:] - cells[:-lag] < refractory
        keep[:-lag] &= ~(close & (scores[lag:] > scores[:-lag]))
        keep[lag:] &= ~(close & (scores[:-lag] >= scores[lag:]))
    return keep


def context_features(envelope: Envelope, peaks: Peaks, odds: Floats, doubtful: Ints) -> Floats:
    """For the doubtful peaks: their own features, and how they stand among the likely beats."""
    likely = np.flatnonzero(odds > 0)
    likely = likely[apart(peaks.cells[likely], odds[likely], 0.2 * CELLS_PER_S)]
    steps = np.arange(_NEIGHBOURS)
    order = np.hstack(
        [
            np.searchsorted(likely, doubtful)[:, None] - _NEIGHBOURS + steps,
            np.searchsorted(likely, doubtful, side="right")[:, None] + steps,
        ]
    )
    neighbours = np.append(likely, 0)[np.clip(order, 0, len(likely))]
    cells = peaks.cells[doubtful]
    lags = peaks.cells[neighbours] - cells[:, None]
    there = (order >= 0) & (order < len(likely)) & (np.abs(lags) < 8 * CELLS_PER_S)
    alike = grouping.correlations(
        envelope.outline, 2 * cells, envelope.shape_weights(cells), 2 * peaks.cells[neighbours]
    )
    alike = np.where(there, alike, 0)
    inner = slice(_NEIGHBOURS - 1, _NEIGHBOURS + 1)
    beside = np.where(there, np.abs(lags), 8 * CELLS_PER_S)[:, inner] / CELLS_PER_S
    intervals = np.where(there[:, 1:] & there[:, :-1], np.diff(lags) / CELLS_PER_S, np.inf)
    known = np.isfinite(intervals).sum(axis=1, keepdims=True)
    low, usual, high = (
        np.minimum(np.take_along_axis(np.sort(intervals), known * k // 4, axis=1), 8)
        for k in (1, 2, 3)
    )
    sureness = np.where(there, np.minimum(odds[neighbours], 2 * SURE), 0) / SURE
    columns = [
        peaks.features[doubtful],
        odds[doubtful, None] / SURE,
        np.log(np.hstack([beside, beside / usual, beside.sum(1, keepdims=True) / usual, usual])),
        np.minimum(np.abs(np.log(beside / usual)), 0.5) * 4,
        np.log(high / low) * 2,
        np.sort(alike)[:, [-1, -2, -4, -7]] ** 3 * 2,
        alike[:, inner] ** 3 * 2,
        sureness[:, inner],
        sureness.mean(axis=1, keepdims=True),
    ]
    return np.hstack(columns).astype(np.float32)


def log_odds(envelope: Envelope, peaks: Peaks, first: Network, second: Network) -> Floats:
    """Of each peak's being a beat."""
    odds = first(peaks.features)[:, 0]
    doubtful = np.flatnonzero(np.abs(odds) < SURE)
    if len(doubtful):
        odds[doubtful] = second(context_features(envelope, peaks, odds, doubtful))[:, 0]
    return odds


def _not_alone(envelope: Envelope, cells: Ints, settings: DetectionSettings) -> Bools:
    """A heart beats again. Noise throws up lone peaks, or ones unlike all others around them."""
    order = np.arange(len(cells))[:, None] + np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    others = cells[order.clip(0, len(cells) - 1)]
    there = (order >= 0) & (order < len(cells))
    there &= np.abs(others - cells[:, None]) < _COMPANY_S * CELLS_PER_S
    keep = there.any(axis=1)
    faint = np.flatnonzero(envelope.relative_background(cells) > settings.max_background**2)
    at = cells[faint]
    alike = grouping.correlations(
        envelope.outline, 2 * at, envelope.shape_weights(at), 2 * others[faint]
    )
    clear = np.ones(len(cells), bool)
    clear[faint] = False
    among_clear = (clear[order.clip(0, len(cells) - 1)] & there)[faint].sum(axis=1) >= 3
    recurs = ((alike > _RECURS) & there[faint]).sum(axis=1) >= 3
    keep[faint] &= among_clear | recurs
    return keep


def _atrial_spikes(envelope: Envelope, cells: Ints) -> Bools:
    """Pacing spikes too wide to be cut out: as strong at all frequencies, and a PR before a QRS."""
    low, mid, high = (envelope.bands[name][cells] for name in ("low", "mid", "high"))
    flat_spectrum = (high > 0.8 * mid) & (low > 0.25 * mid)
    before_qrs = (np.diff(cells) < 0.35 * CELLS_PER_S) & (high < 0.6 * mid)[1:]
    return flat_spectrum & np.append(before_qrs, False)[: len(cells)]


def _back_from_t_waves(envelope: Envelope, cells: Ints) -> Ints:
    """A tall T wave right after a small QRS can hide it. The QRS is as strong, and far sharper."""
    low, mid, high = (envelope.bands[name] for name in ("low", "mid", "high"))
    lags = np.arange(CELLS_PER_S // 10 + 1, CELLS_PER_S // 5 + 1)
    earlier = cells - lags[high[cells[:, None] - lags].argmax(axis=1)]
    slow = low[cells] > 3 * mid[cells]
    is_qrs = (high[earlier] > 4 * high[cells]) & (mid[earlier] > 0.5 * mid[cells])
    return np.where(slow & is_qrs & (low[earlier] < 2 * mid[earlier]), earlier, cells)


def detect(
    envelope: Envelope, qrs_mv: float, settings: DetectionSettings, networks: NetworkSettings
) -> Ints:
    """The cells at which there are beats."""
    peaks = find_peaks(envelope, qrs_mv, settings)
    odds = log_odds(
        envelope, peaks, *(load_network(name, networks) for name in ("peaks", "context"))
    )
    chosen = odds > np.log(settings.min_probability / (1 - settings.min_probability))
    chosen[chosen] = ~_atrial_spikes(envelope, peaks.cells[chosen])
    cells = _back_from_t_waves(envelope, peaks.cells[chosen])
    order = np.argsort(cells, kind="stable")
    refractory = settings.refractory_ms * CELLS_PER_S / 1000
    cells = cells[order][apart(cells[order], odds[chosen][order], refractory)]
    return cells[_not_alone(envelope, cells, settings)]
