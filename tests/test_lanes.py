import numba
import numpy as np
import pytest

from holterqt.beats.network import Network
from holterqt.machine.lanes import higher, if_below, load, lower, ramp, root, store, total, zeros

RANDOM = np.random.default_rng(0)


def every_operation(values, count, out):
    one, other = load(values, (0, 1), 24), load(values, (1, 3), 24, count)
    sums = zeros(24)
    sums += 2 * one - other / 4 + count
    store(out, (0, 0), sums)
    store(out, (1, 0), root(one * one) * ramp(24))
    store(out, (2, 0), lower(one, other) - higher(one, 0.5))
    store(out, (3, 0), if_below(one, other, one) + if_below(0, one, 1))
    return total(other)


@pytest.mark.parametrize("count", [-3, 0, 1, 9, 24, 1000])
@pytest.mark.parametrize("run", [every_operation, numba.njit(every_operation)])
def test_lanes_are_numpys_whether_compiled_or_not(run, count):
    values = RANDOM.normal(size=(2, 27)).astype(np.float32)
    one, other = values[0, 1:25].copy(), np.where(np.arange(24) < count, values[1, 3:], 0)
    values[1, 3 + max(count, 0) :] = np.nan
    out = np.zeros((4, 24), np.float32)
    assert run(values, count, out) == pytest.approx(other.sum(), abs=1e-5)
    expected = [
        2 * one - other / 4 + count,
        np.abs(one) * np.arange(24),
        np.minimum(one, other) - np.maximum(one, 0.5),
        one * (one < other) + (one > 0),
    ]
    assert out == pytest.approx(np.array(expected), rel=1e-6, abs=1e-6)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.parametrize("array", [np.ones(16), np.ones(16, np.float32)[::2]])
def test_only_a_contiguous_float32_array_is_loaded(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda values: total(load(values, (0,), 8)))(array)


def plain_network(weights, biases, dilations, row):
    state = 0
    for matrix, bias, lag in zip(weights[:-1], biases, dilations, strict=False):
        if lag:
            padded = np.pad(row, ((lag, lag), (0, 0)))
            row = np.hstack([padded[: len(row)], row, padded[2 * lag :]])
        row = state = state + np.maximum(row @ matrix + bias, 0)
    return state @ weights[-1] + biases[-1]


@pytest.mark.parametrize(("inputs", "width"), [(120, 48), (75, 32), (5, 20)])
def test_a_network_gives_the_plain_sums_for_rows_of_any_length(inputs, width):
    dilations = np.array([1, 2, 24, 0, 3, 0])
    fans = [3 * inputs, 3 * width, 3 * width, width, 3 * width, width]
    sizes = [*[width] * 5, 3]
    weights = [RANDOM.normal(0, n**-0.5, (n, m)) for n, m in zip(fans, sizes, strict=True)]
    biases = [RANDOM.normal(size=size) for size in sizes]
    single = [[each.astype(np.float32) for each in layers] for layers in (weights, biases)]
    rows, lengths = RANDOM.normal(size=(100, 100, inputs)).astype(np.float32), np.arange(1, 101)
    scores = Network(*single, dilations)(rows, lengths)
    for row, length, found in zip(rows, lengths, scores, strict=True):
        expected = plain_network(weights, biases, dilations, row[:length])
        np.testing.assert_allclose(found[:length], expected, atol=1e-4)
