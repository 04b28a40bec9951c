"""Conducted beats that come in two QRS shapes, as when a bundle branch block comes and goes."""

import numpy as np

from holterqt.beats.column_arrays import Beats, median_of, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats
from holterqt.common.wording import share_in_words
from holterqt.machine import quick
from holterqt.qtc.estimate import Family
from holterqt.settings.qtc import QtcSettings


def split_by_shape(
    beats: Beats, qtc_ms: Floats, settings: QtcSettings
) -> tuple[Bools, Family | None]:
    """The beats that may be pooled, and the largest QRS family that must be kept from them."""
    families = _families(beats, qtc_ms, settings, settings.min_beats)
    pooled, unlike = _pooled(beats, qtc_ms, families, _leading(families, settings), settings)
    return pooled, next(iter(unlike), None)


def like_beats(
    beats: Beats, qtc_ms: Floats, usual: Family | None, settings: QtcSettings, least: int
) -> tuple[Bools, Family | None]:
    """The beats that may be pooled and set against those of the `usual` family, and their family.

    If under `least` beats are like the usual ones, they are those that would lead by themselves.
    """
    families = _families(beats, qtc_ms, settings, least)
    same = [each for each in families if usual and each.shape == usual.shape]
    alike = same or [each for each in families if is_like(each, usual, settings)]
    lead = _leading(alike or families, settings)
    return _pooled(beats, qtc_ms, families, lead, settings)[0], lead


def is_like(family: Family | None, usual: Family | None, settings: QtcSettings) -> bool:
    """Whether two stretches' QTs can be compared. One family may widen, as under some drugs."""
    if family is None or usual is None or family.shape == usual.shape:
        return True
    return abs(_wider_by_ms(family, usual)) < settings.shape_qrs_gap_ms


def _leading(families: list[Family], settings: QtcSettings) -> Family | None:
    """The commonest, unless another is clearly narrower: a wide QRS lengthens the QT by itself,
    so the narrow beats show the repolarisation better."""
    lead = next(iter(families), None)
    for family in families[1:]:
        if lead and _wider_by_ms(lead, family) >= settings.shape_qrs_gap_ms:
            lead = family
    return lead


def _pooled(
    beats: Beats,
    qtc_ms: Floats,
    families: list[Family],
    lead: Family | None,
    settings: QtcSettings,
) -> tuple[Bools, list[Family]]:
    unlike = [
        family
        for family in families
        if lead
        if abs(_wider_by_ms(family, lead)) >= settings.shape_qrs_gap_ms
        or abs(family.qtc_ms - lead.qtc_ms) >= settings.shape_qtc_gap_ms
    ]
    apart = np.isin(numbers(beats, "shape"), [family.shape for family in unlike])
    return np.isfinite(qtc_ms) & ~apart, unlike


def _families(
    beats: Beats, qtc_ms: Floats, settings: QtcSettings, least_beats: int
) -> list[Family]:
    """Those that are large enough to count, the commonest first."""
    counts, shape = np.isfinite(qtc_ms), numbers(beats, "shape")
    least = max(settings.min_shape_share * counts.sum(), least_beats)
    sizes = np.bincount(shape[counts & (shape >= 0)].astype(int))
    families = []
    for number in np.flatnonzero(sizes >= max(least, 1)):
        rows = counts & (shape == number)
        share, qrs_ms = float(rows.sum() / counts.sum()), median_of(beats, "qrs_ms", rows)
        families.append(Family(int(number), share, qrs_ms, float(quick.median(qtc_ms[rows]))))
    return sorted(families, key=lambda family: -family.share)


def _wider_by_ms(family: Family, other: Family) -> float:
    return family.qrs_ms - other.qrs_ms if family.qrs_ms and other.qrs_ms else 0.0


def two_shapes(qrs_ms: float | None, qtc_ms: float, other: Family) -> Finding:
    def described(qrs_ms: float | None, qtc_ms: float) -> str:
        return (f"a QRS of {qrs_ms:.0f} ms and " if qrs_ms else "") + f"a QTc of {qtc_ms:.0f} ms"

    return Finding(
        "two_qrs_shapes",
        f"The conducted beats come in two shapes. The headline is that of the beats with "
        f"{described(qrs_ms, qtc_ms)}. Of all beats with a QTc, "
        f"{share_in_words(other.share)} have {described(other.qrs_ms, other.qtc_ms)}.",
    )
