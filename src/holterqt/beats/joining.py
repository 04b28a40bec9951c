"""Joining the chunks of a recording as they arrive, so that nothing is held twice."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from holterqt.beats.measured import Chunk
from holterqt.beats.rows import Rows


def joined(chunks: Iterable[Chunk], count: int) -> Chunk:
    """`count` chunks in their order as one, with their groups and median beats numbered through."""
    beats, groups, stored, lost_s = Growing(), Growing(), Growing(), []
    for done, chunk in enumerate(chunks, 1):
        if chunk.found:
            own, their = chunk.found
            median = np.where(their.median_beat >= 0, their.median_beat + stored.count, -1)
            beats.add(replace(own, group=own.group + groups.count), count - done)
            groups.add(replace(their, median_beat=median), count - done)
        stored.add(chunk.stored_mv, count - done)
        lost_s.append(chunk.lost_s)
    found = (beats.whole(), groups.whole()) if beats.count else None
    return Chunk(found, np.sum(lost_s, axis=0), stored.whole())


class Growing:
    """An array, or `Rows` of arrays, that guesses its length from the parts that it has so far."""

    def __init__(self) -> None:
        self.count = self._parts = 0
        self._kind: Any = None
        self._room = np.empty(0)
        self._fields: dict[str, Growing] = {}

    def add(self, part: Any, parts_to_come: int) -> None:
        start, self.count, self._parts = self.count, self.count + len(part), self._parts + 1
        if isinstance(part, Rows):
            self._kind = type(part)
            for name, values in vars(part).items():
                self._fields.setdefault(name, Growing()).add(values, parts_to_come)
            return
        if self.count > len(self._room) or not start:
            # Room that is never written to takes no memory, so it is reserved generously.
            expected = self.count + 2 * parts_to_come * self.count // self._parts
            room = np.empty((expected, *part.shape[1:]), part.dtype)
            if start:
                room[:start] = self._room[:start]
            self._room = room
        self._room[start : self.count] = part

    def whole(self) -> Any:
        if self._kind:
            return self._kind(**{name: field.whole() for name, field in self._fields.items()})
        # No view of it has been handed out, so it may shrink in place.
        self._room.resize((self.count, *self._room.shape[1:]), refcheck=False)
        return self._room
