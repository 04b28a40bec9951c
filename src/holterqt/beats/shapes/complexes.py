"""From conditioned ECG to beats in groups of one shape, on an isoelectric baseline."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.detection.envelope import OUTLINE_HZ, Envelope
from holterqt.beats.markers.qrs_bounds import spatial_velocity, velocity_bounds
from holterqt.beats.shapes.alternans import alternating_t_signs
from holterqt.beats.shapes.grouping import Groups, group_beats
from holterqt.beats.shapes.medians import MedianBeats, median_beats
from holterqt.settings.beats import DelineationSettings, ShapeSettings
from holterqt.settings.signal import SignalSettings
from holterqt.signal.baseline import subtract_isoelectric
from holterqt.signal.condition import Conditioned
from holterqt.stage import Bools, Floats, Ints

_ROUGH_WINDOW_MS = (208, 208)
_ROUGH_ZERO_MS = 140
_ROUGH_BEATS = 16


@dataclass(frozen=True)
class Complexes:
    """Beats in time order. Positions are samples of the conditioned stretch."""

    detected: Ints
    anchor: Ints  # where the beat lines up with its median beat's anchor
    onset: Ints  # roughly, by the spatial velocity
    next_onset: Ints
    group: Ints
    distance: Floats
    weights: Floats  # (beats, leads), for comparing shapes
    background: Floats  # energy between the beats, relative to theirs
    swamping: Floats  # the noise of a lead that shows no beats, relative to the best lead's QRS
    shapes: Floats  # per group
    epoch: Ints  # per group

    def of_groups(self, keep: Bools) -> "Complexes":
        beats = keep[self.group]
        return Complexes(
            self.detected[beats],
            self.anchor[beats],
            self.onset[beats],
            self.next_onset[beats],
            (np.cumsum(keep) - 1)[self.group[beats]],
            self.distance[beats],
            self.weights[beats],
            self.background[beats],
            self.swamping[beats],
            self.shapes[keep],
            self.epoch[keep],
        )

    def group_means(self, values: Floats) -> Floats:
        """Per group, the mean of values whose first axis is the beats."""
        order = np.argsort(self.group, kind="stable")
        sizes = np.bincount(self.group)
        sums = np.add.reduceat(values[order], np.cumsum(sizes) - sizes)
        return (sums.T / sizes).T.astype(np.float32)

    def medians(self, signal: Conditioned, settings: SignalSettings) -> MedianBeats:
        lead_in = settings.isoelectric_gap_ms + settings.isoelectric_ms
        zero_at = self.onset - signal.count(lead_in)
        return median_beats(signal, self.anchor, self.group, zero_at, self.next_onset)


def group_medians(values: Floats, group: Ints) -> Floats:
    """Per group, the upper median of its beats' values; NaN counts as highest."""
    size = np.bincount(group)
    # Two plain sorts are several times as fast as one by two keys.
    by_value = np.argsort(np.nan_to_num(values, nan=np.inf))
    ranks = np.sort(group[by_value].astype(np.int64) * len(values) + np.arange(len(values)))
    return values[by_value[ranks[np.cumsum(size) - size + size // 2] % len(values)]]


def _spread_within(group: Ints, most: int) -> Ints:
    """At most so many beats of each group, evenly spread."""
    order, size = np.argsort(group, kind="stable"), np.bincount(group)
    rank = np.arange(len(group)) - np.repeat(np.cumsum(size) - size, size)
    return order[rank * most % np.repeat(size, size) < most]


def level_and_group(
    signal: Conditioned,
    envelope: Envelope,
    cells: Ints,
    epochs: Ints,
    shape: ShapeSettings,
    delineation: DelineationSettings,
    conditioning: SignalSettings,
) -> Complexes:
    """Group the beats at `cells`, and subtract the isoelectric baseline from `signal` in place."""
    groups: Groups = group_beats(envelope, cells, epochs, shape)
    anchor = np.rint(groups.position * (signal.rate // OUTLINE_HZ)).astype(np.int64)
    never = np.full(len(anchor), signal.leads.shape[1])
    few = _spread_within(groups.group, _ROUGH_BEATS)
    zero_at = anchor[few] - signal.count(_ROUGH_ZERO_MS)
    rough = median_beats(
        signal, anchor[few], groups.group[few], zero_at, never[few], _ROUGH_WINDOW_MS
    )
    onsets, _ = velocity_bounds(rough, spatial_velocity(rough), delineation)
    onset = anchor + (onsets - rough.anchor)[groups.group]
    subtract_isoelectric(signal, onset, conditioning)
    next_onset = np.append(onset[1:], never[:1])
    t_sign = alternating_t_signs(signal, anchor, next_onset, groups.group)
    kinds, group = np.unique(3 * groups.group + t_sign % 3, return_inverse=True)
    return Complexes(
        cells * signal.cell,
        anchor,
        onset,
        next_onset,
        group,
        groups.distance,
        envelope.shape_weights(cells),
        envelope.clutter(cells),
        envelope.swamping(cells, conditioning.lead_min_contrast),
        groups.shapes[kinds // 3],
        groups.epoch[kinds // 3],
    )
