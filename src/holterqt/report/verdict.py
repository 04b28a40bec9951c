"""How the QTc stands against the limits: in words, and on a scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from holterqt.findings import Code, Finding
from holterqt.pages.html import counted, duration, percent
from holterqt.report.view import View

Level = Literal["short", "within", "prolonged", "high"]
# These say that the QTc may be far off, and cannot say how far.
_UNBOUNDED_DOUBTS: set[Code] = {
    "out_of_range",
    "t_into_next",
    "leads_disagree",
    "af_averages_disagree",
    "lost_packets",
    "filtered_input",
    "coarse_sampling",
    "implausible_intervals",
    "t_end_near_p",
    "flat_t",
    "paced",
    "flutter",
    "extreme_rate",
    "child",
    "beats_disagree",
}


@dataclass(frozen=True)
class Verdict:
    level: Level
    title: str
    remarks: list[str]
    # A median within the limits must not hide hours above them.
    episodes: str


@dataclass(frozen=True)
class Scale:
    """Places along the scale, in percent of its length."""

    zones: list[tuple[Level, float]]
    ticks: list[tuple[str, float, str]]
    value: float
    # Where the QTc may lie.
    interval: tuple[float, float]
    sustained: tuple[float, float] | None


def judge(view: View) -> Verdict:
    """The title is never firmer than the range in which the QTc may lie."""
    level, title, standing = _stand(view, view.headline["qtc_ms"])
    remarks = [standing, *_straddled(view), *_adjusted(view, level)]
    episodes = _episodes(view, level)
    # A doubt about a lesser part of the recording leaves its median standing.
    local = {each.code for each in view.findings if _is_local(each, view)}
    codes = {each.code for each in view.findings if not _is_local(each, view)}
    if hedged := _hedged(view, level):
        title, level = hedged, "prolonged" if level == "within" else level
    elif codes & _UNBOUNDED_DOUBTS:
        title += ", but in doubt"
    elif "unmeasured_stretch" in codes | local and level != "high" and not episodes:
        title += " where measured"
    elif (
        episodes
        or "long_after_pause" in codes | local
        or local & {*_UNBOUNDED_DOUBTS, "t_end_ambiguous"}
    ):
        title += " overall"
    stressed = [episodes, _unmeasured(view), _events(view)]
    return Verdict(level, title, remarks, " ".join(filter(None, stressed)))


def _events(view: View) -> str:
    """A QTc within the limits is no all-clear beside these."""
    names = {"ventricular_run": "ventricular run", "pause": "pause"}
    found = [counted(n, name) for kind, name in names.items() if (n := len(view.events(kind)))]
    found += ["a long QT after pauses"] * bool(view.events("long_after_pause"))
    return f"The recording holds {' and '.join(found)}." if found else ""


def _is_local(finding: Finding, view: View) -> bool:
    if finding.start_s is None or finding.end_s is None:
        return False
    return finding.end_s - finding.start_s < view.duration_s / 2


def _stand(view: View, qtc_ms: float) -> tuple[Level, str, str]:
    report, shown_ms = view.settings.report, round(qtc_ms)
    high = f"{report.high_limit_ms:g} ms"
    reached = {who: ms for who, ms in view.limits_ms.items() if shown_ms >= ms}
    clear = {who: ms for who, ms in view.limits_ms.items() if shown_ms < ms}
    if shown_ms >= report.high_limit_ms:
        return "high", "Markedly prolonged", f"At or above {high}, and above {_named(reached)}."
    if reached and clear:
        words = f"At or above {_named(reached)}, but below {_named(clear)} and below {high}."
        return "prolonged", f"Prolonged for {next(iter(reached))} only", words
    if reached:
        return "prolonged", "Prolonged", f"At or above {_named(reached)}, but below {high}."
    if shown_ms <= report.short_limit_ms:
        lower = f"the lower limit of {report.short_limit_ms:g} ms"
        return "short", "Short", f"At or below {lower}, and so below {_named(clear)} and {high}."
    return "within", "Within the limits", f"Below {_named(clear)}, and below {high}."


def _named(limits_ms: dict[str, float]) -> str:
    each = " and ".join(f"{ms:g} ms for {who}" for who, ms in limits_ms.items())
    return f"the limit{'s' if len(limits_ms) > 1 else ''} of {each}"


def _all_limits_ms(view: View) -> list[float]:
    report = view.settings.report
    return sorted({report.short_limit_ms, *view.limits_ms.values(), report.high_limit_ms})


def _other_readings(view: View) -> dict[str, list[float]]:
    """The ranges that a finding has put around the QTc, by the words that introduce each."""
    headline, ranges = view.headline, {}
    if formula_ms := headline.get("formula_range_ms"):
        ranges["By another correction for heart rate"] = formula_ms
    if ends_ms := view.other_t_ends_ms:
        ends_ms = [*ends_ms, headline["qtc_ms"]]
        ranges["By another T end"] = [min(ends_ms), max(ends_ms)]
    return ranges


def _plausible_ms(view: View) -> tuple[float, float]:
    """From the lowest to the highest QTc that the recording leaves open."""
    qtc_ms, error_ms = view.headline["qtc_ms"], view.reading_error_ms
    ends_ms = [qtc_ms - error_ms, qtc_ms + error_ms, *filter(None, view.headline["ci95_ms"])]
    ends_ms += [ms for span_ms in _other_readings(view).values() for ms in span_ms]
    return min(ends_ms), max(ends_ms)


def _crossed(view: View, span_ms: Sequence[float]) -> list[float]:
    """The limits that lie within a range. The lower one counts as reached from above."""
    low_ms, high_ms = map(round, span_ms)
    short_ms, *upper_ms = _all_limits_ms(view)
    return [short_ms] * (low_ms <= short_ms < high_ms) + [
        ms for ms in upper_ms if low_ms < ms <= high_ms
    ]


def _hedged(view: View, level: Level) -> str:
    """The title for a QTc that may lie on either side of a limit; else nothing."""
    report, crossed = view.settings.report, set(_crossed(view, _plausible_ms(view)))
    open_by_finding = {ms for span in _other_readings(view).values() for ms in _crossed(view, span)}
    upper = set(view.limits_ms.values())
    if open_by_finding & upper:
        return "May be markedly prolonged" if level == "high" else "May be prolonged"
    if crossed & upper:
        return "Borderline" if level == "within" else "Borderline prolonged"
    if report.high_limit_ms in crossed:
        return "Prolonged, perhaps markedly"
    if report.short_limit_ms in crossed:
        return "May be short" if open_by_finding else "Borderline short"
    return ""


def _straddled(view: View) -> list[str]:
    """Why the QTc may lie on the other side of a limit."""
    qtc_ms, error_ms = view.headline["qtc_ms"], view.reading_error_ms
    remarks = [
        f"{how} it may be {low_ms:.0f} to {high_ms:.0f} ms."
        for how, (low_ms, high_ms) in _other_readings(view).items()
        if _crossed(view, (low_ms, high_ms))
    ]
    if inside := _crossed(view, [ms or qtc_ms for ms in view.headline["ci95_ms"]]):
        remarks.append(
            f"The sampling interval includes {' and '.join(f'{ms:g}' for ms in inside)} ms."
        )
    if not remarks and _crossed(view, (qtc_ms - error_ms, qtc_ms + error_ms)):
        remarks.append(f"Another reader may differ by {error_ms:.0f} ms, and so cross a limit.")
    return remarks


def _adjusted(view: View, level: Level) -> list[str]:
    """What other readings of the same recording say, where they say something else."""
    remarks = []
    adjusted_ms, second = view.headline.get("qtc_qrs_adjusted_ms"), view.headline.get("secondary")
    if adjusted_ms is not None:
        title = _stand(view, adjusted_ms)[1].lower()
        remarks.append(f"Adjusted for the wide QRS it is {adjusted_ms:.0f} ms: {title}.")
    if shape := view.headline.get("other_shape"):
        other_level, title, _ = _stand(view, shape["qtc_ms"])
        if other_level != level:
            remarks.append(
                f"In the other QRS shape it is {shape['qtc_ms']:.0f} ms: {title.lower()}."
            )
    if second and (other := _stand(view, second["qtc_ms"]))[0] != level:
        where = "In AF" if second["rhythm"] == "af" else "Outside AF"
        remarks.append(f"{where} it is {second['qtc_ms']:.0f} ms: {other[1].lower()}.")
    return remarks


def _episodes(view: View, level: Level) -> str:
    if level == "high":
        return ""
    high_ms = view.settings.report.high_limit_ms
    reached_ms = round(view.extremes[1].median) if view.extremes else 0
    if view.stretches_with("long_episode"):
        reached_ms = max(reached_ms, math.ceil(high_ms))
    limits_ms = [high_ms, *(() if level == "prolonged" else reversed(view.limits_ms.values()))]
    for limit_ms in limits_ms:
        if reached_ms >= limit_ms and (excess := view.time_above(limit_ms)).time_s:
            long = [each for each in view.findings if each.code == "long_episode"]
            stood = "may have stood" if long and all(each.possible for each in long) else "stood"
            return (
                f"But it {stood} at or above {limit_ms:g} ms for {duration(excess.time_s)} "
                f"({percent(excess.share)} of the measured time)."
            )
    return ""


def _unmeasured(view: View) -> str:
    lost_s = view.entry("unmeasured").get("time_s")
    return f"For {duration(lost_s)} a long QT may have gone unmeasured." if lost_s else ""


def scale(view: View) -> Scale:
    limits_ms, interval_ms = _all_limits_ms(view), _plausible_ms(view)
    sustained_ms = [stretch.median for stretch in view.extremes or ()]
    shown_ms = [*interval_ms, *sustained_ms, view.headline["qtc_ms"]]
    first_ms = 10 * math.floor(min(limits_ms[0] - 20, min(shown_ms) - 10) / 10)
    last_ms = 10 * math.ceil(max(limits_ms[-1] + 40, max(shown_ms) + 10) / 10)

    def place(ms: float) -> float:
        return round(100 * (ms - first_ms) / (last_ms - first_ms), 2)

    levels: tuple[Level, ...] = ("short", "within", "prolonged", "high")
    bounds_ms = (first_ms, *limits_ms[:2], limits_ms[-1], last_ms)
    widths = [round(place(right) - place(left), 2) for left, right in pairwise(bounds_ms)]
    # The limits for the two sexes lie close together, so their labels lean apart.
    leans = ("", "before", "after", "") if len(limits_ms) == 4 else ("", "", "")
    return Scale(
        zones=list(zip(levels, widths, strict=True)),
        ticks=[(f"{ms:g}", place(ms), lean) for ms, lean in zip(limits_ms, leans, strict=True)],
        value=place(view.headline["qtc_ms"]),
        interval=(place(interval_ms[0]), place(interval_ms[1])),
        sustained=(place(sustained_ms[0]), place(sustained_ms[1])) if sustained_ms else None,
    )
