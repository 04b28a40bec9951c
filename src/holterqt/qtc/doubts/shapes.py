"""Conducted beats that come in two QRS shapes, as when a bundle branch block comes and goes."""

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import median_of, numbers
from holterqt.findings import Finding
from holterqt.qtc.estimate import Family
from holterqt.settings.qtc import QtcSettings
from holterqt.stage import Bools, Floats
from holterqt.wording import share_in_words


def split_by_shape(
    beats: pd.DataFrame, qtc_ms: Floats, settings: QtcSettings
) -> tuple[Bools, Family | None]:
    """The beats that may be pooled, and the largest QRS family that must be kept from them.

    The commonest family leads, unless another is clearly narrower: a wide QRS lengthens the QT
    by itself, so the narrow beats show the repolarisation better.
    """
    counts, shape = np.isfinite(qtc_ms), numbers(beats, "shape")
    families = _families(beats, shape, qtc_ms, settings)
    if len(families) < 2:
        return counts, None
    lead = families[0]
    for family in families[1:]:
        if _wider_by_ms(lead, family) >= settings.shape_qrs_gap_ms:
            lead = family
    unlike = [
        family
        for family in families
        if abs(_wider_by_ms(family, lead)) >= settings.shape_qrs_gap_ms
        or abs(family.qtc_ms - lead.qtc_ms) >= settings.shape_qtc_gap_ms
    ]
    return counts & ~np.isin(shape, [family.shape for family in unlike]), next(iter(unlike), None)


def _families(
    beats: pd.DataFrame, shape: Floats, qtc_ms: Floats, settings: QtcSettings
) -> list[Family]:
    """Those that are large enough to count, the commonest first."""
    counts = np.isfinite(qtc_ms)
    least = max(settings.min_shape_share * counts.sum(), settings.min_beats)
    shapes, sizes = np.unique(shape[counts & np.isfinite(shape)], return_counts=True)
    families = []
    for number in shapes[sizes >= least]:
        rows = counts & (shape == number)
        share, qrs_ms = float(rows.sum() / counts.sum()), median_of(beats, "qrs_ms", rows)
        families.append(Family(int(number), share, qrs_ms, float(np.median(qtc_ms[rows]))))
    return sorted(families, key=lambda family: -family.share)


def _wider_by_ms(family: Family, other: Family) -> float:
    return family.qrs_ms - other.qrs_ms if family.qrs_ms and other.qrs_ms else 0.0


def two_shapes(qrs_ms: float | None, qtc_ms: float, other: Family) -> Finding:
    def described(qrs_ms: float | None, qtc_ms: float) -> str:
        return (f"a QRS of {qrs_ms:.0f} ms and " if qrs_ms else "") + f"a QTc of {qtc_ms:.0f} ms"

    return Finding(
        "two_qrs_shapes",
        f"The conducted beats come in two shapes. The headline is that of the beats with "
        f"{described(qrs_ms, qtc_ms)}; {share_in_words(other.share)} have "
        f"{described(other.qrs_ms, other.qtc_ms)}.",
    )
