"""The straight line through the bins' QT/RRc pairs."""

from typing import Any

import numpy as np

from holterqt.af.ventiles import Ranking
from holterqt.common.stage import Floats

_LINE_KEYS = ("slope", "slope_se", "qtc_ms", "qtc_se_ms", "rmse_ms", "extrapolated")


def without_outliers(rrc_ms: Floats, qt_ms: Floats, limit_ms: float) -> Floats:
    """`qt_ms` with NaN where it is over `limit_ms` from the Theil-Sen line: a wrong T end."""
    rise, run = qt_ms[:, None] - qt_ms, rrc_ms[:, None] - rrc_ms
    pairs = np.isfinite(rise) & (run > 0)
    if limit_ms == 0 or not pairs.any():
        return qt_ms
    residual_ms = qt_ms - np.median(rise[pairs] / run[pairs]) * rrc_ms
    return np.where(np.abs(residual_ms - np.nanmedian(residual_ms)) > limit_ms, np.nan, qt_ms)


def fit_line(rrc_ms: Floats, qt_ms: Floats) -> dict[str, Any]:
    """Least squares through the measured pairs; all None unless half of them are measured."""
    known = np.isfinite(qt_ms)
    count = int(known.sum())
    offset_ms, y = rrc_ms[known] - 1000, qt_ms[known]
    if count < max(len(qt_ms) / 2, 3) or np.ptp(offset_ms) < 1e-6:
        return dict.fromkeys(_LINE_KEYS) | {"ventiles": count}
    (slope, qtc_ms), covariance = np.polyfit(offset_ms, y, 1, cov=True)
    return {
        "slope": float(slope),
        "slope_se": float(np.sqrt(covariance[0, 0])),
        "qtc_ms": float(qtc_ms),
        "qtc_se_ms": float(np.sqrt(covariance[1, 1])),
        "rmse_ms": float(np.sqrt(np.mean((y - qtc_ms - slope * offset_ms) ** 2))),
        "extrapolated": not offset_ms.min() <= 0 <= offset_ms.max(),
        "ventiles": count,
    }


def describe_models(
    ranking: Ranking, qt_ms: dict[str, Floats]
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The summary and the curves of a ranking, given the QT of each model's bins."""
    models = {
        name: {"fit": model.fit, "ir": model.ir} | fit_line(model.mean_rrc_ms, qt_ms[name])
        for name, model in ranking.models.items()
    }
    beats = len(ranking.models["M0"].index)
    curves = {
        "ir": ranking.ir_grid,
        "fit_by_ir": ranking.fit_by_ir,
        "rrc_ms": np.array([model.mean_rrc_ms for model in ranking.models.values()]),
        "qt_ms": np.array([qt_ms[name] for name in ranking.models]),
    }
    return {"beats": beats, "best_model": ranking.best, "models": models}, curves
