"""One QRS onset for median beats that start alike.

A faint slur or ripple may be counted into the QRS in one epoch and left out in the next, and the QT
would step with it. So the epochs around vote, as they do on the T end.
"""

import numpy as np

from holterqt.beats.columns import RULES, Columns
from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.markers.t_votes import voters_among
from holterqt.beats.shapes.families import likeness_of
from holterqt.beats.shapes.medians import MedianBeats
from holterqt.settings import Settings
from holterqt.signal.baseline import magnitude
from holterqt.stage import Bools, Floats, Ints

_STEP_MS = 8
_TIMES_MS = np.arange(-160, 0, _STEP_MS)
_DIFFERENT_MS = 16.0
# Of the QRS's height. It is half of what the faintest delta wave rises by.
_SAME_START = 0.03
_FEWEST_VOTES, _ROUNDS = 3, 4


def sketch(medians: MedianBeats, markers: Markers, r: Floats) -> Columns:
    """How each median beat leads up to its R, which lies at the sample `r`."""
    at = np.rint(r[:, None] + _TIMES_MS * medians.rate / 1000).astype(int).clip(0)
    start = np.take_along_axis(medians.leads, at[:, None], axis=2)
    return {
        "start": (start / (markers.qrs_mv[:, None, None] + 1e-20)).clip(-9, 9).astype(np.float16),
        "onset_ms": (markers.onset.at - r) * 1000 / medians.rate,
    }


def settle_onsets(
    beats: Columns, groups: Columns, conducted: Bools, leaders: Ints, settings: Settings
) -> None:
    """Move the onsets that stray from those of the like median beats around."""
    move_ms = _voted_ms(groups, np.flatnonzero(conducted), leaders, settings) - groups["onset_ms"]
    groups["qrs_ms"] -= move_ms
    move_ms = move_ms[beats["group"]]
    beats["q_onset_s"] += move_ms / 1000
    beats["qt_template_ms"] -= move_ms
    beats["q_onset_rule"][move_ms != 0] = RULES.index("neighbours")


def _voted_ms(groups: Columns, these: Ints, leaders: Ints, settings: Settings) -> Floats:
    onset_ms, far_ms = groups["onset_ms"].copy(), max(_DIFFERENT_MS, settings.quality.max_jump_ms)
    voter, there = voters_among(leaders, groups, these, settings.delineation.t_context_s)
    disputed = (there & (np.abs(onset_ms[voter] - onset_ms[these, None]) > far_ms)).any(1)
    if not disputed.any():
        return onset_ms
    these, voter, heard = these[disputed], voter[disputed], there[disputed]
    heard &= likeness_of(groups, these, voter) > settings.shape.same_correlation
    heard &= np.transpose([_start_alike(groups, these, others) for others in voter.T])
    rows, votes = np.arange(len(these)), 1 + heard.sum(axis=1)
    for _ in range(_ROUNDS):
        opinions_ms = np.column_stack([onset_ms[these], np.where(heard, onset_ms[voter], np.inf)])
        usual_ms = np.sort(opinions_ms, axis=1)[rows, (votes - 1) // 2]
        own_ms = groups["onset_ms"][these]
        strays = (votes >= _FEWEST_VOTES) & (np.abs(usual_ms - own_ms) > far_ms)
        onset_ms[these] = np.where(strays, usual_ms, own_ms)
    return onset_ms


def _start_alike(groups: Columns, these: Ints, others: Ints) -> Bools:
    """Whether the two take the same course from the earlier of their onsets to the later."""
    onsets_ms = np.sort([groups["onset_ms"][these], groups["onset_ms"][others]], axis=0)
    first, last = (np.searchsorted(_TIMES_MS, onsets_ms, "right") - 1).clip(0)
    apart = groups["start"][these].astype(np.float32) - groups["start"][others]
    apart -= apart[np.arange(len(these)), :, first][..., None]
    steps = np.arange(len(_TIMES_MS))
    between = (steps >= first[:, None]) & (steps <= last[:, None])
    return (magnitude(apart) * between).max(axis=1) < _SAME_START
