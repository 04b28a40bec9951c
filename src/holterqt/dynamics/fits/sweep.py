"""How the models' error varies with memory, exponent and RR (Vinet et al. 2017, 3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats, Ints
from holterqt.dynamics.fits.cloud import Cloud, condense
from holterqt.dynamics.fits.models import MODELS, best_curve, require_beats, solve
from holterqt.dynamics.memory.error_profile import trace
from holterqt.dynamics.memory.filters import tau_from_tau95
from holterqt.dynamics.memory.series import Series, as_pair
from holterqt.errors import InputError
from holterqt.settings.dynamics import FitSettings, ModelName

# The paper's grid for Po, widened to the exponents that it found.
EXPONENTS = np.arange(-75, 126) * 0.04


@dataclass(frozen=True, eq=False)
class MemorySweep:
    """One model's RMSE at every memory from 1 beat (none) upwards."""

    tau95_beats: Ints
    rmse_ms: Floats
    best_tau95_beats: int
    # The shortest and the longest memory whose RMSE is within `fits.plateau_ms` of the least.
    plateau_beats: tuple[int, int]


def sweep_memory(
    rr_ms: ArrayLike,
    qt_ms: ArrayLike,
    *,
    qrs_ms: float | None = None,
    settings: FitSettings | None = None,
) -> dict[ModelName, MemorySweep]:
    """Each model's RMSE against the AR1 memory, with its optimum and plateau.

    Args:
        rr_ms: the RR of every beat, in order, ectopic ones too.
        qt_ms: the QT of the same beats; NaN keeps a beat out of the fit but in the history.
        qrs_ms: the mean QRS duration; without it BJT and PJT are left out.
        settings: the length of the sweep and the height of the plateau.

    Example:
        >>> sweep = dynamics.sweep_memory(rr_ms, qt_ms)
        >>> round(dynamics.tau_from_tau95(sweep["F"].best_tau95_beats))
        40
    """
    models = [name for name, form in MODELS.items() if form.offset != "qrs" or qrs_ms is not None]
    return sweep_series(Series.from_arrays(rr_ms, qt_ms), models, qrs_ms, settings or FitSettings())


def sweep_series(
    series: Series, models: Sequence[ModelName], qrs_ms: float | None, settings: FitSettings
) -> dict[ModelName, MemorySweep]:
    require_beats(series.n_beats, settings.min_beats)

    def mean_squares(tau95_beats: float) -> list[float]:
        cloud = condense(series.effective(tau_from_tau95(tau95_beats)), series.qt_ms)
        return [best_curve(cloud, name, qrs_ms, settings.max_exponent)[1] for name in models]

    memories = np.arange(1, settings.sweep_max_beats + 1)
    # A memory of 1 beat is defined as none, so it does not lie on the smooth curve of the rest.
    without, profiles = np.sqrt(mean_squares(1)), trace(mean_squares, 2, settings.sweep_max_beats)
    sweeps = {}
    for name, first, profile in zip(models, without, profiles, strict=True):
        rmse = np.append(first, profile.rmse_ms(memories[1:].astype(float)))
        plateau = memories[rmse <= rmse.min() + settings.plateau_ms]
        best = int(memories[np.argmin(rmse)])
        sweeps[name] = MemorySweep(memories, rmse, best, (int(plateau[0]), int(plateau[-1])))
    return sweeps


def sweep_exponent(
    rr_ms: ArrayLike,
    qt_ms: ArrayLike,
    exponents: ArrayLike,
    model: ModelName = "Po",
    *,
    qrs_ms: float | None = None,
) -> Floats:
    """The RMSE of a model with its exponent held at each of some values.

    Args:
        rr_ms: As for `fit_model`.
        qt_ms: Likewise.
        exponents: The values to try.
        model: P, PJT or Po.
        qrs_ms: The mean QRS duration, for PJT.

    Example:
        >>> effective_ms = dynamics.effective_rr(rr_ms, tau=40)
        >>> int(dynamics.sweep_exponent(effective_ms, qt_ms, [1 / 4, 1 / 3, 1 / 2], "P").argmin())
        1
    """
    if model not in ("P", "PJT", "Po") or (model == "PJT" and qrs_ms is None):
        raise InputError("The model must be P, Po, or PJT together with qrs_ms.")
    series = Series.from_arrays(rr_ms, qt_ms)
    held = np.atleast_1d(np.asarray(exponents, dtype=float))
    return np.sqrt(solve(condense(series.rr_ms, series.qt_ms), model, held, qrs_ms)[2])


def power_law_by_exponent(cloud: Cloud, exponents: Floats) -> tuple[Floats, Floats]:
    """K2 of model P, and its residuals' correlation with RR^m, at each exponent."""
    _, k2, mean_square = solve(cloud, "P", exponents, None)
    power = np.exp(exponents[:, None] * cloud.log_rr)
    residual = cloud.qt_ms - k2[:, None] * power
    power -= (power @ cloud.weight)[:, None]
    variances = (mean_square - (residual @ cloud.weight) ** 2) * (power**2 @ cloud.weight)
    scale = np.sqrt(np.where(variances > 1e-18, variances, np.nan))
    return k2, (residual * power) @ cloud.weight / scale


def dispersion(
    rr_ms: ArrayLike, qt_ms: ArrayLike, *, settings: FitSettings | None = None
) -> tuple[Floats, Floats]:
    """The spread of QT at one RR: the centres of the RR bins, and the SD of QT in each.

    Vinet et al. 2017 call this the dispersion index; it has nothing to do with differences between
    leads. Bins are 40 ms wide from 460 to 1400 ms; one with fewer than 40 beats gets NaN.

    Args:
        rr_ms: The RR that ends at each beat.
        qt_ms: Each beat's QT.
        settings: The bins, and the beats that each needs.

    Example:
        >>> rr_ms, qt_ms = np.full(100, 1000.0), np.tile([395.0, 405.0], 50)
        >>> centres_ms, sd_ms = dynamics.dispersion(rr_ms, qt_ms)
        >>> round(np.nanmax(sd_ms))
        5
    """
    settings = settings or FitSettings()
    rr, qt = as_pair(rr_ms, qt_ms)
    (low, high), width = settings.dispersion_range_ms, settings.dispersion_bin_ms
    centres = np.arange(low, high, width) + width / 2
    inside = (rr >= low) & (rr < high) & np.isfinite(qt)
    bins, qt = ((rr[inside] - low) / width).astype(np.int64), qt[inside]
    count = np.bincount(bins, minlength=len(centres))
    mean = np.bincount(bins, qt, len(centres)) / np.maximum(count, 1)
    variance = np.bincount(bins, (qt - mean[bins]) ** 2, len(centres)) / np.maximum(count - 1, 1)
    return centres, np.where(count >= settings.dispersion_min_beats, np.sqrt(variance), np.nan)
