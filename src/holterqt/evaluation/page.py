"""The validation page: the tables, agreement plots, and the worst beats beside their reference."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from holterqt.evaluation.scoring import MEASURES, Figures
from holterqt.evaluation.tables import (
    MEASURE_NAMES,
    figure_at,
    record_table,
    score_tables,
    why_excluded,
)
from holterqt.evaluation.terms import terms_of
from holterqt.evaluation.validation import Scored, Scores
from holterqt.evaluation.waves import MARKERS
from holterqt.explain.facts import case_at
from holterqt.explain.picture import picture_of
from holterqt.io.recording import Recording
from holterqt.pages import plots, strips, style
from holterqt.pages.blocks import Block, Chapter, Note, Panel, Table, Tile, Tiles, Tracing
from holterqt.pages.html import count, is_number, number, percent, render
from holterqt.settings import Settings
from holterqt.signal.strip import Strip, read_strip

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Pair = dict[Any, Any]

_TILES = (
    ("QT within 25 ms", "markers.qt.all.within_25_ms", "of all reference beats"),
    ("Valid", "markers.qt.valid.coverage", "of the reference QTs"),
    ("Beats found", "detection.sensitivity", ""),
    ("AF sensitivity", "af.sensitivity", ""),
    ("AF specificity", "af.specificity", ""),
)
_PLOTS = ("qt", "t_end", "s_end", "q_onset", "qrs", "pr", "p_onset")
_AMONG = "The beat is tinted, and each green ▾ is a beat of the reference with its label."
_GALLERIES = {
    "valid": ("Worst valid beats", "The largest errors among the QTs that would enter a QTc."),
    "excluded": ("Worst excluded beats", "The largest errors among the QTs that would not."),
    "unmeasured": ("Beats without a QT", "The reference has a QT for these beats."),
    "mislabelled": ("Wrongly labelled beats", f"The commonest confusions come first. {_AMONG}"),
    "ventricular": ("Ventricular beats left valid", f"Their QT would enter a QTc. {_AMONG}"),
    "missed": ("Missed beats", f"Only the reference has these beats. {_AMONG}"),
    "false": ("False beats", f"The reference lacks these beats. {_AMONG}"),
}
_BY_ERROR = ("valid", "excluded")
_EXPLAINED_KEYS = (
    style.Key("QRS onset", style.BLUE),
    style.Key("T end", style.VERMILION),
    style.Key("reference", style.GREEN, "dashed"),
)


def render_page(scores: Scores, title: str, *, worst: int) -> str:
    """One self-contained HTML page, with up to `worst` beats drawn for each kind of error."""
    summary, pairs = scores.summary(), scores.pairs
    cautions = [Note(text, caution=True) for text in scores.warnings]
    pooled = summary["pooled"]
    markers = pooled.get("markers", {})
    tables = score_tables(scores)
    if scores.against:
        # A terminal shows the last table longest, and a page the first.
        tables.insert(0, tables.pop())
    chapters = [
        Chapter(
            "pooled",
            "All records",
            [*cautions, _tiles(pooled), *tables],
            "The last chapter explains the terms.",
        ),
        Chapter(
            "agreement",
            "Agreement",
            [_agreement(pairs, measure, scores.name) for measure in _PLOTS if measure in markers],
            "Bland-Altman plots of all measured beats. Markers are counted from the reference's R.",
        ),
        *_differences(scores, pairs, worst),
        *_galleries(scores, pairs, worst),
        Chapter("records", "Records", [record_table(summary["records"])]),
    ]
    changes = ", ".join(f"{key} = {value}" for key, value in summary["changed_settings"].items())
    facts = [
        ("Records", count(pooled["records"])),
        ("Reference beats", count(pooled["reference_beats"])),
        ("Markers", scores.name) if scores.side.markers else ("Settings", changes or "default"),
        *([("Against", scores.against.name)] if scores.against else []),
    ]
    shown = [chapter for chapter in chapters if chapter.blocks]
    shown.append(_terms(shown))
    return render("chapters.html", title=title, kind="VALIDATION", facts=facts, chapters=shown)


def _terms(chapters: list[Chapter]) -> Chapter:
    blocks = [block for chapter in chapters for block in chapter.blocks]
    tracings = [block for block in blocks if isinstance(block, Tracing)]
    words = [*(chapter.intro for chapter in chapters), *(each.detail for each in tracings)]
    for table in (block for block in blocks if isinstance(block, Table)):
        words += [table.title, *table.header, *(row[0] for row in table.rows)]
    explained = any(each.pictures[0].keys == _EXPLAINED_KEYS for each in tracings)
    terms = terms_of(" ".join(words), strips=bool(tracings), explanations=explained)
    return Chapter("terms", "Terms", terms)


def _tiles(pooled: Figures) -> Tiles:
    tiles = [
        Tile(name, percent(share, 1), note=note)
        for name, place, note in _TILES
        if (share := figure_at(pooled, place)) is not None
    ]
    if qt := figure_at(pooled, "markers.qt.all"):
        error = f"{number(qt['mean_ms'], signed=True)} ± {number(qt['sd_ms'])}"
        tiles.insert(0, Tile("QT error", error, "ms", "mean ± SD"))
    return Tiles(tiles)


def draw_agreement(axes: "Axes", pairs: pd.DataFrame, measure: str, who: str) -> None:
    column = MEASURES[measure]
    ours_ms, theirs_ms = pairs[column], pairs[f"reference_{column}"]
    if column in MARKERS:
        ours_ms, theirs_ms = (1000 * (t - pairs["reference_r_s"]) for t in (ours_ms, theirs_ms))
    plots.bland_altman(axes, ours_ms, theirs_ms)
    axes.xaxis.label.set_text(f"{MEASURE_NAMES[measure]}, mean of both (ms)")
    axes.yaxis.label.set_text(f"{who} − reference (ms)")


@style.drawing
def _agreement(pairs: pd.DataFrame, measure: str, who: str) -> Panel:
    name, axes = MEASURE_NAMES[measure], style.new_axes("", "", left=66)
    draw_agreement(axes, pairs, measure, who)
    caption = f"{count(pairs[f'{measure}_error_ms'].count())} beats."
    return Panel(name, style.embed(axes, f"Bland-Altman plot of the {name}"), caption)


def _differences(scores: Scores, pairs: pd.DataFrame, most: int) -> list[Chapter]:
    """The beats on which two sides differ most, once their usual difference is set aside."""
    if not scores.against:
        return []
    sides = [scores, scores.against]
    both = {
        records[0].case.name: records
        for records in zip(*(side.records for side in sides), strict=True)
        if all(map(_can_be_drawn, records))
    }
    apart_ms = pairs["qt_ms"] - pairs["against_qt_ms"]
    pairs = pairs.assign(apart_ms=(apart_ms - apart_ms.median()).abs())
    pairs = pairs[pairs["record"].isin(both)].dropna(subset=["apart_ms", "reference_qt_ms"])
    pairs = pairs.sort_values("apart_ms", ascending=False, kind="stable")
    blocks = [
        _side_by_side(pair, sides, both[pair["record"]]) for pair in _pick(pairs, most, ["record"])
    ]
    lead = (
        f"{scores.name} comes first and {scores.against.name} second, and the reference's "
        f"marks are green. Their usual difference of {number(apart_ms.median())} ms was set aside "
        "in choosing these beats."
    )
    return [Chapter("differences", "Where they differ most", blocks, lead)]


def _side_by_side(pair: Pair, sides: list[Scores], records: tuple[Scored, ...]) -> Block:
    title, pictures = f"{pair['record']} at {pair['r_s']:.2f} s", []
    beats = [
        record.beats.iloc[np.abs(record.beats["r_s"] - at_s).argmin()].to_dict()
        for record, at_s in zip(records, (pair["r_s"], pair["against_r_s"]), strict=True)
    ]
    for side, record, beat in zip(sides, records, beats, strict=True):
        recording = record.case.open(side.settings)
        strip = _strip_around(beat["r_s"], recording, record.beats, side.settings)
        if not len(strip.time_s) or beat["r_s"] > recording.duration_s:
            return Note(f"{title}: this beat lies past the end of the recording.")
        alt, marked_s = f"{title} by {side.name}", _reference_s(pair)
        pictures.append(
            strips.beat_picture(
                strip,
                beat,
                alt,
                reference_s=marked_s,
                beside=beats,
                calibrated=recording.calibrated,
            )
        )
    told = [f"{s.name} {number(beat['qt_ms'])}" for s, beat in zip(sides, beats, strict=True)]
    detail = f"QT by {', by '.join(told)}, by the reference {number(pair['reference_qt_ms'])} ms"
    return Tracing(title, detail, pictures)


def _galleries(scores: Scores, pairs: pd.DataFrame, worst: int) -> list[Chapter]:
    records = {r.case.name: r for r in scores.records if _can_be_drawn(r)}
    pairs = pairs[pairs["record"].isin(records)]
    by_error = pairs.dropna(subset="qt_error_ms").sort_values(
        "qt_error_ms", key=abs, ascending=False, kind="stable"
    )
    found = pairs[pairs["found"]]
    unmeasured = found[found["reference_qt_ms"].notna() & found["qt_ms"].isna()]
    left_valid = found[found["valid"] & (found["reference_label"] == "V")]
    labelled = found[(found["reference_label"] != "") & (found["label"] != "")]
    mislabelled = labelled[labelled["label"] != labelled["reference_label"]]
    false = pd.DataFrame(
        [
            {"record": name, "r_s": r_s}
            for name, record in records.items()
            if record.pairing.false_s is not None
            for r_s in record.pairing.false_s
        ],
        columns=["record", "r_s"],
    )
    few = -(-worst // 3)
    galleries = [
        ("valid", by_error[by_error["valid"]], worst, ["record"]),
        ("excluded", by_error[~by_error["valid"]], worst // 2, ["record"]),
        ("unmeasured", unmeasured, few, ["record"]),
        ("mislabelled", mislabelled, -(-worst // 2), ["reference_label", "label"]),
        ("ventricular", left_valid, few, ["record"]),
        ("missed", pairs[~pairs["found"]], few, ["record"]),
        ("false", false, few, ["record"]),
    ]
    chapters = []
    for anchor, beats, most, kind in galleries:
        title, intro = _GALLERIES[anchor]
        picked = _pick(beats if anchor in _BY_ERROR else _commonest(beats, kind), most, kind)
        explained = anchor in (*_BY_ERROR, "unmeasured")
        blocks = [_tracing(records[pair["record"]], pair, scores, explained) for pair in picked]
        chapters.append(Chapter(anchor, title, blocks, intro, f"{len(picked)} of {len(beats):,}"))
    return chapters


def _commonest(beats: pd.DataFrame, kind: list[str]) -> pd.DataFrame:
    """The commonest kinds first, each led by the records that have most of it."""
    sizes = [
        beats.groupby(keys)["record"].transform("size").to_numpy(int)
        for keys in (list({"record", *kind}), kind)
    ]
    return beats.iloc[np.lexsort(np.negative(sizes))]


def _pick(beats: pd.DataFrame, most: int, kind: list[str]) -> list[Pair]:
    """The first beats, one of each kind before any kind gets a second."""
    turn = beats.groupby(kind).cumcount().to_numpy()
    return beats.iloc[np.sort(np.argsort(turn, kind="stable")[:most])].to_dict("records")


def _tracing(record: Scored, pair: Pair, scores: Scores, explained: bool) -> Block:
    """The beat among its neighbours, or if it is to be `explained` with its candidate T ends."""
    settings, beats = scores.settings, record.beats
    recording = record.case.open(settings)
    at_s: float = pair["reference_r_s" if "reference_r_s" in pair else "r_s"]
    title = f"{record.case.name} at {at_s:.2f} s"
    own = beats[(beats["r_s"] == pair["r_s"]) & pair.get("found", True)].to_dict("records")
    beat = own[0] if own else {"r_s": at_s}
    wide, marked_s = _strip_around(at_s, recording, beats, settings), _reference_s(pair)
    if not len(wide.time_s) or at_s > recording.duration_s:
        return Note(f"{title}: this reference beat lies past the end of the recording.")
    if not marked_s and "reference_r_s" in pair:
        marked_s = {f"beat {pair['reference_label']}".strip(): at_s}
    enlarged = strips.beat_picture(
        wide, beat, f"The beat of {title}", reference_s=marked_s, calibrated=recording.calibrated
    )
    if explained and own and record.medians:
        case = case_at(pair["r_s"], beats, record.medians, settings, recording)
        # A phone has no room for the table of candidates, and shows the beat itself.
        pictures = [replace(picture_of(case, marked_s), narrow=enlarged, keys=_EXPLAINED_KEYS)]
    else:
        theirs = record.case.reference.beats
        theirs = theirs[theirs["r_s"].between(wide.time_s[0], wide.time_s[-1])]
        around = strips.rhythm_picture(
            wide,
            beats,
            f"ECG around {title}",
            focus_r_s=beat["r_s"],
            reference=dict(zip(theirs["r_s"], theirs["label"], strict=True)),
            calibrated=recording.calibrated,
        )
        pictures = [around, enlarged]
    return Tracing(title, _verdict(pair, beat), pictures, _caption(pair, beat))


def _can_be_drawn(record: Scored) -> bool:
    """A table with one QT a record has no beat to show."""
    is_shown = record.case.has_signal and not record.rr_only and not record.failure
    return is_shown and bool(record.beats["r_s"].notna().all())


def _strip_around(
    at_s: float, recording: Recording, beats: pd.DataFrame, settings: Settings
) -> Strip:
    start_s = max(min(at_s - 2.1, recording.duration_s - 4.3), 0)
    return read_strip(recording, start_s, start_s + 4.3, beats, settings)


def _reference_s(pair: Pair) -> dict[str, float]:
    """The reference's marks by name, in order of time."""
    marks = {MEASURE_NAMES[name[:-2]]: pair.get(f"reference_{name}", np.nan) for name in MARKERS}
    return {name: s for s, name in sorted((s, name) for name, s in marks.items() if is_number(s))}


def _verdict(pair: Pair, beat: Pair) -> str:
    if "valid" not in beat:
        return "not detected"
    label, theirs = beat.get("label"), pair.get("reference_label")
    if label and theirs and label != theirs:
        label = f"labelled {label}, but {theirs} in the reference"
    verdict = "; ".join(filter(None, [label, "valid" if beat["valid"] else "excluded"]))
    if not is_number(pair.get("reference_qt_ms")):
        return verdict
    ours = f"QT {number(pair['qt_ms'])}" if is_number(pair["qt_ms"]) else "no QT"
    return f"{ours} against the reference's {number(pair['reference_qt_ms'])} ms; {verdict}"


def _caption(pair: Pair, beat: Pair) -> str:
    errors = [
        f"{name} {number(error_ms, signed=True)} ms"
        for measure, name in MEASURE_NAMES.items()
        if is_number(error_ms := pair.get(f"{measure}_error_ms"))
    ]
    if "reference_r_s" not in pair:
        told = "The reference has no beat here."
    elif errors and pair["found"]:
        told = f"Errors: {', '.join(errors)}."
    else:
        label, symbol = pair["reference_label"], pair["reference_symbol"]
        told = (
            f"The reference has a beat {label} here" if label else "The reference has a beat here"
        )
        told += f", which it writes as {symbol}." if symbol not in ("", label) else "."
    if beat.get("valid", True):
        return told
    return f"{told} It is excluded as {beat['reason']}: {why_excluded(beat['reason'])}."
