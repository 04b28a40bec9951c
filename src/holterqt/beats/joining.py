"""Joining the chunks of a recording as they arrive, so that nothing is held twice."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from holterqt.beats.measured import Chunk
from holterqt.beats.rows import Rows


def joined(chunks: Iterable[Chunk]) -> Chunk:
    """The chunks in their order as one, with their groups and median beats numbered through."""
    beats = groups = stored_mv = None
    lost_s, n_groups, n_stored = [], 0, 0
    for chunk in chunks:
        if chunk.found:
            own, their = chunk.found
            median = np.where(their.median_beat >= 0, their.median_beat + n_stored, -1)
            beats = _extended(beats, replace(own, group=own.group + n_groups))
            groups = _extended(groups, replace(their, median_beat=median))
            n_groups, n_stored = len(groups), n_stored + len(chunk.stored_mv)
        stored_mv = _extended(stored_mv, chunk.stored_mv)
        lost_s.append(chunk.lost_s)
    assert stored_mv is not None
    return Chunk((beats, groups) if beats and groups else None, np.sum(lost_s, axis=0), stored_mv)


def _extended(whole: Any, part: Any) -> Any:
    """An array, or `Rows` of arrays, with one more part. `whole` is None at first."""
    if isinstance(part, Rows):
        fields = vars(part).items()
        return type(part)(**{n: _extended(getattr(whole, n, None), more) for n, more in fields})
    if whole is None:
        return np.array(part, order="C")
    # Nobody else holds it, and the allocator lengthens a large array without copying it.
    whole.resize((len(whole) + len(part), *whole.shape[1:]), refcheck=False)
    whole[len(whole) - len(part) :] = part
    return whole
