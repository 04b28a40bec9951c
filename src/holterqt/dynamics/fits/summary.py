"""The summary's sections on the eight models."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from holterqt.common.stage import Floats, StageResult, skipped
from holterqt.dynamics.fits.cloud import Cloud, condense
from holterqt.dynamics.fits.curve import Curve
from holterqt.dynamics.fits.models import (
    MODELS,
    assess,
    best_curve,
    require_beats,
    require_model,
    rr_span,
    solve,
)
from holterqt.dynamics.fits.sweep import EXPONENTS, dispersion, power_law_by_exponent, sweep_series
from holterqt.dynamics.memory.series import Series
from holterqt.errors import NotMeasurableError
from holterqt.settings.dynamics import FitSettings, ModelName


@dataclass(frozen=True, eq=False)
class Sample:
    """The beats of a fit, against their effective RR or their own, and the curves through them."""

    rr_ms: Floats
    qt_ms: Floats
    qrs_ms: float | None
    settings: FitSettings

    def __post_init__(self) -> None:
        require_beats(len(self.qt_ms), self.settings.min_beats)

    @cached_property
    def cloud(self) -> Cloud:
        return condense(self.rr_ms, self.qt_ms)

    @cached_property
    def span_ms(self) -> tuple[float, float]:
        return rr_span(self.rr_ms, self.settings)

    @property
    def extrapolates(self) -> bool:
        return not self.span_ms[0] <= 1000 <= self.span_ms[1]

    @cached_property
    def curves(self) -> dict[ModelName, Curve]:
        """The curves of those models that these beats can determine."""
        limit = self.settings.max_exponent
        names = [name for name in MODELS if self.obstacle(name) is None]
        return {name: best_curve(self.cloud, name, self.qrs_ms, limit)[0] for name in names}

    def obstacle(self, model: ModelName) -> str | None:
        try:
            require_model(model, self.span_ms, self.qrs_ms, self.settings)
        except NotMeasurableError as why:
            return str(why)
        return None

    def each_model(self, entries: dict[ModelName, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        return {name: entries.get(name) or skipped(self.obstacle(name)) for name in MODELS}


def describe_fits(sample: Sample, reference_ms: float | None) -> dict[str, dict[str, Any]]:
    entries = {}
    for name, curve in sample.curves.items():
        fit = assess(curve, sample.rr_ms, sample.qt_ms)
        proportional = curve.qtc_proportional(sample.qt_ms, sample.rr_ms)
        # Appendix I: the linear QTc is the QT at 1000 ms plus the residual.
        linear_ms = curve.qt_1000_ms + fit.residual_mean_ms
        entries[name] = asdict(curve) | {
            "rmse_ms": fit.rmse_ms,
            "qt_1000_ms": curve.qt_1000_ms,
            "n_beats": fit.n_beats,
            "residual_mean_ms": fit.residual_mean_ms,
            "residual_correlation": fit.residual_correlation,
            "qtc_linear_mean_ms": linear_ms,
            "qtc_linear_sd_ms": max(fit.rmse_ms**2 - fit.residual_mean_ms**2, 0) ** 0.5,
            "qtc_proportional_mean_ms": float(proportional.mean()),
            "qtc_proportional_sd_ms": float(proportional.std()),
            "reference_error_ms": None if reference_ms is None else linear_ms - reference_ms,
            "m_at_bound": abs(curve.m) > 0.999 * sample.settings.max_exponent,
        }
    return sample.each_model(entries)


def describe_refits(sample: Sample, reference_ms: float | None) -> StageResult:
    """What each model would have given had the heart never been as slow as each limit."""
    refits: dict[str, Any] = {}
    for limit_ms in sample.settings.refit_below_ms:
        below, key = sample.rr_ms < limit_ms, f"below_{limit_ms:g}"
        try:
            part = Sample(sample.rr_ms[below], sample.qt_ms[below], sample.qrs_ms, sample.settings)
        except NotMeasurableError as why:
            refits[key] = skipped(why)
            continue
        entries = {}
        for name, curve in part.curves.items():
            fit = assess(curve, part.rr_ms, part.qt_ms)
            linear_ms = curve.qt_1000_ms + fit.residual_mean_ms
            entries[name] = {
                "n_beats": fit.n_beats,
                "qt_1000_ms": curve.qt_1000_ms,
                "qtc_linear_mean_ms": linear_ms,
                "rmse_ms": fit.rmse_ms,
                "reference_error_ms": None if reference_ms is None else linear_ms - reference_ms,
            }
        refits[key] = part.each_model(entries)
    return StageResult({"refits": refits})


def describe_sweep(series: Series, raw: Sample) -> StageResult:
    settings = raw.settings
    require_model("Po", raw.span_ms, None, settings)
    sweeps = sweep_series(series, list(raw.curves), raw.qrs_ms, settings)
    result, entries = StageResult(), {}
    for name, sweep in sweeps.items():
        entries[name] = {
            "best_tau95_beats": sweep.best_tau95_beats,
            "best_rmse_ms": float(sweep.rmse_ms.min()),
            "plateau_beats": list(sweep.plateau_beats),
            "at_bound": sweep.best_tau95_beats in (1, settings.sweep_max_beats),
        }
        result.curves["memory_sweep.tau95_beats"] = sweep.tau95_beats
        result.curves[f"memory_sweep.{name}"] = sweep.rmse_ms
    result.summary["memory_sweep"] = raw.each_model(entries)
    return result


def exponent_curves(sample: Sample, suffix: str) -> dict[str, Floats]:
    if "P" not in sample.curves:
        return {}
    k2_ms, correlation = power_law_by_exponent(sample.cloud, EXPONENTS)
    curves = {"P_k2_ms": k2_ms, "P_correlation": correlation}
    for name in sample.curves:
        if MODELS[name].exponent is None:
            curves[name] = np.sqrt(solve(sample.cloud, name, EXPONENTS, sample.qrs_ms)[2])
    return {"exponent.m": EXPONENTS} | {f"exponent.{k}{suffix}": v for k, v in curves.items()}


def describe_dispersion(raw: Sample, effective: Sample) -> StageResult:
    result, entry = StageResult(), {}
    for name, sample in (("no_memory", raw), ("memory", effective)):
        centres_ms, sd_ms = dispersion(sample.rr_ms, sample.qt_ms, settings=sample.settings)
        result.curves |= {"dispersion.rr_ms": centres_ms, f"dispersion.{name}": sd_ms}
        entry[f"{name}_ms"] = float(np.nanmean(sd_ms)) if np.isfinite(sd_ms).any() else None
    if all(value is None for value in entry.values()):
        least = raw.settings.dispersion_min_beats
        raise NotMeasurableError(f"No RR bin holds the {least} beats that it needs.")
    result.summary["dispersion"] = entry
    return result


def describe_intervals(raw: Sample, effective: Sample) -> dict[str, Any]:
    return {
        "n_beats": len(raw.qt_ms),
        "mean_rr_ms": float(raw.rr_ms.mean()),
        "sd_rr_ms": float(raw.rr_ms.std(ddof=1)),
        "sd_rr_effective_ms": float(effective.rr_ms.std(ddof=1)),
        "mean_qt_ms": float(raw.qt_ms.mean()),
        "sd_qt_ms": float(raw.qt_ms.std(ddof=1)),
        "mean_qrs_ms": raw.qrs_ms,
        "rr_effective_range_ms": list(effective.span_ms),
        "extrapolated": effective.extrapolates,
    }
