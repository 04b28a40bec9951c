from dataclasses import dataclass

import numpy as np
import pytest

from holterqt.beats.joining import Growing, joined
from holterqt.beats.measured import Chunk
from holterqt.beats.rows import Rows


@dataclass(frozen=True, eq=False)
class Beats(Rows):
    group: np.ndarray


@dataclass(frozen=True, eq=False)
class Groups(Rows):
    median_beat: np.ndarray


@pytest.mark.parametrize("lengths", [[0], [5], [0, 0, 3], [1, 1, 50, 0, 400], [90, 1, 1]], ids=str)
def test_rows_hold_their_parts_however_wrong_the_guess_of_their_length(lengths):
    whole = np.arange(2 * sum(lengths), dtype=np.int16).reshape(-1, 2)
    rows = Growing()
    for done, part in enumerate(np.split(whole, np.cumsum(lengths)[:-1]), 1):
        rows.add(part, len(lengths) - done)
    np.testing.assert_array_equal(rows.whole(), whole, strict=True)


def test_groups_and_median_beats_are_numbered_through_and_past_an_empty_chunk():
    found = Beats(np.array([0, 1, 0])), Groups(np.array([0, -1], np.int32))
    full = Chunk(found, np.ones((2, 1)), np.ones((1, 1, 4)))
    empty = Chunk(None, np.ones((2, 1)), np.ones((0, 1, 4)))
    (beats, groups), lost_s, stored_mv = joined([empty, full, empty, full], 4)
    assert beats.group.tolist() == [0, 1, 0, 2, 3, 2]
    assert groups.median_beat.tolist() == [0, -1, 1, -1]
    assert groups.median_beat.dtype == np.int32
    assert stored_mv.shape == (2, 1, 4)
    assert lost_s.tolist() == [[4], [4]]
