"""The dynamics stage: memory, models, reference QT and hysteresis of one beat table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import Beats, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Corrected, Floats, StageResult, skipped
from holterqt.dynamics.fits import summary as fit_summary
from holterqt.dynamics.fits.individual import (
    Individual,
    describe_individual,
    per_beat_models,
    range_doubts,
)
from holterqt.dynamics.fits.reference import ReferenceQt, reference_of_series
from holterqt.dynamics.fits.summary import Sample
from holterqt.dynamics.hysteresis.conditions import Start, describe_conditions, split_beats
from holterqt.dynamics.hysteresis.summary import describe_hysteresis
from holterqt.dynamics.memory.filters import tau_from_tau95
from holterqt.dynamics.memory.history import History, build_history
from holterqt.dynamics.memory.series import Series
from holterqt.dynamics.selection import regular_beats, usable_rr, valid_beats
from holterqt.errors import NotMeasurableError
from holterqt.machine.forks import side_by_side
from holterqt.settings.dynamics import FitSettings, HysteresisSettings, MemorySettings

_MODEL_SECTIONS = (
    "intervals",
    "fits",
    "fits_no_memory",
    "refits",
    "memory_sweep",
    "dispersion",
    "individual",
)
_SECTIONS = (*_MODEL_SECTIONS, "reference", "hysteresis", "conditions")


@dataclass(kw_only=True)
class Dynamics(Corrected):
    """What the corrections build on. `qtc_ms` is the individual QTc."""

    tau95_beats: float
    rr_effective_ms: Floats
    memory_filled: Bools
    reference: ReferenceQt | None = None
    individual: Individual | None = None


def analyze_dynamics(
    beats: Beats,
    memory: MemorySettings,
    fits: FitSettings,
    hysteresis: HysteresisSettings,
    start: Start = None,
    periods: pd.DataFrame | None = None,
) -> Dynamics:
    """Every analysis of Vinet et al. 2017 and Jacquemet et al. 2017 that the beats allow."""
    result = _blank(len(beats), memory.tau95_beats)
    with _or_skipped(result, *_SECTIONS):
        valid, usable, r_s = valid_beats(beats), usable_rr(beats), numbers(beats, "r_s")
        if not usable.any():
            raise NotMeasurableError("There is no usable RR interval.")
        history = build_history(r_s, numbers(beats, "rr_ms"), usable, memory)
        _add_memory(result, history, valid)

        sinus = valid & regular_beats(beats, valid)[0]
        if not sinus.any():
            raise NotMeasurableError("There is no valid beat in sinus rhythm.")
        fitted = sinus & result.memory_filled
        qt_ms = history.from_rows(np.where(fitted, numbers(beats, "qt_ms"), np.nan))
        series = Series(history.rr_ms, qt_ms, float(history.opening_rr_ms[0]))

        def models() -> None:
            with _or_skipped(result, "reference"):
                _add_reference(result, reference_of_series(series, history.time_s, fits))
            with _or_skipped(result, *_MODEL_SECTIONS):
                _add_models(result, beats, sinus, series, fits, hysteresis.tolerance)

        def time_constants() -> StageResult:
            found = StageResult()
            with _or_skipped(found, "hysteresis", "conditions"):
                whole, filters = describe_hysteresis(series, hysteresis, fits)
                found.add(whole)
                conditions = split_beats(history.from_rows(r_s), start, periods, hysteresis)
                found.add(describe_conditions(series, conditions, filters, hysteresis))
            return found

        result.add(side_by_side(time_constants, models, len(beats))[0])
    has_periods = periods is not None and len(periods)
    if has_periods and (why := result.summary["conditions"].get("skipped")):
        message = f"No time constant was fitted to the periods. {why}"
        result.findings.append(Finding("periods_not_fitted", message))
    result.qtc_ms = result.columns["individual_ms"]
    result.why_none = result.summary["individual"].get("skipped", result.why_none)
    return result


def _blank(n_rows: int, tau95_beats: float) -> Dynamics:
    memory = {
        "tau95_beats": tau95_beats,
        "tau_beats": tau_from_tau95(tau95_beats),
        "filled_share": None,
        "n_gaps": 0,
        "n_bridged": 0,
        "history_s": 0.0,
    }
    none_ms, no_beat = np.full(n_rows, np.nan), np.zeros(n_rows, dtype=bool)
    return Dynamics(
        {"memory": memory},
        dict.fromkeys(("rr_effective_ms", "individual_ms", "residual_ms"), none_ms)
        | dict.fromkeys(("memory_filled", "fitted"), no_beat),
        qtc_ms=none_ms,
        tau95_beats=tau95_beats,
        rr_effective_ms=none_ms,
        memory_filled=no_beat,
    )


def _add_memory(result: Dynamics, history: History, valid: Bools) -> None:
    tau = tau_from_tau95(result.tau95_beats)
    filled = history.filled(tau)
    held_ms = Series(history.rr_ms, history.rr_ms, float(history.opening_rr_ms[0])).effective(tau)
    result.rr_effective_ms = history.to_rows(np.where(filled, held_ms, history.restarted(tau)))
    result.memory_filled = history.to_rows(filled.astype(float)) == 1
    result.columns.update(
        rr_effective_ms=result.rr_effective_ms, memory_filled=result.memory_filled
    )
    result.summary["memory"].update(
        filled_share=float(result.memory_filled[valid].mean()) if valid.any() else None,
        n_gaps=len(history.stretch_places) - 1,
        n_bridged=len(history.rr_ms) - len(history.rows),
        history_s=float(history.rr_ms.sum() / 1000),
    )


def _add_reference(result: Dynamics, reference: ReferenceQt) -> None:
    if reference.ar_ms is None and reference.window_ms is None:
        raise NotMeasurableError(
            "It needs a stretch of valid beats at a steady 60 beats a minute (RR = 1000 ms)."
        )
    result.reference, result.summary["reference"] = reference, asdict(reference)


def _add_models(
    result: Dynamics,
    beats: Beats,
    sinus: Bools,
    series: Series,
    fits: FitSettings,
    tolerance: float,
) -> None:
    reference_ms = result.reference.ar_ms if result.reference else None
    filled = sinus & result.memory_filled
    # The fits with and without memory share their beats, unless gaps leave too few for memory.
    rows = filled if filled.sum() >= fits.min_beats else sinus
    raw = _sample(beats, numbers(beats, "rr_ms"), rows, fits)
    result.summary["fits_no_memory"] = fit_summary.describe_fits(raw, reference_ms)
    result.curves |= fit_summary.exponent_curves(raw, "_no_memory")
    if not fits.individual_memory:
        _add_individual(result, raw, rows, tolerance)

    effective = _sample(beats, result.rr_effective_ms, filled, fits)
    result.columns["fitted"] = filled
    result.summary["intervals"] = fit_summary.describe_intervals(raw, effective)
    result.summary["fits"] = fit_summary.describe_fits(effective, reference_ms)
    result.curves |= fit_summary.exponent_curves(effective, "")
    result.findings += _fit_doubts(result.summary, fits)
    result.add(fit_summary.describe_refits(effective, reference_ms))
    with _or_skipped(result, "memory_sweep"):
        result.add(fit_summary.describe_sweep(series, raw))
    with _or_skipped(result, "dispersion"):
        result.add(fit_summary.describe_dispersion(raw, effective))
    if fits.individual_memory:
        _add_individual(result, effective, filled, tolerance)
    if fits.per_beat_models:
        result.columns |= _on_rows(per_beat_models(effective), filled)


def _sample(beats: Beats, rr_ms: Floats, rows: Bools, settings: FitSettings) -> Sample:
    qrs_ms = numbers(beats, "qrs_ms")[rows]
    qrs_ms = qrs_ms[np.isfinite(qrs_ms) & (qrs_ms > 0)]
    mean_qrs_ms = float(qrs_ms.mean()) if len(qrs_ms) else None
    return Sample(rr_ms[rows], numbers(beats, "qt_ms")[rows], mean_qrs_ms, settings)


def _add_individual(result: Dynamics, sample: Sample, rows: Bools, tolerance: float) -> None:
    if sample.obstacle("Po") is None:
        result.findings += range_doubts(sample)
    with _or_skipped(result, "individual"):
        part = result.individual = describe_individual(sample, tolerance)
        part.columns = _on_rows(part.columns, rows)
        result.add(part)


def _fit_doubts(summary: dict[str, Any], settings: FitSettings) -> list[Finding]:
    without_ms, with_ms = (summary[key]["F"]["rmse_ms"] for key in ("fits_no_memory", "fits"))
    if without_ms < settings.no_memory_rmse_share * with_ms:
        message = (
            f"QT follows the preceding RR more closely than the RR history (RMSE {without_ms:.1f} "
            f"against {with_ms:.1f} ms). If the rows are not consecutive beats, set "
            "memory.tau95_beats=1."
        )
        return [Finding("no_memory_fits_better", message)]
    least_ms = min(fit.get("rmse_ms", with_ms) for fit in summary["fits"].values())
    if least_ms > settings.large_rmse_ms:
        message = (
            f"No QT-RR model fits well (RMSE {least_ms:.0f} ms), so the curves and time constants "
            "are doubtful. Either T ends are misplaced or the QT changed for another reason than "
            "rate."
        )
        return [Finding("poor_fit", message)]
    return []


def _on_rows(columns: dict[str, Floats], rows: Bools) -> dict[str, Floats]:
    """Columns of one value per chosen row, spread over the whole table."""
    spread = {name: np.full(len(rows), np.nan) for name in columns}
    for name, values in columns.items():
        spread[name][rows] = values
    return spread


@contextmanager
def _or_skipped(result: StageResult, *sections: str) -> Iterator[None]:
    """If the block cannot measure, its reason goes to those sections that it has not written."""
    try:
        yield
    except NotMeasurableError as why:
        for section in sections:
            result.summary.setdefault(section, skipped(why))
