"""Each beat's own waves: matched to its median beat's, and the T wave then given its own tangent.

The match only says where to look, and what baseline is left under the T wave. It leaves the T end
free to lie wherever the beat has it, so QT stays a measurement of that beat.

P and T waves are matched on low-passed leads with a sample every `STEP_MS`, the QRS at full rate.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.stage import Floats, Ints
from holterqt.machine.compiled import kernel, part
from holterqt.machine.lanes import if_below, load, ramp, root, store, total, zeros

# One record for each beat. Kernels take and give these, as they cannot build dataclasses.
Records = NDArray[Any]
# Places in the samples of the beat's median beat.
PLAN = np.dtype(
    [
        ("onset", float),
        ("st_start", float),  # from here the whole ST-T is compared
        ("descent_start", float),  # and from here the last descent
        ("peak", float),
        ("touch", float),
        ("t_end", float),
        ("stop", float),  # where both comparisons stop
    ]
)
# Places count from the beat's first sample; levels are in mV.
OUTCOME = np.dtype(
    [
        ("shift", float),  # how far the T end moves if the descent slides to fit
        ("stretch", float),  # and if the whole ST-T stretches
        ("gain", float),
        ("misfit", float),  # of the descent, as it bears on the match
        ("raw_misfit", float),
        ("noise", float),  # the same two for the whole ST-T
        ("raw_noise", float),
        ("noisiest", float),  # the lead that fits worst
        ("matched_height", float),
        ("own_peak", float),
        ("own_touch", float),
        ("own_height", float),
        ("own_end", float),
    ]
)
PLACES = ("shift", "stretch", "own_peak", "own_touch", "own_end")
# A beat's P wave is the median beat's if they correlate this well.
_LIKE_P = 0.6
# The steps by which a match climbs, in samples.
_ROUGH, _MIDDLING, _FINE = 2.0, 1.5, 1.0
# A comparison needs so many samples: of the baseline after a T wave, and of a P wave.
_LEAST_TAIL, _LEAST_P = 4, 8
_LANES = 8


@part
def _compare(
    leads: Floats,
    median: Floats,
    weights: Floats,
    span: tuple[int, int],
    origin: float,
    scale: float,
    sums: Floats,
) -> float:
    """Correlation of the median's samples j in `span` with the beat's at origin + scale * j.

    Leaves per lead in `sums`: both means, both variances and the covariance.
    """
    start, stop = span
    each, drift, whole = 1 / (stop - start), (scale - 1) * ramp(_LANES), int(origin + 0.5)
    together, own, typical = 0.0, 1e-30, 1e-30
    for lead in range(len(leads)):
        # Counted from their first samples, the values are small enough for single precision.
        x0, y0 = leads[lead, int(origin + scale * start)], median[lead, start]
        xs = ys = xxs = yys = xys = zeros(_LANES)
        for j in range(start, stop, _LANES):
            # Most comparisons only slide, and then every point lies as far from a sample.
            if scale == 1:
                at, lag = whole + j, drift + (origin - whole)
            else:
                at = int(origin + scale * j + (scale - 1) * _LANES / 2 + 0.5)
                lag = drift + (origin + scale * j - at)
            # There the beat is read on the parabola through that sample and its neighbours.
            left, right = load(leads, (lead, at - 1), _LANES), load(leads, (lead, at + 1), _LANES)
            middle = load(leads, (lead, at), _LANES)
            value = middle - x0 + 0.5 * lag * (right - left + lag * (left + right - 2 * middle))
            if j + _LANES <= stop:
                usual = load(median, (lead, j), _LANES) - y0
            else:
                inside = if_below(ramp(_LANES), stop - j, 1)
                usual = inside * (load(median, (lead, j), _LANES, stop - j) - y0)
                value *= inside
            xs, ys = xs + value, ys + usual
            xxs, yys, xys = xxs + value * value, yys + usual * usual, xys + value * usual
        x, y = total(xs) * each, total(ys) * each
        xx, yy, xy = total(xxs) * each - x * x, total(yys) * each - y * y, total(xys) * each - x * y
        sums[lead, 0], sums[lead, 1] = x + x0, y + y0
        sums[lead, 2], sums[lead, 3], sums[lead, 4] = xx, yy, xy
        together += weights[lead] * xy
        own += weights[lead] * xx
        typical += weights[lead] * yy
    return together / np.sqrt(abs(own * typical))


@part
def _best_move(
    leads: Floats,
    median: Floats,
    weights: Floats,
    span: tuple[int, int],
    motion: tuple[float, float, float],
    move: float,
    steps: tuple[float, float],
    sums: Floats,
) -> float:
    """Climb from `move` to the move of the T end at which the beat fits best.

    A move m puts the median's sample j at first + j + m * (slide + stretch * j).
    """
    first, slide, stretch = motion
    step, limit = steps

    def fit(m: float) -> float:
        return _compare(leads, median, weights, span, first + m * slide, 1 + m * stretch, sums)

    before, here, after = fit(move - step), fit(move), fit(move + step)
    while max(before, after) > here:
        back = before > after
        move += -step if back else step
        if abs(move) > limit:
            return np.nan
        beyond = fit(move - step if back else move + step)
        before, here, after = (beyond, before, here) if back else (here, after, beyond)
    return move + step * (after - before) / (2 * (2 * here - before - after) + 1e-30)


@part
def _weigh_leads(sums: Floats, weights: Floats) -> tuple[float, float, float]:
    """Weigh each lead by how well it fitted in a comparison.

    Returns the gain, and the RMS misfit: as it bears on a match with these weights, and raw.
    """
    together, typical, power = 0.0, 1e-30, 1e-30
    for lead in range(len(sums)):
        together += weights[lead] * sums[lead, 4]
        typical += weights[lead] * sums[lead, 3]
        power += sums[lead, 3] / len(sums)
    gain = together / typical
    raw, weighted, carried = 0.0, 0.0, 1e-30
    for lead in range(len(sums)):
        misfit = abs(sums[lead, 2] - 2 * gain * sums[lead, 4] + gain * gain * sums[lead, 3])
        raw += misfit / len(sums)
        weights[lead] = 1 / (misfit + 0.01 * power)
        weighted += weights[lead] * sums[lead, 3] * misfit * weights[lead]
        carried += weights[lead] * sums[lead, 3]
    return gain, np.sqrt(weighted / carried * power * len(sums) / carried), np.sqrt(raw)


@part
def _own_tangent(
    leads: Floats, first: int, levels: Floats, plan: Any, reach: int, curve: Floats, out: Any
) -> None:
    """The tangent on the beat's own magnitude, steepest within `reach` of where it is expected."""
    touch = int(plan["touch"] + out["shift"] + 0.5)
    start = max(min(int(plan["peak"] + out["shift"]), touch) - reach - 1, 0)
    count = min(touch + reach + 2 - start, len(curve) - _LANES)
    for i in range(0, count, _LANES):
        power = zeros(_LANES)
        for lead in range(len(leads)):
            mv = load(leads, (lead, first + start + i), _LANES) - levels[lead]
            power += mv * mv
        store(curve, (i,), root(power / len(leads)))
    best = touch - start
    out["matched_height"] = curve[best]
    for i in range(max(touch - start - reach, 1), count - 1):
        if curve[i - 1] - curve[i + 1] > curve[best - 1] - curve[best + 1]:
            best = i
    slope = (curve[best - 1] - curve[best + 1]) / 2
    if slope > 0 and abs(start + best - touch) < reach:
        out["own_touch"], out["own_height"] = start + best, curve[best]
        out["own_end"] = start + best + curve[best] / slope
    top = 1
    for i in range(1, min(2 * reach + 1, best)):
        if curve[i] > curve[top]:
            top = i
    bend = 2 * curve[top] - curve[top - 1] - curve[top + 1]
    lean = (curve[top + 1] - curve[top - 1]) / (2 * bend) if bend > 0 else 0.0
    out["own_peak"] = start + top + min(max(lean, -0.5), 0.5)


@kernel
def match_t_waves(
    leads: Floats,
    firsts: Ints,
    lags: Floats,
    group: Ints,
    medians: Floats,
    plans: Records,
    limits: tuple[int, float],
    outcomes: Records,
) -> None:
    """Fill in each beat's outcome. `leads` and `medians` are low-passed.

    A beat's sample in `firsts`, plus its lag, lines up with its median beat's first sample.
    `limits` holds, in samples, the reaches of the tangent and of the match.
    """
    reach, limit = limits
    sums, weights = np.empty((len(leads), 5)), np.empty(len(leads))
    curve = np.empty(medians.shape[2] + 2 * reach + 4 + _LANES, np.float32)
    for beat in range(len(firsts)):
        plan, median, out = plans[beat], medians[group[beat]], outcomes[beat]
        if not plan["stop"] > plan["touch"]:
            continue
        first, stop = firsts[beat] + lags[beat], int(plan["stop"])
        descent, sliding = (int(plan["descent_start"]), stop), (first, 1.0, 0.0)
        for lead in range(len(leads)):
            weights[lead] = 1
        shift = 0.0
        for step in (_ROUGH, _FINE):
            move = _best_move(leads, median, weights, descent, sliding, shift, (step, limit), sums)
            shift = 0.0 if np.isnan(move) else move
            _compare(leads, median, weights, descent, first + shift, 1.0, sums)
            out["gain"], out["misfit"], out["raw_misfit"] = _weigh_leads(sums, weights)

        whole = (int(plan["st_start"]), stop)
        lever = 1 / (plan["t_end"] - plan["onset"])
        stretching = (first, -plan["onset"] * lever, lever)
        stretch = _best_move(
            leads, median, weights, whole, stretching, shift, (_MIDDLING, limit), sums
        )
        m = shift if np.isnan(stretch) else stretch
        _compare(leads, median, weights, whole, first + m * stretching[1], 1 + m * lever, sums)
        _, out["noise"], out["raw_noise"] = _weigh_leads(sums, weights)
        worst = 0
        for lead in range(len(leads)):
            if weights[lead] < weights[worst]:
                worst = lead
        out["noisiest"] = worst
        if np.isnan(move):
            continue
        out["shift"], out["stretch"] = shift + lags[beat], stretch + lags[beat]

        # Where the T wave has ended, what the beat has more than the median beat is baseline.
        tail = (int(min(plan["t_end"], stop - _LEAST_TAIL)), stop)
        _compare(leads, median, weights, tail, first + shift, 1.0, sums)
        for lead in range(len(leads)):
            weights[lead] = sums[lead, 0] - out["gain"] * sums[lead, 1]
        _own_tangent(leads, firsts[beat], weights, plan, reach, curve, out)


@kernel
def match_p_waves(
    leads: Floats,
    firsts: Floats,
    group: Ints,
    medians: Floats,
    spans: Ints,
    limit: float,
) -> Floats:
    """How far each beat's P wave lies after its median beat's; NaN if it has none like it.

    `spans` holds each median beat's first and last sample to compare, or an empty stretch.
    """
    shifts, sums, weights = np.empty(len(firsts)), np.empty((len(leads), 5)), np.empty(len(leads))
    for lead in range(len(leads)):
        weights[lead] = 1
    for beat in range(len(firsts)):
        shifts[beat] = np.nan
        median, span = medians[group[beat]], (spans[group[beat], 0], spans[group[beat], 1])
        if span[1] - span[0] < _LEAST_P:
            continue
        sliding = (firsts[beat], 1.0, 0.0)
        move = _best_move(leads, median, weights, span, sliding, 0.0, (_MIDDLING, limit), sums)
        if np.isnan(move):
            continue
        if _compare(leads, median, weights, span, firsts[beat] + move, 1.0, sums) > _LIKE_P:
            shifts[beat] = move
    return shifts


@kernel
def align_and_centre(
    leads: Floats, firsts: Ints, group: Ints, medians: Floats, bounds: Floats, weights: Floats
) -> Floats:
    """Per beat: how far its QRS lies after its median beat's, and where half its area is reached.

    A row of each, in samples; the second counts from the beat's sample in `firsts`.
    """
    out = np.empty((2, len(firsts)))
    area = np.empty(medians.shape[2] + 1 + _LANES, np.float32)
    for beat in range(len(firsts)):
        start, stop = int(bounds[group[beat], 0]), int(bounds[group[beat], 1]) + 2
        count, first, own = stop - start, firsts[beat] + start, group[beat]
        for i in range(0, count + 1, _LANES):
            store(area, (i,), zeros(_LANES))
        along, steepness = 0.0, 1e-30
        for lead in range(len(leads)):
            a = b = offset = rise = zeros(_LANES)
            for i in range(0, count, _LANES):
                left = count - i
                value = load(leads, (lead, first + i), _LANES, left)
                apart = load(medians, (own, lead, start + i), _LANES, left) - value
                slope = load(leads, (lead, first + i + 1), _LANES, left)
                slope -= load(leads, (lead, first + i - 1), _LANES, left)
                slope += load(medians, (own, lead, start + i + 1), _LANES, left)
                slope -= load(medians, (own, lead, start + i - 1), _LANES, left)
                a, b, offset, rise = (
                    a + apart * slope,
                    b + slope * slope,
                    offset + apart,
                    rise + slope,
                )
                store(area, (i + 1,), load(area, (i + 1,), _LANES) + value * value)
            weight = weights[beat, lead]
            along += weight * (total(a) - total(offset) * total(rise) / count)
            steepness += weight * (total(b) - total(rise) ** 2 / count)
        out[0, beat] = min(max(4 * along / steepness, -2.0), 2.0)
        for i in range(count):
            area[i + 1] = area[i] + np.sqrt(area[i + 1])
        i = 1
        while i < count and 2 * area[i] < area[count]:
            i += 1
        beyond = (area[i] - area[count] / 2) / max(area[i] - area[i - 1], 1e-30)
        out[1, beat] = start + i - 0.5 - beyond
    return out
