"""Everything that is measured on the signal, for one chunk of a recording."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.columns import Columns
from holterqt.beats.detection import envelope as qrs_envelope
from holterqt.beats.detection import pacing
from holterqt.beats.detection.peaks import detect
from holterqt.beats.judging import limits, quality
from holterqt.beats.judging.p_waves import p_waves
from holterqt.beats.markers import onset_votes, t_sketch
from holterqt.beats.markers.each_beat import delineate
from holterqt.beats.markers.median_beat import mark
from holterqt.beats.shapes.complexes import Complexes, group_medians, level_and_group
from holterqt.beats.shapes.storing import to_store
from holterqt.settings import Settings
from holterqt.signal import faults
from holterqt.signal.condition import CELLS_PER_S, Conditioned, Conditioner, t_lowpass
from holterqt.stage import Floats
from holterqt.stored_medians import TIMES_MS

_CORE_MS = 64


@dataclass(frozen=True)
class Chunk:
    """Columns per beat and per group of beats; `beats["group"]` joins them. Empty if no beats."""

    beats: Columns
    groups: Columns
    lost_s: Floats
    stored: Floats  # the median beats to keep; `beats["median_beat"]` counts within the chunk


def epoch_count(conditioner: Conditioner, settings: Settings) -> int:
    """Epochs lie on a fixed grid, whatever the chunks. The last takes in what is left over."""
    return max(round(conditioner.length_s / settings.shape.epoch_s), 1)


def find_complexes(
    conditioner: Conditioner, epochs: range, settings: Settings, given_s: Floats | None = None
) -> tuple[Conditioned, Complexes | None]:
    """The isoelectric-corrected signal and its beats, in the epochs and one more either side."""
    epoch_s, last = settings.shape.epoch_s, epoch_count(conditioner, settings) - 1
    stop_s = conditioner.length_s if epochs.stop >= last else (epochs.stop + 1) * epoch_s
    margin_s = qrs_envelope.MARGIN_S
    signal = conditioner((epochs.start - 1) * epoch_s - margin_s, stop_s + margin_s)
    envelope = qrs_envelope.envelope_of(signal)
    if given_s is None:
        cells = detect(envelope, conditioner.survey.qrs_mv, settings.detection)
    else:
        cells = np.rint(signal.index(given_s) / signal.cell).astype(np.int64)
        cells = cells[
            (cells > 2 * CELLS_PER_S) & (cells < signal.faults.shape[1] - 2 * CELLS_PER_S)
        ]
    cells = cells[signal.faults[0, cells] & faults.OUTSIDE == 0]
    epoch = np.minimum((cells * signal.cell + signal.first) // (epoch_s * signal.rate), last)
    wanted = (epoch >= epochs.start - 1) & (epoch <= epochs.stop)
    if not wanted.any():
        return signal, None
    return signal, level_and_group(
        signal,
        envelope,
        cells[wanted],
        epoch[wanted],
        settings.shape,
        settings.delineation,
        settings.signal,
    )


def measure_chunk(
    conditioner: Conditioner, epochs: range, settings: Settings, given_s: Floats | None
) -> Chunk:
    signal, around = find_complexes(conditioner, epochs, settings, given_s)
    is_last = epochs.stop == epoch_count(conditioner, settings)
    start_s, stop_s = (epoch * settings.shape.epoch_s for epoch in (epochs.start, epochs.stop))
    lost_s = quality.lost_time(signal, start_s, conditioner.length_s if is_last else stop_s)
    if around is None or not (inside := np.isin(around.epoch, epochs)).any():
        return Chunk({}, {}, lost_s, np.empty((0, len(signal.leads), len(TIMES_MS)), np.float16))

    beats = around.of_groups(inside)
    medians = beats.medians(signal, settings.signal)
    markers = mark(medians, settings.delineation, settings.signal, settings.quality)
    smooth = t_lowpass(settings.signal)(signal.leads)
    columns = delineate(
        signal, smooth, beats, medians, markers, settings.delineation, settings.template
    )
    beyond = limits.outlasts_window(medians, markers) | conditioner.survey.too_fast
    columns |= quality.judge(signal, beats, markers, beyond, columns, settings.quality)
    onsets = np.rint(signal.index(columns["q_onset_s"])).astype(int)
    columns["p_wave"], p_mv = p_waves(signal, smooth, onsets, beats)
    previous_s = np.append(np.nan, signal.seconds(around.anchor[:-1]))[inside[around.group]]
    columns |= {
        "after_gap": quality.after_gap(signal, previous_s, columns["r_s"]),
        "detected_s": signal.seconds(beats.detected),
        "group": beats.group,
        "distance": beats.distance,
        "background": beats.background,
    }
    groups = t_sketch.sketch(medians, markers) | {
        "lead_mv": np.ptp(medians.around_qrs(_CORE_MS), axis=2),
        "flutter": markers.guide.flutter,
        "sinus": markers.guide.sinus,
        "epoch": beats.epoch,
        "start_s": beats.epoch * settings.shape.epoch_s,
        "outline": beats.shapes,
        "weights": beats.group_means(beats.weights),
        "p_mv": p_mv,
        "t_noise": group_medians(columns["noise_mv"], beats.group) / (markers.t.height_mv + 1e-20),
        "spiked": beats.group_means(1.0 * pacing.after_spike(signal, columns["q_onset_s"])) > 0.3,
        "sharpness": pacing.onset_sharpness(medians, markers),
        "qrs_ms": (markers.qrs_end.at - markers.onset.at) * 1000 / signal.fs_hz,
    }
    r = signal.index(columns["r_s"]) - beats.anchor + medians.anchor
    groups |= onset_votes.sketch(medians, markers, group_medians(r, beats.group))
    stored, columns["median_beat"] = to_store(medians, beats, r)
    return Chunk(columns, groups, lost_s, stored)
