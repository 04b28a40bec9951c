"""Doubts that arise from the beats behind one rhythm's QTc."""

from collections.abc import Iterator

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, median_of, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats, Origin
from holterqt.common.wording import formula_name
from holterqt.machine import quick
from holterqt.qtc.estimate import Estimate
from holterqt.qtc.formulas import by_formula
from holterqt.settings.qtc import QtcSettings

# A P wave that ends further than this before the QRS is hardly ever conducted.
_LONGEST_PR_MS = 400
_RHYTHM_DOUBTS = {
    "af": "The rhythm is atrial fibrillation, in which the T end is harder to place and the QTc "
    "less certain than in sinus rhythm.",
    "unknown": "The rhythm could not be established; the QTc assumes that it is sinus rhythm.",
    "other": "The rhythm is neither sinus nor AF; no correction is established for it, and the "
    "QTc treats it as sinus rhythm.",
}


def doubts_about_rhythm(beats: Beats, counts: Bools, estimate: Estimate) -> list[Finding]:
    """Flutter and pacing have findings of their own, whichever rhythm they are analysed as."""
    doubt = _RHYTHM_DOUBTS.get(estimate.rhythm)
    if not doubt:
        return []
    if (equals(beats, "flutter", True) | equals(beats, "label", "P"))[counts].mean() > 0.5:
        return []
    return [Finding("af" if estimate.rhythm == "af" else "uncertain_rhythm", doubt)]


def doubts_about_waves(
    beats: Beats, counts: Bools, estimate: Estimate, origin: Origin, settings: QtcSettings
) -> Iterator[Finding]:
    if estimate.jtc_ms is not None:
        yield Finding(
            "wide_qrs",
            f"The QRS is wide ({estimate.median_qrs_ms:.0f} ms), which by itself lengthens the QT: "
            f"the JTc is {estimate.jtc_ms:.0f} ms and the QRS-adjusted QTc "
            f"{estimate.qtc_qrs_adjusted_ms:.0f} ms.",
        )
    if not settings.usual_ms[0] <= estimate.qtc_ms <= settings.usual_ms[1]:
        length = "short" if estimate.qtc_ms < settings.usual_ms[0] else "long"
        yield Finding(
            "unusual_qtc",
            f"A QTc of {estimate.qtc_ms:.0f} ms is unusually {length}; confirm the T ends on the "
            "ECG before relying on it.",
        )
    height_mv = median_of(beats, "t_amplitude_mv", counts)
    if origin.calibrated and height_mv is not None and height_mv < settings.flat_t_mv:
        yield Finding(
            "flat_t", f"The T waves are flat ({height_mv:.2f} mV), so their end is uncertain."
        )
    error_ms = median_of(beats, "expected_error_ms", counts)
    reading_ms = median_of(beats, "reading_error_ms", counts) or 0.0
    if error_ms is not None and error_ms > settings.large_error_ms:
        yield Finding(
            "hard_to_measure",
            f"The beats are hard to measure: expect an error of about {error_ms:.0f} ms in their "
            "QT, which averaging need not remove.",
        )
    # Where another T end is offered, its own finding tells of the doubt.
    elif reading_ms > settings.large_reading_error_ms and estimate.qtc_other_t_end_ms is None:
        yield Finding(
            "hard_to_measure",
            "A reader may well end the T wave elsewhere, and get a QTc that differs by up to "
            f"{estimate.reading_error_ms:.0f} ms. Confirm the T ends on the ECG.",
        )
    if origin.fs_hz is not None and estimate.rhythm != "af":
        yield from _p_on_t(beats, counts, estimate, settings)


def _p_on_t(
    beats: Beats, counts: Bools, estimate: Estimate, settings: QtcSettings
) -> Iterator[Finding]:
    """A P wave on the T wave's descent moves the T end alike in every beat, so none stands out."""
    tq_ms = estimate.median_rr_ms - estimate.median_qt_ms
    pr_ms = median_of(beats, "pr_ms", counts)
    without_p = equals(beats, "flutter", True) | equals(beats, "label", "P")
    expects_p = "pr_ms" in beats and estimate.rhythm == "sinus" and without_p[counts].mean() < 0.5
    if tq_ms < settings.min_tq_ms:
        cause = f"The T waves end only {tq_ms:.0f} ms before the next QRS, where the P wave lies"
    elif pr_ms is not None and pr_ms > tq_ms:
        cause = f"The P wave, with a PR of {pr_ms:.0f} ms, begins before the T waves are over"
    elif pr_ms is None and expects_p and tq_ms < _LONGEST_PR_MS:
        cause = "No P wave is seen before the QRS. If the PR is long, it lies on the T waves"
    else:
        return
    message = f"{cause} and may shift or hide their end; confirm the T ends on the ECG."
    yield Finding("t_end_near_p", message)


def doubts_about_sampling(
    estimate: Estimate, qtc_ms: Floats, n_found: int, settings: QtcSettings
) -> Iterator[Finding]:
    """A short ECG has few beats by its nature; what counts there is whether they agree."""
    few = estimate.n_beats < settings.few_beats
    if few and n_found >= 2 * settings.few_beats:
        yield Finding("few_beats", f"The QTc rests on few beats ({estimate.n_beats}).")
    low_ms, high_ms = quick.quantiles(qtc_ms, 0.1, 0.9)
    if high_ms - low_ms > settings.wide_spread_ms:
        yield Finding(
            "beats_disagree",
            f"The beats disagree: the middle 80% of their QTc run from {low_ms:.0f} to "
            f"{high_ms:.0f} ms. Either the QT changes during the recording or T ends are "
            "misplaced.",
        )
    elif (width_ms := estimate.ci95_ms[1] - estimate.ci95_ms[0]) > settings.wide_interval_ms:
        wide = f"its 95% interval is {width_ms:.0f} ms wide."
        if not few:
            yield Finding("wide_interval", f"The QTc drifts over time: {wide} Look at the trend.")
        elif estimate.rhythm != "af":  # A few beats in AF always scatter, as its own finding says.
            yield Finding("wide_interval", f"The QTc is imprecise: {wide}")


def doubts_about_ectopy(
    beats: Beats, in_rhythm: Bools, counts: Bools, estimate: Estimate, settings: QtcSettings
) -> Iterator[Finding]:
    """An ectopic beat's QT is left out, but its RR stays in the history of the beats after it."""
    ectopic = equals(beats, "label", "S") | equals(beats, "label", "V")
    # Runs of ectopic beats have a rhythm of their own, and are in that history all the same.
    share = ectopic[in_rhythm | equals(beats, "rhythm", "other")].mean()
    if share < settings.ectopic_share:
        return
    doubt = (
        f"Ectopy is frequent ({share:.0%} of the beats), and its intervals are in the RR history "
        "that the QTc is corrected for."
    )
    moves_the_qtc = False
    if estimate.rhythm != "af":
        qt_ms, rr_ms = (numbers(beats, name)[counts] for name in ("qt_ms", "rr_ms"))
        plain_ms = float(np.nanmedian(by_formula(qt_ms, rr_ms, settings)))
        name = formula_name(settings.fixed_formula)
        doubt += f" On each beat's own RR, {name} gives {plain_ms:.0f} ms."
        moves_the_qtc = abs(plain_ms - estimate.qtc_ms) >= settings.ectopy_shift_ms
    if moves_the_qtc or share >= settings.heavy_ectopic_share:
        yield Finding("frequent_ectopy", doubt)
