"""Time in which the QTc stood markedly prolonged."""

from collections.abc import Sequence

import numpy as np

from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats
from holterqt.common.wording import duration
from holterqt.machine import quick
from holterqt.qtc.profile import Stretch
from holterqt.qtc.timeline import Timeline
from holterqt.settings.qtc import QtcSettings

_SURE = {"is": "is", "was": "was", "stood": "stood"}
_POSSIBLE = {"is": "may be", "was": "may have been", "stood": "may have stood"}


def long_episodes(
    line: Timeline, headline_ms: float, other_ms: Floats, lost: Bools, settings: QtcSettings
) -> list[Finding]:
    """One finding for each episode, the longest first. The others share one message.

    `other_ms` is each beat's QTc by its other T end. Where that is under the limit, a long QTc is
    only possible.
    """
    limit_ms = line.report.high_limit_ms

    def told(message: str, stretches: Sequence[tuple[float, float]]) -> list[Finding]:
        """`message` has {is}, {was} and {stood} for its verbs."""
        rows = np.r_[tuple(line.between(*stretch) for stretch in stretches)]
        long = rows[np.round(line.qtc_ms[rows]) >= limit_ms]
        shorter_ms = other_ms[long][np.round(other_ms[long]) < limit_ms]
        possible = len(shorter_ms) >= max(settings.ambiguous_share * len(long), 1)
        if possible:
            by_other_ms = quick.median(shorter_ms)
            message += f" That rests on a T end in doubt; the other gives {by_other_ms:.0f} ms."
        message = message.format_map(_POSSIBLE if possible else _SURE)
        return [Finding("long_episode", message, *each, possible or None) for each in stretches]

    episodes = [] if line.is_short else _sustained(line, line.time_above(limit_ms).stretches, lost)
    if not episodes:
        if round(headline_ms) < limit_ms:
            return []
        message = f"The QTc {{is}} {headline_ms:.0f} ms, at or above the limit of {limit_ms:g} ms."
        return told(message, [(line.start_s, line.end_s)])

    excess = line.time_above(limit_ms)
    longest, *others = sorted(episodes, key=lambda each: each.start_s - each.end_s)
    message = (
        f"The QTc {{stood}} at or above {limit_ms:g} ms for {duration(excess.time_s)} of the "
        f"{duration(line.epochs.measured_s)} that could be measured. From "
        f"{line.clock.span(longest.start_s, longest.end_s)} it {{was}} {longest.median:.0f} ms."
    )
    if excess.share > 0.999 and not others:
        message = (
            f"The QTc {{is}} {headline_ms:.0f} ms, and {{stood}} at or above {limit_ms:g} ms for "
            f"all of the {duration(excess.time_s)} that could be measured."
        )
    found = told(message, [(longest.start_s, longest.end_s)])
    if others:
        highest = max(others, key=lambda each: each.median)
        which = "one more episode" if len(others) == 1 else f"the worst of {len(others)} others"
        message = (
            f"In {which}, from {line.clock.span(highest.start_s, highest.end_s)}, the QTc {{was}} "
            f"{highest.median:.0f} ms."
        )
        found += told(message, [(each.start_s, each.end_s) for each in others])
    return found


def _sustained(line: Timeline, episodes: Sequence[Stretch], lost: Bools) -> list[Stretch]:
    """A dozen beats in a noisy minute give that minute its median, but make no episode.

    A long QT often costs some of its own beats, so the `lost` ones add to the time.
    """
    if not episodes:
        return []
    long = np.round(line.qtc_ms) >= line.report.high_limit_ms
    lasting_s = line.stretches(long | lost, np.isfinite(line.qtc_ms) | lost, line.report.episode_s)
    return [
        episode
        for episode in episodes
        if any(start_s < episode.end_s and episode.start_s < end_s for start_s, end_s in lasting_s)
    ]
