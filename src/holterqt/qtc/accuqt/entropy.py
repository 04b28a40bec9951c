"""Transfer entropy between two series."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.errors import InputError, NotMeasurableError
from holterqt.qtc.accuqt.densities import TransitionDensities, Transitions
from holterqt.settings.accuqt import AccuQtSettings

_LINEAR_BLOCK = 50_000


def transfer_entropy(
    source: ArrayLike,
    target: ArrayLike,
    *,
    history: int = 1,
    estimator: Literal["kernel", "linear"] = "kernel",
    settings: AccuQtSettings | None = None,
) -> float:
    """Bits that `source[i - history : i]` tell about `target[i]` beyond what `target[i - 1]` does.

    This is equation 1 of Räsänen et al. 2023, averaged over the steps that touch no NaN.
    "kernel" uses AccuQT's densities, each step left out of its own estimate: it assumes no model,
    but smoothing makes it too low, more so with a long history, and it can fall below zero.
    "linear" is exact for a linear Gaussian process, and blind to any other dependence.
    """
    settings = settings or AccuQtSettings()
    if history < 1 or estimator not in ("kernel", "linear"):
        raise InputError('history must be 1 or more, and estimator "kernel" or "linear".')
    transitions = Transitions.of(*paired_series(source, target), history)
    needed = max(settings.min_beats, history + 4)
    if len(transitions.rows) < needed:
        raise NotMeasurableError(
            f"transfer entropy needs {needed} steps with an unbroken history of {history}; "
            f"there are {len(transitions.rows)}"
        )
    if estimator == "linear":
        return _linear_bits(transitions)
    densities = TransitionDensities(transitions, settings.support_beats, settings.bandwidth_factor)
    total = 0.0
    for block in densities.blocks():
        rows = transitions.rows[block]
        total += densities.information_bits(rows, *densities.weights(rows)).sum()
    return float(total / len(transitions.rows))


def paired_series(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    one, other = np.asarray(first, float), np.asarray(second, float)
    if one.ndim != 1 or one.shape != other.shape:
        raise InputError(f"The two series must be equally long, not {one.shape} and {other.shape}.")
    return one, other


def _linear_bits(transitions: Transitions) -> float:
    """Half the log ratio of the residual variances of two regressions."""
    count = len(transitions.rows)
    origin = None
    products = np.zeros((transitions.history + 3,) * 2)
    for rows in np.array_split(transitions.rows, count // _LINEAR_BLOCK + 1):
        columns = np.column_stack([transitions.conditions(rows), transitions.target[rows]])
        origin = columns.mean(axis=0) if origin is None else origin
        design = np.column_stack([np.ones(len(rows)), columns - origin])
        products += design.T @ design

    def residual_variance(terms: int) -> float:
        coefficients = np.linalg.lstsq(products[:terms, :terms], products[:terms, -1])[0]
        return float(products[-1, -1] - coefficients @ products[:terms, -1]) / (count - terms)

    without, with_source = residual_variance(2), residual_variance(len(products) - 1)
    if with_source <= 1e-10 * products[-1, -1] / count:
        raise NotMeasurableError("the target is fully predictable, so the entropy is unbounded")
    return float(0.5 * np.log2(without / with_source))
