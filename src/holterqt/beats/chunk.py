"""Everything that is measured on the signal, for one chunk of a recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from holterqt.beats import external
from holterqt.beats.detection import envelope as qrs_envelope
from holterqt.beats.detection import pacing
from holterqt.beats.detection.peaks import EDGE, detect
from holterqt.beats.detection.pulses import are_square
from holterqt.beats.judging import limits, quality
from holterqt.beats.judging.atria import p_waves
from holterqt.beats.markers.each_beat import delineate
from holterqt.beats.markers.like_epochs import sketches_of
from holterqt.beats.markers.median_beat import Markers, mark_together
from holterqt.beats.measured import Beats, Chunk, Groups
from holterqt.beats.shapes.complexes import Complexes, level_and_group
from holterqt.beats.shapes.families import Shapes
from holterqt.beats.shapes.grouping import group_medians
from holterqt.beats.shapes.medians import to_store
from holterqt.beats.spans import QRS_CORE_MS
from holterqt.common.stage import Floats
from holterqt.common.stored_medians import STEP_MS, TIMES_MS
from holterqt.plugins.registry import chosen
from holterqt.settings import Settings
from holterqt.signal import faults
from holterqt.signal.condition import Conditioned, Conditioner, t_lowpass


class Piece(NamedTuple):
    """Some epochs of a recording, and the times of its beats if someone has given them."""

    conditioner: Conditioner
    epochs: range
    given_s: Floats | None


def epoch_count(conditioner: Conditioner, settings: Settings) -> int:
    """Epochs lie on a fixed grid, whatever the chunks. The last takes in what is left over."""
    return max(round(conditioner.length_s / settings.shape.epoch_s), 1)


def find_complexes(
    conditioner: Conditioner, epochs: range, settings: Settings, given_s: Floats | None = None
) -> tuple[Conditioned, Complexes | None]:
    """The isoelectric-corrected signal, and the beats in the epochs if there are any.

    One more epoch is read on either side, so that each beat has its neighbours.
    """
    epoch_s, last = settings.shape.epoch_s, epoch_count(conditioner, settings) - 1
    stop_s = conditioner.length_s if epochs.stop >= last else (epochs.stop + 1) * epoch_s
    margin_s = qrs_envelope.MARGIN_S
    signal = conditioner((epochs.start - 1) * epoch_s - margin_s, stop_s + margin_s)
    envelope = qrs_envelope.envelope_of(signal)
    if given_s is None and (detector := chosen("detector", settings)):
        given_s = external.detected_by(detector, signal)
    if given_s is None:
        cells = detect(envelope, conditioner.survey.qrs_mv, settings.detection, settings.networks)
    else:
        cells = np.unique(np.rint(signal.index(given_s) / signal.cell).astype(np.int64))
        cells = cells[(cells > EDGE) & (cells < signal.faults.shape[1] - EDGE)]
    cells = cells[signal.faults[0, cells] & faults.OUTSIDE == 0]
    epoch = np.minimum((cells * signal.cell + signal.first) // (epoch_s * signal.rate), last)
    wanted = (epoch >= epochs.start - 1) & (epoch <= epochs.stop)
    if not ((epoch >= epochs.start) & (epoch < epochs.stop)).any():
        return signal, None
    around = level_and_group(signal, envelope, cells[wanted], epoch[wanted], settings)
    return signal, around.within(epochs)


def measure_chunks(pieces: Sequence[Piece], settings: Settings, fewest: int) -> list[Chunk]:
    """A median beat is stored if it has at least the `fewest` beats, or the most in its epoch."""
    found = [
        find_complexes(each.conditioner, each.epochs, settings, each.given_s) for each in pieces
    ]
    medians = [beats.medians(signal, settings.signal) for signal, beats in found if beats]
    marked = iter(mark_together(medians, settings))
    return [
        _measured(piece, signal, (beats, next(marked)) if beats else None, settings, fewest)
        for piece, (signal, beats) in zip(pieces, found, strict=True)
    ]


def _measured(
    piece: Piece,
    signal: Conditioned,
    marked: tuple[Complexes, Markers] | None,
    settings: Settings,
    fewest: int,
) -> Chunk:
    conditioner, epochs, _ = piece
    is_last = epochs.stop == epoch_count(conditioner, settings)
    start_s, stop_s = (epoch * settings.shape.epoch_s for epoch in (epochs.start, epochs.stop))
    lost_s = quality.lost_time(signal, start_s, conditioner.length_s if is_last else stop_s)
    if marked is None:
        return Chunk(None, lost_s, np.empty((0, len(signal.leads), len(TIMES_MS)), np.float16))

    found, markers = marked
    if plugin := chosen("t_end", settings):
        leads = conditioner.survey.leads
        markers = external.ended_by(plugin, markers, found, leads, settings.delineation)
    smooth = t_lowpass(settings.signal, signal.count(STEP_MS))(signal.leads)
    own, each_r_ms = delineate(signal, smooth, found, markers, settings)
    beyond = limits.outlasts_window(markers) | conditioner.survey.too_fast
    onset_s, r_ms = own.seconds(own.q_onset_ms), group_medians(each_r_ms, found.group)
    p_wave, p_mv = p_waves(smooth, signal.index(onset_s) / signal.count(STEP_MS), found)
    firsts = found[found.firsts]
    size = np.bincount(found.group)
    stored_mv, median_beat = to_store(markers.medians, r_ms, size, firsts.epoch, fewest)
    beats = Beats(
        group=found.group.astype(np.int32),
        detected_s=signal.seconds(found.detected),
        distance=found.distance,
        background=found.background,
        p_wave=p_wave,
        markers=own,
        quality=quality.judge(signal, found, markers, own, beyond, settings),
    )
    groups = Groups(
        epoch=firsts.epoch,
        median_beat=median_beat,
        shapes=Shapes(firsts.outline, found.group_means(found.weights)),
        sketches=sketches_of(markers, r_ms),
        lead_mv=np.ptp(markers.medians.around_qrs(QRS_CORE_MS), axis=2),
        p_mv=p_mv,
        spiked=found.group_means(1.0 * pacing.after_spike(signal, onset_s)) > 0.3,
        is_pulse=are_square(markers.medians),
        after_pause=firsts.after_pause,
        sharpness=pacing.onset_sharpness(markers),
        flutter=markers.guide.flutter,
        sinus=markers.guide.sinus,
        onsets=markers.onsets,
        qrs_end=markers.qrs_end,
        t_ends=markers.candidates,
        t_end_ms=markers.t_end.end_ms,
    )
    return Chunk((beats, groups), lost_s, stored_mv)
