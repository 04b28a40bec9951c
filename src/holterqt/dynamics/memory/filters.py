"""The memory filters that turn the RR series into an effective RR."""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.machine.compiled import kernel

FilterName = Literal["ar1", "ema", "emaeq"]
FILTERS: tuple[FilterName, ...] = get_args(FilterName)


def tau_from_tau95(tau95_beats: float) -> float:
    """The AR1 time constant, in beats, of a memory that has 95% of its weight on `tau95_beats`.

    Vinet et al. 2017 count memory this way: 241 beats are a time constant of 80.8 beats, and
    1 beat stands for no memory, a time constant of 0.

    Args:
        tau95_beats: The memory, in beats.

    Example:
        >>> round(dynamics.tau_from_tau95(241), 1)
        80.8
    """
    if not tau95_beats >= 1:
        raise InputError(f"tau95_beats is {tau95_beats}; it must be 1 (no memory) or more.")
    return 0.0 if tau95_beats == 1 else (tau95_beats + 1) / math.log(20)


def effective_rr(
    rr_ms: ArrayLike,
    tau: float = tau_from_tau95(241),
    *,
    filter: FilterName = "ar1",
    immediate: float = 0.0,
    start_ms: float | None = None,
) -> Floats:
    """The exponentially weighted mean of each beat's RR and the RRs before it, in ms.

    Args:
        rr_ms: consecutive RR intervals. Across a NaN the filter holds its state.
        tau: the 1/e time constant, in beats for "ar1" and in seconds for the others.
            0 is no memory. The default is the 241-beat memory of Vinet et al. 2017.
        filter: "ar1" has weights that fall with the number of beats, "ema" weights that fall
            with time, "emaeq" a step response that relaxes with time (Jacquemet et al. 2017).
        immediate: the share `f` in `f RR + (1 - f) RRe`.
        start_ms: the steady RR assumed before the first beat; by default the mean of the
            first minute.

    Example:
        >>> dynamics.effective_rr([800, 800], tau=1, start_ms=1000).round()  # 800 + 200 / e^n
        array([874., 827.])
    """
    rr = as_series(rr_ms, "rr_ms")
    if filter not in FILTERS:
        raise InputError(f"There is no filter {filter!r}; choose from {', '.join(FILTERS)}.")
    if not 0 <= tau < math.inf:
        raise InputError(f"tau is {tau}; it must be 0 (no memory) or more.")
    if not 0 <= immediate <= 1:
        raise InputError(f"immediate is {immediate}; it must lie between 0 and 1.")
    known = np.isfinite(rr)
    if not known.any():
        return np.full(len(rr), np.nan)
    start = starting_rr(rr[known]) if start_ms is None else float(start_ms)
    smooth = np.append(start, run_filter(rr[known], tau, filter, start))[np.cumsum(known)]
    return smooth + immediate * (rr - smooth) if immediate else smooth


def run_filter(rr_ms: Floats, tau: float, filter: FilterName, start_ms: float) -> Floats:
    """`effective_rr` without the checks, for a series that has no NaN."""
    if tau == 0:
        return rr_ms.copy()
    return filter_values(rr_ms, rr_ms, tau, filter, start_ms, start_ms)


def filter_values(
    values: Floats, rr_ms: Floats, tau: float, filter: FilterName, start: float, start_rr_ms: float
) -> Floats:
    """Filter any value per beat, from a steady state at the value `start`."""
    if filter == "ar1":
        return relax(np.full(len(rr_ms), math.exp(-1 / tau)), values, start)
    keeps = rr_ms * (-0.001 / tau)
    np.exp(keeps, out=keeps)
    if filter == "emaeq":
        return relax(keeps, values, start)
    return _weighted_mean(keeps, values, start, -1 / math.expm1(-0.001 * start_rr_ms / tau))


def starting_rr(rr_ms: Floats, span_s: float = 60.0) -> float:
    """The mean of the RRs that end within the first `span_s`."""
    count = np.searchsorted(np.cumsum(rr_ms), 1000 * span_s, side="right")
    return float(rr_ms[: max(count, 1)].mean())


def as_series(values: ArrayLike, name: str) -> Floats:
    """A private copy of a series of intervals, each of them positive or NaN."""
    try:
        series = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers.") from error
    if series.ndim != 1:
        raise InputError(f"{name} has shape {series.shape}; give one value per beat.")
    if (series <= 0).any() or np.isinf(series).any():
        raise InputError(f"{name} must be positive and finite; mark a missing value with NaN.")
    return series


@kernel
def relax(keeps: Floats, values: Floats, start: float) -> Floats:
    """y[i] = keeps[i] y[i-1] + (1 - keeps[i]) values[i], written over `keeps`."""
    state = start
    for i in range(len(values)):
        state = keeps[i] * state + (1 - keeps[i]) * values[i]
        keeps[i] = state
    return keeps


@kernel
def _weighted_mean(keeps: Floats, values: Floats, start: float, weight: float) -> Floats:
    """The mean of the values so far, whose weights shrink by `keeps`; written over `keeps`."""
    total = weight * start
    for i in range(len(values)):
        total = keeps[i] * total + values[i]
        weight = keeps[i] * weight + 1
        keeps[i] = total / weight
    return keeps
