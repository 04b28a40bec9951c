"""The term that needs the whole recording: what the epochs with like waves say of a candidate.

Where one median beat maps onto another, its candidates map with it, and the two pool their
chances. Waves that have really changed are unlike the others, and choose for themselves. Only the
chances are shared: a change of QT moves the waves, and so passes untouched.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from holterqt.beats.markers.chances import closeness
from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.markers.qrs_bounds import Onsets
from holterqt.beats.markers.t_end import Candidates
from holterqt.beats.network import chances_from
from holterqt.beats.rows import Rows
from holterqt.beats.spans import BLOCK, SLOW_STEP_MS, TINY
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine.compiled import vector_kernel
from holterqt.signal.baseline import magnitude
from holterqt.signal.chunks import in_order

# The epochs that are heard, as distances from the one in question: all near ones, and a few far.
_HEARD = np.outer([1, 2, 3, 5, 8, 12, 17, 25, 40, 70, 120], [1, -1]).ravel()
# Each round passes on what the last has pooled, until like epochs hold nearly the same chances.
_ROUNDS = 4
# Chances near a tie would still flip the choice from epoch to epoch. So the epochs then follow
# their majority, which gets this share of the chance.
_MAJORITY_SHARE = 0.25
_WHOLE_VOTE = 2**16 - 1  # votes are whole numbers, so that ten days take little memory
# A candidate with this chance is in the running, and none is taken to have less than its square.
_IN_THE_RUNNING = 0.1
# ST-Ts are unlike below the first of these correlations, and alike from the second.
_ALIKE = (0.7, 0.85)
# In a clean signal even a low new wave is a real change. So a like ST-T may fall short of a
# perfect correlation by the first amount, plus the second times what the most alike one does.
_TOLERATED = (0.085, 3)
# An ST-T may have moved by this many steps, as it does with the heart rate.
_MOST_SHIFT = 10
# Two QRS start alike if they stay this close, as a share of their height. It is half of what the
# faintest delta wave rises by.
_SAME_START = 0.03
_BEFORE_R_MS = np.arange(-160, 0, SLOW_STEP_MS)
_Options = TypeVar("_Options", Onsets, Candidates)


@dataclass(frozen=True, eq=False)
class Sketches(Rows):
    """What is kept of each median beat's waves after its chunk, as shares of its QRS's height."""

    start: Floats  # (groups, leads, _BEFORE_R_MS)
    # (groups, leads, steps from the anchor), in whole numbers so that ten days take little memory.
    slopes: Ints
    st_ms: Floats
    r_ms: Floats


@dataclass(frozen=True)
class Hearing:
    """For each of `these` groups, a row of the main groups of the epochs around it."""

    these: Ints
    others: Ints
    there: Bools  # whether the recording has that epoch


def sketches_of(markers: Markers, r_ms: Floats) -> Sketches:
    medians, scale = markers.medians, 1 / (markers.qrs_mv[:, None, None] + TINY)
    at = np.rint(medians.sample(r_ms[:, None] + _BEFORE_R_MS)).astype(int).clip(0)
    start = np.take_along_axis(medians.leads, at[:, None], axis=2) * scale
    # Slopes over four steps, which noise disturbs less than those over one.
    step = markers.smooth.count(SLOW_STEP_MS)
    waves = markers.smooth.leads[..., markers.smooth.anchor - 2 * step :: step]
    slopes = ((waves[..., 4:] - waves[..., :-4]) * scale).clip(-4, 4) * (2**13 - 1)
    return Sketches(
        start.clip(-9, 9).astype(np.float16), slopes.astype(np.int16), markers.waves.st_ms, r_ms
    )


def hearing(start_s: Ints, conducted: Bools, leaders: Ints, context_s: float) -> Hearing:
    """`start_s` is that of each group's epoch, and `leaders` are the epochs' main groups."""
    these = np.flatnonzero(conducted)
    place = (
        np.searchsorted(start_s[leaders], start_s[these])[:, None]
        + _HEARD[abs(_HEARD) <= len(leaders)]
    )
    others = np.append(leaders, 0)[place.clip(0, len(leaders))]
    near = np.abs(start_s[others] - start_s[these, None]) <= context_s
    there = near & (place >= 0) & (place < len(leaders))
    return Hearing(these, others[:, there.any(axis=0)], there[:, there.any(axis=0)])


def on_t_ends(candidates: Candidates, sketches: Sketches, heard: Hearing, jobs: int) -> Floats:
    """The term for each candidate T end."""
    if not heard.there.size:
        return np.zeros_like(candidates.chance)
    # Compared up to the last end that either could have, so that a new wave makes them unlike.
    running = candidates.chance >= np.minimum(_IN_THE_RUNNING, candidates.chance[:, :1])
    last_ms = (candidates.end_ms * running).max(axis=1) + 3 * SLOW_STEP_MS
    own, other = heard.these[np.nonzero(heard.there)[0]], heard.others[heard.there]
    span_ms = np.column_stack([sketches.st_ms[other], np.maximum(last_ms[own], last_ms[other])])
    spans = np.column_stack([other, own, span_ms // SLOW_STEP_MS]).astype(np.int64)
    shift, likeness = np.zeros((2, *heard.there.shape), np.float32)
    blocks = np.split(spans, range(BLOCK, len(spans), BLOCK))
    best = in_order(partial(_best_shifts, sketches.slopes), blocks, jobs)
    shift[heard.there], likeness[heard.there] = np.concatenate(list(best)).T
    tolerated = _TOLERATED[0] + _TOLERATED[1] * (1 - likeness.max(axis=1, keepdims=True))
    weight = np.interp(likeness, _ALIKE, (0, 1)) * (1 - likeness < tolerated)
    return _pooled(candidates.end_ms, candidates.chance, heard, weight, SLOW_STEP_MS * shift)


def on_onsets(onsets: Onsets, sketches: Sketches, heard: Hearing) -> Floats:
    """The term for each candidate QRS onset."""
    if not heard.there.size:
        return np.zeros(onsets.chance.shape, np.float32)
    at_ms = onsets.at_ms - sketches.r_ms[:, None]
    starts = sketches.start.astype(np.float32)
    alike = [_start_alike(starts, at_ms[:, 0], heard.these, each) for each in heard.others.T]
    weight = np.transpose(alike) & heard.there
    return _pooled(at_ms, onsets.chance, heard, weight, np.zeros(weight.shape))


def with_term(options: _Options, term: Floats, weight: float) -> _Options:
    chance = chances_from(np.log(options.chance + TINY) + weight * term)
    return replace(options, chance=chance * (options.chance > 0))


def _pooled(
    at_ms: Floats, chance: Floats, heard: Hearing, weight: Floats | Bools, shift_ms: Floats
) -> Floats:
    """The logarithm of each candidate's pooled chance over its own. Alone, that is zero."""
    # Groups come last from here on, since numpy is slow on short rows.
    at_ms, chance = (np.ascontiguousarray(each.T, np.float32) for each in (at_ms, chance))
    own, own_ms = chance.take(heard.these, 1), at_ms.take(heard.these, 1)
    ballots = [
        (other, _ballot(own_ms, own, at_ms.take(other, 1) + shifts_ms, heed))
        for other, heed, shifts_ms in zip(heard.others.T, weight.T, shift_ms.T, strict=True)
    ]

    def counted(votes: Floats | Bools) -> Floats:
        """Each group's own chances together with the votes of those that it hears."""
        total = own * _WHOLE_VOTE
        for other, ballot in ballots:
            total += (ballot * votes.take(other, 1)).sum(axis=1)
        return total / total.sum(axis=0)

    pooled = chance.copy()
    for _ in range(_ROUNDS):
        pooled[:, heard.these] = counted(pooled)
    majority = pooled.copy()
    for _ in range(_ROUNDS):
        majority[:, heard.these] = counted(majority == majority.max(axis=0))
    pooled += _MAJORITY_SHARE * (majority - pooled)
    return np.log((pooled + TINY) / (chance + TINY)).T


def _ballot(own_ms: Floats, own_chance: Floats, their_ms: Floats, heed: Floats) -> Ints:
    """(own candidates, theirs, groups): where a vote for one of their candidates goes.

    It is shared among the own ones near it, by their chances, and is lost if none is near.
    """
    prior = (own_chance + _IN_THE_RUNNING**2) * (own_chance > 0)
    claims = closeness(own_ms[:, None] - their_ms) * prior[:, None]
    claims *= heed / (claims.sum(axis=0) + _IN_THE_RUNNING**4)
    return np.rint(claims * _WHOLE_VOTE).astype(np.uint16)


def _start_alike(starts: Floats, onset_ms: Floats, these: Ints, others: Ints) -> Bools:
    """Whether the two take the same course from the earlier of their onsets to the later."""
    onsets_ms = np.sort([onset_ms[these], onset_ms[others]], axis=0)
    first, last = (np.searchsorted(_BEFORE_R_MS, onsets_ms, "right") - 1).clip(0)
    apart = starts.take(these, 0) - starts.take(others, 0)
    apart -= apart[np.arange(len(these)), :, first][..., None]
    steps = np.arange(len(_BEFORE_R_MS))
    between = (steps >= first[:, None]) & (steps <= last[:, None])
    return (magnitude(apart) * between).max(axis=1) < _SAME_START


@vector_kernel
def _best_shifts(slopes: Ints, spans: Ints) -> Floats:
    """For each span (group, other group, start, stop): the best shift and its correlation."""
    found, fits = np.empty((len(spans), 2)), np.empty(2 * _MOST_SHIFT + 1)
    leads, width = slopes.shape[1:]
    # Step by step with the leads side by side, so that each comparison is one run of numbers.
    size = (width + 2 * _MOST_SHIFT) * leads
    own, other = np.empty(size, np.float32), np.empty(size, np.float32)
    for pair in range(len(spans)):
        start = max(spans[pair, 2], 0)
        count = max(min(spans[pair, 3], width) - start, 0)
        for step in range(count + 2 * _MOST_SHIFT):
            at = start + step - _MOST_SHIFT
            for lead in range(leads):
                place = step * leads + lead
                own[place] = slopes[spans[pair, 0], lead, min(start + step, width - 1)]
                other[place] = slopes[spans[pair, 1], lead, at] if 0 <= at < width else 0
        for k in range(len(fits)):
            shifted = other[k * leads :]
            together, mine, theirs = np.float32(0), np.float32(1), np.float32(1)
            for i in range(count * leads):
                together += own[i] * shifted[i]
                mine += own[i] * own[i]
                theirs += shifted[i] * shifted[i]
            fits[k] = together / np.sqrt(mine * theirs)
        best = 1
        for k in range(2, len(fits) - 1):
            best = k if fits[k] > fits[best] else best
        bend = 2 * fits[best] - fits[best - 1] - fits[best + 1]
        lean = (fits[best + 1] - fits[best - 1]) / (2 * bend) if bend > 0 else 0.0
        found[pair, 0], found[pair, 1] = best - _MOST_SHIFT + min(max(lean, -1.0), 1.0), fits[best]
    return found
