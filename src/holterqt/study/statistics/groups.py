"""Independent groups of subjects compared."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import CompareMeans

from holterqt.common.stage import Floats
from holterqt.errors import NotMeasurableError
from holterqt.study.statistics.base import Significance, complete_rows, require_variation


def kruskal_wallis(values: ArrayLike, groups: ArrayLike) -> Significance:
    """The Kruskal-Wallis rank test, corrected for ties."""
    samples = list(_comparable(values, groups).values())
    return Significance.of(stats.kruskal(*samples), sum(map(len, samples)))


def dunn_bonferroni(values: ArrayLike, groups: ArrayLike) -> dict[tuple[str, str], Significance]:
    """Dunn's (1964) comparison of mean ranks for each pair, p times the number of pairs."""
    samples = _comparable(values, groups)
    ranks = stats.rankdata(np.concatenate(list(samples.values())))
    bounds = np.cumsum([len(sample) for sample in samples.values()])[:-1]
    ranks_of = dict(zip(samples, np.split(ranks, bounds), strict=True))
    z, n = {}, {}
    for pair in combinations(samples, 2):
        a, b = (ranks_of[name] for name in pair)
        # The ranks' own variance is N(N + 1)/12 less the correction for ties.
        z[pair] = (a.mean() - b.mean()) / np.sqrt(ranks.var(ddof=1) * (1 / len(a) + 1 / len(b)))
        n[pair] = len(a) + len(b)
    corrected = multipletests(2 * stats.norm.sf(np.abs(list(z.values()))), method="bonferroni")[1]
    return {
        pair: Significance(float(z[pair]), float(p), n[pair])
        for pair, p in zip(z, corrected, strict=True)
    }


def welch_t(first: ArrayLike, second: ArrayLike) -> tuple[float, tuple[float, float], Significance]:
    """The mean of `first` less that of `second`, its 95% interval, and Welch's t test of it."""
    a, b = (complete_rows(sample, at_least=0)[:, 0] for sample in (first, second))
    if min(len(a), len(b)) < 2:
        raise NotMeasurableError("needs two groups of 2 subjects or more")
    require_variation(np.concatenate([a - a.mean(), b - b.mean()]), a)
    t, p, _ = (means := CompareMeans.from_data(a, b)).ttest_ind(usevar="unequal")
    low, high = means.tconfint_diff(usevar="unequal")
    test = Significance(float(t), float(p), len(a) + len(b))
    return float(a.mean() - b.mean()), (float(low), float(high)), test


def _comparable(values: ArrayLike, groups: ArrayLike) -> dict[str, Floats]:
    """The finite values of each group that has any, in order of first appearance."""
    numbers, names = np.asarray(values, float), np.asarray(groups, object)
    known = np.isfinite(numbers)
    samples = {name: numbers[known & (names == name)] for name in dict.fromkeys(names[known])}
    if sum(len(sample) >= 2 for sample in samples.values()) < 2:
        raise NotMeasurableError("needs two groups of 2 subjects or more")
    require_variation(np.concatenate(list(samples.values())))
    return samples
