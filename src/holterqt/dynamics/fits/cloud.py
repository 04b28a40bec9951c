"""The QT-RR cloud, condensed so that the cost of a fit does not grow with the beats.

The beats of each narrow RR bin are replaced by two points on their own regression line, one SD
either side of their mean RR. Those have the beats' first and second moments, so a curve that is
nearly straight across a bin has the same sum of squares on them, less the scatter about the line.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.common.stage import Floats
from holterqt.machine.compiled import kernel

_BIN_MS = 4.0
_BINS = 1024


@dataclass(frozen=True, eq=False)
class Cloud:
    """Weighted points (the weights sum to 1), and the mean square that no curve can explain."""

    log_rr: Floats
    qt_ms: Floats
    weight: Floats
    scatter_ms2: float

    def mean_square(self, predicted_ms: Floats) -> Floats:
        """The beats' mean squared error about each curve given at the points (last axis)."""
        return (self.qt_ms - predicted_ms) ** 2 @ self.weight + self.scatter_ms2


def condense(rr_ms: Floats, qt_ms: Floats) -> Cloud:
    """The cloud of the beats whose QT is not NaN; their RR must not be NaN either."""
    sums = np.zeros((_BINS, 6))
    _accumulate(rr_ms, qt_ms, sums)
    bins = np.flatnonzero(sums[:, 0])
    count = sums[bins, 0]
    x, y, xx, xy, yy = sums[bins, 1:].T / count
    # The floor keeps rounding error from being divided by zero in a bin of equal RRs.
    spread = np.sqrt(np.maximum(xx - x * x, 1e-10))
    rise = (xy - x * y) / spread
    centre = bins * _BIN_MS + x
    weight = count / count.sum()
    rr = np.maximum(np.concatenate([centre - spread, centre + spread]), 1.0)
    return Cloud(
        log_rr=np.log(rr / 1000),
        qt_ms=np.concatenate([y - rise, y + rise]),
        weight=np.tile(weight / 2, 2),
        scatter_ms2=max(float((yy - y * y - rise * rise) @ weight), 0.0),
    )


@kernel
def _accumulate(rr_ms: Floats, qt_ms: Floats, sums: Floats) -> None:
    for i in range(len(rr_ms)):
        y = qt_ms[i]
        if y > 0 and rr_ms[i] > 0:
            b = int(min(rr_ms[i] / _BIN_MS, _BINS - 1.0))
            x = rr_ms[i] - b * _BIN_MS
            sums[b, 0] += 1.0
            sums[b, 1] += x
            sums[b, 2] += y
            sums[b, 3] += x * x
            sums[b, 4] += x * y
            sums[b, 5] += y * y
