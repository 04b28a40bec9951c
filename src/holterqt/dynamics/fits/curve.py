"""A QT-RR curve, and the corrections that follow from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats


@dataclass(frozen=True)
class Curve:
    """QT = k1_ms + k2_ms (RR / 1000 ms)^m. Call it with RRs in ms to get QTs in ms."""

    k1_ms: float
    k2_ms: float
    m: float

    def __call__(self, rr_ms: ArrayLike) -> Floats:
        return self.k1_ms + self.k2_ms * self._power(rr_ms)

    @property
    def qt_1000_ms(self) -> float:
        """The QT at 60 beats a minute."""
        return self.k1_ms + self.k2_ms

    def qtc_linear(self, qt_ms: ArrayLike, rr_ms: ArrayLike) -> Floats:
        """Each beat's QTc by linear scaling: the QT at 1000 ms plus the beat's residual.

        Args:
            qt_ms: Each beat's QT.
            rr_ms: The RR that ends at each beat.

        Example:
            >>> curve = dynamics.Curve(k1_ms=100, k2_ms=300, m=0.5)
            >>> curve.qtc_linear([345], [640]).round()  # the curve has 340 there
            array([405.])
        """
        return np.asarray(qt_ms, dtype=float) + self.k2_ms * (1 - self._power(rr_ms))

    def qtc_proportional(self, qt_ms: ArrayLike, rr_ms: ArrayLike) -> Floats:
        """Each beat's QTc by proportional scaling, as in Bazett's and Fridericia's formulas.

        Args:
            qt_ms: Each beat's QT.
            rr_ms: The RR that ends at each beat.

        Example:
            >>> curve = dynamics.Curve(k1_ms=100, k2_ms=300, m=0.5)
            >>> curve.qtc_proportional([340], [640]).round()
            array([400.])
        """
        return (np.asarray(qt_ms, dtype=float) - self.k1_ms) / self._power(rr_ms) + self.k1_ms

    def _power(self, rr_ms: ArrayLike) -> Floats:
        return (np.asarray(rr_ms, dtype=float) / 1000) ** self.m
