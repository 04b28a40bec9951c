"""The corrected RR interval (RRc) of Riad 2017: the beat's own RR mixed with its history."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Bools, Floats
from holterqt.errors import InputError
from holterqt.machine.compiled import kernel
from holterqt.settings.af import AfSettings

MODELS = ("M0", "Mehl", "M15", "Mexp30", "Mexp60", "Mexp120", "Mpopul", "Mpopul0")
# The models whose immediate response is searched, and their time constants.
SEARCHED_TAU_S = {"Mexp30": 30.0, "Mexp60": 60.0, "Mexp120": 120.0}

_EHLERT_WEIGHTS = np.array([0.0, 2.0, 1.0, 1.0, 1.0])
_M15_WINDOW_S = 15.0
# Beat times and intervals that were rounded apart may disagree by this much without a gap.
_ROUNDING_S = 0.05


@dataclass(frozen=True)
class History:
    """One model's mean of the earlier intervals, and the weight left for the beat's own."""

    mean_ms: Floats
    ir: float

    def rrc_ms(self, rr_ms: Floats, ir: float | None = None) -> Floats:
        weight = self.ir if ir is None else ir
        return weight * rr_ms + (1 - weight) * self.mean_ms


def corrected_rr(
    rr_ms: ArrayLike,
    model: str = "Mpopul",
    *,
    ir: float | None = None,
    r_s: ArrayLike | None = None,
    settings: AfSettings | None = None,
) -> Floats:
    """RRc in ms for every beat, by equation 1 and table 1 of Riad et al. 2017.

    Unlike in the paper, a beat with less than 180 s behind it gets a value from the history there
    is, and the first beat gets its own RR.

    Args:
        rr_ms: The RR that ends at each beat. NaN marks one that cannot be trusted, which gets no
            RRc and no weight.
        model: One of `MODELS`.
        ir: It replaces the model's immediate response. The three exponential models have none of
            their own, and else take the population's.
        r_s: The beat times, which are needed only where the intervals have gaps.
        settings: The length of the history, and the population's values.

    Example:
        >>> round(af.corrected_rr([1000, 1000, 1000, 1000, 600], "Mehl")[-1])
        800
    """
    rr = np.array(rr_ms, float)
    times = np.nancumsum(rr) / 1000 if r_s is None else np.array(r_s, float)
    if rr.ndim != 1 or times.shape != rr.shape:
        raise InputError(f"rr_ms {rr.shape} and r_s {times.shape} must be equally long series.")
    if (rr <= 0).any() or not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise InputError("RR intervals must be positive or NaN, and beat times must rise.")
    if ir is not None and not 0 <= ir <= 1:
        raise InputError(f"ir is {ir}; it must lie between 0 and 1.")
    return model_history(times, rr, model, settings or AfSettings()).rrc_ms(rr, ir)


def population_qtc(qt_ms: ArrayLike, rrc_ms: ArrayLike, *, slope: float = 0.191) -> Floats:
    """QT + slope (1000 - RRc) in ms: equation 4 of Riad et al. 2017, for the RRc of Mpopul.

    Args:
        qt_ms: Each beat's QT.
        rrc_ms: Each beat's corrected RR.
        slope: Of QT against RRc, in ms per ms.

    Example:
        >>> round(af.population_qtc(381, 900))
        400
    """
    return np.asarray(qt_ms, float) + slope * (1000 - np.asarray(rrc_ms, float))


def model_history(r_s: Floats, rr_ms: Floats, model: str, settings: AfSettings) -> History:
    """What `model` remembers at each beat."""
    if model == "M0":
        return History(rr_ms, 1.0)
    if model == "Mehl":
        return History(_ehlert_mean(r_s, rr_ms, settings.history_s), 0.5)
    if model == "M15":
        return History(_decaying_mean(r_s, rr_ms, np.inf, _M15_WINDOW_S), 0.0)
    if model not in MODELS:
        raise InputError(f"There is no AF model {model!r}; choose one of {', '.join(MODELS)}.")
    tau_s = SEARCHED_TAU_S.get(model, settings.population_tau_s)
    ir = 0.0 if model == "Mpopul0" else settings.population_ir
    return History(_decaying_mean(r_s, rr_ms, tau_s, settings.history_s), ir)


def bad_history_s(r_s: Floats, rr_ms: Floats, good: Bools, window_s: float) -> Floats:
    """For each beat, the time within the last `window_s` that no good interval covers."""
    edges_s = np.concatenate([r_s[:1] - 2 * window_s, r_s])
    uncovered_s = np.diff(edges_s) - np.where(good, rr_ms / 1000, 0.0)
    holes = np.flatnonzero(uncovered_s > _ROUNDING_S)
    if not len(holes):
        return np.zeros(len(r_s))
    # The uncovered time lies before the interval, which ends at the beat.
    starts_s, lengths_s = edges_s[holes], uncovered_s[holes]
    total_s = np.cumsum(lengths_s)
    knots_s = np.column_stack([starts_s, starts_s + lengths_s]).ravel()
    levels_s = np.column_stack([total_s - lengths_s, total_s]).ravel()
    return np.interp(r_s, knots_s, levels_s) - np.interp(r_s - window_s, knots_s, levels_s)


@kernel
def _decaying_mean(r_s: Floats, rr_ms: Floats, tau_s: float, window_s: float) -> Floats:
    """Of the known intervals that ended within `window_s` before each beat; else its own RR."""
    mean_ms = rr_ms.copy()
    total, weight, count, oldest = 0.0, 0.0, 0, 0
    for beat in range(1, len(r_s)):
        if np.isfinite(rr_ms[beat - 1]):
            total, weight, count = total + rr_ms[beat - 1], weight + 1, count + 1
        fading = np.exp((r_s[beat - 1] - r_s[beat]) / tau_s)
        total, weight = fading * total, fading * weight
        while r_s[oldest] <= r_s[beat] - window_s and oldest < beat:
            if np.isfinite(rr_ms[oldest]):
                left = np.exp((r_s[oldest] - r_s[beat]) / tau_s)
                total, weight, count = total - left * rr_ms[oldest], weight - left, count - 1
            oldest += 1
        if count == 0:
            total, weight = 0.0, 0.0
        elif weight > 0:
            mean_ms[beat] = total / weight
    return mean_ms


def _ehlert_mean(r_s: Floats, rr_ms: Floats, window_s: float) -> Floats:
    total, weights = np.zeros(len(rr_ms)), np.zeros(len(rr_ms))
    for back in range(1, len(_EHLERT_WEIGHTS)):
        known = np.isfinite(rr_ms[:-back]) & (r_s[back:] - r_s[:-back] < window_s)
        total[back:] += _EHLERT_WEIGHTS[back] * np.where(known, rr_ms[:-back], 0.0)
        weights[back:] += _EHLERT_WEIGHTS[back] * known
    return np.divide(total, weights, out=rr_ms.copy(), where=weights > 0)
