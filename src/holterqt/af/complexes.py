"""Cut the AF beats out of one lead, each aligned on its R to a fraction of a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from holterqt.af.formulas import evenly_spread
from holterqt.beats.column_arrays import Beats, numbers
from holterqt.common.stage import Bools, Floats, Ints, Progress
from holterqt.errors import NotMeasurableError, OutputError
from holterqt.io.formats.common.spool import Spool
from holterqt.io.leads import canonical_name
from holterqt.io.recording import Recording
from holterqt.settings import Settings
from holterqt.settings.af import AfSettings
from holterqt.signal.chunks import in_order
from holterqt.signal.strip import read_strip

BEFORE_R_S = 0.3
AFTER_R_S = 0.8
# Complexes are held at about this rate, and their low-passed ST-T windows at half of it.
_HELD_FS_HZ = 250.0
_SLICE_S = 1200.0
# A stretch this long without a wanted beat is not read.
_SKIPPED_S = 120.0
_LEAD_TRIALS = 24
_LEAD_TRIAL_BEATS = 20
_BLOCK_BEATS = 8192
# Beats further than this from a strip have no part in its baseline.
_NEARBY_S = 30.0


@dataclass(frozen=True)
class Complexes:
    """One row per beat. A row counts up to `ends_s` after R, where the next beat draws near."""

    samples_mv: Floats
    time_s: Floats
    ends_s: Floats

    @property
    def lengths(self) -> Ints:
        return np.searchsorted(self.time_s, self.ends_s, side="right")

    def st_t_windows(self, settings: AfSettings) -> tuple[Floats, Ints]:
        """The low-passed ST-T of every beat, and how many of its samples count."""
        time_ms = 1000 * self.time_s
        inside = (time_ms > settings.window_start_ms - 1e-6) & (
            time_ms < settings.window_end_ms + 1e-6
        )
        picked = np.flatnonzero(inside)[::2]
        weights = lowpass_matrix(len(time_ms), rate_of(self.time_s), settings.lowpass_hz)[:, picked]
        lengths = np.searchsorted(self.time_s[picked], self.ends_s, side="right")
        return self.samples_mv @ weights.astype(np.float32), lengths


@dataclass(frozen=True)
class HeldComplexes:
    """Complexes in a temporary file, since days of AF would take hundreds of MB."""

    spool: Spool
    time_s: Floats
    ends_s: Floats

    def blocks(self) -> Iterator[tuple[slice, Complexes]]:
        for first in range(0, len(self.ends_s), _BLOCK_BEATS):
            part = slice(first, min(first + _BLOCK_BEATS, len(self.ends_s)))
            samples_mv = self.spool.read(part.start, part.stop).copy()
            yield part, Complexes(samples_mv, self.time_s, self.ends_s[part])

    def st_t_windows(self, settings: AfSettings) -> tuple[Floats, Ints]:
        windows_mv, lengths = np.empty((0, 0), np.float32), np.empty(len(self.ends_s), np.int64)
        for part, block in self.blocks():
            block_mv, lengths[part] = block.st_t_windows(settings)
            if part.start == 0:
                windows_mv = np.empty((len(lengths), block_mv.shape[1]), np.float32)
            windows_mv[part] = block_mv
        return windows_mv, lengths


def rate_of(time_s: Floats) -> float:
    return float((len(time_s) - 1) / (time_s[-1] - time_s[0]))


def lowpass_matrix(size: int, fs_hz: float, edge_hz: float) -> Floats:
    """Rows times this are filtered forward and back by a 3-pole Butterworth low-pass."""
    padded = 4 * size
    ratio = np.tan(np.pi * np.fft.rfftfreq(padded)) / np.tan(np.pi * edge_hz / fs_hz)
    response = np.fft.irfft(1 / (1 + ratio**6), padded)
    steps = np.arange(size)
    matrix = response[np.abs(steps[:, None] - steps)]
    # Negligible weights would become denormal in single precision, which is slow.
    matrix[np.abs(matrix) < 1e-12] = 0
    return matrix / matrix.sum(axis=0)


def cut_aligned(signal_mv: Floats, start_s: float, fs_hz: float, r_s: Floats) -> tuple[Floats, ...]:
    """The complexes around `r_s` and their time axis; NaN for those that the signal cuts off."""
    stride = max(round(fs_hz / _HELD_FS_HZ), 1)
    before, after = round(BEFORE_R_S * fs_hz / stride), round(AFTER_R_S * fs_hz / stride)
    time_s = np.arange(-before, after + 1) * stride / fs_hz
    span = (before + after) * stride + 2
    position = (r_s + time_s[0] - start_s) * fs_hz
    first = np.floor(position).astype(np.int64)
    inside = (first >= 0) & (first + span <= len(signal_mv))
    if not inside.any():
        return np.full((len(r_s), len(time_s)), np.nan, np.float32), time_s
    views = sliding_window_view(np.ascontiguousarray(signal_mv, np.float32), span)
    rows = views[np.where(inside, first, 0)]
    fraction = np.where(inside, position - first, np.nan).astype(np.float32)[:, None]
    return rows[:, :-1:stride] * (1 - fraction) + rows[:, 1::stride] * fraction, time_s


def st_t_contrast(complexes: Complexes, settings: AfSettings) -> float:
    """Power of the mean ST-T over the power of the beats' departures from it."""
    windows_mv, lengths = complexes.st_t_windows(settings)
    readable = _readable(complexes.samples_mv)
    inside = (np.arange(windows_mv.shape[1]) < lengths[:, None]) & readable[:, None]
    counts = inside.sum(axis=0)
    mean_mv = windows_mv.sum(axis=0, where=inside, dtype=float) / np.maximum(counts, 1)
    noise = np.sum((windows_mv - mean_mv) ** 2, where=inside)
    return float(readable.mean() * (counts * mean_mv**2).sum() / noise) if noise > 0 else 0.0


class _Cut(NamedTuple):
    rows: Ints
    by_lead: dict[str, Floats]
    time_s: Floats


class BeatCutter:
    """Reads conditioned strips of a recording and cuts beats from them."""

    def __init__(self, recording: Recording, beats: Beats, settings: Settings) -> None:
        self._recording, self._settings = recording, settings
        self._r_s, self._onsets_s = numbers(beats, "r_s"), numbers(beats, "q_onset_s")
        margin_s = settings.af.next_r_margin_ms / 1000
        self._ends_s = np.diff(self._r_s, append=np.inf) - margin_s

    def best_lead(self, rows: Ints) -> str:
        """The lead that is asked for, or the clearest in short trials across the recording."""
        af = self._settings.af
        if af.lead:
            return _named_lead(af.lead, self._recording.leads)
        groups = np.array_split(rows, max(len(rows) // _LEAD_TRIAL_BEATS, 1))
        tried = np.concatenate([groups[each] for each in evenly_spread(len(groups), _LEAD_TRIALS)])
        cuts = list(self._cuts(tried, self._settings))

        def contrast(lead: str) -> float:
            samples_mv = np.vstack([each.by_lead[lead] for each in cuts])
            return st_t_contrast(Complexes(samples_mv, cuts[0].time_s, self._ends_s[tried]), af)

        return max(cuts[0].by_lead, key=contrast)

    def cut(self, rows: Ints, lead: str, progress: Progress) -> tuple[Ints, HeldComplexes]:
        """The rows that are readable in `lead`, cut down to fill equal bins, and their samples."""
        spool, kept, count, done = None, np.empty_like(rows), 0, 0
        one_lead = self._settings.replace({"signal.leads": (lead,)})
        for part, by_lead, time_s in self._cuts(rows, one_lead):
            spool = spool or Spool(len(time_s), np.float32)
            readable = _readable(by_lead[lead])
            try:
                spool.append(by_lead[lead][readable])
            except OutputError as error:
                raise NotMeasurableError(str(error)) from None
            kept[count : spool.n_rows] = part[readable]
            count, done = spool.n_rows, done + len(part)
            progress("Averaging AF beats", done / len(rows))
        af = self._settings.af
        if spool is None or count < af.min_beats:
            raise NotMeasurableError(
                f"comparing the models needs {af.min_beats:,} AF beats, and only {count:,} are "
                f"readable in lead {lead}; af.lead chooses another"
            )
        count -= count % af.bins
        return kept[:count], HeldComplexes(spool, time_s, self._ends_s[kept[:count]])

    def _cuts(self, rows: Ints, settings: Settings) -> Iterator[_Cut]:
        def cut_slice(part: Ints) -> _Cut:
            r_s = self._r_s[part]
            start_s, stop_s = max(r_s[0] - 2 * BEFORE_R_S, 0), r_s[-1] + 2 * AFTER_R_S
            first, stop = np.searchsorted(self._r_s, [start_s - _NEARBY_S, stop_s + _NEARBY_S])
            # Given the QRS onsets alone, the strip is spared a step that only its drawing needs.
            nearby = pd.DataFrame({"q_onset_s": self._onsets_s[first:stop]})
            strip = read_strip(self._recording, start_s, stop_s, nearby, settings)
            first_s, fs_hz = float(strip.time_s[0]), round(rate_of(strip.time_s), 6)
            by_lead = {}
            for lead, signal_mv in zip(strip.leads, strip.leads_mv.T, strict=True):
                by_lead[lead], time_s = cut_aligned(signal_mv, first_s, fs_hz, r_s)
            return _Cut(part, by_lead, time_s)

        r_s = self._r_s[rows]
        breaks = (np.diff(r_s // _SLICE_S) > 0) | (np.diff(r_s) > _SKIPPED_S)
        return in_order(cut_slice, np.split(rows, np.flatnonzero(breaks) + 1), settings.run.jobs)


def _readable(samples_mv: Floats) -> Bools:
    """Whether each row is free of gaps, and not flat."""
    return np.asarray(np.ptp(samples_mv, axis=1) > 0)


def _named_lead(name: str, leads: tuple[str, ...]) -> str:
    for lead in leads:
        if canonical_name(lead).casefold() == canonical_name(name).casefold():
            return lead
    raise NotMeasurableError(f"af.lead is {name!r}, but the recording has {', '.join(leads)}")
