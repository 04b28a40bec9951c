"""Repeated-measures analysis of variance with the Huynh-Feldt correction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, stats
from statsmodels.regression.linear_model import OLS

from holterqt.common.stage import Floats, Ints
from holterqt.errors import NotMeasurableError
from holterqt.study.statistics.base import varies


@dataclass(frozen=True)
class Effect:
    """One row of the table. `p` uses both degrees of freedom multiplied by `epsilon`."""

    name: str
    f: float
    df_effect: int
    df_error: int
    epsilon: float
    p: float
    n: int


def repeated_measures_anova(
    values: ArrayLike,
    within: Sequence[str],
    groups: ArrayLike | None = None,
    between: str = "group",
) -> list[Effect]:
    """Every effect on `values`, of shape (subjects, levels of each factor in `within`).

    `groups` adds a factor between subjects. Sums of squares are of type III, so unequal groups
    weigh equally, and epsilon has Lecoutre's (1991) correction for several groups.
    """
    cube = np.asarray(values, float)
    table = cube.reshape(len(cube), int(np.prod(cube.shape[1:])))
    complete = np.isfinite(table).all(axis=1)
    labels = np.zeros(len(table)) if groups is None else np.asarray(groups, str)
    names, group = np.unique(labels[complete], return_inverse=True)
    table = table[complete]
    if len(table) < (needed := max(len(names), 1) + 2):
        raise NotMeasurableError(f"needs {needed} subjects with every value, has {len(table)}")

    effects = []
    for size in range(len(within) + 1):
        for axes in combinations(range(len(within)), size):
            scores = table @ _contrasts(cube.shape[1:], axes)
            factors = [within[axis] for axis in axes]
            effects += _effects(scores, group, factors, between, scale=table)
    if not effects:
        raise NotMeasurableError("the values do not vary")
    return effects


def _contrasts(levels: Sequence[int], axes: Sequence[int]) -> Floats:
    """Orthonormal contrasts of the factors in `axes`, averaged over the other factors."""
    parts = [
        linalg.helmert(count).T if axis in axes else np.full((count, 1), count**-0.5)
        for axis, count in enumerate(levels)
    ]
    return reduce(np.kron, parts)


def _effects(
    scores: Floats, group: Ints, factors: list[str], between: str, scale: Floats
) -> list[Effect]:
    """The effect that the contrast scores stand for, and its interaction with the groups."""
    n, contrasts = scores.shape
    if contrasts == 0:
        return []
    count, each = group.max() + 1, np.eye(contrasts)
    # A mean for each contrast and group, with one variance for all: sphericity, as F assumes.
    fit = OLS(scores.ravel(), np.kron(np.eye(count)[group], each)).fit()
    if not varies(fit.resid, scale):
        return []
    residuals = fit.resid.reshape(n, contrasts)
    epsilon = _huynh_feldt(residuals.T @ residuals, n - count)

    def effect(names: list[str], group_weights: Floats) -> Effect:
        test = fit.f_test(np.kron(group_weights, each))
        f, df_effect, df_error = float(test.fvalue), int(test.df_num), int(test.df_denom)
        p = float(stats.f.sf(f, df_effect * epsilon, df_error * epsilon))
        return Effect(" × ".join(names), f, df_effect, df_error, epsilon, p, n)

    found = [effect(factors, np.ones((1, count)))] if factors else []
    if count > 1:
        found.append(effect([*factors, between], linalg.helmert(count)))
    return found


def _huynh_feldt(error: Floats, df: int) -> float:
    """Neither statsmodels nor scipy has a correction for sphericity."""
    contrasts = len(error)
    spread = np.trace(error) ** 2 / np.sum(error**2)  # contrasts × Greenhouse-Geisser epsilon
    if df <= spread:
        return 1.0
    epsilon = ((df + 1) * spread - 2) / (contrasts * (df - spread))
    return float(np.clip(epsilon, 1 / contrasts, 1.0))
