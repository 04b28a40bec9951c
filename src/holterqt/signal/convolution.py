"""A network's convolution over three positions, in half the multiplications of the plain sum.

It is Winograd's F(4, 3) (Lavin and Gray, CVPR 2016). Four outputs depend on six inputs. These are
mixed into six terms, each term is multiplied by one matrix, and the products are mixed into the
four outputs.
"""

from typing import NamedTuple

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.machine.compiled import kernel, part
from holterqt.machine.lanes import higher, load, store, zeros

_LANES = 16
# The matrix of each term, from the weights of the position before, its own, and the one after.
_MIX = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


class Convolution(NamedTuple):
    matrices: Floats  # (terms, strips of outputs, inputs, _LANES)
    biases: Floats
    dilation: int

    @classmethod
    def of(cls, weights: Floats, biases: Floats, dilation: int) -> "Convolution":
        """From (3 * inputs, outputs)."""
        mixed = np.tensordot(_MIX, np.split(weights, 3), 1)
        mixed = np.pad(mixed, ((0, 0), (0, 0), (0, -len(biases) % _LANES)))
        strips = mixed.reshape(*mixed.shape[:2], -1, _LANES).swapaxes(1, 2)
        biases = np.pad(biases, (0, -len(biases) % _LANES)).astype(np.float32)
        return cls(np.ascontiguousarray(strips, np.float32), biases, dilation)

    def add(self, inputs: Floats, lengths: Ints, state: Floats) -> None:
        """Add what passes the ReLU to the state. Both are (rows, positions, channels)."""
        spare = -state.shape[2] % _LANES
        wide = np.pad(state, ((0, 0), (0, 0), (0, spare))) if spare else state
        _add(np.ascontiguousarray(inputs, np.float32), lengths.astype(np.int64), *self, wide)
        if spare:
            state[:] = wide[..., :-spare]


@part
def _mix_inputs(row: Floats, length: int, start: int, step: int, terms: Floats, tile: int) -> None:
    for at in range(0, row.shape[1], _LANES):
        left = row.shape[1] - at
        a = load(row, (start - step, at), _LANES, left * (start >= step))
        b = load(row, (start, at), _LANES, left)
        c = load(row, (start + step, at), _LANES, left * (start + step < length))
        d = load(row, (start + 2 * step, at), _LANES, left * (start + 2 * step < length))
        e = load(row, (start + 3 * step, at), _LANES, left * (start + 3 * step < length))
        f = load(row, (start + 4 * step, at), _LANES, left * (start + 4 * step < length))
        store(terms, (0, tile, at), 4 * a - 5 * c + e)
        store(terms, (1, tile, at), (e - 4 * c) + (d - 4 * b))
        store(terms, (2, tile, at), (e - 4 * c) - (d - 4 * b))
        store(terms, (3, tile, at), (e - c) + 2 * (d - b))
        store(terms, (4, tile, at), (e - c) - 2 * (d - b))
        store(terms, (5, tile, at), 4 * b - 5 * d + f)


@part
def _multiply(terms: Floats, matrices: Floats, tiles: int, products: Floats) -> None:
    """Four tiles at a time, whose sums fill the registers."""
    for term in range(len(terms)):
        for strip in range(matrices.shape[1]):
            for tile in range(0, tiles, 4):
                a, b, c, d = zeros(_LANES), zeros(_LANES), zeros(_LANES), zeros(_LANES)
                for i in range(matrices.shape[2]):
                    weights = load(matrices, (term, strip, i, 0), _LANES)
                    a += terms[term, tile, i] * weights
                    b += terms[term, tile + 1, i] * weights
                    c += terms[term, tile + 2, i] * weights
                    d += terms[term, tile + 3, i] * weights
                store(products, (term, tile, strip * _LANES), a)
                store(products, (term, tile + 1, strip * _LANES), b)
                store(products, (term, tile + 2, strip * _LANES), c)
                store(products, (term, tile + 3, strip * _LANES), d)


@part
def _add_outputs(
    products: Floats, tile: int, biases: Floats, row: Floats, length: int, start: int, step: int
) -> None:
    for at in range(0, len(biases), _LANES):
        a, b = load(products, (0, tile, at), _LANES), load(products, (1, tile, at), _LANES)
        c, d = load(products, (2, tile, at), _LANES), load(products, (3, tile, at), _LANES)
        e, f = load(products, (4, tile, at), _LANES), load(products, (5, tile, at), _LANES)
        bias, place = load(biases, (at,), _LANES), start
        for sums in (
            a + (b + c) + (d + e),
            (b - c) + 2 * (d - e),
            (b + c) + 4 * (d + e),
            (b - c) + 8 * (d - e) + f,
        ):
            if place < length:
                store(row, (place, at), load(row, (place, at), _LANES) + higher(sums + bias, 0))
            place += step


@kernel
def _add(
    inputs: Floats, lengths: Ints, matrices: Floats, biases: Floats, step: int, state: Floats
) -> None:
    """A tile is four positions that lie `step` apart."""
    most = inputs.shape[1] // 4 + step + 4
    terms = np.zeros((6, most, inputs.shape[2] + _LANES), np.float32)
    products, starts = np.empty((6, most, len(biases)), np.float32), np.empty(most, np.int64)
    for row in range(len(state)):
        length, tiles = min(lengths[row], inputs.shape[1]), 0
        for first in range(0, length, 4 * step):
            for start in range(first, min(first + step, length)):
                _mix_inputs(inputs[row], length, start, step, terms, tiles)
                starts[tiles] = start
                tiles += 1
        _multiply(terms, matrices, tiles, products)
        for tile in range(tiles):
            _add_outputs(products, tile, biases, state[row], length, starts[tile], step)
