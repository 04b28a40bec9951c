"""The true markers of each beat, and the waves that draw them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from holterqt.common.stage import Floats
from holterqt.errors import SettingsError
from holterqt.machine.compiled import kernel
from holterqt.simulate import shapes
from holterqt.simulate.chance import generator
from holterqt.simulate.drug import drug_effect
from holterqt.simulate.law import apply_law
from holterqt.simulate.rhythm import BREATHING_HZ
from holterqt.simulate.spec import SimulationSpec

NARROW_QRS_MS = 90.0
WIDE_QRS_MS = 150.0
# Ventricular and paced beats repolarise later by about this much.
WIDE_BEAT_EXTRA_QT_MS = 50.0
SHORTEST_JT_MS = 80.0
TALL_T_TO_R = 1.2
LONGEST_P_MS = 100.0
SPIKE_MV = (1.0, -2.5, 1.5)
SPIKE_S = 0.002


@dataclass(frozen=True)
class Heart:
    """Every wave of the recording, in the order of their starts."""

    tables: Floats  # (shapes, points, 3)
    waves: Floats  # rows of start_s, length_s, gain, shape
    starts_s: Floats
    longest_s: float

    def vector_mv(self, first: int, count: int, fs_hz: float) -> NDArray[np.float32]:
        """The heart vector over `count` samples from `first`, as (3, count)."""
        span_s = [first / fs_hz - self.longest_s, (first + count) / fs_hz]
        low, high = np.searchsorted(self.starts_s, span_s)
        vector = np.zeros((3, count), np.float32)
        _add_waves(vector, first, fs_hz, self.waves[low:high], self.tables)
        return vector


@kernel
def _add_waves(
    vector: NDArray[np.float32], first: int, fs_hz: float, waves: Floats, tables: Floats
) -> None:
    last_point = tables.shape[1] - 1
    for wave in range(waves.shape[0]):
        start = waves[wave, 0] * fs_hz - first
        step = last_point / (waves[wave, 1] * fs_hz)
        gain, shape = waves[wave, 2], int(waves[wave, 3])
        sample = int(start) + 1 if start >= 0 else 0
        while sample < vector.shape[1] and (sample - start) * step < last_point:
            position = (sample - start) * step
            point = int(position)
            for axis in range(3):
                low, high = tables[shape, point, axis], tables[shape, point + 1, axis]
                vector[axis, sample] += gain * (low + (position - point) * (high - low))
            sample += 1


def build_heart(
    spec: SimulationSpec, beats: pd.DataFrame, from_vector: Floats
) -> tuple[Heart, pd.DataFrame]:
    """The waves of the given beats, and their truth table."""
    # Beats are of three kinds: conducted, ventricular and paced.
    kind = ((beats["label"] == "V") + 2 * (beats["label"] == "P")).to_numpy()
    qrs_tables = [shapes.qrs_table(name) for name in (spec.qrs_shape, "ventricular", "paced")]
    t_tables = [shapes.t_table(name) for name in (spec.t_shape, "ventricular", "paced")]
    if spec.t_shape == "tall":
        r_mv, t_mv = (shapes.magnitude(t[0], from_vector).max() for t in (qrs_tables, t_tables))
        t_tables[0] *= TALL_T_TO_R * r_mv / t_mv
    r_share = np.array([shapes.half_area_position(t, from_vector) for t in qrs_tables])
    peak_share = np.array([shapes.last_peak_position(t, from_vector) for t in t_tables])
    notch = drug_effect(spec, "notch", beats["r_s"].to_numpy()) * (kind == 0)
    notched = shapes.t_table("notched") * (-1 if spec.t_shape == "inverted" else 1)
    peak_share = peak_share[kind]
    if notch.any():
        peak_share[notch > 0] = _blended_peak(t_tables[0], notched, notch[notch > 0], from_vector)
    truth = _place_markers(spec, beats, kind > 0, r_share[kind], peak_share)
    notching = notched - t_tables[0]
    t_tables[0] += spec.u_wave * shapes.u_table()

    r_s, q_onset_s, s_end_s = (truth[name].to_numpy() for name in ("r_s", "q_onset_s", "s_end_s"))
    gain = 1 + spec.breathing_depth * np.sin(2 * np.pi * BREATHING_HZ * r_s)
    alternans = np.where(np.arange(len(r_s)) % 2, spec.qrs_alternans, 1.0)
    st_t_s = shapes.ST_T_SPAN * (truth["t_end_s"].to_numpy() - s_end_s)
    p_waves = _p_waves(spec, truth)
    spike_s = p_waves[:, 0] if spec.pacing == "atrial" else q_onset_s
    spikes = _spikes(spike_s[beats["paced"].to_numpy()], spec.fs_hz)
    waves = np.concatenate(
        [
            np.column_stack([q_onset_s, s_end_s - q_onset_s, gain * alternans, kind]),
            np.column_stack([s_end_s, st_t_s, gain, 3 + kind]),
            p_waves + np.array([0, 0, 0, 6]),
            spikes + np.array([0, 0, 0, 8]),
            np.column_stack([s_end_s, st_t_s, gain * notch, np.full(len(r_s), 9)])[notch > 0],
        ]
    )
    waves = waves[np.isfinite(waves[:, 0])]
    waves = waves[np.argsort(waves[:, 0], kind="stable")]
    p_tables = [shapes.p_table("sinus"), shapes.p_table("ectopic")]
    spike_table = np.tile(SPIKE_MV, (shapes.TABLE_POINTS, 1))
    tables = np.stack([*qrs_tables, *t_tables, *p_tables, spike_table, notching])
    truth.loc[truth["t_peak_s"].isna(), ["t_end_s", "qt_ms", "jt_ms", "law_qt_ms"]] = np.nan
    truth.loc[0, "rr_ms"] = np.nan
    return Heart(tables, waves, waves[:, 0].copy(), waves[:, 1].max()), truth


def _blended_peak(own: Floats, notched: Floats, notch: Floats, from_vector: Floats) -> Floats:
    """Where the last hump peaks in T waves that are partly notched."""
    steps = np.linspace(0, 1, 21)
    peaks = [shapes.last_peak_position(own + s * (notched - own), from_vector) for s in steps]
    return np.interp(notch, steps, peaks)


def _place_markers(
    spec: SimulationSpec,
    beats: pd.DataFrame,
    wide: NDArray[np.bool_],
    r_share: Floats,
    peak_share: Floats,
) -> pd.DataFrame:
    own_qrs_ms = spec.qrs_ms or (WIDE_QRS_MS if spec.qrs_shape == "wide" else NARROW_QRS_MS)
    qrs_ms = np.where(wide, WIDE_QRS_MS, own_qrs_ms)
    effective_rr_ms, law_qt_ms = apply_law(spec, beats)
    if (law_qt_ms[~wide] < own_qrs_ms + SHORTEST_JT_MS).any():
        raise SettingsError(
            f"The QT falls to {law_qt_ms[~wide].min():.0f} ms, which leaves no room for a T wave "
            f"after a QRS of {own_qrs_ms:g} ms. Raise qt_ms or qtc_ms, or lower the rate."
        )
    law_qt_ms += wide * WIDE_BEAT_EXTRA_QT_MS
    jitter_ms = generator(spec.seed, "jitter").normal(0, spec.qt_jitter_ms, len(beats))
    qt_ms = np.maximum(law_qt_ms + jitter_ms, qrs_ms + SHORTEST_JT_MS)
    q_onset_s = beats["r_s"] - r_share * qrs_ms / 1000
    s_end_s = q_onset_s + qrs_ms / 1000
    return pd.DataFrame(
        {
            "r_s": beats["r_s"],
            "q_onset_s": q_onset_s,
            "s_end_s": s_end_s,
            "t_peak_s": s_end_s + peak_share * (qt_ms - qrs_ms) / 1000,
            "t_end_s": q_onset_s + qt_ms / 1000,
            "rr_ms": beats["rr_ms"],
            "qrs_ms": qrs_ms,
            "qt_ms": qt_ms,
            "jt_ms": qt_ms - qrs_ms,
            "label": beats["label"],
            "rhythm": beats["rhythm"],
            "law_qt_ms": law_qt_ms,
            "law_rr_ms": effective_rr_ms,
        }
    )


def _p_waves(spec: SimulationSpec, truth: pd.DataFrame) -> Floats:
    """One row per beat, which starts at NaN where the beat has no P wave."""
    recent_rr_s = truth["rr_ms"].rolling(16, min_periods=1).mean().to_numpy() / 1000
    pr_ms = np.minimum(160 * recent_rr_s**0.35, 180)
    if spec.pr_ms:
        pr_ms[:] = spec.pr_ms
    present = (truth["rhythm"] == "sinus") & (truth["label"] != "V")
    return np.column_stack(
        [
            np.where(present, truth["q_onset_s"] - pr_ms / 1000, np.nan),
            np.minimum(LONGEST_P_MS, 0.72 * pr_ms) / 1000,
            np.full(len(truth), spec.p_wave_mv),
            truth["label"] == "S",
        ]
    )


def _spikes(end_s: Floats, fs_hz: float) -> Floats:
    """Pacing spikes, each at least one sample long."""
    length_s = max(SPIKE_S, 1 / fs_hz)
    rest = np.tile([length_s, 1.0, 0.0], (len(end_s), 1))
    return np.column_stack([end_s - length_s, rest])
