"""How the QTc stands against the limits: in words, and on a scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, get_args

from holterqt.common.findings import Code
from holterqt.pages.html import counted, duration, percent
from holterqt.report.view import View

Level = Literal["high", "event", "prolonged", "short", "unknown", "borderline", "doubt", "within"]
_RED, _AMBER, _BLUE = "#b03a00", "#8f5d00", "#0b5f94"
# The gravest first.
LEVELS: tuple[Level, ...] = get_args(Level)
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
    # What a median within the limits must not hide, and then how that median stands.
    attention: str = ""
    remarks: Sequence[str] = ()

    @property
    def rank(self) -> int:
        return LEVELS.index(self.level)

    @property
    def needs_a_look(self) -> bool:
        return self.rank <= LEVELS.index("short")

    @property
    def colour(self) -> str:
        return {"high": _RED, "event": _RED, "within": _BLUE}.get(self.level, _AMBER)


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
    """What most needs attention gives the title. It is never firmer than the evidence."""
    if not view.headline:
        return _with_events(view, _too_long(view) or Verdict("unknown", "No QTc could be measured"))
    median = _of_median(view)
    spell = _spell(view, median)
    gravest = min(filter(None, [median, spell, _too_long(view)]), key=lambda each: each.rank)
    attention = f"{spell.attention if spell else ''} {_unmeasured(view)}".strip()
    first, *others = median.remarks
    remarks = [f"Its median is {_in_lower_case(first)}" if attention else first, *others]
    return _with_events(view, Verdict(gravest.level, gravest.title, attention, remarks))


def _of_median(view: View) -> Verdict:
    level, title, standing = _stand(view, view.headline["qtc_ms"])
    remarks = [standing, *_straddled(view), *_adjusted(view, level)]
    if hedged := _hedged(view, level):
        return Verdict("borderline" if level == "within" else level, hedged, remarks=remarks)
    # A doubt about a lesser part of the recording leaves its median standing.
    local = {each.code for each in view.findings if view.is_local(each)}
    codes = {each.code for each in view.findings if not view.is_local(each)}
    but = ""
    if codes & _UNBOUNDED_DOUBTS:
        but = ", but in doubt"
    elif "unmeasured_stretch" in codes | local and level != "high":
        but = " where measured"
    elif local & {*_UNBOUNDED_DOUBTS, "t_end_ambiguous"}:
        but = " overall"
    return Verdict("doubt" if but and level == "within" else level, title + but, remarks=remarks)


def _spell(view: View, median: Verdict) -> Verdict | None:
    """Time above a limit that the median does not reach."""
    high_ms, median_ms = view.report.high_limit_ms, round(view.headline["qtc_ms"])
    highest_ms = round(view.highest.median) if view.highest else 0
    limits_ms = [high_ms, *reversed(view.limits_ms.values())]
    limit_ms = next((ms for ms in limits_ms if median_ms < ms <= highest_ms), None)
    if limit_ms is None or not (excess := view.time_above(limit_ms)).time_s:
        return None
    is_sure = not view.long_qtc_in_doubt
    attention = (
        f"The QTc {'stood' if is_sure else 'may have stood'} at or above {limit_ms:g} ms for "
        f"{duration(excess.time_s)} ({percent(excess.share)} of the measured time); its highest "
        f"stretch is {highest_ms} ms."
    )
    # Where the median itself may be at that limit, so may the whole recording.
    is_open = limit_ms in _crossed(view, _plausible_ms(view))
    if is_open and highest_ms - view.reading_error_ms < limit_ms:
        return Verdict(median.level, median.title, attention)
    how = "markedly prolonged" if limit_ms == high_ms else "prolonged"
    title = f"{how.capitalize() if is_sure else f'May be {how}'} for {duration(excess.time_s)}"
    return Verdict("high" if limit_ms == high_ms else "prolonged", title, attention)


def _too_long(view: View) -> Verdict | None:
    """Stretches without a QTc, where even the T peak comes as late as a long QT would end."""
    stretches = view.entry("unmeasured").get("stretches", ())
    limits_ms: dict[Level, float] = {
        "high": view.report.high_limit_ms,
        "prolonged": min(view.limits_ms.values()),
    }
    for level, limit_ms in limits_ms.items():
        long = [each for each in stretches if round(each["least_qtc_ms"] or 0) >= limit_ms]
        if time_s := sum(each["end_s"] - each["start_s"] for each in long):
            when = f" for {duration(time_s)}" if view.headline else ""
            return Verdict(level, f"QT too long to measure{when}")
    if view.stretches_with("unmeasured_stretch") and not view.headline:
        return Verdict("prolonged", "No QTc could be measured; it may be long")
    return None


def _with_events(view: View, verdict: Verdict) -> Verdict:
    """A QTc within the limits is no all-clear beside these."""
    names = {"ventricular_run": "ventricular run", "pause": "pause"}
    found = [counted(n, name) for kind, name in names.items() if (n := len(view.events(kind)))]
    found += ["a long QT after pauses"] * bool(view.events("long_after_pause"))
    if not found:
        return verdict
    events, title = " and ".join(found), verdict.title
    if verdict.level == "high":
        return replace(verdict, title=f"{title}; {events}")
    of_qtc = _in_lower_case(title) if "QT" in title else f"QTc {_in_lower_case(title)}"
    return replace(verdict, level="event", title=f"{events[0].upper()}{events[1:]}; {of_qtc}")


def _in_lower_case(words: str) -> str:
    return words if words.startswith("QT") else words[0].lower() + words[1:]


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


def _unmeasured(view: View) -> str:
    lost_s = view.entry("unmeasured").get("time_s")
    return f"For {duration(lost_s)} a long QT may have gone unmeasured." if lost_s else ""


def scale(view: View) -> Scale:
    limits_ms, interval_ms, top = _all_limits_ms(view), _plausible_ms(view), view.highest
    sustained_ms = [view.extremes[0].median, top.median] if view.extremes and top else []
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
