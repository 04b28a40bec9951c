"""QRS families: the shapes that recur through a whole recording."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.rows import Rows
from holterqt.beats.shapes import grouping
from holterqt.beats.spans import BLOCK
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine import quick
from holterqt.settings.beats import ShapeSettings

# More families than this are noise. As many groups are tried as the founder of each.
_MOST_FAMILIES = 16


@dataclass(frozen=True, eq=False)
class Shapes(Rows):
    """The QRS of each group, as `grouping` compares it."""

    outline: Floats  # (groups, leads, grouping.WIDTH)
    weights: Floats  # (groups, leads)


def qrs_families(shapes: Shapes, qrs_ms: Floats, size: Ints, settings: ShapeSettings) -> Ints:
    """Each group's family, from 0 for the commonest. The last takes in all rare shapes.

    Of the groups that have none yet, the one that is like the most founds the next family.
    """

    def related(these: Ints, others: Ints) -> Bools:
        alike = likeness_of(shapes, these, others) > settings.same_correlation
        apart_ms = np.abs(qrs_ms[these, None] - qrs_ms[others])
        return alike & (apart_ms < settings.wider_ms) | (these[:, None] == others)

    family, left = np.full(len(size), _MOST_FAMILIES - 1), np.arange(len(size))
    for number in range(_MOST_FAMILIES - 1):
        if len(left) <= 1:
            family[left] = number
            break
        beats = np.cumsum(size[left])
        evenly = (np.arange(_MOST_FAMILIES) + 0.5) / _MOST_FAMILIES
        sample = left[np.searchsorted(beats, evenly * beats[-1])]
        founder = sample[related(sample, np.tile(sample, (len(sample), 1))).sum(axis=0).argmax()]
        joins = related(left, np.full((len(left), 1), founder))[:, 0]
        family[left[joins]], left = number, left[~joins]
    by_size = np.argsort(-np.bincount(family, size), kind="stable")
    return np.argsort(by_size)[family].astype(np.int8)


def likeness_of(shapes: Shapes, these: Ints, others: Ints) -> Floats:
    """The correlation of each of these groups' QRS with those of its others."""
    pieces = [np.empty((0, others.shape[1]), np.float32)]
    for start in range(0, len(these), BLOCK):
        own, theirs = these[start : start + BLOCK], others[start : start + BLOCK]
        needed, index = np.unique(np.column_stack([own, theirs]), return_inverse=True)
        # Side by side, each with its end values held, the shapes pass for a signal.
        held = quick.pad(shapes.outline[needed], grouping.REACH, grouping.REACH, "edge")
        outline = np.ascontiguousarray(held.transpose(1, 0, 2), np.float32).reshape(
            held.shape[1], -1
        )
        at = index.reshape(len(own), -1) * held.shape[2] + grouping.REACH + grouping.BEFORE
        weights = np.ascontiguousarray(shapes.weights[own], np.float32)
        pieces.append(grouping.correlations(outline, at[:, 0].copy(), weights, at[:, 1:].copy()))
    return np.concatenate(pieces)
