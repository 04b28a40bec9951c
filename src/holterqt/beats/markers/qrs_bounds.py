"""The onset and end of the QRS of median beats.

The onset is found as the T end is. The summits of a network's chances are its candidates, the like
epochs have their say, and the paper's rule places the chosen one within a reach of that summit.
"""

from dataclasses import dataclass, replace

import numpy as np

from holterqt.beats.markers.qrs_guide import TIMES_MS, qrs_chances
from holterqt.beats.network import likeliest_place, load_network
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.medians import MedianBeats
from holterqt.beats.spans import QRS_CORE_MS, QRS_REACH_MS, SCATTER_MS
from holterqt.common.stage import Floats, Ints
from holterqt.io.results.columns import RULES
from holterqt.machine import quick
from holterqt.settings import Settings
from holterqt.settings.beats import DelineationSettings
from holterqt.settings.signal import SignalSettings
from holterqt.signal import fir
from holterqt.signal.baseline import magnitude

# Bounds that lie closer than this are the same bound. No QRS is shorter either.
_SAME_BOUND_MS = 20
# A curve has left its limit for good once it is this many times as high.
_WELL_ABOVE = 2.5


@dataclass(frozen=True, eq=False)
class Bound(Rows):
    at_ms: Floats  # from the anchor
    rule: Ints  # index into RULES


@dataclass(frozen=True, eq=False)
class Onsets(Bound):
    """(median beats, 2): the likeliest onset, and the likeliest that is another."""

    expected_ms: Floats
    chance: Floats


@dataclass(frozen=True)
class Qrs:
    """Per median beat. Times are in ms from its anchor."""

    medians: MedianBeats  # zeroed on the stretch before the likeliest onset
    onsets: Onsets
    qrs_end: Bound
    qrs_mv: Floats

    @property
    def onset_ms(self) -> Floats:
        return self.onsets.at_ms[:, 0]


def mark_qrs(medians: MedianBeats, settings: Settings) -> Qrs:
    rules, velocity = settings.delineation, spatial_velocity(medians)
    medians = zeroed(medians, rough_onset_ms(medians, velocity, rules), settings.signal)
    at_onset, at_end = qrs_chances(medians, load_network("qrs", settings.networks))
    first_ms = likeliest_place(at_onset, TIMES_MS, SCATTER_MS)
    rest = at_onset * (np.abs(TIMES_MS - first_ms[:, None]) >= _SAME_BOUND_MS)
    expected_ms = np.column_stack([first_ms, likeliest_place(rest, TIMES_MS, SCATTER_MS)])
    other_chance = rest.sum(axis=1).clip(1e-9, 0.5)
    at_end *= first_ms[:, None] + _SAME_BOUND_MS < TIMES_MS

    medians = zeroed(medians, first_ms, settings.signal)
    power = magnitude(medians.leads) ** 2
    noise = _isoelectric(power, medians, first_ms, settings.signal).mean(axis=1)
    curves = (np.sqrt(np.maximum(power - noise[:, None], 0)), velocity)
    onsets = [_place(medians, curves, at, rules.onset_reach_ms, 1, rules) for at in expected_ms.T]
    end_ms = likeliest_place(at_end, TIMES_MS, SCATTER_MS)
    end = _place(medians, curves, end_ms, rules.end_reach_ms, -1, rules)
    at_ms = np.column_stack([each.at_ms for each in onsets])
    return Qrs(
        medians,
        Onsets(
            at_ms=at_ms,
            rule=np.column_stack([each.rule for each in onsets]),
            expected_ms=expected_ms,
            chance=np.column_stack([1 - other_chance, other_chance]),
        ),
        replace(end, at_ms=np.maximum(end.at_ms, at_ms[:, 0] + _SAME_BOUND_MS)),
        medians.qrs_maximum(curves[0]),
    )


def spatial_velocity(medians: MedianBeats) -> Floats:
    """The speed of the heart vector, in mV per ms."""
    return magnitude(fir.differentiator(medians.rate, 8.0)(medians.leads))


def rough_onset_ms(medians: MedianBeats, velocity: Floats, settings: DelineationSettings) -> Floats:
    """Back from the fastest part of the QRS, where the vector first rests for a while."""
    core, reach = medians.count(QRS_CORE_MS), medians.count(QRS_REACH_MS)
    near = velocity[:, medians.anchor - reach : medians.anchor + reach]
    peak = medians.qrs_maximum(velocity)
    noise = np.sort(near, axis=1)[:, near.shape[1] // 5]
    limit = np.maximum(settings.velocity_share * peak, _WELL_ABOVE * noise)
    moving = near > np.minimum(limit, peak / _WELL_ABOVE)[:, None]
    quiet = medians.count(settings.quiet_ms)
    counts = np.concatenate([np.zeros((len(moving), quiet + 1), bool), moving], axis=1).cumsum(1)
    rests = counts[:, quiet:] == counts[:, :-quiet]  # column i: the samples [i - quiet, i) rest
    fast = near[:, reach - core : reach + core] >= 0.5 * peak[:, None]
    columns = np.arange(rests.shape[1])
    before_fast = columns <= fast.argmax(axis=1)[:, None] + reach - core
    return medians.time_ms((rests * before_fast * columns).max(axis=1) + medians.anchor - reach)


def _windows(values: Floats, starts: Ints, width: int) -> Floats:
    """From each group's values, shaped (groups, ..., samples), `width` samples at its start."""
    view = quick.windows(values, width)
    return view[
        np.arange(len(values)), ..., np.minimum(np.maximum(starts, 0), view.shape[-2] - 1), :
    ]


def _isoelectric(
    values: Floats, medians: MedianBeats, onset_ms: Floats, settings: SignalSettings
) -> Floats:
    """The values on the isoelectric stretch before each onset."""
    start_ms = onset_ms - settings.isoelectric_gap_ms - settings.isoelectric_ms
    starts = np.rint(medians.sample(start_ms)).astype(int)
    return _windows(values, starts, medians.count(settings.isoelectric_ms))


def zeroed(medians: MedianBeats, onset_ms: Floats, settings: SignalSettings) -> MedianBeats:
    """With each lead at zero on that stretch."""
    levels = _isoelectric(medians.leads, medians, onset_ms, settings).mean(axis=2, keepdims=True)
    return replace(medians, leads=medians.leads - levels)


def _crossing(values: Floats, limit: Floats, centre: Floats, reach: int, sign: int) -> Floats:
    """Coming from outside the QRS (sign 1: from before), where the values leave the limit for good.

    That is the last crossing before they are well above it, so that noise cannot start the QRS
    early. NaN unless there is one within `reach` of the centre.
    """
    middle = np.rint(centre).astype(int)
    near = _windows(values, middle - reach, 2 * reach + 1)[:, ::sign] - limit[:, None]
    outside = ~np.logical_or.accumulate(near > (_WELL_ABOVE - 1) * limit[:, None], axis=1)
    rises = outside[:, :-1] & (near[:, :-1] <= 0) & (near[:, 1:] > 0)
    step = 2 * reach - rises[:, ::-1].argmax(axis=1)
    rows = np.arange(len(near))
    above, below = near[rows, step], near[rows, step - 1]
    found = rises[rows, step - 1]
    fraction = np.divide(above, above - below, out=np.full(len(near), np.nan), where=found)
    return middle + sign * (step - fraction - reach)


def _place(
    medians: MedianBeats,
    curves: tuple[Floats, Floats],
    expected_ms: Floats,
    reach_ms: float,
    sign: int,
    settings: DelineationSettings,
) -> Bound:
    """By the magnitude if it gets low enough, else by the velocity; never out of reach."""
    search = medians.count(max(reach_ms, _SAME_BOUND_MS))
    centre, shares = medians.sample(expected_ms), (settings.qrs_share, settings.velocity_share)
    found_ms = [
        medians.time_ms(_crossing(curve, share * medians.qrs_maximum(curve), centre, search, sign))
        for curve, share in zip(curves, shares, strict=True)
    ]
    options_ms = np.stack([*found_ms, expected_ms])
    choice = np.isfinite(options_ms).argmax(axis=0)
    at_ms = options_ms[choice, np.arange(len(choice))]
    beyond = np.abs(at_ms - expected_ms) > reach_ms
    rule = np.where(beyond, RULES.index("expected"), choice + RULES.index("magnitude"))
    return Bound(at_ms.clip(expected_ms - reach_ms, expected_ms + reach_ms), rule.astype(np.int8))
