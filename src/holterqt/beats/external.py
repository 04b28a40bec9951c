"""Beats and T ends from elsewhere: a file's annotations, or a plug-in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from holterqt.beats.markers.chances import choose
from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.markers.reading_error import guide_apart_ms
from holterqt.beats.shapes.complexes import Complexes
from holterqt.beats.shapes.grouping import group_medians
from holterqt.beats.spans import SCATTER_MS, TINY
from holterqt.common.stage import Floats, Ints
from holterqt.errors import InputError
from holterqt.io.recording import Recording
from holterqt.io.results.columns import LABELS
from holterqt.plugins import calling
from holterqt.plugins.registry import Plugin
from holterqt.settings.beats import DelineationSettings, DetectionSettings
from holterqt.signal import faults
from holterqt.signal.condition import Conditioned


@dataclass(frozen=True)
class GivenBeats:
    time_s: Floats
    label: Ints | None  # index into LABELS; None if they are ours to label


def given_beats(recording: Recording, settings: DetectionSettings) -> GivenBeats | None:
    """None if the beats are not to come from a file."""
    if not settings.annotations:
        return None
    from holterqt.io.annotations import read_beat_annotations

    extension = None if settings.annotations == "auto" else settings.annotations
    beats = read_beat_annotations(recording, extension).drop_duplicates("time_s")
    beats = beats[beats["time_s"].between(0, recording.duration_s)]
    if beats.empty:
        raise InputError(
            "None of the annotated beats lies within the recording. "
            "Check that the annotation file belongs to it."
        )
    # A bare detector calls every beat normal or unknown.
    is_labelled = not beats["label"].isin(["N", "Q"]).all()
    labels = np.array([LABELS.index(label) for label in beats["label"]]) if is_labelled else None
    return GivenBeats(beats["time_s"].to_numpy(float), labels)


def detected_by(plugin: Plugin, signal: Conditioned) -> Floats:
    """In seconds of the recording. The plug-in sees nothing of the padding beyond its ends."""
    inside = np.flatnonzero(signal.faults[0] & faults.OUTSIDE == 0)
    if not len(inside):
        return np.empty(0)
    first, stop = inside[0] * signal.cell, (inside[-1] + 1) * signal.cell
    samples_mv = signal.leads[:, first:stop].T.astype(float)
    return signal.seconds(first) + calling.detected_s(plugin, samples_mv, signal.fs_hz)


def ended_by(
    plugin: Plugin,
    markers: Markers,
    beats: Complexes,
    leads: tuple[str, ...],
    settings: DelineationSettings,
) -> Markers:
    """The plug-in's T end as the only candidate, on the steepest descent that ends near it.

    Each beat is then matched on that descent. No other has a chance, so like epochs change nothing.
    """
    given_ms = markers.onset_ms + calling.t_ends_ms(plugin, _median_beats(markers, beats, leads))
    own, has_none = markers.candidates, np.isnan(given_ms)
    end_ms = np.where(has_none, markers.t_end.end_ms, given_ms).astype(np.float32)[:, None]
    # By the fall of the magnitude, since an end near the summit lies nearer to the wave's rise.
    falls = np.log(own.descent.tangent.slope.clip(TINY))
    aptness = falls - np.abs(own.end_ms - end_ms) / (2 * SCATTER_MS)
    own = own[np.arange(len(own))[:, None], np.argsort(-aptness, axis=1)]
    end_ms = np.repeat(end_ms, own.chance.shape[1], axis=1)
    only = np.zeros_like(own.chance)
    only[:, 0] = 1
    apart_ms = guide_apart_ms(markers.guide, end_ms)
    return replace(
        markers,
        candidates=replace(own, end_ms=end_ms, chance=only, guide_apart_ms=apart_ms),
        t_end=choose(end_ms, only, settings),
        guide=replace(markers.guide, no_t=np.where(has_none, 1, markers.guide.no_t)),
        hidden=markers.hidden | has_none,
    )


def _median_beats(
    markers: Markers, beats: Complexes, leads: tuple[str, ...]
) -> Iterator[calling.MedianBeat]:
    medians = markers.medians
    rr = np.where(beats.anchor > beats.previous, beats.anchor - beats.previous, np.nan)
    rr = np.where(np.isnan(rr), beats.next_onset - beats.onset, rr)
    for row, rr_ms in enumerate(group_medians(rr, beats.group) * 1000 / medians.rate):
        onset_ms, end = markers.onset_ms[row], max(medians.end[row], medians.anchor)
        yield calling.MedianBeat(
            time_ms=medians.time_ms(np.arange(end)) - onset_ms,
            samples_mv=medians.leads[row, :, :end].T.astype(float),
            leads=leads,
            qrs_end_ms=float(markers.qrs_end.at_ms[row] - onset_ms),
            rr_ms=float(rr_ms),
        )
