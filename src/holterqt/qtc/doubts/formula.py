"""Whether the correction for heart rate suits this heart, as far as the recording can tell."""

from dataclasses import dataclass

from holterqt.common.findings import Finding
from holterqt.common.stage import Floats
from holterqt.common.wording import formula_name
from holterqt.dynamics.stage import Dynamics
from holterqt.machine import quick
from holterqt.qtc.estimate import Estimate
from holterqt.settings.qtc import QtcSettings


@dataclass(frozen=True)
class FormulaCheck:
    """`range_ms` holds the QTc that another correction could give, where that is in doubt."""

    findings: list[Finding]
    range_ms: list[float] | None = None


def check_formula(
    estimate: Estimate, qt_ms: Floats, rr_ms: Floats, dynamics: Dynamics, settings: QtcSettings
) -> FormulaCheck:
    """`qt_ms` and the effective `rr_ms` are those of the estimate's beats."""
    rate_bpm, qtc_ms = estimate.heart_rate_bpm, estimate.qtc_ms
    # The fits leave out AF, and pool the QRS shapes.
    same_beats = estimate.rhythm != "af" and not estimate.other_shape
    independent = _independent_qtc(dynamics, settings) if same_beats else None
    if independent and abs(qtc_ms - independent[1]) > settings.reference_gap_ms:
        what, other_ms = independent
        message = (
            f"{what} is {other_ms:.0f} ms, far from the QTc of {qtc_ms:.0f} ms. The correction "
            f"({formula_name(estimate.formula)}) does not suit this heart, or the QT changed "
            "during the recording."
        )
        return FormulaCheck([Finding("formula_disagrees", message)], sorted([qtc_ms, other_ms]))
    far = f"The heart rate is {rate_bpm:.0f} beats a minute, so far from 60 that"
    if not independent and not _within(rate_bpm, settings.unchecked_rate_bpm):
        low, high = settings.plausible_exponents
        each_ms = [float(quick.median(qt_ms / (rr_ms / 1000) ** power)) for power in (low, high)]
        range_ms = [min(qtc_ms, *each_ms), max(qtc_ms, *each_ms)]
        message = (
            f"{far} the formula decides the QTc, and nothing in the recording checks it. Hearts "
            f"differ: with exponents of {low:g} to {high:g}, the QTc is anywhere from "
            f"{range_ms[0]:.0f} to {range_ms[1]:.0f} ms."
        )
        return FormulaCheck([Finding("formula_unchecked", message)], range_ms)
    if not _within(rate_bpm, settings.usual_rate_bpm):
        return FormulaCheck([Finding("extreme_rate", f"{far} every correction is unreliable.")])
    return FormulaCheck([])


def _within(rate_bpm: float, limits_bpm: tuple[float, float]) -> bool:
    return limits_bpm[0] <= rate_bpm <= limits_bpm[1]


def _independent_qtc(dynamics: Dynamics, settings: QtcSettings) -> tuple[str, float] | None:
    """A correction predicts the QT at 60 beats a minute; a long recording may also show it."""
    reference, own = dynamics.reference, dynamics.individual
    if reference and reference.ar_ms and reference.ar_beats >= settings.reference_beats:
        return "The QT measured at 60 beats a minute", reference.ar_ms
    fits_poorly = any(finding.code == "poor_fit" for finding in dynamics.findings)
    if own is None or settings.formula == "individual" or not own.shows_the_heart or fits_poorly:
        return None
    low_ms, high_ms = own.span_ms
    reach_ms = settings.witness_rr_ms
    if high_ms - low_ms >= reach_ms and low_ms - reach_ms <= 1000 <= high_ms + reach_ms:
        return "The QTc by this heart's own QT-RR curve", own.median_ms
    return None
