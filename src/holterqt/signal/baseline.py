"""Isoelectric correction, and the vector magnitude that it makes meaningful."""

import numpy as np

from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine import quick
from holterqt.machine.compiled import kernel
from holterqt.settings.signal import SignalSettings
from holterqt.signal.condition import Conditioned
from holterqt.signal.faults import MISSING, UNREADABLE

# A beat this much earlier than those around it may start on the T wave before it.
_EARLY_SHARE = 0.8
_CLEAR_OF_T_MS = 560.0


def magnitude(leads: Floats) -> Floats:
    """RMS over the leads, which are the last axis but one."""
    return np.sqrt(np.einsum("...ij,...ij->...j", leads, leads) / leads.shape[-2])


def cosine(a: Floats, b: Floats) -> Floats:
    """Between the (leads, samples) of two stacks, row by row."""
    each_row = "...lw,...lw->..."
    norms = np.einsum(each_row, a, a) * np.einsum(each_row, b, b)
    return np.einsum(each_row, a, b) / np.sqrt(norms + 1e-30)


def subtract_isoelectric(signal: Conditioned, onsets: Ints, settings: SignalSettings) -> None:
    """Subtract, in place, a cubic spline through each lead's level just before the QRS onsets.

    Missing samples become zero, so that they add nothing to the magnitude.
    """
    width = signal.count(settings.isoelectric_ms)
    onsets = np.unique(onsets)
    starts = (
        onsets[_on_baseline(onsets, signal)] - signal.count(settings.isoelectric_gap_ms) - width
    )
    starts = starts[(starts >= 0) & (starts + width < signal.leads.shape[1])]
    broken = (
        signal.faults[:, starts // signal.cell] | signal.faults[:, (starts + width) // signal.cell]
    )
    levels = _levels(signal.leads, starts, width)
    knots, reach = starts + width // 2, settings.isoelectric_reach_s * signal.rate
    for lead, own, readable in zip(signal.leads, levels, broken & UNREADABLE == 0, strict=True):
        if np.count_nonzero(readable):
            _subtract_spline(lead, knots[readable], own[readable], reach)
    missing = np.flatnonzero(signal.faults & MISSING > 0)
    signal.leads.reshape(signal.faults.size, -1)[missing] = 0


def _levels(leads: Floats, starts: Ints, width: int) -> Floats:
    return quick.windows(leads, width)[:, starts].astype(np.float64) @ np.ones(width) / width


def _on_baseline(onsets: Ints, signal: Conditioned) -> Bools:
    if len(onsets) < 3:
        return np.ones(len(onsets), bool)
    intervals = np.diff(onsets)
    around = quick.windows(quick.pad(intervals, 3, 3, "reflect"), 7)
    enough = np.minimum(_EARLY_SHARE * quick.median(around), signal.count(_CLEAR_OF_T_MS))
    return np.append(True, intervals >= enough)


@kernel
def _subtract_spline(lead: Floats, knots: Ints, levels: Floats, reach: float) -> None:
    """A natural spline, which starts anew after knots more than `reach` apart.

    Across a still longer hole, each knot holds its level as far as it reaches.
    """
    n = len(knots)
    curvature, carry = np.zeros(n), np.zeros(n)
    for i in range(1, n - 1):
        left, right = knots[i] - knots[i - 1], knots[i + 1] - knots[i]
        if max(left, right) <= reach:
            bend = (levels[i + 1] - levels[i]) / right - (levels[i] - levels[i - 1]) / left
            pivot = 2 * (left + right) - left * carry[i - 1]
            carry[i] = right / pivot
            curvature[i] = (6 * bend - left * curvature[i - 1]) / pivot
    for i in range(n - 2, 0, -1):
        curvature[i] -= carry[i] * curvature[i + 1]
    for i in range(max(knots[0] - int(reach), 0), knots[0]):
        lead[i] -= levels[0]
    for i in range(n - 1):
        piece = lead[knots[i] : knots[i + 1]]
        span = len(piece)
        if span > 2 * reach:
            for j in range(span):
                piece[j] -= levels[i] if j < reach else (levels[i + 1] if span - j < reach else 0)
            continue
        a = np.float32(levels[i])
        b = np.float32(
            (levels[i + 1] - levels[i]) / span - span * (2 * curvature[i] + curvature[i + 1]) / 6
        )
        c = np.float32(curvature[i] / 2)
        d = np.float32((curvature[i + 1] - curvature[i]) / (6 * span))
        for j in range(span):
            t = np.float32(np.int32(j))  # from 64 bits, most processors convert one at a time
            piece[j] -= a + t * (b + t * (c + t * d))
    for i in range(knots[n - 1], min(knots[n - 1] + int(reach), len(lead))):
        lead[i] -= levels[n - 1]
