"""The pipeline stage for AccuQT."""

from typing import Any, Literal

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Corrected, Floats, Progress, skipped
from holterqt.dynamics.rate_dependence import describe_qtc
from holterqt.errors import NotMeasurableError
from holterqt.qtc.accuqt.correction import AccuQt, accuqt, rr_before_next
from holterqt.qtc.accuqt.entropy import transfer_entropy
from holterqt.settings.accuqt import AccuQtSettings

_CAUTION = (
    "AccuQT hides a prolongation: in simulation it shows about 2 ms of a planted 10. It also keeps "
    "much of the QT's dependence on heart rate. Do not use it to rule out a drug's effect, or read "
    "it against the usual QTc limits."
)


def analyze_accuqt(
    beats: Beats, settings: AccuQtSettings, progress: Progress | None = None
) -> Corrected:
    """The section `accuqt` if it is asked for, and `long_qt` in any case."""
    valid_qt_ms = np.where(equals(beats, "valid", True), numbers(beats, "qt_ms"), np.nan)
    try:
        if not settings.enabled:
            raise NotMeasurableError("AccuQT is off unless asked for: set accuqt.enabled=true")
        result = _corrected(beats, valid_qt_ms, settings, progress)
    except NotMeasurableError as lack:
        none_ms = np.broadcast_to(np.nan, len(beats))
        result = Corrected({"accuqt": skipped(lack)}, qtc_ms=none_ms, why_none=str(lack))
    result.summary["long_qt"] = _long_qt(valid_qt_ms, settings.long_qt_ms)
    return result


def _long_qt(qt_ms: Floats, limit_ms: float) -> dict[str, Any]:
    known_ms = qt_ms[np.isfinite(qt_ms)]
    if not len(known_ms):
        return skipped("no beat has a valid QT")
    share = float(np.mean(known_ms > limit_ms))
    return {"limit_ms": limit_ms, "share": share, "beats": len(known_ms)}


def _corrected(
    beats: Beats, valid_qt_ms: Floats, settings: AccuQtSettings, progress: Progress | None
) -> Corrected:
    qt_ms = np.where(equals(beats, "rhythm", "sinus"), valid_qt_ms, np.nan)
    rr_ms = np.where(equals(beats, "rr_usable", True), numbers(beats, "rr_ms"), np.nan)
    found = accuqt(qt_ms, rr_ms, settings, progress)
    chosen_ms, example = found.qtc_ms[settings.rule], found.example
    if np.isnan(chosen_ms).all():
        raise NotMeasurableError("the two densities of AccuQT cross for no beat")
    low_ms, high_ms = np.percentile(rr_ms[found.has_history], [0.5, 99.5])
    section = {
        "rule": settings.rule,
        "rr_history": settings.rr_history,
        "beats": int(found.has_history.sum()),
        "no_crossing": int((found.has_history & np.isnan(chosen_ms)).sum()),
        "qt0_ms": found.qt0_ms,
        "qt0_extrapolated": not low_ms <= 1000 <= high_ms,
        "median_effective_sample": found.median_effective_sample,
        "rules": {rule: _statistics(values, rr_ms) for rule, values in found.qtc_ms.items()},
        "transfer_entropy_bits": _entropies(qt_ms, rr_ms, found, settings),
        "example": {
            "r_s": float(numbers(beats, "r_s")[example.row]),
            "qt_ms": float(qt_ms[example.row]),
            "qtc_ms": float(chosen_ms[example.row]),
        },
    }
    by_rule = {f"accuqt_{rule}_ms": values for rule, values in found.qtc_ms.items()}
    return Corrected(
        qtc_ms=chosen_ms,
        summary={"accuqt": section},
        columns={"accuqt_ms": chosen_ms} | by_rule,
        curves={
            "accuqt.grid_ms": example.grid_ms,
            "accuqt.density_with_rr": example.with_rr,
            "accuqt.density_without_rr": example.without_rr,
            "accuqt.candidates_ms": example.candidates_ms,
        },
        findings=[Finding("accuqt_undercorrects", _CAUTION)],
    )


def _statistics(qtc_ms: Floats, rr_ms: Floats) -> dict[str, float | None]:
    known = np.isfinite(qtc_ms)
    return describe_qtc(qtc_ms[known], rr_ms[known])


def _entropies(
    qt_ms: Floats, rr_ms: Floats, found: AccuQt, settings: AccuQtSettings
) -> dict[str, float | None]:
    def bits(
        source: Floats, target: Floats, estimator: Literal["kernel", "linear"]
    ) -> float | None:
        try:
            return transfer_entropy(
                source, target, history=settings.rr_history, estimator=estimator, settings=settings
            )
        except NotMeasurableError:
            return None

    return {
        "rr_to_qt": found.rr_to_qt_bits,
        "qt_to_rr": bits(qt_ms, rr_ms, "kernel"),
        "rr_to_qt_linear": bits(rr_before_next(rr_ms), qt_ms, "linear"),
        "qt_to_rr_linear": bits(qt_ms, rr_ms, "linear"),
    }
