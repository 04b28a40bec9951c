"""The loops that the heart vector draws in each wave, as tables over the wave's length.

Every wave is a sum of lobes that point different ways and are exactly zero outside their span.
The last T lobe falls alone, as a squared cosine. Its steepest tangent therefore meets the baseline
at the same known time in every lead, and in the magnitude of any set of leads.
"""

from typing import NamedTuple

import numpy as np

from holterqt.common.stage import Floats

Table = Floats
TABLE_POINTS = 1024
# The ST-T table covers this many JT intervals, to hold the T wave's tail and the U wave.
ST_T_SPAN = 1.6
# The steepest tangent of a squared-cosine fall reaches zero after this share of the fall.
TANGENT_SHARE = 0.5 + 1 / np.pi


class Lobe(NamedTuple):
    start: float
    peak: float
    stop: float
    vector_mv: tuple[float, float, float]


def _last_t_lobe(start: float, peak: float, vector_mv: tuple[float, float, float]) -> Lobe:
    """A lobe whose tangent end lies at 1."""
    return Lobe(start, peak, peak + (1 - peak) / TANGENT_SHARE, vector_mv)


QRS_LOBES = {
    "normal": (
        Lobe(0.00, 0.14, 0.32, (-0.13, -0.14, -0.20)),
        Lobe(0.17, 0.41, 0.64, (0.95, 0.60, -0.22)),
        Lobe(0.30, 0.53, 0.74, (0.35, 0.48, 0.62)),
        Lobe(0.54, 0.76, 1.00, (-0.22, -0.24, 0.36)),
    ),
    "qR": (
        Lobe(0.00, 0.16, 0.38, (-0.20, -0.22, -0.18)),
        Lobe(0.22, 0.52, 0.82, (0.90, 0.70, -0.10)),
        Lobe(0.40, 0.68, 1.00, (0.30, 0.45, 0.50)),
    ),
    "rS": (
        Lobe(0.00, 0.17, 0.40, (0.22, 0.20, -0.20)),
        Lobe(0.22, 0.50, 0.80, (-0.55, -0.80, 0.30)),
        Lobe(0.42, 0.70, 1.00, (-0.35, -0.30, 0.55)),
    ),
    "QS": (
        Lobe(0.00, 0.36, 0.72, (-0.60, -0.70, 0.10)),
        Lobe(0.28, 0.62, 1.00, (-0.35, -0.45, 0.55)),
    ),
    "R": (
        Lobe(0.00, 0.38, 0.72, (0.85, 0.65, -0.10)),
        Lobe(0.28, 0.60, 1.00, (0.35, 0.50, 0.50)),
    ),
    "wide": (
        Lobe(0.00, 0.10, 0.26, (0.16, 0.14, -0.14)),
        Lobe(0.08, 0.35, 0.60, (0.55, 0.70, 0.90)),
        Lobe(0.38, 0.66, 1.00, (0.85, 0.55, 0.55)),
    ),
    "ventricular": (
        Lobe(0.00, 0.36, 0.70, (-0.80, -1.00, -0.90)),
        Lobe(0.28, 0.62, 1.00, (-0.30, -0.95, -0.35)),
    ),
    "paced": (
        Lobe(0.00, 0.34, 0.68, (0.20, -0.95, 0.80)),
        Lobe(0.28, 0.62, 1.00, (-0.55, -0.70, 0.60)),
    ),
}

# In units of the JT interval, from the end of the QRS.
_ST_SEGMENT = Lobe(0.0, 0.45, 0.74, (0.02, 0.03, -0.07))
_NORMAL_T = (_ST_SEGMENT, _last_t_lobe(0.30, 0.74, (0.30, 0.25, -0.14)))
T_LOBES = {
    "normal": _NORMAL_T,
    "inverted": _NORMAL_T,
    "flat": _NORMAL_T,
    "tall": _NORMAL_T,
    "none": (),
    "biphasic": (
        Lobe(0.12, 0.48, 0.72, (-0.17, -0.16, 0.02)),
        _last_t_lobe(0.52, 0.79, (0.18, 0.15, -0.10)),
    ),
    "notched": (
        Lobe(0.12, 0.50, 0.76, (0.22, 0.21, -0.15)),
        _last_t_lobe(0.53, 0.80, (0.22, 0.17, -0.08)),
    ),
    "ventricular": (_last_t_lobe(0.0, 0.68, (0.28, 0.48, 0.30)),),
    "paced": (_last_t_lobe(0.0, 0.70, (0.14, 0.40, -0.32)),),
}
T_SCALES = {"inverted": -1.0, "flat": 0.1}
U_LOBE = Lobe(1.04, 1.24, 1.58, _NORMAL_T[1].vector_mv)

P_LOBES = {
    "sinus": (
        Lobe(0.00, 0.38, 0.74, (0.25, 0.75, -0.30)),
        Lobe(0.26, 0.64, 1.00, (0.55, 0.40, 0.25)),
    ),
    "ectopic": (Lobe(0.0, 0.5, 1.0, (0.30, -0.80, -0.20)),),
}


def qrs_table(shape: str) -> Table:
    # A power under 2 gives the sharp start and end that a QRS has.
    return _draw(QRS_LOBES[shape], span=1.0, power=1.5)


def p_table(origin: str) -> Table:
    return _draw(P_LOBES[origin], span=1.0, power=2.0)


def t_table(shape: str) -> Table:
    return T_SCALES.get(shape, 1.0) * _draw(T_LOBES[shape], span=ST_T_SPAN, power=2.0)


def u_table() -> Table:
    return _draw((U_LOBE,), span=ST_T_SPAN, power=2.0)


def magnitude(table: Table, from_vector: Floats) -> Floats:
    """RMS over the leads."""
    return np.sqrt(np.mean((table @ from_vector) ** 2, axis=1))


def half_area_position(table: Table, from_vector: Floats) -> float:
    """The share of the wave's length before which half of the magnitude's area lies."""
    height = magnitude(table, from_vector)
    area = np.concatenate([[0.0], np.cumsum(height[1:] + height[:-1])])
    return float(np.interp(area[-1] / 2, area, np.linspace(0, 1, TABLE_POINTS)))


def last_peak_position(table: Table, from_vector: Floats) -> float:
    """Where the last hump of a T table peaks, as a share of JT; NaN without a T wave."""
    height = magnitude(table, from_vector)
    peaks = np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1
    return peaks[-1] * ST_T_SPAN / (TABLE_POINTS - 1) if len(peaks) else np.nan


def _draw(lobes: tuple[Lobe, ...], *, span: float, power: float) -> Table:
    position = np.linspace(0, span, TABLE_POINTS)
    table = np.zeros((TABLE_POINTS, 3))
    for lobe in lobes:
        rise = np.interp(position, [lobe.start, lobe.peak, lobe.stop], [0, 1, 0])
        table += np.outer(np.sin(np.pi / 2 * rise) ** power, lobe.vector_mv)
    return table
