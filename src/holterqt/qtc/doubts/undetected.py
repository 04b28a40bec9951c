"""Stretches in which the heart plainly beats, but few of its beats were detected.

A tall T wave that runs into a wide QRS leaves a wave with no sharp edge for the detector to find.
Unlike noise, that wave repeats itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from holterqt.io.recording import Recording
from holterqt.qtc.timeline import Timeline
from holterqt.signal import fir
from holterqt.stage import Floats

_PROBE_S = 6.0
# The longest stretches with few beats are probed, each in a few places.
_MOST_STRETCHES, _MOST_PROBES = 30, 10
_BAND_HZ = (1.5, 15.0)
# Slower beats stand apart, and are detected. Electrode motion has waves of that length too.
_CYCLE_S = (0.25, 0.8)
_LEAST_LIKENESS = 0.6
_FOUND_SHARE = 0.7
# Of the signal's size where beats were measured. Hum and P waves alone are far smaller.
_LEAST_SIZE = 0.3


class Undetected(NamedTuple):
    start_s: float
    end_s: float
    heart_rate_bpm: float


def find_undetected(recording: Recording | None, line: Timeline) -> Iterator[Undetected]:
    valid_s, edges_s = line.r_s[line.valid], line.cell_edges_s
    if recording is None or not len(valid_s):
        return
    found, valid = (np.diff(np.searchsorted(r_s, edges_s)) for r_s in (line.r_s, valid_s))
    sparse = (valid < 2) & (found * _CYCLE_S[1] < np.diff(edges_s))
    if not (spans_s := line.lasting(sparse, line.report.episode_s)):
        return
    least_mv = _LEAST_SIZE * _probe(recording, valid_s[len(valid_s) // 2]).std()
    cycles_s = np.full(len(sparse), np.nan)
    for span_s in sorted(spans_s, key=lambda span: span[0] - span[1])[:_MOST_STRETCHES]:
        cells = np.arange(*np.searchsorted(edges_s, span_s))
        for part in np.array_split(cells, min(len(cells), _MOST_PROBES)):
            probe = _probe(recording, (edges_s[part[0]] + edges_s[part[-1] + 1]) / 2)
            if probe.std() > least_mv:
                cycles_s[part] = _cycle_s(probe, recording.fs_hz)
    missed = found * cycles_s < _FOUND_SHARE * np.diff(edges_s)
    for span_s in line.lasting(missed, line.report.episode_s):
        cycle_s = np.nanmedian(cycles_s[slice(*np.searchsorted(edges_s, span_s))])
        yield Undetected(*span_s, 60 / float(cycle_s))


def _probe(recording: Recording, middle_s: float) -> Floats:
    """(leads, samples), without wander or hum. A lead with a gap counts as flat."""
    samples_mv = recording.read(middle_s - _PROBE_S / 2, middle_s + _PROBE_S / 2).T
    whole = np.isfinite(samples_mv).all(axis=1, keepdims=True)
    samples_mv = np.where(whole, samples_mv - samples_mv[:, :1], 0)
    return fir.bandpass(recording.fs_hz, *_BAND_HZ)(samples_mv)


def _cycle_s(probe: Floats, fs_hz: float) -> float:
    """The shortest time after which the signal repeats itself, or NaN."""
    power = np.abs(np.fft.rfft(probe, 2 * probe.shape[1])) ** 2
    likeness = np.fft.irfft(power.sum(axis=0))[: round(_CYCLE_S[1] * fs_hz) + 2]
    inner = likeness[1:-1]
    summits = (inner > likeness[:-2]) & (inner >= likeness[2:])
    lags_s = (1 + np.flatnonzero(summits & (inner > _LEAST_LIKENESS * likeness[0]))) / fs_hz
    # A tremor repeats itself faster than any heart.
    return float(lags_s[0]) if len(lags_s) and lags_s[0] >= _CYCLE_S[0] else np.nan
