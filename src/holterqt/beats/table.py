"""From the measured beats to the beat table, which `judging.sequence` then finishes."""

import numpy as np

from holterqt.beats.column_arrays import Column, Table, Words, intervals
from holterqt.beats.judging.quality import FAULTS
from holterqt.beats.judging.whole import Judged
from holterqt.beats.markers.reading_error import reading_error_ms
from holterqt.beats.shapes.grouping import group_medians
from holterqt.common.stage import Floats
from holterqt.io.results.columns import COLUMNS, FLAGS, LABELS, RULES, WORDS

# The error that any beat has; that of a lone beat, which is its own median beat and shows no
# misfit; and that of a T end which is sure to lie elsewhere.
_LEAST_ERROR_MS, _LONE_ERROR_MS, _DOUBT_ERROR_MS = 1.0, 10.0, 30.0


def beat_table(judged: Judged) -> Table:
    """Each beat takes its group's settled markers, and keeps its own distance from them."""
    beats, groups, group = judged.beats, judged.groups, judged.beats.group
    own, quality, settled = beats.markers, beats.quality, groups.markers

    def of_t(values: Floats) -> Floats:
        return np.where(quality.has_t_end, values, np.nan).astype(float)

    def of_tangent(values: Floats) -> Floats:
        return np.where(settled.outvoted[group], np.nan, of_t(values))

    onset_ms = own.q_onset_ms + settled.onset_move_ms[group]
    end_ms = of_t(own.t_end_ms + settled.t_end_move_ms[group])
    peak_ms = own.t_peak_ms + settled.t_peak_move_ms[group]
    rule = np.where(settled.outvoted[group], RULES.index("neighbours"), own.t_end_rule)
    shared_ms = np.hypot(_LONE_ERROR_MS / np.bincount(group), _DOUBT_ERROR_MS * settled.doubt)
    noise_ms = np.where(quality.is_measurable, own.noise_error_ms, np.nan)
    shared_noise = group_medians(noise_ms, group) * group_medians(beats.background, group) ** 0.5
    fault = Words(FAULTS, quality.fault)
    columns: dict[str, Column] = {
        "r_s": own.r_s,
        "rr_ms": judged.rr_ms,
        "label": Words(LABELS, judged.label),
        "p_found_ms": own.p_onset_ms,
        "q_onset_s": own.seconds(onset_ms),
        "s_end_s": own.seconds(own.s_end_ms),
        "t_peak_s": own.seconds(np.where(peak_ms < end_ms, peak_ms, np.nan)),
        "t_end_s": own.seconds(end_ms),
        "t_end_alt_s": own.seconds(end_ms + settled.other_t_end_ms[group]),
        "qt_template_ms": of_t(own.template_end_ms + settled.t_end_move_ms[group] - onset_ms),
        "t_tangent_s": own.seconds(of_tangent(own.t_touch_ms)),
        "t_tangent_mv": of_tangent(own.t_touch_mv),
        "t_level_s": own.seconds(of_tangent(own.t_level_ms)),
        "t_after_tangent_ms": np.float32(of_t(settled.after_tangent_ms[group])),
        "t_amplitude_mv": own.t_mv.astype(float),
        "q_onset_rule": Words(RULES, settled.onset_rule[group]),
        "s_end_rule": Words(RULES, settled.qrs_end_rule[group]),
        "t_end_rule": Words(RULES, rule * np.isfinite(end_ms)),
        "own_fault": fault,
        "signal_fault": fault,
        "st_t_clean": quality.st_t_clean,
        "noise_mv": own.noise_mv.astype(float),
        "noise_error_ms": noise_ms,
        "shared_noise": shared_noise[group],
        "expected_error_ms": of_t(
            np.hypot(own.noise_error_ms, np.hypot(_LEAST_ERROR_MS, shared_ms)[group])
        ),
        "reading_error_ms": np.float32(of_t(reading_error_ms(settled.signs)[group])),
        "p_wave": beats.p_wave,
        "shape": groups.family[group],
        "sinus_chance": groups.sinus_chance[group],
        "flutter_chance": groups.flutter_chance[group],
        "median_beat": groups.median_beat[group].astype(np.int32),
    }
    table = Table(columns)
    return table.assign(**intervals(table))


def no_beats() -> Table:
    kinds = dict.fromkeys(FLAGS, "bool") | {"shape": "int8", "median_beat": "int32"}
    none = Words(("",), np.empty(0, np.int8))
    return Table({n: none if n in WORDS else np.empty(0, kinds.get(n, float)) for n in COLUMNS})
