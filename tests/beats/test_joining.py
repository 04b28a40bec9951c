from dataclasses import dataclass

import numpy as np
import pytest

from holterqt.beats.joining import joined
from holterqt.beats.measured import Chunk
from holterqt.beats.rows import Rows


@dataclass(frozen=True, eq=False)
class Beats(Rows):
    group: np.ndarray


@dataclass(frozen=True, eq=False)
class Groups(Rows):
    median_beat: np.ndarray


@pytest.mark.parametrize("lengths", [[0], [5], [0, 0, 3], [1, 1, 50, 0, 400], [90, 1, 1]], ids=str)
def test_the_stored_median_beats_of_all_chunks_are_kept_in_order(lengths):
    whole = np.arange(2 * sum(lengths), dtype=np.int16).reshape(-1, 2)
    parts = np.split(whole, np.cumsum(lengths)[:-1])
    stored = joined(Chunk(None, np.zeros(1), part) for part in parts).stored_mv
    np.testing.assert_array_equal(stored, whole, strict=True)


def test_groups_and_median_beats_are_numbered_through_and_past_an_empty_chunk():
    found = Beats(np.array([0, 1, 0])), Groups(np.array([0, -1], np.int32))
    full = Chunk(found, np.ones((2, 1)), np.ones((1, 1, 4)))
    empty = Chunk(None, np.ones((2, 1)), np.ones((0, 1, 4)))
    (beats, groups), lost_s, stored_mv = joined([empty, full, empty, full])
    assert beats.group.tolist() == [0, 1, 0, 2, 3, 2]
    assert groups.median_beat.tolist() == [0, -1, 1, -1]
    assert groups.median_beat.dtype == np.int32
    assert stored_mv.shape == (2, 1, 4)
    assert lost_s.tolist() == [[4], [4]]
