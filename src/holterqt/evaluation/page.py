"""The validation page: the tables, agreement plots, and the worst beats beside their reference."""

from typing import Any

import numpy as np
import pandas as pd

from holterqt.evaluation.scoring import MEASURES, Figures
from holterqt.evaluation.tables import MEASURE_NAMES, figure_at, pooled_tables, record_table
from holterqt.evaluation.validation import Scored, Validation
from holterqt.evaluation.waves import MARKERS
from holterqt.explain.facts import case_at
from holterqt.explain.picture import picture_of
from holterqt.pages import plots, strips, style
from holterqt.pages.blocks import Block, Chapter, Note, Panel, Tile, Tiles, Tracing
from holterqt.pages.html import count, is_number, number, percent, render
from holterqt.signal.strip import read_strip

Pair = dict[Any, Any]

_TILES = (
    ("QT within 25 ms", "markers.qt.all.within_25_ms", "of all reference beats"),
    ("Valid", "markers.qt.valid.coverage", "of the reference QTs"),
    ("Beats found", "detection.sensitivity", ""),
    ("AF sensitivity", "af.sensitivity", ""),
    ("AF specificity", "af.specificity", ""),
)
_PLOTS = ("qt", "t_end", "s_end", "q_onset", "pr", "p_onset")


def render_page(validation: Validation, title: str, *, worst: int) -> str:
    """One self-contained HTML page, with up to `worst` beats drawn for each kind of error."""
    summary, pairs = validation.summary(), validation.pairs()
    cautions = [Note(text, caution=True) for text in validation.warnings]
    pooled = summary["pooled"]
    markers = pooled.get("markers", {})
    chapters = [
        Chapter("pooled", "All records", [*cautions, _tiles(pooled), *pooled_tables(pooled)]),
        Chapter(
            "agreement",
            "Agreement",
            [_agreement(pairs, measure) for measure in _PLOTS if measure in markers],
            "Bland-Altman plots of all measured beats. Markers are counted from the reference's R.",
        ),
        *_galleries(validation, pairs, worst),
        Chapter("records", "Records", [record_table(summary["records"])]),
    ]
    changes = ", ".join(f"{key} = {value}" for key, value in summary["changed_settings"].items())
    facts = [
        ("Records", count(pooled["records"])),
        ("Reference beats", count(pooled["reference_beats"])),
        ("Settings", changes or "default"),
    ]
    shown = [chapter for chapter in chapters if chapter.blocks]
    return render("chapters.html", title=title, kind="VALIDATION", facts=facts, chapters=shown)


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


@style.drawing
def _agreement(pairs: pd.DataFrame, measure: str) -> Panel:
    name, column = MEASURE_NAMES[measure], MEASURES[measure]
    ours_ms, theirs_ms = pairs[column], pairs[f"reference_{column}"]
    if column in MARKERS:
        ours_ms, theirs_ms = (1000 * (t - pairs["reference_r_s"]) for t in (ours_ms, theirs_ms))
    axes = style.new_axes(f"{name}, mean of both (ms)", "holterqt − reference (ms)", left=66)
    plots.bland_altman(axes, ours_ms, theirs_ms)
    caption = f"{count((ours_ms - theirs_ms).count())} beats."
    return Panel(name, style.embed(axes, f"Bland-Altman plot of the {name}"), caption)


def _galleries(validation: Validation, pairs: pd.DataFrame, worst: int) -> list[Chapter]:
    records = {r.case.name: r for r in validation.records if not r.rr_only and not r.failure}
    pairs = pairs[pairs["record"].isin(records)]
    by_error = pairs.dropna(subset="qt_error_ms").sort_values(
        "qt_error_ms", key=abs, ascending=False, kind="stable"
    )
    unmeasured = pairs["reference_qt_ms"].notna() & pairs["qt_ms"].isna() & pairs["found"]
    false = pd.DataFrame(
        [
            {"record": name, "r_s": r_s}
            for name, record in records.items()
            if record.pairing.false_s is not None
            for r_s in record.pairing.false_s
        ],
        columns=["record", "r_s"],
    )
    left_valid = pairs["valid"] & pairs["found"] & (pairs["reference_label"] == "V")
    galleries = [
        ("valid", "Worst valid beats", by_error[by_error["valid"]], worst),
        ("excluded", "Worst excluded beats", by_error[~by_error["valid"]], worst // 2),
        ("unmeasured", "Beats without a QT", _commonest(pairs[unmeasured]), worst // 3),
        ("ventricular", "Ventricular beats left valid", _commonest(pairs[left_valid]), worst // 3),
        ("missed", "Missed beats", _commonest(pairs[~pairs["found"]]), worst // 3),
        ("false", "False beats", _commonest(false), worst // 3),
    ]
    return [
        Chapter(
            anchor,
            title,
            [_tracing(records[pair["record"]], pair, validation) for pair in _pick(beats, most)],
        )
        for anchor, title, beats, most in galleries
    ]


def _commonest(beats: pd.DataFrame) -> pd.DataFrame:
    """The beats of the records that have most of them first."""
    per_record = beats["record"].map(beats["record"].value_counts()).to_numpy(int)
    return beats.iloc[np.argsort(-per_record, kind="stable")]


def _pick(beats: pd.DataFrame, most: int) -> list[Pair]:
    """The first beats, one from each record before any record gets a second."""
    turn = beats.groupby("record").cumcount().to_numpy()
    return beats.iloc[np.sort(np.argsort(turn, kind="stable")[:most])].to_dict("records")


def _tracing(record: Scored, pair: Pair, validation: Validation) -> Block:
    settings, beats = validation.settings, record.beats
    recording = record.case.open(settings)
    at_s: float = pair["reference_r_s" if "reference_r_s" in pair else "r_s"]
    title = f"{record.case.name} at {at_s:.2f} s"
    own = beats[beats["r_s"] == pair["r_s"]].to_dict("records")
    beat = own[0] if own else {"r_s": at_s}
    start_s = max(min(at_s - 2.1, recording.duration_s - 4.3), 0)
    wide = read_strip(recording, start_s, start_s + 4.3, beats, settings)
    marked_s = [t for name in MARKERS if is_number(t := pair.get(f"reference_{name}", np.nan))]
    if not len(wide.time_s) or at_s > recording.duration_s:
        return Note(f"{title}: this reference beat lies past the end of the recording.")
    if own and is_number(pair.get("reference_qt_ms")):
        case = case_at(pair["r_s"], beats, record.medians, settings, recording)
        picture = picture_of(case, marked_s)
        return Tracing(title, _verdict(pair, beat), [picture], _errors(pair))
    pictures = [
        strips.rhythm_picture(
            wide,
            beats,
            f"ECG around {title}",
            focus_r_s=pair["r_s"],
            calibrated=recording.calibrated,
        ),
        strips.beat_picture(
            wide,
            beat,
            f"The beat of {title}",
            reference_s=marked_s or ([at_s] if "reference_r_s" in pair else []),
            calibrated=recording.calibrated,
        ),
    ]
    return Tracing(title, _verdict(pair, beat), pictures, _errors(pair))


def _verdict(pair: Pair, beat: Pair) -> str:
    if "label" not in beat:
        return "not detected"
    verdict = f"{beat['label']}, {'valid' if beat['valid'] else beat['reason']}"
    if is_number(pair.get("reference_qt_ms")):
        return f"QT {number(beat['qt_ms'])} against {number(pair['reference_qt_ms'])} ms; {verdict}"
    return verdict


def _errors(pair: Pair) -> str:
    errors = [
        f"{name} {number(error_ms, signed=True)} ms"
        for measure, name in MEASURE_NAMES.items()
        if is_number(error_ms := pair.get(f"{measure}_error_ms"))
    ]
    if errors:
        return f"Errors: {', '.join(errors)}."
    if "reference_r_s" not in pair:
        return "The reference has no beat here."
    return f"Reference label: {pair['reference_symbol'] or pair['reference_label'] or 'none'}."
