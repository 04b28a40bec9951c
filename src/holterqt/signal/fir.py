"""Zero-phase filtering and resampling.

Every filter is a finite impulse response. It vectorises, and a sample's value depends only on
the samples within a known margin, so it is the same in whichever chunk it is computed.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.machine import lanes
from holterqt.machine.compiled import kernel, part

_BLOCK = 2048
_LANES, _APART = 64, 8
_RATE_TOLERANCE = 1e-3


@part
def _accumulate(source: Floats, taps: Floats, places: Ints, pairs: int, total: Floats) -> None:
    """total[i] = sum(taps[k] * source[places[k] + i])

    Reading is the slow part. The first taps come in `pairs`, `_APART`, which share most of it.
    """
    for i in range(0, len(total), _LANES):
        sums = lanes.zeros(_LANES)
        for k in range(pairs):
            at = places[2 * k] + i
            sums += taps[2 * k] * lanes.load(source, (at,), _LANES)
            sums += taps[2 * k + 1] * lanes.load(source, (at + _APART,), _LANES)
        for k in range(2 * pairs, len(taps)):
            sums += taps[k] * lanes.load(source, (places[k] + i,), _LANES)
        lanes.store(total, (i,), sums)


@part
def _deal(row: Floats, origin: int, down: int, branch: Floats) -> None:
    """Every `down`th sample from `origin` on; beyond the row's ends its end values are held."""
    first = min(max(-(origin // down), 0), len(branch))
    stop = min(max(-((origin - len(row)) // down), first), len(branch))
    source, inside = row[origin + first * down :], branch[first:stop]
    # With a stride that it knows, the compiler moves whole vectors.
    if down == 1:
        for i in range(len(inside)):
            inside[i] = source[i]
    elif down == 2:
        for i in range(len(inside)):
            inside[i] = source[2 * i]
    else:
        for i in range(len(inside)):
            inside[i] = source[np.uint64(down * i)]
    for i in range(first):
        branch[i] = row[0]
    for i in range(stop, len(branch)):
        branch[i] = row[-1]


@kernel
def _polyphase(rows: Floats, taps: Floats, places: Ints, layout: Ints, out: Floats) -> None:
    """Filter each row, block by block. The input is dealt into `down` branches, so that every tap
    of every output phase reads one contiguous run."""
    up, down, lead_in, block, length = len(taps), layout[0], layout[1], layout[2], layout[3]
    pairs = layout[4]
    branches = np.empty(down * length, np.float32)
    total = np.empty(block, np.float32)
    for row in range(len(rows)):
        for first in range(0, -(-out.shape[1] // up), block):
            for j in range(down):
                branch = branches[j * length : (j + 1) * length]
                _deal(rows[row], first * down + j - lead_in, down, branch)
            for phase in range(up):
                target = out[row, first * up + phase :]
                if up == 1 and len(target) >= block:
                    _accumulate(branches, taps[0], places[0], pairs, target[:block])
                    continue
                _accumulate(branches, taps[phase], places[phase], pairs, total)
                for i in range(min(block, -(-len(target) // up))):
                    target[np.uint64(i * up)] = total[i]


@dataclass(frozen=True, eq=False)
class Filter:
    """A zero-phase filter that gives `up` samples for every `down` it takes."""

    taps: Floats  # (up, taps)
    lags: Ints  # of each tap, counted from `lead_in` samples back
    down: int
    lead_in: int
    pairs: int

    @classmethod
    def from_phases(cls, phases: Floats, down: int, lead_in: int) -> "Filter":
        """Row j of `phases` weighs the input, from `lead_in` samples back, for output j."""
        count = np.count_nonzero(phases, axis=1).max()
        lags = np.argsort(phases == 0, axis=1, kind="stable")[:, :count]
        paired = _paired(lags[0].tolist(), _APART * down) if len(lags) == 1 else []
        lags[0] = [*paired, *(lag for lag in lags[0] if lag not in paired)]
        taps = np.take_along_axis(phases, lags, axis=1).astype(np.float32)
        return cls(taps, lags, down, lead_in, len(paired) // 2)

    @classmethod
    def symmetric(cls, taps: Floats, down: int = 1) -> "Filter":
        return cls.from_phases(taps[None], down, len(taps) // 2)

    @property
    def up(self) -> int:
        return len(self.taps)

    def __call__(self, samples: Floats) -> Floats:
        """Filter along the last axis."""
        rows = np.ascontiguousarray(samples, np.float32).reshape(-1, samples.shape[-1])
        out = np.empty((len(rows), -(-rows.shape[1] * self.up // self.down)), np.float32)
        # Whole vectors only, so that every sample is summed by the same instructions.
        steps = min(_BLOCK // self.down, -(-out.shape[1] // self.up))
        block = max(-(-steps // _LANES), 1) * _LANES
        _polyphase(rows, self.taps, *_layout(self, block), out)
        return out.reshape(*samples.shape[:-1], out.shape[1])


def _paired(lags: list[int], apart: int) -> list[int]:
    """Two by two, those that lie so far apart."""
    left, paired = set(lags), []
    for lag in lags:
        if {lag, lag + apart} <= left:
            left -= {lag, lag + apart}
            paired += [lag, lag + apart]
    return paired


@lru_cache(maxsize=512)
def _layout(of: Filter, block: int) -> tuple[Ints, Ints]:
    """Where each tap reads among the branches, and the sizes that `_polyphase` works with."""
    length = block + int(of.lags.max()) // of.down
    places = of.lags % of.down * length + of.lags // of.down
    return places, np.array([of.down, of.lead_in, block, length, of.pairs])


def _ratio(from_hz: float, to_hz: float) -> Fraction:
    """Exact for usual rates; for one like 249.89 Hz, the simplest ratio within 0.1%."""
    exact = (Fraction(to_hz) / Fraction(from_hz)).limit_denominator(10**6)
    if exact.numerator <= 125:
        return exact
    near = (exact.limit_denominator(limit) for limit in range(1, 10**4))
    return next(ratio for ratio in near if abs(ratio / exact - 1) < _RATE_TOLERANCE)


@cache
def resampler(from_hz: float, to_hz: float, lowpass_hz: float) -> Filter:
    """Resampling and the low-pass in one windowed sinc."""
    ratio = _ratio(from_hz, to_hz)
    up, down = ratio.numerator, ratio.denominator
    cutoff = min(lowpass_hz, 0.5 * from_hz, 0.4 * to_hz) / from_hz
    # Close to the Nyquist limit the edge must be steep, or images of the QRS get through.
    reach = int(np.ceil((3.5 if cutoff > 0.3 else 1.5) / cutoff))
    lag = np.arange(-reach, reach + down)[None] - (np.arange(up) * down / up)[:, None]
    inside = np.abs(lag) < reach
    window = np.i0(5.0 * np.sqrt(np.where(inside, 1 - (lag / reach) ** 2, 0))) * inside
    phases = np.sinc(2 * cutoff * lag) * window
    return Filter.from_phases(phases / phases.sum(axis=1, keepdims=True), down, reach)


def _butterworth_taps(fs_hz: float, cutoff_hz: float, reach: int) -> Floats:
    """The response of a second-order Butterworth low-pass run both ways, cut to ±reach."""
    phase = np.abs(np.arange(-reach, reach + 1)) * np.pi * np.sqrt(2) * cutoff_hz / fs_hz
    taps = np.exp(-phase) * (np.cos(phase) + np.sin(phase))
    return taps / taps.sum()


@cache
def lowpass(fs_hz: float, cutoff_hz: float, down: int = 1, below_hz: float | None = None) -> Filter:
    """A signal that was low-passed at `below_hz` is so smooth that taps can be left out."""
    stride = 1 if below_hz is None else max(int(fs_hz / (1.45 * below_hz + 1.4 * cutoff_hz)), 1)
    reach = int(np.ceil(1.17 * fs_hz / stride / cutoff_hz))
    taps = np.zeros(2 * reach * stride + 1)
    taps[::stride] = _butterworth_taps(fs_hz / stride, cutoff_hz, reach)
    return Filter.symmetric(taps, down)


@cache
def bandpass(fs_hz: float, low_hz: float, high_hz: float) -> Filter:
    reach = int(np.ceil(0.6 * fs_hz / low_hz))
    high, low = (_butterworth_taps(fs_hz, edge, reach) for edge in (high_hz, low_hz))
    return Filter.symmetric(high - low)


@cache
def smoother(width: int, down: int = 1) -> Filter:
    """A Hann window of `width` samples, rounded up to odd."""
    taps = np.hanning(width // 2 * 2 + 3)[1:-1]
    return Filter.symmetric(taps / taps.sum(), down)


@cache
def differentiator(fs_hz: float, span_ms: float) -> Filter:
    """The least-squares slope over a span, per millisecond."""
    reach = max(round(span_ms * fs_hz / 2000), 1)
    lags = np.arange(-reach, reach + 1)
    return Filter.symmetric(lags / (lags**2).sum() * fs_hz / 1000)
