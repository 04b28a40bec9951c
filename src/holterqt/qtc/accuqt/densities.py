"""Kernel estimates of a series' next value, given its last, with and without a second series."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holterqt.common.stage import Floats, Ints
from holterqt.errors import NotMeasurableError

# Kernel values are floored at exp(-40), so that products of two stay normal in single precision.
_LOG_FLOOR = -40.0
_BLOCK_ELEMENTS = 500_000


@dataclass(frozen=True)
class Transitions:
    """The steps of a target series whose history is complete, at positions `rows`."""

    rows: Ints
    target: Floats
    source: Floats
    history: int

    @classmethod
    def of(cls, source: Floats, target: Floats, history: int) -> "Transitions":
        """`target[i]` follows `target[i - 1]` and `source[i - history : i]`."""
        missing = np.concatenate([[0], np.cumsum(~np.isfinite(source))])
        rows = np.arange(history, len(target))
        complete = missing[rows] == missing[rows - history]
        complete &= np.isfinite(target[rows]) & np.isfinite(target[rows - 1])
        return cls(rows[complete], target, source, history)

    def conditions(self, rows: Ints) -> Floats:
        """Per row, the target's last value and then the source's history."""
        past = sliding_window_view(self.source, self.history)[rows - self.history]
        return np.column_stack([self.target[rows - 1], past])


class TransitionDensities:
    """A Gaussian product kernel with Scott's factor on each axis, on a bounded support set."""

    def __init__(self, transitions: Transitions, support: int, bandwidth_factor: float) -> None:
        self._transitions = transitions
        count = len(transitions.rows)
        picked = np.linspace(0, count - 1, min(count, support)).round().astype(int)
        self._support_rows = transitions.rows[picked]
        conditions = transitions.conditions(self._support_rows)
        self.values = transitions.target[self._support_rows]
        factor = bandwidth_factor * len(picked) ** (-1 / (conditions.shape[1] + 5))
        self.bandwidth = factor * float(self.values.std(ddof=1))
        self._centre, self._widths = conditions.mean(axis=0), factor * conditions.std(0, ddof=1)
        if min(self.bandwidth, self._widths.min()) <= 1e-9 * np.abs(conditions).max():
            raise NotMeasurableError("one of the two series is constant, so it has no density")
        self._support = self._scaled(conditions)

    def blocks(self) -> Iterator[slice]:
        """Runs of transitions small enough for their weights to stay in the cache."""
        size = max(_BLOCK_ELEMENTS // len(self.values), 1)
        return (slice(at, at + size) for at in range(0, len(self._transitions.rows), size))

    def weights(self, rows: Ints) -> tuple[Floats, Floats]:
        """Each support point's weight at each row, with and without the source; they sum to 1."""
        points = self._scaled(self._transitions.conditions(rows))
        own = np.minimum(np.searchsorted(self._support_rows, rows), len(self.values) - 1)
        is_support = np.flatnonzero(self._support_rows[own] == rows)

        def normalised(axes: slice) -> Floats:
            support = self._support[:, axes]
            # The point's own squared length is common to its row, and cancels.
            logs = np.dot(points[:, axes], support.T)
            logs -= 0.5 * (support**2).sum(axis=1)
            logs[is_support, own[is_support]] = -np.inf
            logs -= logs.max(axis=1, keepdims=True)
            weights = np.exp(np.maximum(logs, _LOG_FLOOR, out=logs), out=logs)
            weights /= weights.sum(axis=1, keepdims=True)
            return weights

        return normalised(slice(None)), normalised(slice(1))

    def kernels(self, at: Floats) -> Floats:
        """Each support point's kernel at the target values `at`, as (values, support), peak 1."""
        centre = self.values.mean()
        wanted, support = (
            ((each - centre) / self.bandwidth).astype(np.float32) for each in (at, self.values)
        )
        logs = -0.5 * (wanted[:, None] - support) ** 2
        return np.exp(np.maximum(logs, _LOG_FLOOR + 10, out=logs), out=logs)

    def information_bits(self, rows: Ints, with_source: Floats, without: Floats) -> Floats:
        """log2 of the ratio of the two densities at the values that did follow."""
        kernels = self.kernels(self._transitions.target[rows])
        return np.log2(np.vecdot(with_source, kernels) / np.vecdot(without, kernels), dtype=float)

    def _scaled(self, conditions: Floats) -> Floats:
        return ((conditions - self._centre) / self._widths).astype(np.float32)
