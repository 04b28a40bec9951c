"""Which shapes are the subject's conducted beat, and which are ventricular, paced or unknown.

Shapes drift with posture, so each is compared with the dominant shape of the minutes around it.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.measured import Beats, Groups
from holterqt.beats.running import running_median
from holterqt.beats.shapes.families import likeness_of
from holterqt.beats.shapes.grouping import group_medians
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.results.columns import LABELS
from holterqt.settings.beats import ShapeSettings

# No QRS is wide that lasts less than this.
_NORMAL_QRS_MS = 110.0
# A shape is established in an epoch from this many beats.
_ESTABLISHED = 4
# A beat is odd at this many times the usual distance from its median beat, which noise raises.
_ODD_TIMES_USUAL = 6
# A rare shape that is on time and correlates this well with the dominant one is conducted too.
_NEARLY_ALIKE = 0.8
# A shape keeps step with the rhythm if under this share of its beats is early. It comes in runs
# if over that share of their neighbours has it too.
_SELDOM_EARLY, _IN_RUNS = 0.15, 0.7
# So many groups before and after one are searched for its shape.
_VOTING_GROUPS = 20


@dataclass(frozen=True)
class _Timing:
    """Per group: its size, and the shares of its beats of which each of these holds."""

    size: Ints
    early: Floats
    in_run: Floats
    with_p: Floats


@dataclass(frozen=True)
class Labels:
    label: Ints  # per beat, index into LABELS
    odd: Bools  # per beat: conducted, but not typical enough for its QT to be used
    conducted: Bools  # per group: established and typical
    leaders: Ints  # of those, each epoch's main group


def label_by_shape(beats: Beats, rr_ms: Floats, groups: Groups, settings: ShapeSettings) -> Labels:
    group, qrs_ms = beats.group, groups.qrs_ms
    early, late = _early_and_late(rr_ms, settings)
    timing = _timing(beats, early)
    _, epoch = np.unique(groups.epoch, return_inverse=True)
    claim = _claim_to_be_conducted(timing, qrs_ms)
    leaders = _best_per_epoch(claim, epoch)
    leader, dominant = leaders[epoch], _dominant(groups, leaders, claim, settings)[epoch]
    everyone = np.arange(len(epoch))
    to_dominant, to_leader = likeness_of(
        groups.shapes, everyone, np.column_stack([dominant, leader])
    ).T
    wider = qrs_ms > np.maximum(qrs_ms[dominant] + settings.wider_ms, _NORMAL_QRS_MS)
    established = groups.after_pause | (
        timing.size >= np.minimum(_ESTABLISHED, timing.size[leader])
    )

    # A new posture, a lead that fails or a passing bundle branch block: another shape, in step.
    after_p = (timing.with_p > 0.6) & (groups.p_mv > 0.6 * groups.p_mv[dominant])
    takes_over = established & (timing.early < 0.3) & (timing.in_run > _IN_RUNS)
    takes_over &= after_p | (~wider & (everyone == leader))
    leads = (takes_over | (to_dominant > settings.same_correlation))[leader]
    likeness = np.where(leads, np.maximum(to_dominant, to_leader), to_dominant)
    is_irregular = timing.early[leader] > _SELDOM_EARLY
    likeness += settings.irregular_slack * is_irregular
    alike = takes_over | (likeness > settings.same_correlation) & ~(wider & (timing.early > 0.5))
    # Breathing splits one shape in two whose beats alternate, and leaves its duration alone.
    breathing = (timing.size > timing.size[leader] / 3) & (timing.early < 0.1) & after_p
    breathing &= np.abs(qrs_ms - qrs_ms[leader]) < settings.wider_ms / 5
    typical = takes_over | breathing | (likeness > settings.typical_correlation)
    typical &= established & alike

    paced = _paced(groups, dominant, to_dominant, timing, settings)
    # Beside a paced rhythm, the subject's own beats are the narrow ones.
    own = paced[dominant] & ~paced & (qrs_ms < settings.paced_qrs_ms) & (timing.early < 0.5)
    typical = (typical | own & established) & ~paced
    on_time, noisy = ~early & ~late, beats.background > settings.noisy_background**2
    on_time[:-1] &= on_time[1:]
    excused = on_time & ~established[group] & (noisy | (~wider & (likeness > _NEARLY_ALIKE))[group])
    # Artefact and aberrant conduction change shapes too. A ventricular beat is early or late, or
    # else has no P wave and is wide or one of a run.
    as_conducted = after_p | ~wider & (timing.in_run < _IN_RUNS)
    in_step = on_time & ((timing.early < _SELDOM_EARLY) & as_conducted)[group]
    unknown = in_step | noisy & (~established & ~wider)[group]
    label = np.select(
        [paced[group], (alike | own)[group] | excused, unknown],
        [np.int8(LABELS.index(name)) for name in "PNQ"],
        np.int8(LABELS.index("V")),
    )
    usual = group_medians(beats.distance, group)[group]
    odd = beats.distance > np.maximum(settings.odd_distance, _ODD_TIMES_USUAL * usual)
    odd |= ~typical[group]
    return Labels(label, odd & (label == LABELS.index("N")), typical, leaders[typical[leaders]])


def _claim_to_be_conducted(timing: _Timing, qrs_ms: Floats) -> Floats:
    """Common, on time, after a P wave and narrow."""
    return (
        timing.size
        * (1.05 - timing.early)
        * (1 + 2 * timing.with_p)
        * np.minimum(_NORMAL_QRS_MS / qrs_ms, 1) ** 3
        * np.where(timing.size > 1, 1, 0.3)
    )


def _paced(
    groups: Groups, dominant: Ints, likeness: Floats, timing: _Timing, settings: ShapeSettings
) -> Bools:
    """By a spike or a sharp start. Beats of one shape all go by their majority."""
    qrs_ms = groups.qrs_ms
    sharp = (groups.sharpness > settings.paced_sharpness) & (timing.early < 0.5)
    paced = (groups.spiked & (qrs_ms >= settings.paced_qrs_ms)) | (
        sharp & (qrs_ms >= settings.paced_qrs_ms + settings.wider_ms)
    )
    usual = (likeness > settings.same_correlation) & (np.abs(qrs_ms - qrs_ms[dominant]) < 60)
    near = np.ones(2 * int(settings.context_s / settings.epoch_s) + 1)
    votes = np.bincount(groups.epoch, timing.size * usual * (paced - 0.5))
    majority = np.convolve(votes, near)[len(near) // 2 + groups.epoch] > 0
    # A ventricular beat's narrow r wave can pass for a smeared spike, but seldom does for long.
    rows = np.flatnonzero(paced & ~usual & ~groups.spiked)
    around = (rows[:, None] + np.arange(-_VOTING_GROUPS, _VOTING_GROUPS + 1)).clip(
        0, len(paced) - 1
    )
    alike = likeness_of(groups.shapes, rows, around) > settings.same_correlation
    paced[rows] = (alike * timing.size[around] * (paced[around] - 0.5)).sum(axis=1) > 0
    return np.where(usual, majority & (qrs_ms >= settings.paced_qrs_ms), paced)


def _early_and_late(rr_ms: Floats, settings: ShapeSettings) -> tuple[Bools, Bools]:
    """Against the usual mean of two neighbouring intervals, which bigeminy does not change."""
    known = np.isfinite(rr_ms)
    if known.sum() < 2:
        return np.zeros(len(rr_ms), bool), np.zeros(len(rr_ms), bool)
    filled = np.interp(np.arange(len(rr_ms)), np.flatnonzero(known), rr_ms[known])
    pairs = (filled + np.append(filled[1:], filled[-1])) / 2
    usual = running_median(pairs, 7)
    return rr_ms < settings.premature_share * usual, rr_ms * settings.premature_share**2 > usual


def _timing(beats: Beats, early: Bools) -> _Timing:
    group = beats.group
    size = np.bincount(group)
    same = np.diff(group) == 0
    in_run = np.append(same, False) / 2 + np.append(False, same) / 2
    has_steady_p = beats.p_wave > 0.7
    with_p = has_steady_p & ~early
    return _Timing(size, *(np.bincount(group, x) / size for x in (early, in_run, with_p)))


def _best_per_epoch(score: Floats, epoch: Ints) -> Ints:
    order = np.lexsort((-score, epoch))
    return order[np.flatnonzero(np.diff(epoch[order], prepend=-1))]


def _dominant(groups: Groups, leader: Ints, claim: Floats, settings: ShapeSettings) -> Ints:
    """Per epoch, the nearest of the leaders around it that has about the most support."""
    if len(leader) == 1:
        return leader
    reach = settings.context_s / settings.epoch_s
    # A dozen epochs vote, which lie closer together the nearer they are.
    spread = np.linspace(-1, 1, 13)
    offsets = np.unique(np.rint((spread**3 + spread) * reach / 2))
    offsets = offsets[np.argsort(np.abs(offsets), kind="stable")].astype(int)
    around = np.arange(len(leader))[:, None] + offsets
    there = (around >= 0) & (around < len(leader))
    around = around.clip(0, len(leader) - 1)
    agree = likeness_of(groups.shapes, leader, leader[around]) > settings.same_correlation
    votes = claim[leader[around]] * there
    support = (votes * agree).sum(axis=1) / votes.sum(axis=1)
    offered = support[around] * there
    choice = (offered >= 0.6 * offered.max(axis=1, keepdims=True)).argmax(axis=1)
    return leader[around[np.arange(len(leader)), choice]]
