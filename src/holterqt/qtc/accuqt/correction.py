"""AccuQT: the QT at which the RR history carries no information about the beat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Bools, Floats, Progress
from holterqt.errors import NotMeasurableError
from holterqt.qtc.accuqt.densities import TransitionDensities, Transitions
from holterqt.qtc.accuqt.entropy import paired_series
from holterqt.settings.accuqt import AccuQtSettings

RULES = ("nearest", "highest", "mean")
_GRID_POINTS_PER_BANDWIDTH = 8
_MAX_GRID_POINTS = 512


@dataclass(frozen=True, kw_only=True)
class BeatDensities:
    """One beat's two densities of QT, per ms, and where they cross."""

    row: int
    grid_ms: Floats
    with_rr: Floats
    without_rr: Floats
    candidates_ms: Floats


@dataclass(frozen=True, kw_only=True)
class AccuQt:
    """The result of `accuqt`.

    `qtc_ms` maps each selection rule to one value per beat: NaN where the history is broken
    (`has_history` is false) or the densities do not cross. `example` is a beat of median QTc.
    """

    qtc_ms: dict[str, Floats]
    has_history: Bools
    qt0_ms: float
    rr_to_qt_bits: float
    median_effective_sample: float
    example: BeatDensities


def accuqt(
    qt_ms: ArrayLike,
    rr_ms: ArrayLike,
    settings: AccuQtSettings | None = None,
    progress: Progress | None = None,
) -> AccuQt:
    """Correct consecutive beats by the method of Räsänen et al. 2023, which is patented.

    `rr_ms[n]` ends at beat n; NaN marks a value that must not be used. A beat's candidates are the
    QTs at which p(QT | last QT, RR history) crosses p(QT | last QT). The rule "nearest" takes the
    one closest to QT0, the value at RR = 1000 ms of a quadratic through all beats; "highest" the
    most probable; "mean" their mean.

    The paper gives no bandwidth. This uses a product kernel with Scott's factor on each axis, on
    at most `support_beats` beats, without the beat itself, and ignores crossings in the tails.
    """
    settings = settings or AccuQtSettings()
    qt, rr = paired_series(qt_ms, rr_ms)
    transitions = Transitions.of(rr_before_next(rr), qt, settings.rr_history)
    count = len(transitions.rows)
    if count < settings.min_beats:
        raise NotMeasurableError(
            f"AccuQT needs {settings.min_beats} valid sinus beats that follow a valid beat and "
            f"{settings.rr_history} unbroken RR intervals; there are {count}"
        )
    densities = TransitionDensities(transitions, settings.support_beats, settings.bandwidth_factor)
    qt0_ms = _qt0_ms(qt, rr)
    grid_ms = _grid_ms(densities)
    kernels = densities.kernels(grid_ms).T

    qtc_ms = {rule: np.full(len(qt), np.nan) for rule in RULES}
    bits, effective = np.empty(count), np.empty(count)
    for block in densities.blocks():
        rows = transitions.rows[block]
        with_rr, without_rr = densities.weights(rows)
        found = crossings(grid_ms, with_rr @ kernels, without_rr @ kernels, settings.tail_share)
        for rule, values_ms in select(*found, qt0_ms).items():
            qtc_ms[rule][rows] = values_ms
        bits[block] = densities.information_bits(rows, with_rr, without_rr)
        effective[block] = 1 / np.vecdot(with_rr, with_rr)
        if progress:
            progress("AccuQT", min(block.stop / count, 1.0))

    chosen_ms = qtc_ms[settings.rule][transitions.rows]
    typical = np.argsort(chosen_ms, kind="stable")[np.isfinite(chosen_ms).sum() // 2]
    has_history = np.zeros(len(qt), bool)
    has_history[transitions.rows] = True
    return AccuQt(
        qtc_ms=qtc_ms,
        has_history=has_history,
        qt0_ms=qt0_ms,
        rr_to_qt_bits=float(bits.mean()),
        median_effective_sample=float(np.median(effective)),
        example=_beat_densities(densities, int(transitions.rows[typical]), settings.tail_share),
    )


def rr_before_next(rr_ms: Floats) -> Floats:
    """RR moved up by one beat: the interval that ends at a beat is past when its QT begins."""
    return np.append(rr_ms[1:], np.nan)[: len(rr_ms)]


def crossings(
    grid_ms: Floats, first: Floats, second: Floats, tail_share: float
) -> tuple[Floats, Floats]:
    """Where, and how high, rows of two densities cross between grid points; elsewhere NaN, 0."""
    log_ratio = np.log(first) - np.log(second)
    left, right = log_ratio[:, :-1], log_ratio[:, 1:]
    crossed = (left > 0) != (right > 0)
    fraction = np.divide(left, left - right, out=np.zeros_like(left), where=crossed)
    heights = first[:, :-1] + fraction * np.diff(first)
    crossed &= heights >= tail_share * first.max(axis=1, keepdims=True)
    # Densities that are the same but for rounding cross everywhere, which says nothing.
    crossed &= np.abs(log_ratio).max(axis=1, keepdims=True) > 1e-4
    positions_ms = grid_ms[:-1] + fraction * np.diff(grid_ms)
    return np.where(crossed, positions_ms, np.nan), np.where(crossed, heights, 0)


def select(positions_ms: Floats, heights: Floats, qt0_ms: float) -> dict[str, Floats]:
    """Each rule's choice among the crossings of each row."""
    crossed, rows = np.isfinite(positions_ms), np.arange(len(positions_ms))
    counts = crossed.sum(axis=1)
    nearest = np.where(crossed, np.abs(positions_ms - qt0_ms), np.inf).argmin(axis=1)
    return {
        "nearest": positions_ms[rows, nearest],
        "highest": positions_ms[rows, heights.argmax(axis=1)],
        "mean": positions_ms.sum(axis=1, where=crossed) / np.where(counts, counts, np.nan),
    }


def _qt0_ms(qt_ms: Floats, rr_ms: Floats) -> float:
    known = np.isfinite(qt_ms + rr_ms)
    powers = np.vander(rr_ms[known] / 1000 - 1, 3)
    return float(np.linalg.lstsq(powers, qt_ms[known])[0][-1])


def _grid_ms(densities: TransitionDensities) -> Floats:
    low = densities.values.min() - 3 * densities.bandwidth
    high = densities.values.max() + 3 * densities.bandwidth
    points = round(_GRID_POINTS_PER_BANDWIDTH * (high - low) / densities.bandwidth)
    return np.linspace(low, high, min(points, _MAX_GRID_POINTS))


def _beat_densities(densities: TransitionDensities, row: int, tail_share: float) -> BeatDensities:
    grid_ms = _grid_ms(densities)
    kernels = densities.kernels(grid_ms).T.astype(float) / (
        densities.bandwidth * np.sqrt(2 * np.pi)
    )
    with_rr, without_rr = (weights @ kernels for weights in densities.weights(np.array([row])))
    positions_ms, _ = crossings(grid_ms, with_rr, without_rr, tail_share)
    return BeatDensities(
        row=row,
        grid_ms=grid_ms,
        with_rr=with_rr[0],
        without_rr=without_rr[0],
        candidates_ms=positions_ms[np.isfinite(positions_ms)],
    )
