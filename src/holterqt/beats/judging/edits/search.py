"""Finding a place on one median beat again on all the others, and telling which are like it.

Waves are compared by their slopes, which no offset of the baseline changes. They may be shifted
and stretched to fit, so a real change of QT does not make a wave unlike itself.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from holterqt.beats.judging.edits.fitting import EDGE_MS, Fit, Model, Templates, laid_on, resampled
from holterqt.beats.spans import BLOCK, CLEAR_OF_QRS_MS, P_ROOM_MS
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import STEP_MS, TIMES_MS, StoredMedians

_TIMES_MS = TIMES_MS.astype(float)
# The ST-T is compared until this long after its end, or less where a P wave may lie.
_TAIL_MS = 96
# A P wave keeps no step with the T wave, so where it may lie counts for this much.
_P_WEIGHT = 0.2
# The last fit heeds the wave from and until so long after the place.
NEAR_MS = (-130, 24)
# Correlations: of two like waves, and the least with the model that a run of them may lead to.
_LIKE, _AKIN = 0.92, 0.7


class _Search(NamedTuple):
    """The samples that are compared, how much they are smoothed, and how far they may be moved."""

    times_ms: Floats
    blur_ms: float
    shifts_ms: Floats
    scales: Floats


# A QRS is sharp and hardly changes. An ST-T is slow, and moves far with the heart rate.
_QRS = _Search(
    _TIMES_MS[np.abs(TIMES_MS) <= 200], 5, np.arange(-40.0, 41, STEP_MS), 1.08 ** np.arange(-4, 5)
)
ST_T = _Search(
    _TIMES_MS[TIMES_MS >= 0][::2], 14, np.arange(-320.0, 321, STEP_MS), 1.12 ** np.arange(-5, 6)
)


class Found(NamedTuple):
    """For each median beat: the place, in ms from R, and whether its wave is like the model's."""

    at_ms: Floats
    like: Bools


class MedianSearch:
    """The median beats of a recording. Searches are remembered, as review repeats them."""

    def __init__(self, medians: StoredMedians) -> None:
        self.leads, self.samples_mv = medians.leads, medians.samples_mv
        self._found: dict[object, Found] = {}

    def __len__(self) -> int:
        return len(self.samples_mv)

    def find_on_st_t(self, which: int, at_ms: float, end_ms: float, qrs_end_ms: Floats) -> Found:
        """Fit the whole ST-T of one median beat up to `end_ms`, then the wave around `at_ms`."""
        at_ms, end_ms, qrs_end_ms = round(at_ms, 1), round(end_ms), np.rint(qrs_end_ms)
        key = (which, at_ms, end_ms, hash(qrs_end_ms.tobytes()))
        if key not in self._found:
            self._found[key] = self._on_st_t(which, at_ms, end_ms, qrs_end_ms + CLEAR_OF_QRS_MS)
        return self._found[key]

    def find_on_qrs(self, which: int, at_ms: float, qrs_ms: tuple[float, float]) -> Found:
        key = (which, at_ms, qrs_ms)
        if key not in self._found:
            self._found[key] = self._on_qrs(which, at_ms, qrs_ms)
        return self._found[key]

    def _on_qrs(self, which: int, at_ms: float, qrs_ms: tuple[float, float]) -> Found:
        slopes = self._qrs_slopes
        model = Model(_QRS.times_ms, slopes[which], at_ms)
        span_ms = (qrs_ms[0] - EDGE_MS, qrs_ms[1] + EDGE_MS)
        templates = Templates(model, span_ms, _QRS.shifts_ms, _QRS.scales)
        fit = templates.best(templates.correlations(slopes, np.ones_like(slopes[:, 0])))
        waves = laid_on(model, fit, slopes, np.arange(*span_ms, STEP_MS))
        return Found(fit.at_ms, _like(waves, which, fit))

    def _on_st_t(self, which: int, at_ms: float, end_ms: float, starts_ms: Floats) -> Found:
        slopes, start_ms = self._t_slopes, float(starts_ms[which])
        model = Model(ST_T.times_ms, slopes[which], at_ms)
        p_zones_ms = self._ends_ms - P_ROOM_MS
        stop_ms = float(np.clip(p_zones_ms[which], end_ms + NEAR_MS[1], end_ms + _TAIL_MS))
        near_ms = (max(at_ms + NEAR_MS[0], start_ms), at_ms + NEAR_MS[1])
        whole = Templates(
            model, (start_ms, stop_ms), ST_T.shifts_ms[::2], ST_T.scales, flat_before=True
        )
        near = Templates(model, near_ms, ST_T.shifts_ms, ST_T.scales)
        fits, near_fits = [], []
        for rows in self._blocks():
            weights = self._st_t_weights(rows, starts_ms)
            has_room = whole.places_ms - starts_ms[rows, None] > ST_T.scales[0] * (at_ms - start_ms)
            fits.append(whole.best(whole.correlations(slopes[rows], weights) * has_room[:, None]))
            near_fits.append(_refined(near, near.correlations(slopes[rows], weights), fits[-1]))
        fit, times_ms = Fit(*np.hstack(fits)), np.arange(start_ms, stop_ms, 2 * STEP_MS)
        p_zones_ms = at_ms + (p_zones_ms - fit.at_ms) / fit.scale
        free_of_p = times_ms < np.maximum(p_zones_ms, end_ms)[:, None]
        after_qrs = slopes * (starts_ms[:, None] <= ST_T.times_ms)[:, None]
        waves = _filled_in(laid_on(model, fit, after_qrs, times_ms), which, free_of_p)
        found_ms = np.hstack(near_fits)[0]
        found_ms += at_ms - found_ms[which]
        return Found(found_ms, _like(waves, which, fit))

    def _st_t_weights(self, rows: slice, starts_ms: Floats) -> Floats:
        left_ms = self._ends_ms[rows, None] - ST_T.times_ms
        seen = (left_ms > EDGE_MS) & (starts_ms[rows, None] <= ST_T.times_ms)
        return (np.where(left_ms < P_ROOM_MS, _P_WEIGHT, 1) * seen).astype(np.float32)

    def share_of_st_t(self, which: int, span_ms: Floats, qrs_end_ms: float) -> float:
        """How far the leads travel in the span, as a share of their whole way since the QRS."""
        speed = np.linalg.norm(self._t_slopes[which], axis=0) * (span_ms.max() >= ST_T.times_ms)
        whole = speed[qrs_end_ms + CLEAR_OF_QRS_MS <= ST_T.times_ms].sum()
        return float(speed[span_ms.min() <= ST_T.times_ms].sum() / (whole + 1e-20))

    def slopes_at(self, which: Ints, times_ms: Floats) -> Floats:
        """(median beats, leads, times): the ST-T's slopes, at times given for each median beat."""
        return resampled(self._t_slopes[which], ST_T.times_ms, times_ms)

    def last_summits_ms(self, which: Ints, qrs_end_ms: Floats, t_end_ms: Floats) -> Floats:
        """The peak of the magnitude's last hump before the T end."""
        smooth = np.tensordot(_held(self.samples_mv[which]), _bells(_TIMES_MS, ST_T.blur_ms), 1)
        inside = qrs_end_ms[:, None] + CLEAR_OF_QRS_MS < TIMES_MS
        inside &= t_end_ms[:, None] > TIMES_MS
        # Going back from the end, a hump of some height is over once the curve has sunk by a tenth.
        back = (np.linalg.norm(smooth, axis=1) * inside)[:, ::-1]
        highest = np.maximum.accumulate(back, axis=1)
        over = (back < 0.9 * highest) & (highest > highest[:, -1:] / 4)
        summit = (back * ~np.maximum.accumulate(over, axis=1)).argmax(axis=1)
        return np.where(inside.any(axis=1), TIMES_MS[::-1][summit], np.nan)

    @cached_property
    def _ends_ms(self) -> Floats:
        """Where the next QRS begins; infinite if that is beyond the samples."""
        unknown = np.isnan(self.samples_mv[:, 0])
        return np.where(unknown[:, -1], TIMES_MS[unknown.argmax(axis=1)], np.inf)

    @cached_property
    def _t_slopes(self) -> Floats:
        return self._slopes(ST_T)

    @cached_property
    def _qrs_slopes(self) -> Floats:
        return self._slopes(_QRS)

    def _slopes(self, search: _Search) -> Floats:
        times_ms, blur_ms = search.times_ms, search.blur_ms
        rise = _bells(times_ms + STEP_MS, blur_ms) - _bells(times_ms - STEP_MS, blur_ms)
        parts = [np.tensordot(_held(self.samples_mv[rows]), rise, 1) for rows in self._blocks()]
        return np.concatenate(parts)

    def _blocks(self) -> list[slice]:
        return [slice(first, first + BLOCK) for first in range(0, len(self), BLOCK)]


def _refined(near: Templates, correlations: Floats, rough: Fit) -> Fit:
    """The best place near the rough one. So short a span says little of the scale."""
    stiffness, reach_ms = 0.08, 2 * EDGE_MS
    strain = stiffness * np.log(near.scales / rough.scale[:, None]) ** 2
    correlations -= strain[..., None]
    correlations -= 2 * (np.abs(near.places_ms - rough.at_ms[:, None]) > reach_ms)[:, None]
    return near.best(correlations)


def _filled_in(waves: Floats, which: int, seen: Bools) -> Floats:
    """What cannot be seen of a wave is taken to be like the model, at the gain of the rest."""
    model = waves[which] * seen[:, None]
    gains = (waves * model).sum(axis=2) / ((model**2).sum(axis=2) + 1e-30)
    return np.where(seen[:, None], waves, gains[..., None] * waves[which])


def _like(waves: Floats, which: int, fit: Fit) -> Bools:
    """The waves like the model's, and those to which a run of like waves leads from it.

    So a shape that drifts with the heart rate is followed, and one that changes at a stroke is not.
    Each lead has its own gain, which posture changes.
    """
    sizes = np.linalg.norm(waves, axis=2, keepdims=True) + 1e-20
    shapes = (waves / sizes * (sizes[which] / np.linalg.norm(sizes[which]))).reshape(len(waves), -1)
    open_to_it = (shapes @ shapes[which] >= _AKIN) & (fit.correlation > 0)
    like = newest = np.arange(len(waves)) == which
    # Six steps span a day's drift of rate, and a block of go-betweens stands for any number.
    for _ in range(6):
        waiting, known = np.flatnonzero(open_to_it & ~like), np.flatnonzero(newest)
        if not (len(waiting) and len(known)):
            break
        go_betweens = shapes[known[:: len(known) // BLOCK + 1]]
        newest = np.zeros_like(like)
        for rows in np.array_split(waiting, len(waiting) // BLOCK + 1):
            newest[rows] = (shapes[rows] @ go_betweens.T).max(axis=1) >= _LIKE
        like = like | newest
    return like


def _bells(centres_ms: Floats, blur_ms: float) -> Floats:
    """(TIMES_MS, centres): the weights of a Gaussian mean around each centre."""
    distance = (TIMES_MS[:, None] - centres_ms) / blur_ms
    bells = np.exp(-(distance**2) / 2) * (np.abs(distance) < 4)
    return (bells / bells.sum(axis=0)).astype(np.float32)


def _held(samples_mv: Floats) -> Floats:
    """The samples, with the last known one in the place of those after it."""
    samples = samples_mv.astype(np.float32)
    unknown = np.isnan(samples)
    last = np.take_along_axis(samples, unknown.argmax(axis=-1)[..., None] - 1, -1)
    return np.where(unknown, np.nan_to_num(last), samples)
