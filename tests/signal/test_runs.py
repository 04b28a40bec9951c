import numba
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from holterqt.beats.running import window_quantiles
from holterqt.signal import runs

# The length leaves a remainder that fills no run.
VALUES = np.random.default_rng(0).normal(size=(3, 6007)).astype(np.float32)


@pytest.mark.parametrize("width", [1, 7, 500])
def test_means_and_maxima_are_numpys(width):
    whole = VALUES[:, : 6007 // width * width].reshape(3, -1, width)
    assert runs.means(VALUES, width) == pytest.approx(whole.mean(axis=2), abs=1e-6)
    assert np.array_equal(runs.maxima(VALUES, width), whole.max(axis=2))


@pytest.mark.parametrize(("width", "every", "rank"), [(1, 1, 0), (25, 5, 8), (16, 20, 15)])
def test_a_rank_is_that_of_the_sorted_run(width, every, rank):
    ordered = np.sort(sliding_window_view(VALUES, width, axis=1)[:, ::every])
    quantiles = window_quantiles(VALUES, width, (rank + 0.5) / width, every)
    assert np.array_equal(quantiles, ordered[..., rank])
    assert np.array_equal(runs.ranked(VALUES, width, every, rank), ordered[..., rank])


@pytest.mark.parametrize("reach", [0, 4, 10, 16])
def test_maxima_around_places_reach_as_far_either_way(reach):
    values = np.abs(VALUES[0])
    found = runs.maxima_around(values, np.arange(reach, len(values) - reach), reach)
    assert np.array_equal(found, sliding_window_view(values, 2 * reach + 1).max(axis=1))


@pytest.mark.parametrize("count", [0, 1, 2, 3, 17, 32, 99])
def test_only_the_first_rows_are_sorted(count):
    values = np.resize(VALUES, (100, runs.COLUMNS))
    values[0, :2] = np.inf, -np.inf
    expected = np.r_[np.sort(values[:count], axis=0), values[count:]]
    numba.njit(lambda rows, count: runs.sort_columns(rows, count))(values, count)
    assert np.array_equal(values, expected)
