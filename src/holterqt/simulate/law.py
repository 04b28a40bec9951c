"""The QT that each beat is given."""

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.simulate.drug import drug_effect
from holterqt.simulate.rhythm import is_night
from holterqt.simulate.spec import SimulationSpec

AF_HISTORY_S = 180.0
SETTLED_OVER_S = 60.0


def apply_law(spec: SimulationSpec, beats: pd.DataFrame) -> tuple[Floats, Floats]:
    """The RR that each beat's QT follows, and that QT without jitter, both in ms."""
    r_s = beats["r_s"].to_numpy()
    rr_s = beats["rr_ms"].to_numpy() / 1000
    effective_s = rr_s + (1 - spec.immediate_response) * (_remember(spec, r_s, rr_s) - rr_s)
    qt_ms = spec.qt_offset_ms + (spec.qtc_ms - spec.qt_offset_ms) * effective_s**spec.qt_exponent
    in_af = (beats["rhythm"] == "af").to_numpy()
    if in_af.any():
        effective_s[in_af] = _af_rr_s(spec, r_s, rr_s)[in_af]
        qt_ms[in_af] = spec.qtc_ms + spec.af_slope * 1000 * (effective_s[in_af] - 1)
    if spec.qt_ms:
        qt_ms[:] = spec.qt_ms
    for change in spec.prolongations:
        qt_ms[(r_s >= change.start_s) & (r_s < change.stop_s)] += change.ms
    return 1000 * effective_s, qt_ms + drug_effect(spec, "qt_ms", r_s)


def _remember(spec: SimulationSpec, r_s: Floats, rr_s: Floats) -> Floats:
    """The memory filter, as if the first minute's mean RR had always been the RR."""
    if spec.memory == "none":
        return rr_s
    tau = np.where(is_night(spec, r_s), spec.night_tau or spec.tau, spec.tau)
    settled_s = rr_s[r_s < SETTLED_OVER_S].mean()
    keep = np.exp(-(1.0 if spec.memory == "ar1" else rr_s) / tau)
    if spec.memory != "ema":
        return _decaying_sum((1 - keep) * rr_s, keep, settled_s)
    weight = 1 / -np.expm1(-settled_s / tau[0])
    total = _decaying_sum(rr_s, keep, weight * settled_s)
    return total / _decaying_sum(np.ones(len(rr_s)), keep, weight)


def _af_rr_s(spec: SimulationSpec, r_s: Floats, rr_s: Floats) -> Floats:
    """Riad's RRc: the last RR mixed with a weighted mean of those that ended in the last 180 s."""
    keep = np.exp(-rr_s / spec.af_tau_s)
    oldest = np.searchsorted(r_s, r_s - AF_HISTORY_S, side="right")

    def weighted_sum(values: Floats) -> Floats:
        earlier = _decaying_sum(keep * np.concatenate([[0.0], values[:-1]]), keep, 0.0)
        return earlier - earlier[oldest] * np.exp((r_s[oldest] - r_s) / spec.af_tau_s)

    weight = weighted_sum(np.ones(len(rr_s)))
    history_s = np.divide(weighted_sum(rr_s), weight, out=rr_s.copy(), where=weight > 0)
    return spec.af_ir * rr_s + (1 - spec.af_ir) * history_s


def _decaying_sum(added: Floats, keep: Floats, level: float) -> Floats:
    levels = []
    level = float(level)
    for value, share in zip(added.tolist(), keep.tolist(), strict=True):
        level = value + share * level
        levels.append(level)
    return np.array(levels)
