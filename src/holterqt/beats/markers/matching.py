"""Each beat's own waves: matched to its median beat's, and the T wave then given its own tangent.

The match only says where to look, and what baseline is left under the T wave. It leaves the T end
free to lie wherever the beat has it, so QT stays a measurement of that beat.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.stage import Floats, Ints
from holterqt.machine.compiled import kernel, part, vector_part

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
# A beat's P wave is the median beat's if they correlate this well.
_LIKE_P = 0.6


@vector_part
def _compare(
    leads: Floats,
    median: Floats,
    weights: Floats,
    span: tuple[int, int, int],
    origin: float,
    scale: float,
    sums: Floats,
) -> float:
    """Correlation of the median's samples j in `span` with the beat's at origin + scale * j.

    Leaves per lead in `sums`: both means, both variances and the covariance.
    """
    start, stop, step = span
    each = 1 / ((stop - start + step - 1) // step)
    together, own, typical = 0.0, 1e-30, 1e-30
    whole = int(origin)
    for lead in range(len(leads)):
        x, y, xx, yy, xy = 0.0, 0.0, 0.0, 0.0, 0.0
        for j in range(start, stop, step):
            # Most comparisons only slide, and then every point lies as far between two samples.
            if scale == 1:
                below, share = whole + j, origin - whole
            else:
                below = int(origin + scale * j)
                share = origin + scale * j - below
            left, right = leads[lead, np.uint64(below)], leads[lead, np.uint64(below + 1)]
            value, usual = left + share * (right - left), median[lead, np.uint64(j)]
            x += value
            y += usual
            xx += value * value
            yy += usual * usual
            xy += value * usual
        x, y = x * each, y * each
        xx, yy, xy = xx * each - x * x, yy * each - y * y, xy * each - x * y
        sums[lead, 0], sums[lead, 1], sums[lead, 2], sums[lead, 3], sums[lead, 4] = x, y, xx, yy, xy
        together += weights[lead] * xy
        own += weights[lead] * xx
        typical += weights[lead] * yy
    return together / np.sqrt(abs(own * typical))


@part
def _best_move(
    leads: Floats,
    median: Floats,
    weights: Floats,
    span: tuple[int, int, int],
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
    count = min(touch + reach + 2 - start, len(curve))
    for i in range(count):
        curve[i] = 0
    for lead in range(len(leads)):
        source, level = leads[lead, first + start :], np.float32(levels[lead])
        for i in range(count):
            curve[i] += (source[i] - level) * (source[i] - level)
    for i in range(count):
        curve[i] = np.sqrt(curve[i] / np.float32(len(leads)))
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
    limits: tuple[int, int, float],
    outcomes: Records,
) -> None:
    """Fill in each beat's outcome. `leads` and `medians` are low-passed.

    A beat's sample in `firsts`, plus its lag, lines up with its median beat's first sample.
    `limits` holds, in samples, the step between compared points and the reaches of the tangent
    and of the match.
    """
    step, reach, limit = limits
    sums, weights = np.empty((len(leads), 5)), np.empty(len(leads))
    curve = np.empty(medians.shape[2] + 2 * reach + 4, np.float32)
    for beat in range(len(firsts)):
        plan, median, out = plans[beat], medians[group[beat]], outcomes[beat]
        if not plan["stop"] > plan["touch"]:
            continue
        first, stop = firsts[beat] + lags[beat], int(plan["stop"])
        descent, sliding = (int(plan["descent_start"]), stop, step), (first, 1.0, 0.0)
        for lead in range(len(leads)):
            weights[lead] = 1
        shift = 0.0
        # First roughly, on every other point, and then finely.
        for climb, span in ((1.0 * step, (descent[0], stop, 2 * step)), (0.5 * step, descent)):
            move = _best_move(leads, median, weights, span, sliding, shift, (climb, limit), sums)
            shift = 0.0 if np.isnan(move) else move
            _compare(leads, median, weights, descent, first + shift, 1.0, sums)
            out["gain"], out["misfit"], out["raw_misfit"] = _weigh_leads(sums, weights)

        whole = (int(plan["st_start"]), stop, 3 * step // 2)
        lever = 1 / (plan["t_end"] - plan["onset"])
        stretching = (first, -plan["onset"] * lever, lever)
        stretch = _best_move(
            leads, median, weights, whole, stretching, shift, (0.75 * step, limit), sums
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
        tail = (int(min(plan["t_end"], stop - 2 * step)), stop, step)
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
    step: int,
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
        median, span = medians[group[beat]], (spans[group[beat], 0], spans[group[beat], 1], step)
        if span[1] - span[0] < 4 * step:
            continue
        sliding = (firsts[beat], 1.0, 0.0)
        move = _best_move(leads, median, weights, span, sliding, 0.0, (0.75 * step, limit), sums)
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
    area = np.empty(medians.shape[2] + 1)
    for beat in range(len(firsts)):
        median = medians[group[beat]]
        start, stop = int(bounds[group[beat], 0]), int(bounds[group[beat], 1]) + 2
        count = stop - start
        for i in range(count + 1):
            area[i] = 0.0
        along, steepness = 0.0, 1e-30
        for lead in range(len(leads)):
            own, typical = leads[lead, firsts[beat] + start - 1 :], median[lead, start - 1 :]
            a, b, offset, rise = 0.0, 0.0, 0.0, 0.0
            for i in range(count):
                value, usual = own[i + 1], typical[i + 1]
                slope = typical[i + 2] - typical[i] + own[i + 2] - own[i]
                a += (usual - value) * slope
                b += slope * slope
                offset += usual - value
                rise += slope
                area[i + 1] += value * value
            weight = weights[beat, lead]
            along += weight * (a - offset * rise / count)
            steepness += weight * (b - rise * rise / count)
        out[0, beat] = min(max(4 * along / steepness, -2.0), 2.0)
        for i in range(count):
            area[i + 1] = area[i] + np.sqrt(area[i + 1])
        i = 1
        while i < count and 2 * area[i] < area[count]:
            i += 1
        beyond = (area[i] - area[count] / 2) / max(area[i] - area[i - 1], 1e-30)
        out[1, beat] = start + i - 0.5 - beyond
    return out
