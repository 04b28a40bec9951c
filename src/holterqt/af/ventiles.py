"""Sort beats into equally full RRc bins, and judge a model by the scatter left within them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.af.history import SEARCHED_TAU_S, History
from holterqt.common.stage import Floats, Ints
from holterqt.errors import InputError, NotMeasurableError
from holterqt.machine.compiled import kernel

_HISTOGRAM_CELLS = 4096


def ventile_bins(rrc_ms: ArrayLike, bins: int = 20) -> Ints:
    """The bin of each beat, from 0 for the shortest RRc; of equal values the earlier goes lower.

    Args:
        rrc_ms: Each beat's corrected RR.
        bins: The number of bins. The number of beats must be a multiple of it.

    Example:
        >>> af.ventile_bins([900, 600, 700, 800], bins=2).tolist()
        [1, 0, 0, 1]
    """
    values = np.asarray(rrc_ms, float)
    if values.ndim != 1 or len(values) < bins or len(values) % bins:
        raise InputError(f"{values.size} beats do not fill {bins} equal bins; drop the last few.")
    low, high = values.min(), values.max()
    if not np.isfinite(low + high):
        raise InputError("Every beat needs an RRc; leave out those with NaN.")
    # A fine histogram is far quicker than a sort. Only cells that span two bins need one.
    size = len(values) // bins
    cells = ((values - low) * (_HISTOGRAM_CELLS / (high - low or 1))).astype(np.intp)
    stops = np.cumsum(counts := np.bincount(cells))
    starts = stops - counts
    bin_of_cell = np.where(starts // size == (stops - 1) // size, starts // size, -1)
    index = bin_of_cell.astype(np.int16)[cells]
    open_rows = np.flatnonzero(index < 0)
    open_rows = open_rows[np.argsort(values[open_rows], kind="stable")]
    open_cells = cells[open_rows]
    places = np.arange(len(open_rows)) - np.searchsorted(open_cells, open_cells)
    index[open_rows] = (starts[open_cells] + places) // size
    return index


def ventile_ssq(
    windows_mv: ArrayLike, rrc_ms: ArrayLike, *, lengths: ArrayLike | None = None, bins: int = 20
) -> float:
    """Sum of squared differences between beats and the average of their RRc bin (Riad 2017).

    Args:
        windows_mv: One ST-T in each row.
        rrc_ms: Each beat's corrected RR.
        lengths: How many samples of each row count; by default, all. So each sample of an average
            has its own number of beats.
        bins: The number of bins.

    Example:
        >>> af.ventile_ssq([[1.0], [3.0], [5.0], [5.0]], [600, 700, 800, 900], bins=2)
        2.0
    """
    windows = np.asarray(windows_mv, float)
    index = ventile_bins(rrc_ms, bins)
    if windows.ndim != 2 or len(windows) != len(index):
        raise InputError(f"windows_mv has shape {windows.shape}; it needs one row per RRc.")
    used = np.full(len(index), windows.shape[1]) if lengths is None else np.asarray(lengths)
    if used.shape != index.shape:
        raise InputError(f"lengths has shape {used.shape}; it needs one value per RRc.")
    return Scatter(windows, used, bins).within(index)


class BinSums:
    """Sum and count of the rows in each bin, sample by sample, kept up as rows change bin."""

    def __init__(self, rows: Floats, lengths: Ints, bins: int) -> None:
        self._rows = np.ascontiguousarray(rows, np.float32)
        self._lengths = np.clip(lengths, 0, rows.shape[1]).astype(np.int64)
        self._index: Ints = np.full(len(rows), -1, np.int16)
        self.sums = np.zeros((bins, rows.shape[1]))
        # How many rows of each length there are in each bin.
        self._tally = np.zeros((bins, rows.shape[1] + 1))

    def sort(self, index: Ints) -> None:
        _move_rows(self._rows, self._lengths, self._index, index, self.sums, self._tally)
        self._index = index

    @property
    def counts(self) -> Floats:
        return np.cumsum(self._tally[:, :0:-1], axis=1)[:, ::-1]


class Scatter:
    """The within-bin sum of squares of fixed rows, under one sorting after another.

    Rows in single precision are overwritten, to save memory.
    """

    def __init__(self, rows: Floats, lengths: Ints, bins: int) -> None:
        inside = np.arange(rows.shape[1]) < lengths[:, None]
        # Without their common shape the rows are small, and the subtraction below loses nothing.
        mean = rows.sum(axis=0, where=inside, dtype=float) / np.maximum(inside.sum(axis=0), 1)
        centred = rows if rows.dtype == np.float32 else np.empty(rows.shape, np.float32)
        np.subtract(rows, mean.astype(rows.dtype), out=centred, casting="same_kind")
        np.copyto(centred, 0, where=~inside)
        self._total = float(np.einsum("ij,ij->", centred, centred, dtype=float))
        self._bins = BinSums(centred, lengths, bins)

    def within(self, index: Ints) -> float:
        self._bins.sort(index)
        between = (self._bins.sums**2 / np.maximum(self._bins.counts, 1)).sum()
        return max(self._total - float(between), 0.0)


@dataclass(frozen=True)
class Sorting:
    """One model at its immediate response."""

    ir: float
    fit: float
    index: Ints
    mean_rrc_ms: Floats


@dataclass(frozen=True)
class Ranking:
    """All models on the same beats."""

    models: dict[str, Sorting]
    ir_grid: Floats
    fit_by_ir: Floats

    @property
    def best(self) -> str:
        # The population models are exponential ones with IR held, and could only win by chance.
        rivals = [name for name in self.models if not name.startswith("Mpopul")]
        return max(rivals, key=lambda name: self.models[name].fit)


def rank_models(
    scatter: Scatter, rr_ms: Floats, histories: dict[str, History], bins: int, ir_step: float
) -> Ranking:
    """The fit ln(SSQ of M0 / SSQ) of every model, with the best IR for those that search it."""
    reference = scatter.within(ventile_bins(rr_ms, bins))
    if reference <= 0 or np.ptp(rr_ms) == 0:
        raise NotMeasurableError("the beats do not vary, so no model fits better than another")

    def fit(index: Ints) -> float:
        # The floor is the rounding error, for noiseless data that one model sorts perfectly.
        return float(np.log(reference / max(scatter.within(index), 1e-9 * reference)))

    grid = np.linspace(0, 1, round(1 / ir_step) + 1).round(6)
    models, curves = {}, []
    for name, history in histories.items():
        ir = history.ir
        if name in SEARCHED_TAU_S:
            curves.append([fit(ventile_bins(history.rrc_ms(rr_ms, each), bins)) for each in grid])
            ir = float(grid[np.argmax(curves[-1])])
        rrc_ms = history.rrc_ms(rr_ms, ir)
        index = ventile_bins(rrc_ms, bins)
        # At an IR of 1 every model is M0, and must not beat it by a rounding error.
        gain = 0.0 if ir == 1 else fit(index)
        models[name] = Sorting(ir, gain, index, bin_means(rrc_ms, index))
    return Ranking(models, grid, np.array(curves))


def bin_means(values: Floats, index: Ints) -> Floats:
    return np.bincount(index, values) / np.bincount(index)


@kernel
def _move_rows(
    rows: Floats, lengths: Ints, old: Ints, new: Ints, sums: Floats, tally: Floats
) -> None:
    for row in range(len(rows)):
        source, target = old[row], new[row]
        if source == target:
            continue
        tally[target, lengths[row]] += 1
        for sample in range(lengths[row]):
            sums[target, sample] += rows[row, sample]
        if source >= 0:
            tally[source, lengths[row]] -= 1
            for sample in range(lengths[row]):
                sums[source, sample] -= rows[row, sample]
