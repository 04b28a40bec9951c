"""Median beats: the typical complex of each group of beats."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.spans import QRS_CORE_MS
from holterqt.common.stage import Floats, Ints
from holterqt.common.stored_medians import STEP_MS, TIMES_MS
from holterqt.machine import quick
from holterqt.machine.compiled import kernel, part
from holterqt.machine.lanes import if_below, load, ramp, store, total, zeros
from holterqt.signal import fir
from holterqt.signal.condition import Conditioned
from holterqt.signal.faults import MISSING, OUTSIDE
from holterqt.signal.runs import COLUMNS, sort_columns

# A median beat covers this stretch around the QRS: a long PR, and the longest QT.
BEFORE_MS, AFTER_MS = 384, 1216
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
def _gather_rows(
    lead: Floats, faults: Ints, zero_width: int, beats: Ints, blocks: Floats, present: Floats
) -> int:
    """Fill rows with the beats that the lead shows, and count at each sample those that reach it.

    `blocks` is (blocks of samples, rows, COLUMNS). Returns how many rows there are.
    """
    cell, count = len(lead) // len(faults), 0
    unreadable = MISSING | OUTSIDE if len(beats) > 1 else MISSING
    for block in range(len(blocks)):
        store(present, (block * COLUMNS,), zeros(COLUMNS))
    for beat in range(len(beats)):
        first, length, zero_at = beats[beat, 0], beats[beat, 1], beats[beat, 2]
        flags, seen = faults[zero_at // cell : (first + length) // cell], np.uint8(0)
        for at in range(len(flags)):
            seen = np.uint8(seen | flags[at])
        for at in range(len(flags) if seen & unreadable else 0):
            if flags[at] & unreadable:
                length = (zero_at // cell + at) * cell - first
                break
        if length <= zero_at + zero_width - first:
            continue
        zero = total(load(lead, (zero_at,), COLUMNS, zero_width)) / zero_width
        for block in range(len(blocks)):
            at = block * COLUMNS
            there = if_below(ramp(COLUMNS), length - at, 1)
            values = load(lead, (first + at,), COLUMNS, length - at) - zero
            # Beyond its end a row holds a value that sorts last.
            store(blocks, (block, count, 0), values + (1 - there) * 1e30)
            store(present, (at,), load(present, (at,), COLUMNS) + there)
        count += 1
    return count


@kernel
def _middle_means(
    leads: Floats, faults: Ints, zero_width: int, beats: Ints, bounds: Ints, out: Floats, ends: Ints
) -> None:
    for group in range(len(out)):
        own, width = beats[bounds[group] : bounds[group + 1]], 0
        for beat in range(len(own)):
            width = max(width, own[beat, 1])
        blocks = np.empty((-(-width // COLUMNS), len(own), COLUMNS), np.float32)
        present = np.empty(len(blocks) * COLUMNS, np.float32)
        means = np.empty(len(present), np.float32)
        for lead in range(len(leads)):
            count = _gather_rows(leads[lead], faults[lead], zero_width, own, blocks, present)
            for block in range(len(blocks)):
                sort_columns(blocks[block], count)
                there = load(present, (block * COLUMNS,), COLUMNS)
                sums = kept = zeros(COLUMNS)
                for rank in range(count - (count + 1) // 4):
                    # At either end, (there + 1) // 4 are left out.
                    keep = if_below(there, 4 * rank + 3, if_below((4 * rank + 1.5) / 3, there, 1))
                    sums, kept = sums + keep * load(blocks, (block, rank, 0), COLUMNS), kept + keep
                store(means, (block * COLUMNS,), sums / kept)
            end, last = 0, np.float32(0)
            while end < width and 2 * present[end] >= max(count, 1):
                out[group, lead, end] = last = means[end]
                end += 1
            held = out[group, lead, end:]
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
    width, leads = step * len(TIMES_MS), medians.leads[kept]
    before, after = max(-first.min(), 0), max(first.max() + width - leads.shape[2], 0)
    windows = quick.windows(quick.pad(leads, before, after, "edge"), width)
    aligned = windows[np.arange(len(leads)), :, first + before]
    samples = fir.lowpass(medians.rate, _LOWPASS_HZ, step)(aligned)
    beyond = np.arange(0, width, step) >= (medians.end[kept] - first)[:, None, None]
    index = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
    most = np.finfo(np.float16).max
    return np.where(beyond, np.nan, samples.clip(-most, most)).astype(np.float16), index
