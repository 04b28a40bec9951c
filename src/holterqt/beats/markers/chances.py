"""From the chances of a marker's candidates to the one that is chosen, and the doubt about it."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.rows import Rows
from holterqt.beats.spans import SCATTER_MS, TINY
from holterqt.common.stage import Floats, Ints
from holterqt.settings.beats import DelineationSettings

# Two T ends are one answer up to the first of these distances, and two from the second on.
_ONE_ANSWER_MS = (28, 48)


@dataclass(frozen=True, eq=False)
class Choice(Rows):
    """Per median beat."""

    chosen: Ints  # the candidate with the highest chance
    end_ms: Floats
    chance: Floats  # that the T wave ends about there
    other_ms: Floats  # the other plausible T end, or NaN
    doubt: Floats  # the chance that the T wave ends at neither


def closeness(apart_ms: Floats, sd_ms: float = SCATTER_MS) -> Floats:
    """From 1 to 0: how well an opinion supports a place that lies so far from it."""
    deviations = (apart_ms / sd_ms).astype(np.float32)
    return np.exp(-0.5 * np.minimum(deviations**2, 60))


def choose(ends_ms: Floats, chance: Floats, settings: DelineationSettings) -> Choice:
    """From (beats, candidates).

    A ripple can split one descent in two. The conventions that follow readers take the mean of such
    near ends by their chances, so that the T end does not jump when the one overtakes the other.
    """
    rows, chosen = np.arange(len(chance)), chance.argmax(axis=1)
    same = np.interp(np.abs(ends_ms[:, None] - ends_ms[..., None]), _ONE_ANSWER_MS, (1, 0))
    support = same * chance[:, None]
    if settings.t_placement in ("readers", "global"):
        ends_ms = (support * ends_ms[:, None]).sum(axis=2) / (support.sum(axis=2) + TINY)
    end_ms = ends_ms[rows, chosen]
    rivals = chance * (np.abs(ends_ms - end_ms[:, None]) >= settings.t_alt_apart_ms)
    rival = rivals.argmax(axis=1)
    plausible = (same[rows, rival] * rivals).sum(axis=1) >= settings.t_alt_chance
    covered = np.maximum(same[rows, chosen], same[rows, rival] * plausible[:, None])
    other_ms = np.where(plausible, ends_ms[rows, rival], np.nan)
    doubt = 1 - (covered * chance).sum(axis=1)
    return Choice(chosen, end_ms, support[rows, chosen].sum(axis=1), other_ms, doubt)
