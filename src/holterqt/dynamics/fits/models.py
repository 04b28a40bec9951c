"""The eight QT-RR models of Vinet et al. 2017, by least squares on QT itself."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.dynamics.fits.cloud import Cloud, condense
from holterqt.dynamics.fits.curve import Curve
from holterqt.dynamics.fits.power_law import best_exponent, fit_at_exponent
from holterqt.dynamics.memory.series import as_pair
from holterqt.errors import InputError, NotMeasurableError
from holterqt.settings.dynamics import FitSettings, ModelName


@dataclass(frozen=True)
class Form:
    """Which of a model's parameters are fixed. K2 is always fitted."""

    offset: Literal["zero", "qrs", "fitted"]
    exponent: float | None

    @property
    def n_parameters(self) -> int:
        return 1 + (self.offset == "fitted") + (self.exponent is None)


MODELS: dict[ModelName, Form] = {
    "B": Form("zero", 1 / 2),
    "F": Form("zero", 1 / 3),
    "BJT": Form("qrs", 1 / 2),
    "P": Form("zero", None),
    "PJT": Form("qrs", None),
    "Bo": Form("fitted", 1 / 2),
    "Fo": Form("fitted", 1 / 3),
    "Po": Form("fitted", None),
}


@dataclass(frozen=True)
class ModelFit:
    """A fitted curve and its residuals' statistics."""

    curve: Curve
    n_beats: int
    rmse_ms: float
    residual_mean_ms: float
    # Pearson's r between the residuals and RR^m; 0 if either is constant.
    residual_correlation: float


def fit_model(
    rr_ms: ArrayLike,
    qt_ms: ArrayLike,
    model: ModelName = "Po",
    *,
    qrs_ms: float | None = None,
    settings: FitSettings | None = None,
) -> ModelFit:
    """Fit one of the eight models of Vinet et al. 2017.

    Args:
        rr_ms: each beat's RR; for a fit with memory, the output of `effective_rr`.
        qt_ms: each beat's QT. A beat with a NaN in either array is left out.
        model: B, F or P (no offset; exponent 1/2, 1/3 or fitted), BJT or PJT (the offset is the
            mean QRS), Bo, Fo or Po (fitted offset).
        qrs_ms: the mean QRS duration, for BJT and PJT.
        settings: the limits on beats, range of RR and exponent.

    Raises:
        NotMeasurableError: the beats are too few or their RRs too alike for this model.

    Example:
        >>> fit = dynamics.fit_model(dynamics.effective_rr(rr_ms, tau=40), qt_ms, "F")
        >>> round(fit.curve.k2_ms)
        400
    """
    settings = settings or FitSettings()
    if model not in MODELS:
        raise InputError(f"There is no model {model!r}; choose from {', '.join(MODELS)}.")
    rr, qt = as_pair(rr_ms, qt_ms)
    known = np.isfinite(rr) & np.isfinite(qt)
    rr, qt = rr[known], qt[known]
    require_beats(len(qt), settings.min_beats)
    require_model(model, rr_span(rr, settings), qrs_ms, settings)
    curve, _ = best_curve(condense(rr, qt), model, qrs_ms, settings.max_exponent)
    return assess(curve, rr, qt)


def require_beats(n_beats: int, least: int) -> None:
    if n_beats < least:
        raise NotMeasurableError(
            f"It needs {least} valid sinus beats with a full RR history; there are {n_beats}."
        )


def require_model(
    model: ModelName, span_ms: tuple[float, float], qrs_ms: float | None, settings: FitSettings
) -> None:
    """Raise unless beats whose RRs span `span_ms` can determine the model."""
    form, (low, high) = MODELS[model], span_ms
    if form.offset == "qrs" and (qrs_ms is None or not math.isfinite(qrs_ms)):
        raise NotMeasurableError("The JT models need the QRS duration (qrs_ms).")
    if form.n_parameters > 1 and high - low < settings.min_rr_range_ms:
        raise NotMeasurableError(
            f"The range of heart rates is too narrow: the RRs to fit span {low:.0f} to {high:.0f} "
            f"ms, and fitting a slope needs a span of {settings.min_rr_range_ms:g} ms."
        )


def rr_span(rr_ms: Floats, settings: FitSettings) -> tuple[float, float]:
    low, high = np.percentile(rr_ms, [settings.range_tail_pct, 100 - settings.range_tail_pct])
    return float(low), float(high)


def assess(curve: Curve, rr_ms: Floats, qt_ms: Floats) -> ModelFit:
    # In place, since ten days of beats make every temporary array 8 MB.
    power = rr_ms / 1000
    power **= curve.m
    residual = power * -curve.k2_ms
    residual += qt_ms
    mean = float(residual.mean()) - curve.k1_ms
    residual -= mean + curve.k1_ms
    power -= power.mean()
    sd, power_sd = (math.sqrt(_mean_product(each, each)) for each in (residual, power))
    covariance = _mean_product(residual, power)
    varies = sd > 1e-6 and power_sd > 1e-12
    return ModelFit(
        curve=curve,
        n_beats=len(qt_ms),
        rmse_ms=math.hypot(mean, sd),
        residual_mean_ms=mean,
        residual_correlation=covariance / (sd * power_sd) if varies else 0.0,
    )


def _mean_product(first: Floats, second: Floats) -> float:
    return float(np.einsum("i,i", first, second)) / len(first)


def best_curve(
    cloud: Cloud, model: ModelName, qrs_ms: float | None, max_exponent: float
) -> tuple[Curve, float]:
    """The least-squares curve and its mean squared error."""
    points, m = _points(cloud, model, qrs_ms), MODELS[model].exponent
    if m is None:
        m = best_exponent(*points, float(max_exponent))
    k1, k2, mean_square = fit_at_exponent(*points, m)
    return Curve(k1, k2, m), mean_square + cloud.scatter_ms2


def solve(
    cloud: Cloud, model: ModelName, exponents: Floats, qrs_ms: float | None
) -> tuple[Floats, Floats, Floats]:
    """K1, K2 and the mean squared error at each exponent."""
    points = _points(cloud, model, qrs_ms)
    k1, k2, mean_square = np.reshape([fit_at_exponent(*points, m) for m in exponents], (-1, 3)).T
    return k1, k2, mean_square + cloud.scatter_ms2


def _points(
    cloud: Cloud, model: ModelName, qrs_ms: float | None
) -> tuple[Floats, Floats, Floats, float]:
    offsets_ms = {"zero": 0.0, "qrs": float(qrs_ms or 0), "fitted": math.nan}
    return cloud.log_rr, cloud.qt_ms, cloud.weight, offsets_ms[MODELS[model].offset]
