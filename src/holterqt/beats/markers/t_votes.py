"""What the other epochs with like waves say of a median beat's candidate T ends."""

import numpy as np

from holterqt.beats.columns import Columns
from holterqt.beats.markers.t_candidates import COUNT
from holterqt.beats.markers.t_sketch import SERIOUS_CHANCE, mapped
from holterqt.stage import Bools, Floats, Ints

# Two T ends are the same up to the first of these distances, and different from the second.
SAME_MS, DIFFERENT_MS = 24, 48
# Waves are unlike below the first of these correlations, and alike from the second.
_UNLIKE, _ALIKE = 0.7, 0.85
# A voter may differ by so much, and so many times as much as the most alike one does.
_LEAST_MISFIT, _TIMES_BEST = 0.085, 3
# The epochs that vote, as distances from the one in question; the nearest also check its place.
_VOTERS, _NEAREST = np.outer([1, 2, 3, 5, 8, 12, 17, 25, 40, 70, 120], [1, -1]).ravel(), 14
_DESCENT_MS = 144


def voters_among(
    leaders: Ints, groups: Columns, these: Ints, context_s: float
) -> tuple[Ints, Bools]:
    """As (these, voters): the groups of the epochs that may vote, and whether there is one."""
    place = np.searchsorted(groups["epoch"][leaders], groups["epoch"][these])[:, None] + _VOTERS
    voter = np.append(leaders, 0)[place.clip(0, len(leaders))]
    near = np.abs(groups["start_s"][voter] - groups["start_s"][these, None]) <= context_s
    return voter, near & (place >= 0) & (place < len(leaders))


class Voters:
    """For each of `these` groups, those of the `leaders` around it onto whose waves it maps."""

    def __init__(self, groups: Columns, these: Ints, leaders: Ints, context_s: float) -> None:
        self._groups, self._these = groups, these
        self._voter, there = voters_among(leaders, groups, these, context_s)

        # Compared up to the last end that either could have, so that a new wave makes them unlike.
        serious = (groups["t_chance"] > SERIOUS_CHANCE) | (np.arange(COUNT) == 0)
        last_ms = np.nan_to_num(groups["t_end_ms"] * serious).max(axis=1)
        own, other = np.broadcast_to(these[:, None], there.shape)[there], self._voter[there]
        self._shift_ms, likeness = np.zeros((2, *there.shape))
        self._shift_ms[there], likeness[there] = mapped(
            groups, other, own, groups["st_ms"][other], np.maximum(last_ms[own], last_ms[other])
        )
        # In a clean signal even a low new wave is a real change, though the rest is the same.
        tolerated = _LEAST_MISFIT + _TIMES_BEST * (1 - likeness.max(axis=1, keepdims=True))
        self._weight = np.interp(likeness, (_UNLIKE, _ALIKE), (0, 1)) * (1 - likeness < tolerated)
        self._ballots = [self._ballot(column) for column in range(len(_VOTERS))]

    def _ballot(self, column: int) -> Floats:
        """(groups, their candidates, the voter's): what its vote for one gives the other."""
        ends_ms = self._groups["t_end_ms"]
        own_ms = np.where(self._groups["t_offered"], ends_ms, np.nan)[self._these]
        theirs_ms = ends_ms[self._voter[:, column]] + self._shift_ms[:, column, None]
        apart_ms = np.nan_to_num(np.abs(own_ms[:, :, None] - theirs_ms[:, None]), nan=np.inf)
        same = np.interp(apart_ms, (SAME_MS, DIFFERENT_MS), (1, 0))
        same *= apart_ms == apart_ms.min(axis=1, keepdims=True)
        return (self._weight[:, column, None, None] * same).astype(np.float32)

    def pooled(self, chance: Floats) -> Floats:
        """Each candidate's chance, as the mean of its own group's and that group's voters'."""
        total, pooled = chance[self._these], chance.copy()
        for ballot, voter in zip(self._ballots, self._voter.T, strict=True):
            total += np.einsum("gij,gj->gi", ballot, chance[voter])
        pooled[self._these] = total / (1 + self._weight.sum(axis=1, keepdims=True))
        return pooled

    def in_line(self, end_ms: Floats, tolerance_ms: Floats) -> Floats:
        """The T ends, those that stray being put where their nearest voters' ends map to."""
        these, voters = self._these, self._voter[:, :_NEAREST]
        heard = self._weight[:, :_NEAREST] > 0.5
        opinions_ms = np.where(heard, end_ms[voters] + self._shift_ms[:, :_NEAREST], np.nan)

        def strays_ms() -> Floats:
            ordered = np.sort(np.column_stack([end_ms[these], opinions_ms]), axis=1)
            count = np.isfinite(ordered).sum(axis=1)
            apart_ms = end_ms[these] - ordered[np.arange(len(these)), (count - 1) // 2]
            return apart_ms * ((count >= 3) & (np.abs(apart_ms) > tolerance_ms[these]))

        # The last descent may really have moved against the rest, as when a notch opens.
        row, column = np.nonzero(heard & (strays_ms() != 0)[:, None])
        voter = voters[row, column]
        start_ms = np.maximum(self._groups["st_ms"][voter], end_ms[voter] - _DESCENT_MS)
        shift_ms, likeness = mapped(self._groups, voter, these[row], start_ms, end_ms[voter])
        clear = likeness > _ALIKE
        opinions_ms[row[clear], column[clear]] = (end_ms[voter] + shift_ms)[clear]
        placed_ms = end_ms.copy()
        placed_ms[these] -= strays_ms()
        return placed_ms
