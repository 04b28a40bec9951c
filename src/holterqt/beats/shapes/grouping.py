"""Comparing QRS shapes, and grouping the beats of an epoch by shape."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.detection.envelope import Envelope
from holterqt.beats.spans import P_WAVE_MS, PAUSE_RATIO
from holterqt.common.sorting import order_within
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine import quick
from holterqt.machine.compiled import kernel, part
from holterqt.machine.lanes import load, ramp, store, total, zeros
from holterqt.settings.beats import ShapeSettings
from holterqt.signal.baseline import cosine
from holterqt.signal.condition import Conditioned

# In samples of the outline (4 ms): the stretch compared, and how far it may slide.
BEFORE, WIDTH, REACH = 22, 48, 14
# The shifts are tried side by side, in whole vectors.
_SHIFTS = 32
# A shape is common in an epoch from this many beats on. Fewer make a poor median beat.
COMMON = 3
# In noise every beat founds a shape, so of the lone ones only so many are tried.
_LATEST_SHAPES = 16
# Where a T wave lies after the anchor. A few points are enough to tell its sign.
_ST_T_MS = np.arange(140, 620, 24)
# Cosines between ST-Ts: with the next beat's at most, and with the one after it at least.
_UNLIKE, _ALIKE = 0.2, 0.85
# An ST-T is another one if it differs by this share of its size, and this many times the usual.
_OTHER_T, _TIMES_USUAL = 0.4, 3.0


@dataclass(frozen=True)
class Grouping:
    """Beats grouped by epoch and shape; groups are numbered in the order of their epochs."""

    group: Ints  # per beat
    position: Floats  # per beat, in samples of the outline, aligned within its group
    distance: Floats  # per beat, from its group's mean: 0 identical, 1 unrelated
    shapes: Floats  # (groups, leads, WIDTH), the mean outlines


@part
def _cut(outline: Floats, position: int, out: Floats) -> None:
    """The stretch around a position, less each lead's mean and slope."""
    line = ramp(WIDTH) - (WIDTH - 1) / 2
    for lead in range(len(outline)):
        values = load(outline, (lead, position - BEFORE), WIDTH)
        slope = total(values * line) / (WIDTH * (WIDTH * WIDTH - 1) / 12)
        store(out, (lead, 0), values - total(values) / WIDTH - slope * line)


@part
def _match(
    outline: Floats, position: int, weights: Floats, shape: Floats, cut: Floats, dots: Floats
) -> tuple[float, float, float]:
    """The best position, correlation and distance of a beat against a shape; fills `cut`."""
    sums, first = zeros(_SHIFTS), position - BEFORE - REACH
    for lead in range(len(outline)):
        of_lead = zeros(_SHIFTS)
        for i in range(WIDTH):
            of_lead += shape[lead, i] * load(outline, (lead, first + i), _SHIFTS, 2 * REACH + 1)
        sums += weights[lead] * of_lead
    store(dots, (0,), sums)
    best = REACH
    for k in range(1, 2 * REACH):
        if dots[k] > dots[best]:
            best = k
    bend = 2.0 * dots[best] - dots[best - 1] - dots[best + 1]
    rise = 1.0 * dots[best + 1] - dots[best - 1]
    fraction = min(max(rise / (2 * bend), -0.5), 0.5) if bend > 0 else 0.0
    _cut(outline, position + best - REACH, cut)
    own, other = 1e-30, 1e-30
    for lead in range(len(outline)):
        ours, theirs = load(cut, (lead, 0), WIDTH), load(shape, (lead, 0), WIDTH)
        own += np.float64(weights[lead]) * total(ours * ours)
        other += np.float64(weights[lead]) * total(theirs * theirs)
    top = dots[best] + rise * fraction / 4
    at = position + best - REACH + fraction
    return at, top / np.sqrt(own * other), max(1 - 2 * top / (own + other), 0.0)


@kernel
def correlations(outline: Floats, positions: Ints, weights: Floats, others: Ints) -> Floats:
    """How well the shape at each position recurs at each of its `others`."""
    out = np.empty(others.shape, np.float32)
    shape = np.empty((len(outline), WIDTH), np.float32)
    cut = np.empty((len(outline), WIDTH), np.float32)
    dots = np.empty(_SHIFTS, np.float32)
    for i in range(len(positions)):
        _cut(outline, positions[i], shape)
        for j in range(others.shape[1]):
            out[i, j] = _match(outline, others[i, j], weights[i], shape, cut, dots)[1]
    return out


@kernel
def _gather(
    outline: Floats,
    positions: Ints,
    weights: Floats,
    max_distance: float,
    shapes: Floats,
    sizes: Ints,
    group: Ints,
) -> int:
    """Each beat joins the first shape near enough, or founds one. Returns how many there are."""
    cut = np.empty((len(outline), WIDTH), np.float32)
    dots = np.empty(_SHIFTS, np.float32)
    count = 0
    for i in range(len(positions)):
        found = -1
        for k in range(count):
            if sizes[k] > 1 or k >= count - _LATEST_SHAPES:
                distance = _match(outline, positions[i], weights[i], shapes[k], cut, dots)[2]
                if distance < max_distance:
                    found = k
                    break
        if found < 0:
            found, count = count, count + 1
            _cut(outline, positions[i], cut)
        group[i] = found
        sizes[found] += 1
        for lead in range(len(outline)):
            mean = load(shapes, (found, lead, 0), WIDTH)
            mean += (load(cut, (lead, 0), WIDTH) - mean) * (1 / sizes[found])
            store(shapes, (found, lead, 0), mean)
    return count


@kernel
def _settle(
    outline: Floats,
    positions: Ints,
    weights: Floats,
    max_distance: float,
    join_correlation: Floats,
    shapes: Floats,
    sizes: Ints,
    by_size: Ints,
    group: Ints,
    fit: Floats,
) -> None:
    """Move each beat to the commonest shape that takes it; note its position and distance."""
    cut = np.empty((len(outline), WIDTH), np.float32)
    dots = np.empty(_SHIFTS, np.float32)
    for i in range(len(positions)):
        own = group[i]
        for k in by_size:
            if k == own or sizes[k] > 1:
                at, likeness, distance = _match(
                    outline, positions[i], weights[i], shapes[k], cut, dots
                )
                stray = sizes[own] < COMMON <= sizes[k] and likeness > join_correlation[i]
                if k == own or distance < max_distance or stray:
                    group[i], fit[i, 0], fit[i, 1] = k, at, distance
                    break


def group_beats(envelope: Envelope, cells: Ints, epochs: Ints, settings: ShapeSettings) -> Grouping:
    """Group the beats at `cells`, whose `epochs` ascend."""
    outline, positions, weights = envelope.outline, 2 * cells, envelope.shape_weights(cells)
    group, fit = np.zeros(len(cells), np.int64), np.zeros((len(cells), 2))
    shapes = np.zeros((len(cells), len(outline), WIDTH), np.float32)
    sizes = np.zeros(len(cells), np.int64)
    noisy = envelope.clutter(cells) > settings.noisy_background**2
    join = np.where(noisy, settings.noisy_correlation, settings.join_correlation)
    starts = np.flatnonzero(np.diff(epochs, prepend=-1))
    for start, stop in zip(starts, np.append(starts, len(cells))[1:], strict=True):
        rows = slice(start, stop)
        beats = (outline, positions[rows], weights[rows])
        count = _gather(*beats, settings.max_distance, shapes[rows], sizes[rows], group[rows])
        by_size = np.argsort(-sizes[start : start + count], kind="stable")
        _settle(
            *beats,
            settings.max_distance,
            join[rows],
            shapes[rows],
            sizes[rows],
            by_size,
            group[rows],
            fit[rows],
        )
        group[rows] += start
    used, group = np.unique(group, return_inverse=True)
    return Grouping(group, fit[:, 0], fit[:, 1], shapes[used])


def group_medians(values: Floats, group: Ints) -> Floats:
    """Per group, the upper median of its beats' values; NaN counts as highest."""
    size = np.bincount(group)
    return values[order_within(group, values)[np.cumsum(size) - size + size // 2]]


def st_t_outlines(signal: Conditioned, anchor: Ints, next_onset: Ints) -> Floats:
    """(beats, leads, points), and zero from where the next P wave may lie."""
    at = anchor[:, None] + _ST_T_MS * signal.rate // 1000
    free = at < next_onset[:, None] - signal.count(P_WAVE_MS)
    return np.take(signal.leads, at, axis=1, mode="clip").transpose(1, 0, 2) * free[:, None]


def changed_by_pause(st_t: Floats, anchor: Ints, group: Ints) -> Bools:
    """Beats that end a pause, and whose T wave is not the one that their group has otherwise."""
    changed, rr = np.zeros(len(anchor), bool), np.diff(anchor, prepend=anchor[:1])
    same = np.diff(group, prepend=-1) == 0
    usual = group_medians(rr.astype(float), group)[group]
    after_early = ~same | (np.roll(rr, 1) * PAUSE_RATIO < usual)
    late = rr > usual * np.where(after_early, PAUSE_RATIO, PAUSE_RATIO**2.5)
    for number in np.flatnonzero(np.bincount(group[late])):
        ours = np.flatnonzero(group == number)
        if (~late[ours]).sum() >= COMMON:
            others = st_t[ours[~late[ours]]]
            # A point that the next beat hides in either is no difference.
            seen = (st_t[ours] != 0) & (np.mean(others != 0, axis=0) > 0.5)
            typical = quick.median(np.moveaxis(others, 0, -1))
            apart = np.sqrt(((st_t[ours] - typical) ** 2 * seen).sum(axis=(1, 2)))
            least = max(_OTHER_T * np.linalg.norm(typical), _TIMES_USUAL * quick.median(apart))
            changed[ours] = late[ours] & (apart > least)
    return changed


def alternating_t_signs(st_t: Floats, group: Ints) -> Ints:
    """Per beat, 1 or -1 for the two kinds of T wave where they alternate in a group; else 0."""
    signs = np.zeros(len(group), np.int64)
    opens = (cosine(st_t[:-2], st_t[1:-1]) < _UNLIKE) & (cosine(st_t[:-2], st_t[2:]) > _ALIKE)
    opens &= (group[:-2] == group[1:-1]) & (group[:-2] == group[2:])
    # Both kinds must recur: a noisy beat between two clean ones is no alternation.
    firsts = np.flatnonzero(opens[:-1] & opens[1:])
    for alternating in np.flatnonzero(np.bincount(group[firsts]) >= COMMON):
        own = firsts[group[firsts] == alternating]
        beats = np.unique(own[:, None] + np.arange(4))
        one, other = (cosine(st_t[beats], st_t[None, own[0] + lag]) for lag in (0, 1))
        signs[beats] = np.where(one > other, 1, -1)
    return signs
