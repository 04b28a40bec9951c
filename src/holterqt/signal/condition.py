"""From a stretch of raw samples to band-passed leads at the working rate."""

from dataclasses import dataclass

import numpy as np

from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.recording import Recording
from holterqt.machine.compiled import kernel
from holterqt.settings.signal import SignalSettings
from holterqt.signal import faults, fir, runs
from holterqt.signal.chunks import stretches_s
from holterqt.signal.mains import subtract_hum
from holterqt.signal.survey import Survey, survey

# Faults are kept, and beats looked for, in cells of 8 ms.
CELLS_PER_S = 125
# Held values beyond the recording's ends, so that no beat's window leaves the array.
PAD_S = 3
# The high-pass is cut off after this many time constants.
_HIGHPASS_REACH = 3
_BRIEF_DROPOUT_S = 0.008


@dataclass(frozen=True)
class Conditioned:
    """A stretch of ECG that starts on a whole second of the working clock."""

    leads: Floats  # (leads, samples), mV
    faults: Ints  # (leads, cells), flags of signal.faults
    first: int  # number of its first sample, counted from the recording's start
    rate: int  # the nominal rate, which sizes windows
    fs_hz: float  # the true rate, which gives times; within 0.1% of the nominal one

    @property
    def cell(self) -> int:
        """Samples per cell."""
        return self.rate // CELLS_PER_S

    def count(self, duration_ms: float) -> int:
        return round(duration_ms * self.rate / 1000)

    def seconds(self, index: Floats | Ints) -> Floats:
        return (index + float(self.first)) / self.fs_hz

    def index(self, time_s: Floats) -> Floats:
        return time_s * self.fs_hz - self.first

    def flagged(self, cells: Bools, start_s: Floats, stop_s: Floats) -> Ints:
        """How many of the flagged cells lie between each pair of times."""
        found = np.flatnonzero(cells)
        start, stop = (self.index(times) / self.cell for times in (start_s, stop_s))
        return np.searchsorted(found, stop) - np.searchsorted(found, start)


def t_lowpass(settings: SignalSettings, step: int = 1) -> fir.Filter:
    """What a conditioned lead goes through before its T wave is measured, at every `step`."""
    return fir.lowpass(settings.fs_hz, settings.t_lowpass_hz, step, settings.lowpass_hz)


class Conditioner:
    """Conditions any stretch of one recording. Stretches are in whole working seconds."""

    def __init__(self, recording: Recording, settings: SignalSettings) -> None:
        self.settings = settings
        self.survey: Survey = survey(recording, settings)
        self._recording = recording.select(self.survey.leads)
        self._resample = fir.resampler(recording.fs_hz, settings.fs_hz, settings.lowpass_hz)
        self.fs_hz = recording.fs_hz * self._resample.up / self._resample.down
        self.n_samples = recording.n_samples * self._resample.up // self._resample.down
        self.length_s = -(-self.n_samples // settings.fs_hz)
        self.present_s = stretches_s(recording, PAD_S) * self.fs_hz / settings.fs_hz
        self._tau_s = 1 / (2 * np.pi * settings.highpass_hz)
        # What a sample depends on either side: the high-pass, then flat runs and the hum.
        self.margin_s = int(_HIGHPASS_REACH * self._tau_s + settings.flat_s) + 3

    def __call__(self, start_s: int, stop_s: int) -> Conditioned:
        """The stretch, read with its margins and trimmed of them."""
        rate = self.settings.fs_hz
        start_s, stop_s = max(start_s, -PAD_S), min(stop_s, self.length_s + PAD_S)
        wide_start = max(start_s - self.margin_s, -PAD_S)
        wide_stop = min(stop_s + self.margin_s, self.length_s + PAD_S)
        leads, flags = self._resampled(wide_start, wide_stop)
        for mains_hz in self.survey.mains_hz:
            subtract_hum(leads, self.fs_hz, mains_hz, rate // 10, wide_start * rate)
        levels = _slow_levels(leads, flags, rate, self._tau_s)
        skip, keep = start_s - wide_start, stop_s - start_s
        # The rows close up within their own memory, which is quicker than filling new memory.
        passed = leads.reshape(-1)[: len(leads) * keep * rate].reshape(len(leads), -1)
        _subtract_levels(leads, levels, skip, rate, passed)
        flags = flags[:, skip * CELLS_PER_S : (skip + keep) * CELLS_PER_S]
        return Conditioned(passed, np.ascontiguousarray(flags), start_s * rate, rate, self.fs_hz)

    def _resampled(self, start_s: int, stop_s: int) -> tuple[Floats, Ints]:
        rate, up, down = self.settings.fs_hz, self._resample.up, self._resample.down
        first, count = start_s * rate, (stop_s - start_s) * rate
        skip = first % up
        raw_first = first // up * down
        raw = self._read(raw_first, -(-(count + skip) // up) * down)
        cell = rate // CELLS_PER_S
        flags = np.zeros((len(raw), count // cell), np.uint8)
        self._repair(raw, flags, -skip / cell, up / down / cell)
        flags[:, : max(-first, 0) // cell] = faults.OUTSIDE
        flags[:, max(self.n_samples - first, 0) // cell :] = faults.OUTSIDE
        return np.ascontiguousarray(self._resample(raw)[:, skip : skip + count]), flags

    def _read(self, first: int, count: int) -> Floats:
        """Raw samples as (leads, samples); beyond the recording's ends they are NaN."""
        samples = self._recording.samples(first, first + count)
        raw = np.empty((samples.shape[1], count), np.float32)
        before = min(max(-first, 0), count)
        raw[:, :before] = raw[:, before + len(samples) :] = np.nan
        _transpose(np.require(samples, np.float32, ["C", "W"]), raw, before)
        return raw

    def _repair(self, raw: Floats, flags: Ints, origin: float, step: float) -> None:
        settings, fs_hz, qrs_mv = self.settings, self._recording.fs_hz, self.survey.qrs_mv
        spike = int(settings.spike_ms * fs_hz / 1000)
        saturated = max(round(settings.saturation_ms * fs_hz / 1000), 4)
        flat, far_mv = round(settings.flat_s * fs_hz), settings.saturation_share * qrs_mv
        for lead, cells in zip(raw, flags, strict=True):
            if not np.isfinite(lead).all():
                faults.bridge_missing(lead, cells, origin, step, int(_BRIEF_DROPOUT_S * fs_hz))
            faults.flag_held_values(lead, cells, origin, step, saturated, flat, far_mv)
            if spike and qrs_mv:
                faults.cut_spikes(
                    lead, cells, origin, step, spike, settings.spike_min_share * qrs_mv
                )


@kernel
def _transpose(samples: Floats, rows: Floats, offset: int) -> None:
    """In blocks that stay in the cache, which is several times as fast as numpy's copy."""
    for first in range(0, len(samples), 512):
        block = samples[first : first + 512]
        for lead in range(len(rows)):
            row = rows[lead, offset + first :]
            for i in range(len(block)):
                row[i] = block[i, lead]


def _slow_levels(leads: Floats, flags: Ints, rate: int, tau_s: float) -> Floats:
    """What the high-pass removes, once a second: a two-sided exponential mean of good seconds."""
    means = runs.means(leads, rate)
    broken = runs.maxima(flags & faults.UNREADABLE, CELLS_PER_S) > 0
    weights = np.where(broken, 1e-9, 1.0)
    reach = int(_HIGHPASS_REACH * tau_s)
    taps = np.exp(-np.abs(np.arange(-reach, reach + 1)) / tau_s)
    inner = slice(reach, reach + means.shape[1])
    return np.stack(
        [
            np.convolve(mean * weight, taps)[inner] / np.convolve(weight, taps)[inner]
            for mean, weight in zip(means, weights, strict=True)
        ]
    ).astype(np.float32)


@kernel
def _subtract_levels(leads: Floats, levels: Floats, skip: int, rate: int, out: Floats) -> None:
    """Subtract the line through the levels, which stand at the middle of their seconds."""
    half, last = rate // 2, levels.shape[1] - 1
    for lead in range(len(leads)):
        for piece in range(out.shape[1] // half):
            second = skip + (piece + 1) // 2
            left, right = levels[lead, max(second - 1, 0)], levels[lead, min(second, last)]
            slope = np.float32((right - left) / rate)
            level = np.float32(left if piece % 2 else (left + right) / 2)
            source = leads[lead, skip * rate + piece * half :]
            target = out[lead, piece * half :]
            for i in range(half):
                target[i] = source[i] - level - slope * np.float32(np.int32(i))
