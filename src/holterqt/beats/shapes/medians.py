"""Median beats: the typical complex of each group of beats."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.spans import QRS_CORE_MS
from holterqt.common.stage import Floats, Ints
from holterqt.common.stored_medians import STEP_MS, TIMES_MS
from holterqt.machine.compiled import kernel, part
from holterqt.signal import fir
from holterqt.signal.condition import Conditioned
from holterqt.signal.faults import MISSING, OUTSIDE

# A median beat covers this stretch around the QRS: a long PR, and the longest QT.
BEFORE_MS, AFTER_MS = 384, 1216
# The processor sorts this many samples at a time.
_VECTOR = 32
# It keeps the shape of the QRS, and lies below what the stored points can hold.
_LOWPASS_HZ = 90.0


@dataclass(frozen=True)
class MedianBeats:
    """Complexes with the QRS near sample `anchor`. Beyond `end` they hold their last value."""

    leads: Floats  # (groups, leads, samples)
    anchor: int
    end: Ints  # where the next QRS starts in most beats, or the recording ends
    rate: int

    def count(self, duration_ms: float) -> int:
        return round(duration_ms * self.rate / 1000)

    def sample(self, time_ms: Floats) -> Floats:
        """The place among the samples of a time that counts from the anchor."""
        return self.anchor + time_ms * self.rate / 1000

    def time_ms(self, sample: Floats | Ints) -> Floats:
        return (sample - self.anchor) * 1000 / self.rate

    @property
    def end_ms(self) -> Floats:
        return self.time_ms(self.end)

    def around_qrs(self, reach_ms: float) -> Floats:
        reach = self.count(reach_ms)
        return self.leads[..., self.anchor - reach : self.anchor + reach]

    def qrs_maximum(self, values: Floats) -> Floats:
        """The highest of each row's values within the QRS."""
        reach = self.count(QRS_CORE_MS)
        return values[:, self.anchor - reach : self.anchor + reach].max(axis=1)


def median_beats(
    signal: Conditioned,
    anchors: Ints,
    group: Ints,
    zero_at: Ints,
    stops: Ints,
    window_ms: tuple[float, float] = (BEFORE_MS, AFTER_MS),
) -> MedianBeats:
    """Per sample, the mean of the middle half of a group's beats.

    Each beat is zeroed on the 20 ms from `zero_at`, and counts up to its sample in `stops`.
    """
    before, after = (signal.count(duration) for duration in window_ms)
    order = np.argsort(group, kind="stable")
    bounds = np.append(0, np.cumsum(np.bincount(group)))
    firsts = (anchors - before)[order]
    lengths = np.clip(stops[order] - firsts, before, before + after)
    leads = np.zeros((len(bounds) - 1, len(signal.leads), before + after), np.float32)
    ends = np.zeros(len(leads), np.int64)
    beats = np.column_stack([firsts, lengths, zero_at[order]])
    _middle_means(signal.leads, signal.faults, signal.count(20), beats, bounds, leads, ends)
    return MedianBeats(leads, before, ends, signal.rate)


@part
def _flip_negatives(bits: Ints) -> None:
    """Makes the bits of floats sort as the floats do, and undoes that. Integers sort far faster."""
    for j in range(len(bits)):
        bits[j] ^= (bits[j] >> 31) & 0x7FFFFFFF


@part
def _sort_columns(values: Floats, count: int) -> None:
    """Sort the first `count` rows within each column.

    It is Batcher's sorting network, whose fixed steps let all columns be sorted at once.
    """
    rows = values.view(np.int32)
    _flip_negatives(rows.ravel())
    run, shift = 1, 1
    while run < count:
        gap = run
        while gap >= 1:
            for start in range(gap % run, count - gap, 2 * gap):
                for i in range(start, min(start + gap, count - gap)):
                    if i >> shift == (i + gap) >> shift:
                        upper, lower = rows[i], rows[i + gap]
                        for j in range(len(upper)):
                            a, b = upper[j], lower[j]
                            upper[j], lower[j] = min(a, b), max(a, b)
            gap //= 2
        run, shift = 2 * run, shift + 1
    _flip_negatives(rows.ravel())


@part
def _gather_rows(
    lead: Floats, faults: Ints, zero_width: int, beats: Ints, rows: Floats, present: Ints
) -> int:
    """Fill rows with the beats that the lead shows, and count at each sample those that reach it.

    Beyond its end a row holds a value that sorts last. Returns how many rows there are.
    """
    cell, count = len(lead) // len(faults), 0
    unreadable = MISSING | OUTSIDE if len(beats) > 1 else MISSING
    for beat in range(len(beats)):
        first, length, zero_at = beats[beat, 0], beats[beat, 1], beats[beat, 2]
        flags = faults[zero_at // cell : (first + length) // cell]
        for at in range(len(flags)):
            if flags[at] & unreadable:
                length = (zero_at // cell + at) * cell - first
                break
        if length <= zero_at + zero_width - first:
            continue
        zero = np.float32(0)
        for j in range(zero_width):
            zero += lead[zero_at + j] / np.float32(zero_width)
        source, row, beyond = lead[first : first + length], rows[count], rows[count, length:]
        for j in range(len(source)):
            row[j] = source[j] - zero
        for j in range(len(beyond)):
            beyond[j] = 1e30
        present[length - 1] += 1
        count += 1
    for j in range(len(present) - 1, 0, -1):
        present[j - 1] += present[j]
    return count


@kernel
def _middle_means(
    leads: Floats, faults: Ints, zero_width: int, beats: Ints, bounds: Ints, out: Floats, ends: Ints
) -> None:
    for group in range(len(out)):
        own = beats[bounds[group] : bounds[group + 1]]
        width = 0
        for beat in range(len(own)):
            width = max(width, own[beat, 1])
        # Whole vectors only, since what is left over of a row is sorted one sample at a time.
        rows = np.empty((len(own), -(-width // _VECTOR) * _VECTOR), np.float32)
        lowest, highest = np.empty(width, np.float32), np.empty(width, np.float32)
        for lead in range(len(leads)):
            present, target = np.zeros(width, np.int32), out[group, lead]
            count = _gather_rows(leads[lead], faults[lead], zero_width, own, rows, present)
            _sort_columns(rows, count)
            for j in range(width):
                lowest[j] = (present[j] + 1) >> 2
                highest[j] = present[j] - lowest[j]
            for rank in range(count - (count + 1) // 4):
                row, place = rows[rank], np.float32(rank)
                for j in range(width):
                    value = row[j]
                    kept = (lowest[j] <= place) & (place < highest[j])
                    target[j] += value if kept else np.float32(0)
            end = 0
            while end < width and 2 * present[end] >= max(count, 1):
                target[end] /= highest[end] - lowest[end]
                end += 1
            last, held = target[end - 1] if end else np.float32(0), target[end:]
            for j in range(len(held)):
                held[j] = last
            ends[group] = max(ends[group], end)


def to_store(
    medians: MedianBeats, r_ms: Floats, size: Ints, epoch: Ints, fewest: int
) -> tuple[Floats, Ints]:
    """The median beats that are kept, on `TIMES_MS`, and each one's index among them or -1."""
    largest = np.zeros(epoch.max() + 1, int)
    np.maximum.at(largest, epoch, size)
    kept = size >= np.minimum(fewest, largest[epoch])
    step = medians.count(STEP_MS)
    first = np.rint(medians.sample(r_ms[kept] + TIMES_MS[0])).astype(int)
    at = first[:, None, None] + np.arange(step * len(TIMES_MS))
    aligned = np.take_along_axis(medians.leads[kept], at.clip(0, medians.leads.shape[2] - 1), 2)
    samples = fir.lowpass(medians.rate, _LOWPASS_HZ, step)(aligned)
    beyond = at[..., ::step] >= medians.end[kept, None, None]
    index = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
    most = np.finfo(np.float16).max
    return np.where(beyond, np.nan, samples.clip(-most, most)).astype(np.float16), index
