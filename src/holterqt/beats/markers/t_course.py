"""Which candidate ends the T wave, chosen along the whole recording.

Where one median beat's ST-T maps onto another's by a small shift and a gain, its T end maps with
it. So the epochs with like waves, near and far, vote on which descent ends them. Waves that have
really changed are unlike the others and choose for themselves. Only the choice is shared: a change
of QT moves the waves, and so passes untouched.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.columns import RULES, Columns
from holterqt.beats.markers.t_candidates import COUNT
from holterqt.beats.markers.t_end import shortfall_ms
from holterqt.beats.markers.t_votes import DIFFERENT_MS, Voters
from holterqt.settings.beats import DelineationSettings, QualitySettings
from holterqt.stage import Bools, Floats, Ints

_OVERRULED_WEIGHT, _ROUNDS = 1e-4, 8
# A sure, clean T end on its own steepest tangent gives way only to so many times the usual jump.
_SURE, _PLAIN_JUMPS = 0.9, 2.5
# Noise, as a share of the T wave, at which the guide begins to lose its say, and has lost it.
_T_NOISE = (0.07, 0.15)
_PER_DOUBT_MS = 30.0


@dataclass(frozen=True)
class Course:
    """Per group. Moves count from the marker of its best candidate, which its beats have."""

    end_move_ms: Floats
    peak_move_ms: Floats
    offset_ms: float  # for all groups: what brings their tangents within reach
    alternative_ms: Floats  # from the chosen T end to the other plausible one, or NaN
    doubt: Floats  # the chance that it is at neither


def choose(
    groups: Columns,
    conducted: Bools,
    leaders: Ints,
    rules: DelineationSettings,
    quality: QualitySettings,
) -> Course:
    """`groups` holds the sketches. `leaders` are the epochs' main conducted groups, in order."""
    ends_ms, rows = groups["t_end_ms"], np.arange(len(conducted))
    these = np.flatnonzero(conducted & np.isfinite(ends_ms[:, 0]))
    leaders = np.intersect1d(leaders, these)
    voters = Voters(groups, these, leaders, rules.t_context_s)
    chance = voters.pooled(groups["t_chance"])
    choice = _best(groups, chance)
    # Further rounds, in which each votes for its choice alone, settle near ties.
    for _ in range(_ROUNDS):
        choice, before = _best(groups, chance + 2 * voters.pooled(np.eye(COUNT)[choice])), choice
        if (choice == before).all():
            break
    is_plain = groups["t_inflected"][rows, choice] & (groups["t_chance"][rows, choice] > _SURE)
    is_plain &= groups["t_noise"] < _T_NOISE[0]
    tolerance_ms = quality.max_jump_ms * np.where(is_plain, _PLAIN_JUMPS, 1)
    end_ms = voters.in_line(ends_ms[rows, choice], tolerance_ms)
    alternative_ms, doubt = _runner_up(groups, chance, end_ms, choice, rules)
    gaps_ms = groups["t_gap_ms"][rows, choice]
    return Course(
        end_move_ms=np.nan_to_num(end_ms - ends_ms[:, 0]),
        peak_move_ms=np.nan_to_num(groups["t_peak_ms"][rows, choice] - groups["t_peak_ms"][:, 0]),
        offset_ms=_offset_ms(gaps_ms[leaders], groups["t_noise"][leaders], rules),
        alternative_ms=alternative_ms,
        doubt=doubt,
    )


def follow(beats: Columns, course: Course) -> None:
    """Give the beats their group's choice; each keeps its distance from the others."""
    group = beats["group"]
    move_ms = course.end_move_ms[group]
    moved = (move_ms != 0) & np.isfinite(beats["t_end_s"])
    move_ms += course.offset_ms
    beats["t_end_s"] += move_ms / 1000
    beats["t_peak_s"] += course.peak_move_ms[group] / 1000
    beats["t_peak_s"][beats["t_peak_s"] >= beats["t_end_s"]] = np.nan
    beats["qt_template_ms"] += move_ms
    beats["gap_ms"] -= move_ms
    beats["t_end_rule"][moved] = RULES.index("neighbours")
    for name in ("t_tangent_s", "t_tangent_mv", "t_level_s"):
        beats[name][moved] = np.nan
    beats["t_end_alt_s"] = beats["t_end_s"] + course.alternative_ms[group] / 1000
    elsewhere_ms = _PER_DOUBT_MS * np.fmax(course.doubt, np.isfinite(course.alternative_ms) / 3)
    beats["expected_error_ms"] = np.hypot(beats["expected_error_ms"], elsewhere_ms[group])


def _best(groups: Columns, support: Floats) -> Ints:
    """Two candidates close together share the votes for one end, which must not lose by that."""
    allowed = groups["t_offered"] * np.where(groups["t_overruled"], _OVERRULED_WEIGHT, 1)
    ends_ms, own = groups["t_end_ms"], support * allowed
    close = np.abs(ends_ms[:, :, None] - ends_ms[:, None]) < DIFFERENT_MS
    return (0.01 * own + np.einsum("gij,gj->gi", close, own) * allowed).argmax(axis=1)


def _offset_ms(gaps_ms: Floats, noise: Floats, settings: DelineationSettings) -> float:
    """In noise the guide drifts late, so only the cleaner half of the median beats has a say."""
    noise = np.nan_to_num(noise, nan=1)
    usual = np.median(noise) if len(noise) else 1
    trust = float(np.interp(usual, _T_NOISE, (1, 0)))
    return trust * shortfall_ms(gaps_ms[noise <= usual], settings)


def _runner_up(
    groups: Columns, chance: Floats, end_ms: Floats, choice: Ints, settings: DelineationSettings
) -> tuple[Floats, Floats]:
    """How far away the other plausible T end lies, and the chance that is left for neither."""
    rows = np.arange(len(choice))
    # Of two fused waves, the first ends where its tangent would, had the second not come.
    carried_on_ms = (groups["t_plain_ms"] - groups["t_end_ms"]).clip(0, DIFFERENT_MS)
    apart_ms = groups["t_end_ms"] + groups["t_fused"] * carried_on_ms - end_ms[:, None]
    rival = (np.abs(apart_ms) >= settings.t_alt_apart_ms) & groups["t_offered"]
    rival[rows, choice] = False
    fused = groups["t_fused"].copy()
    fused[:, 0] = fused[rows, choice]
    # A median beat that is sure of another end and was outvoted still shows it.
    outvoted = groups["t_chance"] * (groups["t_chance"] > _SURE)
    claim = rival * (np.maximum(chance, outvoted) + settings.t_alt_chance * fused)
    best = claim.argmax(axis=1)
    plausible = claim[rows, best] >= settings.t_alt_chance
    either = ~rival
    either[rows, best] |= plausible
    covered = np.maximum((chance * either).sum(axis=1), (groups["t_chance"] * either).sum(axis=1))
    tail_ms = groups["t_tail_ms"][rows, choice]
    tail_ms = np.where(tail_ms >= settings.t_alt_apart_ms, tail_ms, np.nan)
    return np.where(plausible, apart_ms[rows, best], tail_ms), np.maximum(1 - covered, 0)
