"""An explanation's summary as one short table and a few sentences."""

from typing import Any

from holterqt.io.results.columns import REASONS
from holterqt.pages.blocks import Table
from holterqt.pages.html import counted, is_number, number, percent

Summary = dict[str, Any]

_ONSET_RULES = {
    "magnitude": "where the magnitude passes delineation.qrs_share",
    "velocity": "where the speed passes delineation.velocity_share",
    "expected": "since no crossing lies within delineation.onset_reach_ms of that",
}
_OWN_RULES = {
    "tangent": "its own tangent",
    "neighbours": "its match at the descent that like epochs outvoted",
}


def title(summary: Summary) -> str:
    qt = f"QT {number(summary['qt_ms'])} ms" if is_number(summary["qt_ms"]) else "no QT"
    if is_number(summary["reading_error_ms"]):
        qt += f" ± {number(summary['reading_error_ms'])}"
    verdict = "valid" if summary["valid"] else f"excluded ({summary['reason']})"
    return f"The beat at {summary['r_s']:.3f} s: {qt}, {summary['label']}, {verdict}"


def table(summary: Summary) -> Table:
    """Each term is already multiplied by its weight, so a row adds up to its score."""
    candidates, terms = summary["candidates"], list(summary["weights"])
    chosen = next(each for each in candidates if each["chosen"])
    rows = [
        [
            each["name"] + " *" * each["chosen"],
            number(each["qt_ms"]),
            percent(each["chance"]),
            *(number(each["terms"][name], 1, signed=True) for name in terms),
            "(chosen)" if each["chosen"] else each["chosen_with"] or "–",
        ]
        for each in candidates
    ]
    header = ["End", "QT", "Chance", *terms, "Chosen with --set"]
    marked = [candidates.index(chosen)]
    return Table(title(summary), header, rows, marked=marked, text_columns=[len(header) - 1])


def sentences(summary: Summary) -> list[str]:
    told = [_on_t_end(summary), _on_beat(summary), _on_onset(summary["qrs_onset"])]
    if not summary["valid"]:
        told.append(f"It is excluded, since {REASONS.get(summary['reason'], summary['reason'])}.")
    return [*summary["notes"], *told]


def _on_t_end(summary: Summary) -> str:
    placement = summary["placement"]
    by_ms, convention = placement["qt_ms_by"], placement["convention"]
    if plugin := placement["plugin"]:
        return (
            f"T end: the plug-in {plugin} placed it. The descent nearest to that would end at "
            f"{_by_each(by_ms)} ms. With --set delineation.method=tangent, holterqt chooses."
        )
    text = f"T end: the highest sum of terms wins. Its {convention} end gives"
    if convention == "readers":
        parts = [
            f"{name} {number(ms, signed=True)}"
            for name, ms in placement["parts_ms"].items()
            if round(ms)
        ]
        text = (
            f"T end: the highest sum of terms wins. That descent slows at "
            f"{number(placement['slows_ms'])} ms, and t_parts ({', '.join(parts) or 'none'}) give"
        )
    others = _by_each({name: ms for name, ms in by_ms.items() if name != convention})
    text += f" {number(by_ms[convention])} ms. By delineation.t_placement, {others} ms."
    if is_number(other_ms := summary["other_qt_ms"]):
        text += f" A QT of {number(other_ms)} ms is offered as the other reading."
    return text


def _by_each(by_ms: dict[str, float]) -> str:
    return ", ".join(f"{name} {number(ms)}" for name, ms in by_ms.items())


def _on_beat(summary: Summary) -> str:
    median, rule = summary["median_beat"], summary["placement"]["rule"]
    beats = counted(median["n_beats"], "beat")
    text = f"The median beat of {beats} has a QT of {number(median['qt_ms'])} ms."
    if not is_number(summary["qt_ms"]) or rule == "neurokit":
        return text
    how = _OWN_RULES.get(rule, "its match to that beat")
    own = number(summary["qt_ms"] - median["qt_ms"], signed=True)
    return f"{text} This beat adds {own} ms to every candidate, by {how}."


def _on_onset(onsets: list[Summary]) -> str:
    chosen, other = sorted(onsets, key=lambda each: not each["chosen"])
    text = (
        f"QRS onset: the network expects it {number(chosen['expected_before_r_ms'])} ms before R "
        f"({percent(chosen['chance'])}). It stands at {number(chosen['before_r_ms'])} ms, "
        f"{_ONSET_RULES[chosen['rule']]}."
    )
    if onsets[1] is chosen:
        return f"{text} Like epochs outvoted one at {number(other['before_r_ms'])} ms."
    if other["chance"] >= 0.05:
        text += f" The next is at {number(other['before_r_ms'])} ms ({percent(other['chance'])})."
    return text
