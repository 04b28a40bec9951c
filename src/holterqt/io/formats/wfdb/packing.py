"""The ways in which WFDB packs samples into bytes. The wfdb package's decoder is not public."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from holterqt.io.formats.common.binary import int24

Bytes = NDArray[np.uint8]


class Packing(NamedTuple):
    """`unpack` takes whole groups of samples. The lowest value of `bits` marks a missing one."""

    bits: int
    bytes_per_sample: float
    unpack: Callable[[Bytes], NDArray[Any]]


def _signed(fields: list[NDArray[Any]], bits: int) -> NDArray[np.int16]:
    """The samples of each group in turn, from the low `bits` of these fields."""
    samples = np.empty((len(fields[0]), len(fields)), np.int16)
    for place, field in enumerate(fields):
        samples[:, place] = field
    samples <<= 16 - bits
    samples >>= 16 - bits
    return samples.ravel()


def _two_in_three_bytes(raw: Bytes) -> NDArray[np.int16]:
    """The middle byte holds the high four bits of both."""
    first, high, second = (raw[place::3].astype(np.uint16) for place in range(3))
    return _signed([first | high << 8, second | high >> 4 << 8], 12)


def _three_in_two_words(raw: Bytes) -> NDArray[np.int16]:
    """The third is split over the top five bits of both words."""
    first, second = raw.view("<u2").reshape(-1, 2).T
    return _signed([first >> 1, second >> 1, first >> 11 | second >> 11 << 5], 10)


def _three_in_one_word(raw: Bytes) -> NDArray[np.int16]:
    return _signed([raw.view("<u4") >> shift for shift in (0, 10, 20)], 10)


# Format 8 holds differences, which add up to any value.
PACKINGS = {
    "8": Packing(32, 1, lambda raw: raw.view("i1")),
    "16": Packing(16, 2, lambda raw: raw.view("<i2")),
    "24": Packing(24, 3, int24),
    "32": Packing(32, 4, lambda raw: raw.view("<i4")),
    "61": Packing(16, 2, lambda raw: raw.view(">i2")),
    "80": Packing(8, 1, lambda raw: (raw ^ 0x80).view("i1")),
    "160": Packing(16, 2, lambda raw: (raw.view("<u2") ^ 0x8000).view(np.int16)),
    "212": Packing(12, 3 / 2, _two_in_three_bytes),
    "310": Packing(10, 4 / 3, _three_in_two_words),
    "311": Packing(10, 4 / 3, _three_in_one_word),
}
FLAC_BITS = {"508": 8, "516": 16, "524": 24}
