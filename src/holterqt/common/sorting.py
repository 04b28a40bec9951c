"""Sorting values within their groups."""

import numpy as np

from holterqt.common.stage import Floats, Ints


def order_within(group: Ints, values: Floats) -> Ints:
    """The rows by group, and within each by value. NaN counts as highest."""
    # Two plain sorts are several times as fast as one by two keys.
    by_value = np.argsort(np.where(np.isnan(values), np.inf, values))
    ranks = np.sort(group[by_value].astype(np.int64) * len(values) + np.arange(len(values)))
    return by_value[ranks % len(values)]
