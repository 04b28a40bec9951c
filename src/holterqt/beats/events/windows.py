"""The places that need a second look, and the signal there as the network `events` reads it."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.column_arrays import Beats, Table, equals, numbers
from holterqt.beats.running import cover, shifted
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.recording import Recording
from holterqt.machine import quick
from holterqt.signal import faults, fir

# The network's weights hold only for these values. It answers once for each step.
_RATE, _STEP = 125, 16
STEP_S = _STEP / _RATE
# Windows lie on a fixed grid. Each is read with a margin, which is as far as the network sees.
CORE, MARGIN = 80, 20
_STEPS = CORE + 2 * MARGIN
MOST_LEADS = 3
# The first features are the wave itself, whose sign means nothing.
WAVE_FEATURES = _STEP // 2
_WAVE_BAND_HZ, _SHARP_BAND_HZ = (1.0, 18.0), (16.0, 45.0)
# Heights are relative to those of so many steps around, and repetition is sought over as many.
_LEVEL_STEPS = 20
# The cycles that are tried, from 375 down to 75 a minute, in samples of the halved rate.
_LAGS = np.arange(10, 51)
_WIDE_MS, _FAST_S, _GAP_S = 115, 0.65, 1.6


@dataclass(frozen=True, eq=False)
class Windows:
    """Each is (windows, leads, steps); `features` has the network's inputs for each of those."""

    features: Floats
    is_blank: Bools
    size_mv: Floats
    # How like itself the signal is one cycle later, from -1 to 1, and the length of that cycle.
    likeness: Floats
    cycle_s: Floats


def suspect_windows(beats: Beats, span_s: tuple[float, float]) -> Ints:
    """The numbers of the windows with a gap between beats, or with odd beats in a row."""
    r_s = np.r_[span_s[0], numbers(beats, "r_s"), span_s[1]]
    rr_s = np.diff(r_s)
    ventricular = np.r_[equals(beats, "label", "V"), False]
    odd = ventricular.copy()
    odd[:-1] |= equals(beats, "label", "Q") | (numbers(beats, "qrs_ms") >= _WIDE_MS)
    odd[:-1] |= equals(beats, "signal_fault", "noise", "odd_shape", "out_of_range")
    fast = rr_s < _FAST_S
    suspect = rr_s > max(_GAP_S, 1.3 * quick.median(rr_s) * (len(rr_s) > 9))
    suspect |= ventricular & shifted(ventricular, 1, False)
    suspect |= fast & odd & shifted(odd, 1, False)
    suspect |= fast & shifted(fast, 1, False) & (ventricular | shifted(ventricular, 2, False))
    length_s, count = CORE * STEP_S, int(span_s[1] // (CORE * STEP_S)) + 1
    first = ((r_s[:-1][suspect] - 1).clip(span_s[0]) // length_s).astype(int)
    last = ((r_s[1:][suspect] + 1).clip(max=span_s[1]) // length_s).astype(int)
    return np.flatnonzero(cover(count, first, last + 1))


def step_times_s(windows: Ints) -> Floats:
    """The middle of each step, margins included."""
    return (CORE * windows[:, None] + np.arange(_STEPS) - MARGIN + 0.5) * STEP_S


def read_windows(recording: Recording, windows: Ints, marks: "Marks", qrs_mv: float) -> Windows:
    """`qrs_mv` is the recording's usual QRS amplitude."""
    samples, is_blank = _samples(recording, step_times_s(windows)[:, 0] - STEP_S / 2)
    unit = np.float32(max(qrs_mv, 1e-9))
    wave = fir.bandpass(_RATE, *_WAVE_BAND_HZ)(samples)[..., ::2] / unit
    sharp = fir.bandpass(_RATE, *_SHARP_BAND_HZ)(samples) / unit
    around = fir.smoother(_LEVEL_STEPS)
    power = around(_by_step(wave**2).mean(axis=3))
    level = np.sqrt(power + np.float32(0.004**2))[..., None]
    # The lags come first, since numpy is slow on short rows.
    likeness = np.clip(around(_lagged_products(wave)) / level[..., 0] ** 2, -1, 1)
    # A slow wave is like itself a moment later too. A cycle comes after a trough.
    recurring, lowest = likeness.copy(), np.minimum(likeness[0], likeness[1])
    for at_lag in recurring[2:]:
        np.minimum(lowest, at_lag, out=lowest)
        at_lag[lowest >= at_lag - 0.1] = -1
    best = recurring.max(axis=0)
    near_best = recurring >= best - 0.1 * np.abs(best)
    # The network reads where the first such peak begins. The cycle is at its summit.
    at_summit = near_best.copy()
    at_summit[:-1] &= recurring[1:] <= recurring[:-1]
    flank_s, cycle_s = (
        _LAGS[where.argmax(axis=0)] * np.float32(2 / _RATE) for where in (near_best, at_summit)
    )
    quarters = (sharp**2).reshape(-1, _STEP // 4) @ np.full(_STEP // 4, 4 / _STEP, np.float32)
    sharp = np.sqrt(quarters).reshape(*power.shape, 4)
    curves = [
        np.arcsinh(_by_step(wave) / level),
        np.log(sharp / level + 0.02) / 2 + 1,
        np.log(level) / 2 + 1,
        best[..., None],
        likeness.min(axis=0)[..., None],
        2 * flank_s[..., None] - 1,
        is_blank[..., None],
        np.repeat(marks.at(windows)[:, None], samples.shape[1], axis=1),
    ]
    features = np.concatenate(curves, axis=3, dtype=np.float32)
    return Windows(features, is_blank, np.sqrt(power) * unit, best, cycle_s)


def _by_step(values: Floats) -> Floats:
    return values.reshape(*values.shape[:2], _STEPS, -1)


def _lagged_products(wave: Floats) -> Floats:
    """For each lag and step, the mean of the wave half a lag before times that half a lag after."""
    reach, step = int(_LAGS[-1]), wave.shape[2] // _STEPS
    padded = np.pad(wave, ((0, 0), (0, 0), (reach, reach + 2 * step)))
    # Row i holds sample i of every step, and runs on into the next step's samples.
    rows = np.ascontiguousarray(quick.windows(padded, 2 * step)[..., ::step, :].swapaxes(2, 3))
    products = np.empty((len(_LAGS), *wave.shape[:2], _STEPS), np.float32)
    for lag, product in zip(_LAGS.tolist(), products, strict=True):
        starts = (divmod(reach - lag // 2 + shift, step) for shift in (0, lag))
        before, after = (rows[..., i : i + step, at : at + _STEPS] for at, i in starts)
        np.einsum("wlis,wlis->wls", before, after, out=product)
    return products / step


def _samples(recording: Recording, starts_s: Floats) -> tuple[Floats, Bools]:
    """At the network's rate, and the steps in which a lead is missing or holds one value."""
    length = int(np.ceil(_STEPS * STEP_S * recording.fs_hz * 1.002)) + 2
    raw = np.full((len(starts_s), len(recording.leads), length), np.nan, np.float32)
    firsts = np.rint(starts_s * recording.fs_hz).astype(int)
    # Windows that overlap are read at once.
    for run in np.split(np.arange(len(raw)), np.flatnonzero(abs(np.diff(firsts)) > length) + 1):
        origin = max(firsts[run].min(), 0)
        samples = recording.samples(origin, firsts[run].max() + length).T
        for window, first in zip(run, firsts[run] - origin, strict=True):
            part = samples[:, max(first, 0) : max(first + length, 0)]
            raw[window, :, max(-first, 0) :][:, : part.shape[1]] = part
    edges = np.rint(np.arange(_STEPS) * STEP_S * recording.fs_hz).astype(int)
    moves = np.maximum.reduceat(raw, edges, axis=2) > np.minimum.reduceat(raw, edges, axis=2)
    rows = raw.reshape(-1, length)
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1)):
        faults.bridge_missing(rows[row], np.zeros(1, np.uint8), 0.0, 0.0, length)
    samples = fir.resampler(recording.fs_hz, _RATE, _SHARP_BAND_HZ[1])(raw - raw[..., :1])
    return samples[..., : _STEPS * _STEP], ~moves


class Marks:
    """What the beat table says, step by step."""

    def __init__(self, beats: Beats) -> None:
        self._beats, self._r_s = Table.of(beats), numbers(beats, "r_s")
        qrs_ms = numbers(beats, "qrs_ms")[equals(beats, "label", "N", "S", "P")]
        self._usual_ms = float(quick.known_median(qrs_ms)) if np.isfinite(qrs_ms).any() else 100.0

    def at(self, windows: Ints) -> Floats:
        """(windows, steps, marks)"""
        starts_s = step_times_s(windows)[:, 0] - STEP_S / 2
        firsts, stops = np.searchsorted(self._r_s, [starts_s, starts_s + _STEPS * STEP_S])
        window = np.repeat(np.arange(len(windows)), stops - firsts)
        rows = np.concatenate([np.arange(*each) for each in zip(firsts, stops, strict=True)])
        beats = self._beats.take(rows)
        step = ((self._r_s[rows] - starts_s[window]) / STEP_S).astype(int).clip(0, _STEPS - 1)
        columns = [
            equals(beats, "label", "N", "S"),
            *(equals(beats, "label", name) for name in "VPQ"),
            equals(beats, "signal_fault", "noise", "odd_shape"),
            quick.nan_to(np.clip((numbers(beats, "qrs_ms") - self._usual_ms) / 50, -2, 2)),
            quick.nan_to(numbers(beats, "p_wave")),
        ]
        marks = np.zeros((len(windows), _STEPS, len(columns) + 1), np.float32)
        marks[window, step, :-1] = np.column_stack(columns)
        marks[..., -1] = np.clip((self._usual_ms - 100) / 50, -1, 2)
        return marks
