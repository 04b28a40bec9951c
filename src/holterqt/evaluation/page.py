"""The validation page: the tables, agreement plots, and the worst beats beside their reference."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from holterqt.evaluation.scoring import MEASURES, Figures
from holterqt.evaluation.tables import MEASURE_NAMES, figure_at, record_table, score_tables
from holterqt.evaluation.validation import Scored, Scores
from holterqt.evaluation.waves import MARKERS
from holterqt.explain.facts import case_at
from holterqt.explain.picture import picture_of
from holterqt.io.recording import Recording
from holterqt.pages import plots, strips, style
from holterqt.pages.blocks import Block, Chapter, Note, Panel, Tile, Tiles, Tracing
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
        Chapter("pooled", "All records", [*cautions, _tiles(pooled), *tables]),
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
    blocks = [_side_by_side(pair, sides, both[pair["record"]]) for pair in _pick(pairs, most)]
    lead = (
        f"{scores.name} is on the left and {scores.against.name} on the right, and the reference's "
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
            [_tracing(records[pair["record"]], pair, scores) for pair in _pick(beats, most)],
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


def _tracing(record: Scored, pair: Pair, scores: Scores) -> Block:
    settings, beats = scores.settings, record.beats
    recording = record.case.open(settings)
    at_s: float = pair["reference_r_s" if "reference_r_s" in pair else "r_s"]
    title = f"{record.case.name} at {at_s:.2f} s"
    own = beats[beats["r_s"] == pair["r_s"]].to_dict("records")
    beat = own[0] if own else {"r_s": at_s}
    wide, marked_s = _strip_around(at_s, recording, beats, settings), _reference_s(pair)
    if not len(wide.time_s) or at_s > recording.duration_s:
        return Note(f"{title}: this reference beat lies past the end of the recording.")
    if own and record.medians and is_number(pair.get("reference_qt_ms")):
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


def _can_be_drawn(record: Scored) -> bool:
    """A table with one QT a record has no beat to show."""
    is_shown = record.case.has_signal and not record.rr_only and not record.failure
    return is_shown and bool(record.beats["r_s"].notna().all())


def _strip_around(
    at_s: float, recording: Recording, beats: pd.DataFrame, settings: Settings
) -> Strip:
    start_s = max(min(at_s - 2.1, recording.duration_s - 4.3), 0)
    return read_strip(recording, start_s, start_s + 4.3, beats, settings)


def _reference_s(pair: Pair) -> list[float]:
    return [at_s for name in MARKERS if is_number(at_s := pair.get(f"reference_{name}", np.nan))]


def _verdict(pair: Pair, beat: Pair) -> str:
    if "valid" not in beat:
        return "not detected"
    told = [beat.get("label"), "valid" if beat["valid"] else beat["reason"]]
    verdict = ", ".join(filter(None, told))
    if is_number(pair.get("reference_qt_ms")):
        return f"QT {number(pair['qt_ms'])} against {number(pair['reference_qt_ms'])} ms; {verdict}"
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
