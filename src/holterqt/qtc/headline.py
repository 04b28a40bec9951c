"""The one QTc that leads the report, or the reason that there is none."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from holterqt.beats.column_arrays import Beats, median_of, numbers
from holterqt.common.findings import Finding, messages, prominent
from holterqt.common.stage import Bools, Corrected, Floats, Origin, skipped
from holterqt.dynamics.rate_dependence import slope
from holterqt.dynamics.selection import valid_beats
from holterqt.dynamics.stage import Dynamics
from holterqt.errors import NotMeasurableError
from holterqt.machine import quick
from holterqt.qtc.doubts.beats import (
    doubts_about_ectopy,
    doubts_about_rhythm,
    doubts_about_sampling,
    doubts_about_waves,
)
from holterqt.qtc.doubts.formula import check_formula
from holterqt.qtc.doubts.recording import (
    doubts_about_exclusions,
    doubts_about_flutter,
    doubts_about_rhythms,
    time_share,
)
from holterqt.qtc.doubts.remedies import commonest_reason, too_short
from holterqt.qtc.doubts.shapes import split_by_shape, two_shapes
from holterqt.qtc.doubts.t_end import ambiguous_throughout, other_ends, qtc_by_other_end
from holterqt.qtc.estimate import Estimate
from holterqt.qtc.interval import median_interval
from holterqt.qtc.part import Part
from holterqt.settings.qtc import QtcSettings

# Beats whose RRs have a smaller SD than this say nothing of a slope.
_LEAST_RR_SD_MS = 15
# At a fast rate a paper layout's 2.5 s hold enough beats, but one QTc in six is then 25 ms off.
_LEAST_SIGNAL_S = 2.9


@dataclass(kw_only=True)
class Headline(Corrected):
    """`qtc_ms` is each beat's QTc by the method for its rhythm."""

    estimate: Estimate | None
    # Each beat's QTc by its other plausible T end; NaN if it has none.
    other_t_end_qtc_ms: Floats


def choose_headline(
    beats: Beats,
    parts: list[Part],
    origin: Origin,
    dynamics: Dynamics,
    settings: QtcSettings,
) -> Headline:
    """The part with the larger share of the time leads; the other one stands second."""
    none_ms = np.full(len(beats), np.nan)
    result = Headline(qtc_ms=none_ms, other_t_end_qtc_ms=none_ms, estimate=None)
    result.findings += doubts_about_flutter(beats, settings)
    measured, refusals = [], []
    for part in sorted(parts, key=lambda part: -time_share(beats, part.in_rhythm)):
        try:
            measured.append(_checked_estimate(beats, part, origin, dynamics, settings))
        except NotMeasurableError as why:
            cause = too_short(origin.signal_s, len(beats)) or str(why)
            refusals.append(Finding("not_measurable", cause))
            continue
        counts, other_ms = np.isfinite(part.qtc_ms), qtc_by_other_end(beats, part, settings)
        result.qtc_ms = np.where(counts, part.qtc_ms, result.qtc_ms)
        result.other_t_end_qtc_ms = np.where(counts, other_ms, result.other_t_end_qtc_ms)
    if not measured:
        result.summary["headline"] = skipped(refusals[0].message)
        result.findings.append(refusals[0])
        return result

    (lead, own), second = measured[0], measured[1][0] if len(measured) > 1 else None
    result.estimate = lead
    result.findings += own + doubts_about_rhythms(beats, lead, second, settings)
    result.findings += doubts_about_exclusions(beats, origin, settings)
    entries = [asdict(each) | {"doubts": messages(prominent(found))} for each, found in measured]
    result.summary["headline"] = entries[0] | {"secondary": entries[1] if second else None}
    return result


def _checked_estimate(
    beats: Beats, part: Part, origin: Origin, dynamics: Dynamics, settings: QtcSettings
) -> tuple[Estimate, list[Finding]]:
    if origin.signal_s and origin.signal_s < _LEAST_SIGNAL_S:
        raise NotMeasurableError(too_short(origin.signal_s, len(beats)))
    _require_beats(beats, part, settings)
    counts, other_shape = split_by_shape(beats, part.qtc_ms, settings)
    estimate, qtc_ms = _estimate(beats, part, counts, settings), part.qtc_ms[counts]
    other_ms, ambiguous = qtc_by_other_end(beats, part, settings)[counts], []
    share = float(np.isfinite(other_ms).mean())
    if share >= settings.ambiguous_share and (ends := other_ends(qtc_ms, other_ms)):
        ambiguous = [ambiguous_throughout(share, estimate.qtc_ms, ends)]
        estimate = replace(estimate, other_t_ends=ends, qtc_other_t_end_ms=ends[0].qtc_ms)
    found = [
        *part.findings,
        *doubts_about_rhythm(beats, counts, estimate),
        *doubts_about_waves(beats, counts, estimate, origin, settings),
        *doubts_about_sampling(estimate, qtc_ms, len(beats), settings),
        *doubts_about_ectopy(beats, part.in_rhythm, counts, estimate, settings),
    ]
    if other_shape:
        found.append(two_shapes(estimate.median_qrs_ms, estimate.qtc_ms, other_shape))
        estimate = replace(estimate, other_shape=other_shape)
    found += ambiguous
    qt_ms, rr_ms = numbers(beats, "qt_ms")[counts], dynamics.rr_effective_ms[counts]
    formula = check_formula(estimate, qt_ms, rr_ms, dynamics, settings)
    return replace(estimate, formula_range_ms=formula.range_ms), found + formula.findings


def _estimate(beats: Beats, part: Part, counts: Bools, settings: QtcSettings) -> Estimate:
    values_ms = part.qtc_ms[counts]
    qtc_ms = float(quick.median(values_ms))
    if not settings.possible_ms[0] <= qtc_ms <= settings.possible_ms[1]:
        raise NotMeasurableError(
            f"The QTc would be {qtc_ms:.0f} ms, which is not plausible. Check the sampling rate, "
            "the units and the markers."
        )
    qt_ms, rr_ms = (numbers(beats, name)[counts] for name in ("qt_ms", "rr_ms"))
    qrs_ms, jtc_ms, adjusted_ms = median_of(beats, "qrs_ms", counts), None, None
    if qrs_ms is not None and qrs_ms >= settings.wide_qrs_ms:
        jtc_ms, adjusted_ms = qtc_ms - qrs_ms, qtc_ms - (qrs_ms - settings.normal_qrs_ms)
    expected_ms = median_of(beats, "expected_error_ms", counts) or 0.0
    # Correcting a QT from a fast rate enlarges its error too.
    gain = (
        float(quick.median(part.gain[counts])) if isinstance(part.gain, np.ndarray) else part.gain
    )
    has_slope = len(rr_ms) >= settings.few_beats and rr_ms.std() >= _LEAST_RR_SD_MS
    return Estimate(
        method=part.method,
        formula=part.formula,
        qtc_ms=qtc_ms,
        ci95_ms=list(median_interval(values_ms, settings=settings)),
        rhythm=part.rhythm,
        n_beats=len(values_ms),
        share=time_share(beats, part.in_rhythm),
        valid_share=float(valid_beats(beats)[part.in_rhythm].mean()),
        median_qt_ms=float(quick.median(qt_ms)),
        median_rr_ms=float(quick.median(rr_ms)),
        median_qrs_ms=qrs_ms,
        median_pr_ms=median_of(beats, "pr_ms", counts),
        median_jtpeak_ms=median_of(beats, "jtpeak_ms", counts),
        median_tpte_ms=median_of(beats, "tpte_ms", counts),
        heart_rate_bpm=60_000 / float(quick.median(rr_ms)),
        qt_rr_slope=slope(rr_ms, qt_ms) if has_slope else None,
        jtc_ms=jtc_ms,
        qtc_qrs_adjusted_ms=adjusted_ms,
        qt_gain=gain,
        reading_error_ms=gain * max(_reading_error_ms(beats, counts, settings), expected_ms),
    )


def _reading_error_ms(beats: Beats, counts: Bools, settings: QtcSettings) -> float:
    """In ms of QT: the beats' own, unless they have none or the settings ask for another."""
    own_ms = median_of(beats, "reading_error_ms", counts)
    is_chosen = settings.reading_error_ms != QtcSettings.model_fields["reading_error_ms"].default
    return settings.reading_error_ms if is_chosen or own_ms is None else own_ms


def _require_beats(beats: Beats, part: Part, settings: QtcSettings) -> None:
    if len(beats) == 0:
        raise NotMeasurableError(
            "No heartbeat was found, so there is no QT to correct. Check the leads and the "
            "sampling rate with holterqt info."
        )
    valid, n_counted = valid_beats(beats), int(np.isfinite(part.qtc_ms).sum())
    if n_counted < settings.min_beats:
        raise NotMeasurableError(
            f"A QTc needs {settings.min_beats} valid beats of one rhythm; there are {n_counted}, "
            f"of {len(beats)} beats in all.{commonest_reason(beats) or ' Use a longer recording.'}"
        )
    n_valid = int((valid & part.in_rhythm).sum())
    share = min(n_valid / part.in_rhythm.sum(), valid.mean())
    if share < settings.min_valid_share and n_valid < settings.many_beats:
        raise NotMeasurableError(
            f"Only {n_valid} of {len(beats)} beats are valid, too small a share to stand for the "
            f"recording.{commonest_reason(beats)}"
        )
