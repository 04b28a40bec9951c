"""What can be decided only when the beats of all chunks are known."""

from dataclasses import dataclass, replace

import numpy as np

from holterqt.beats.external import GivenBeats
from holterqt.beats.judging import quality
from holterqt.beats.judging.atria import over_epochs
from holterqt.beats.judging.labels import label_by_shape
from holterqt.beats.markers.settled import Settled, settle
from holterqt.beats.measured import Beats, Groups
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.families import qrs_families
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import Reasons
from holterqt.settings import Settings

# No two beats lie this close together.
_SAME_COMPLEX_MS = 100
# A loose electrode may make a square pulse or two.
_LEAST_PULSES = 3


@dataclass(frozen=True, eq=False)
class GroupVerdicts(Rows):
    median_beat: Ints
    markers: Settled
    family: Ints
    flutter_chance: Floats
    sinus_chance: Floats
    faded: Bools  # (groups, leads)


@dataclass(frozen=True)
class Judged:
    """The beats with all their faults of signal, and what else the whole recording says."""

    beats: Beats
    rr_ms: Floats
    label: Ints  # index into LABELS
    groups: GroupVerdicts


def judge_whole(
    beats: Beats, groups: Groups, given: GivenBeats | None, settings: Settings
) -> tuple[Judged, Reasons]:
    """Also gives the candidates of each stored median beat, as a result keeps them."""
    group, size = beats.group, np.bincount(beats.group)
    rr_ms = 1000 * np.diff(beats.markers.r_s, prepend=np.nan)
    rr_ms[beats.quality.after_gap | (rr_ms > 1000 * settings.shape.epoch_s)] = np.nan
    labels = label_by_shape(beats, rr_ms, groups, settings.shape)
    label = labels.label
    if given is not None and given.label is not None:
        middles_s = (given.time_s[1:] + given.time_s[:-1]) / 2
        label = given.label[np.searchsorted(middles_s, beats.detected_s)]
    markers, reasons = settle(groups, labels.conducted, labels.leaders, settings)
    qrs_ms = groups.qrs_ms - markers.onset_move_ms
    family = qrs_families(groups.shapes, qrs_ms, size, settings.shape)
    flutter, sinus = (
        over_epochs(chance, groups.epoch, size * labels.conducted)
        for chance in (groups.flutter, groups.sinus)
    )
    faded = quality.faded_leads(groups.lead_mv, labels.conducted, settings.quality)
    lead_off = np.any(faded, axis=1)[group]
    doubted = markers.doubt[group] > settings.quality.max_t_doubt
    fault = quality.with_faults(
        beats.quality.fault, lead_off=lead_off, odd_shape=labels.odd, unreliable_t=doubted
    )
    clean = beats.quality.st_t_clean & ~labels.odd & ~lead_off
    beats = replace(beats, quality=replace(beats.quality, fault=fault, st_t_clean=clean))
    verdicts = GroupVerdicts(groups.median_beat, markers, family, flutter, sinus, faded)
    return Judged(beats, rr_ms, label, verdicts), reasons


def without_doubles(beats: Beats, groups: Groups) -> tuple[Beats, Groups]:
    """Where two detections have settled on one complex, keep the one of the commoner shape."""
    while len(doubles := np.flatnonzero(1000 * np.diff(beats.markers.r_s) < _SAME_COMPLEX_MS)):
        size = np.bincount(beats.group)[beats.group]
        dropped = np.zeros(len(beats), bool)
        dropped[doubles + (size[doubles] >= size[doubles + 1])] = True
        gap_before = np.r_[False, (beats.quality.after_gap & dropped)[:-1]]
        beats, groups = _without(beats, groups, dropped, gap_before)
    return beats, groups


def without_pulses(
    beats: Beats, groups: Groups
) -> tuple[tuple[Beats, Groups] | None, list[Finding]]:
    """Calibration pulses are no beats. None if there is nothing else."""
    pulses = groups.is_pulse[beats.group]
    if pulses.sum() < _LEAST_PULSES:
        return (beats, groups), []
    first_s, last_s = beats.markers.r_s[pulses][[0, -1]].tolist()
    message = (
        f"{pulses.sum():,} square pulses, as of a calibration or a loose electrode, are no beats "
        "and were left out."
    )
    rest = None if pulses.all() else _without(beats, groups, pulses, np.r_[False, pulses[:-1]])
    return rest, [Finding("calibration_pulses", message, first_s, last_s)]


def _without(
    beats: Beats, groups: Groups, dropped: Bools, gap_before: Bools
) -> tuple[Beats, Groups]:
    quality = replace(beats.quality, after_gap=beats.quality.after_gap | gap_before)
    beats = replace(beats, quality=quality)[~dropped]
    used, group = np.unique(beats.group, return_inverse=True)
    return replace(beats, group=group), groups[used]
