"""The chapter on what the heart did: runs, pauses and ectopic beats, and the QTc after exercise."""

from collections.abc import Iterator
from contextlib import suppress

from holterqt.errors import HolterQTError
from holterqt.io.recording import Recording
from holterqt.pages.blocks import Block, Chapter, Table, Tile, Tiles
from holterqt.pages.html import MISSING, count, counted, duration, number, sentence
from holterqt.qtc.events.listing import BEFORE_S, Event, as_caption, gravest_first, in_words
from holterqt.report.chapters.examples import FULL_WIDTH_S, Strips
from holterqt.report.view import View

# So many events of each kind get a row and a strip. Beyond the first few, those are folded away.
_MOST, _OPEN_STRIPS, _OPEN_ROWS = 30, 3, 8
# A strip begins this long before its event, to show what set it off.
_LEAD_IN_S = 2.5
_NAMES = {"ventricular_run": "Ventricular run", "pause": "Pause"}
# The chapter of strips says why the recording cannot be read.
_UNREADABLE = (HolterQTError, OSError)


def events(view: View, recording: Recording | None) -> Chapter | None:
    grave = [each for kind in _NAMES for each in gravest_first(view.events(kind))[:_MOST]]
    ectopy, blocks = view.entry("ectopy"), list[Block]()
    if grave or (any(ectopy.values()) and not view.is_short):
        blocks += [_counts(view), *[_listed(view, grave)] * bool(grave)]
    blocks += gravest_strips(view, recording)
    if view.entry("exercise"):
        blocks.append(_exercise(view))
    intro = (
        "holterqt points to these for a person to read. It is no arrhythmia monitor, and can miss "
        "them or take artefact for them."
    )
    return Chapter("events", "Events", blocks, intro) if blocks else None


def more_events(view: View, recording: Recording | None) -> Chapter | None:
    blocks = list(_strips(view, recording, slice(_OPEN_STRIPS, _MOST)))
    title = f"More events, in {counted(len(blocks), 'strip')}"
    return Chapter("more-events", title, blocks, folded=True) if blocks else None


def _counts(view: View) -> Tiles:
    ectopy, after = view.entry("ectopy"), view.entry("after_pauses")
    couplets = counted(ectopy["couplets"], "couplet")
    tiles = [
        Tile("Ventricular", count(ectopy["ventricular"]), "", f"beats; {couplets}"),
        Tile("Ventricular runs", count(ectopy["ventricular_runs"])),
        Tile("Supraventricular", count(ectopy["supraventricular"]), "", "beats"),
        Tile("Bigeminy", duration(ectopy["bigeminy_s"]) if ectopy["bigeminy_s"] else "0"),
        Tile("Pauses", count(ectopy["pauses"]), "", f"of {view.settings.qtc.pause_s:g} s or more"),
    ]
    if after:
        usual = f"usually {after['usual_qt_ms']:.0f}"
        tiles.append(Tile("QT after pauses", number(after["qt_ms"]), "ms", usual))
    return Tiles(tiles)


def _listed(view: View, grave: list[Event]) -> Table:
    rows = [
        [
            view.clock.at(e["start_s"], seconds=True),
            sentence(in_words(e)),
            number(e["qtc_before_ms"]),
        ]
        for e in sorted(grave, key=lambda each: each["start_s"])
    ]
    caption = f"The QTc is the median of the {duration(BEFORE_S)} before."
    if len(grave) < sum(len(view.events(kind)) for kind in _NAMES):
        caption += " These are the gravest; summary.json and holterqt review have all."
    header, folded = ("When", "What", "QTc before it (ms)"), len(rows) > _OPEN_ROWS
    return Table("Runs and pauses", header, rows, caption, text_columns=[1], folded=folded)


def gravest_strips(view: View, recording: Recording | None) -> Iterator[Block]:
    """Each is drawn only when it is asked for."""
    yield from _strips(view, recording, slice(_OPEN_STRIPS))
    if recording is not None and (found := view.events("long_after_pause")):
        most = max(found, key=lambda each: each["beats"])
        row = int(abs(view.r_s - most["example_s"]).argmin())
        title = f"A QT of {most['qt_ms']:.0f} ms after a pause"
        caption = f"The usual QT is {most['usual_qt_ms']:.0f} ms."
        with suppress(*_UNREADABLE):
            yield Strips(view, recording).beside_beat(title, row, caption)


def _strips(view: View, recording: Recording | None, ranks: slice) -> Iterator[Block]:
    if recording is None or (strips := Strips(view, recording)).shows_all:
        return
    for kind, name in _NAMES.items():
        for each in gravest_first(view.events(kind))[ranks]:
            centres_s = {"The burst within a run": each["example_s"]} if "example_s" in each else {}
            centres_s[name] = each["start_s"] - _LEAD_IN_S + FULL_WIDTH_S / 2
            for title, centre_s in centres_s.items():
                with suppress(*_UNREADABLE):
                    yield strips.stretch(title, centre_s, FULL_WIDTH_S, as_caption(each))


def _exercise(view: View) -> Table:
    section = view.entry("exercise")
    readings = {"Peak": section["peak"]} | {f"Minute {r['minute']}": r for r in section["recovery"]}
    keys = ("heart_rate_bpm", "qt_ms", "qtc_ms", "bazett_ms")
    rows = [
        [name, *(number(reading[key]) for key in keys), count(reading["n_beats"])]
        for name, reading in readings.items()
    ]
    caption = (
        f"The rate began to fall at {view.clock.at(section['peak_s'], seconds=True)}, which is "
        "taken for the end of exercise. The QTc is corrected as the headline's is, and Bazett's on "
        "each beat's own RR."
    )
    if any(MISSING in row for row in rows):
        caption += f" “{MISSING}” means that too few beats there could be measured."
    header = ("When", "Heart rate (bpm)", "QT (ms)", "QTc (ms)", "Bazett (ms)", "Valid beats")
    return Table("At the peak of exercise, and in recovery", header, rows, caption)
