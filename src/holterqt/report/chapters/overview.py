"""The first screen: the QTc, how it stands, how much it rests on, and why to doubt it."""

from typing import Any

import numpy as np

from holterqt.beats.judging.edits.editor import AUTOMATIC
from holterqt.common.findings import TOPICS, by_topic
from holterqt.pages.blocks import TILES_ACROSS, Tile
from holterqt.pages.html import count, counted, duration, is_number, number, percent
from holterqt.report import verdict
from holterqt.report.view import RHYTHM_NAMES, Entry, View, method_name

_MOST_NAMED_LEADS = 4
_INTERVALS = {"QT": "qt", "QRS": "qrs", "PR": "pr", "J-Tpeak": "jtpeak", "Tpeak-Tend": "tpte"}


def overview(view: View) -> dict[str, Any]:
    """What report.html sets above its chapters."""
    headline, why_not = view.headline, view.why_skipped("headline")
    told = [finding for finding in view.findings if finding.message != why_not]
    return {
        "name": view.about.get("name") or "unnamed",
        "facts": _facts(view),
        "headline": headline,
        "why_not": why_not,
        "method": _method(view) if headline else (),
        "uncertainty": f"± {number(view.reading_error_ms)} ms reading error",
        "interval": f"95% sampling interval {interval(headline)} ms" if headline else "",
        "verdict": verdict.judge(view),
        "scale": verdict.scale(view) if headline else None,
        "tile_rows": _in_rows([*_beside(view), *_usable(view)], _typical(view)),
        "titles": TOPICS,
        "topics": by_topic(told),
        "warnings": {each.message: each.code for each in told if each.scope == "input"},
        "small_print": _small_print(view) if headline else "",
        "edits": edits_in_words(view),
    }


def _facts(view: View) -> list[tuple[str, str]]:
    about, clock = view.about, view.clock
    facts = [("Start", clock.start())] if clock.known else []
    facts.append(("Length", duration(view.duration_s)))
    if view.has_signal:
        leads = about.get("leads_used") or []
        if leads:
            named = len(leads) <= _MOST_NAMED_LEADS
            facts.append(("Leads used", ", ".join(leads) if named else str(len(leads))))
        facts.append(("Sampling", f"{about['fs_hz']:.5g} Hz"))
    else:
        facts.append(("Input", "interval table"))
    age = f", {about['age_years']:.0f} years" if is_number(about.get("age_years")) else ""
    return [*facts, ("Subject", f"{about.get('sex') or 'sex not given'}{age}")]


def _method(view: View) -> list[str]:
    part, convention = view.headline, view.result.summary.get("convention")
    return [
        method_name(part["method"]),
        f"Median of {count(part['n_beats'])} beats in {RHYTHM_NAMES[part['rhythm']]}",
        *([f"T end by {convention}"] if convention else []),
    ]


def interval(part: Entry) -> str:
    """The 95% interval, with a decimal where whole milliseconds would make it look exact."""
    digits = int(len(set(map(number, part["ci95_ms"]))) == 1)
    return " to ".join(number(ms, digits) for ms in part["ci95_ms"])


def _in_rows(*groups: list[Tile]) -> list[list[Tile]]:
    """Each group starts a row, unless that would make more rows than need be."""
    tiles = [tile for group in groups for tile in group]
    if len(tiles) > TILES_ACROSS >= max(map(len, groups)):
        return list(groups)
    return [tiles[first : first + TILES_ACROSS] for first in range(0, len(tiles), TILES_ACROSS)]


def _beside(view: View) -> list[Tile]:
    """The other readings of the QTc."""
    headline, tiles = view.headline, []
    if headline.get("jtc_ms") is not None:
        normal_ms = view.settings.qtc.normal_qrs_ms
        adjusted = number(headline["qtc_qrs_adjusted_ms"])
        tiles += [
            Tile("JTc", number(headline["jtc_ms"]), "ms", "QTc less QRS"),
            Tile("QRS-adjusted QTc", adjusted, "ms", f"for a QRS of {normal_ms:g} ms"),
        ]
    if second := headline.get("secondary"):
        label = "QTc in AF" if second["rhythm"] == "af" else "QTc outside AF"
        error = f"± {number(second.get('reading_error_ms', view.reading_error_ms))} ms"
        tiles.append(Tile(label, number(second["qtc_ms"]), "ms", error))
    averaged_ms = view.entry("af", "formulas", "af_population").get("qtc_ms")
    if averaged_ms is not None and headline.get("rhythm", "af") == "af":
        tiles.append(Tile("Averaged-complex QTc", number(averaged_ms), "ms", "in AF, on one lead"))
    if headline and (own := view.entry("individual")):
        note = "subject's own curve"
        if own.get("doubts"):
            note = "extrapolated" if own.get("extrapolated") else "poorly determined"
        median_ms = view.entry("qtc", "individual").get("median_ms")
        tiles.append(Tile("Individual QTc", number(median_ms), "ms", note))
    if headline and view.extremes:
        kind = "measured" if view.stretches_with("unmeasured_stretch") else "sustained"
        stretches = {f"Longest {kind}": view.extremes[1], f"Shortest {kind}": view.extremes[0]}
        if view.highest and view.highest != view.extremes[1]:
            stretches = {"Highest spell": view.highest} | stretches
        for label, each in stretches.items():
            length_s = each.end_s - each.start_s
            start = view.clock.at(each.start_s, seconds=length_s < 180)
            when = f"{duration(length_s)} from {start}"
            tiles.append(Tile(label, number(each.median), "ms", when))
    if (cart := view.about.get("cart")) and cart["qt_ms"]:
        note = f"QTc {number(cart['qtc_ms'])}" if cart["qtc_ms"] else "as stored"
        note += f", {cart['qtc_formula'].title()}" if cart["qtc_formula"] else ""
        tiles.append(Tile("The cart's QT", number(cart["qt_ms"]), "ms", note))
    return tiles


def _usable(view: View) -> list[Tile]:
    total, valid = len(view.valid), int(view.valid.sum())
    if not total:
        return [Tile("Beats found", "0")]
    tiles = [Tile("Valid beats", percent(valid / total), "", f"{count(valid)} of {count(total)}")]
    usable_s = min(view.usable_s.sum(), view.duration_s)
    if valid and view.duration_s > 30:
        share = percent(usable_s / view.duration_s)
        tiles.append(Tile("Usable time", share, "", duration(usable_s)))
    if burden := view.entry("rhythm").get("af_burden"):
        tiles.append(Tile("AF burden", percent(burden), "", "of the time"))
    return tiles


def _typical(view: View) -> list[Tile]:
    if not view.headline:
        return []
    rate_bpm = view.rate_bpm(np.zeros(len(view.r_s), int), 1)[0]
    note = "mean"
    if view.rate_extremes:
        note += "; {:.0f} to {:.0f} sustained".format(*(each.median for each in view.rate_extremes))
    tiles = [Tile("Heart rate", number(rate_bpm), "bpm", note)] if is_number(rate_bpm) else []
    for name, key in _INTERVALS.items():
        if is_number(ms := view.headline.get(f"median_{key}_ms")):
            note = f"median, RR {view.headline['median_rr_ms']:.0f}" if key == "qt" else "median"
            tiles.append(Tile(name, number(ms), "ms", note))
    if is_number(slope := view.headline.get("qt_rr_slope")):
        tiles.append(Tile("QT/RR slope", number(slope, 2), "", "on the last RR"))
    return tiles


def _small_print(view: View) -> str:
    sentences = [
        "The limits come from resting ECGs; a healthy person's Holter may pass them at times.",
    ]
    if len(view.limits_ms) > 1:
        sentences.append("The subject's sex is not given, so both limits are shown.")
    return " ".join([*sentences, view.headline.get("interval_note", "")])


def edits_in_words(view: View) -> str:
    """What a person has changed; empty if nothing."""
    edits = view.entry("edits")
    if not edits.get("total"):
        return ""
    kinds = {
        "beats_excluded": ("beat", "excluded"),
        "beats_restored": ("beat", "restored"),
        "beats_relabelled": ("beat", "relabelled"),
        "beats_added": ("beat", "added"),
        "markers_moved": ("marker", "moved"),
        "unmatched": ("edit", "matched no beat"),
        "refused": ("edit", "could not be applied"),
    }
    done = [
        f"{counted(n, what)} {how}" for key, (what, how) in kinds.items() if (n := edits.get(key))
    ]
    by = f" by {', '.join(edits['made_by'])}" if edits.get("made_by") else ""
    told = f"{counted(edits['total'], 'manual edit')}{by}: {', '.join(done) or 'no beat changed'}."
    return told + _effect_on_qt(view)


def _effect_on_qt(view: View) -> str:
    """One anchor can move the headline far, which a reader of the report must be able to see."""
    moved_ms = (view.qt_ms - view.column(f"{AUTOMATIC}qt_ms"))[view.valid]
    moved_ms = moved_ms[np.isfinite(moved_ms)]
    if not len(moved_ms) or not (typical_ms := round(np.median(moved_ms))):
        return ""
    way = "longer" if typical_ms > 0 else "shorter"
    return f" The QT is typically {abs(typical_ms)} ms {way} than it was measured automatically."
