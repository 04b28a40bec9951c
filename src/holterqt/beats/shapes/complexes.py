"""From conditioned ECG to beats in groups of one shape, on an isoelectric baseline."""

from dataclasses import dataclass, replace

import numpy as np

from holterqt.beats.detection.envelope import OUTLINE_HZ, Envelope
from holterqt.beats.markers.qrs_bounds import rough_onset_ms, spatial_velocity
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.grouping import (
    alternating_t_signs,
    changed_by_pause,
    group_beats,
    group_medians,
    st_t_outlines,
)
from holterqt.beats.shapes.medians import MedianBeats, median_beats
from holterqt.beats.spans import QRS_CORE_MS, QRS_REACH_MS
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.settings import Settings
from holterqt.settings.signal import SignalSettings
from holterqt.signal.baseline import subtract_isoelectric
from holterqt.signal.condition import Conditioned

# So many beats of a group are enough to find its QRS onset roughly.
_ROUGH_BEATS = 16
# RRs in ms and their `_noise_share`, where so many beats have one shape.
_CROWDING, _RHYTHM_BEATS = ((300, 450), (0.3, 1.0)), 8


@dataclass(frozen=True, eq=False)
class Complexes(Rows):
    """Beats in time order. Positions are samples of the conditioned stretch."""

    detected: Ints
    anchor: Ints  # where the beat lines up with its median beat's anchor
    previous: Ints  # the anchor of the beat before it
    onset: Ints  # roughly, by the spatial velocity
    next_onset: Ints
    epoch: Ints
    group: Ints  # numbered from 0, in the order of the epochs
    after_pause: Bools  # whether its group is that of the T waves which a pause has changed
    distance: Floats
    outline: Floats  # its group's
    weights: Floats  # (beats, leads), for comparing shapes
    background: Floats  # energy between the beats, relative to theirs
    swamping: Floats  # the noise of a lead that shows no beats, relative to the best lead's QRS

    def within(self, epochs: range) -> "Complexes":
        inside = self[(self.epoch >= epochs.start) & (self.epoch < epochs.stop)]
        return replace(inside, group=np.unique(inside.group, return_inverse=True)[1])

    @property
    def firsts(self) -> Ints:
        """The first beat of each group."""
        return np.unique(self.group, return_index=True)[1]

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


def _spread_within(group: Ints, most: int) -> Ints:
    """At most so many beats of each group, evenly spread."""
    order, size = np.argsort(group, kind="stable"), np.bincount(group)
    rank = np.arange(len(group)) - np.repeat(np.cumsum(size) - size, size)
    return order[rank * most % np.repeat(size, size) < most]


def _noise_share(time_ms: Floats, group: Ints) -> Floats:
    """Of what lies between the beats. At a fast rate most of that is their own waves."""
    rr_ms = group_medians(np.diff(time_ms, prepend=-np.inf), group)
    # Peaks of noise come fast too, but seldom in one shape.
    share = np.where(np.bincount(group) >= _RHYTHM_BEATS, np.interp(rr_ms, *_CROWDING), 1)
    return share.astype(np.float32)[group]


def level_and_group(
    signal: Conditioned, envelope: Envelope, cells: Ints, epochs: Ints, settings: Settings
) -> Complexes:
    """Group the beats at `cells`, and subtract the isoelectric baseline from `signal` in place."""
    groups = group_beats(envelope, cells, epochs, settings.shape)
    anchor = np.rint(groups.position * (signal.rate // OUTLINE_HZ)).astype(np.int64)
    never = np.full(len(anchor), signal.leads.shape[1])
    few = _spread_within(groups.group, _ROUGH_BEATS)
    zero_at = anchor[few] - signal.count(2 * QRS_CORE_MS)
    rough = median_beats(
        signal, anchor[few], groups.group[few], zero_at, never[few], (QRS_REACH_MS,) * 2
    )
    onset_ms = rough_onset_ms(rough, spatial_velocity(rough), settings.delineation)
    onset = anchor + np.rint(onset_ms * signal.rate / 1000).astype(np.int64)[groups.group]
    subtract_isoelectric(signal, onset, settings.signal)
    next_onset = np.append(onset[1:], never[:1])
    # Beats with one QRS but another T wave get a median beat of their own.
    st_t = st_t_outlines(signal, anchor, next_onset)
    after_pause = changed_by_pause(st_t, anchor, groups.group)
    kind = np.where(after_pause, 3, alternating_t_signs(st_t, groups.group) % 3)
    noise_share = _noise_share(anchor * 1000 / signal.rate, groups.group)
    return Complexes(
        detected=cells * signal.cell,
        anchor=anchor,
        previous=np.append(anchor[:1], anchor[:-1]),
        onset=onset,
        next_onset=next_onset,
        epoch=epochs,
        group=np.unique(4 * groups.group + kind, return_inverse=True)[1],
        after_pause=after_pause,
        distance=groups.distance.astype(np.float32),
        outline=groups.shapes[groups.group],
        weights=envelope.shape_weights(cells),
        background=envelope.clutter(cells) * noise_share**2,
        swamping=envelope.swamping(cells, settings.signal.lead_min_contrast) * noise_share,
    )
