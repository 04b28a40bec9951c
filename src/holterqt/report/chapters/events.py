"""The chapter on what the heart did: runs, pauses and ectopic beats."""

from holterqt.pages.blocks import Block, Chapter, Rank, Table, Tile, Tiles
from holterqt.pages.html import count, counted, duration, number, sentence
from holterqt.qtc.events.listing import BEFORE_S, Event, gravest_first, in_words
from holterqt.report.strips import EVENTS, MOST_STRIPS, OPEN, for_findings
from holterqt.report.view import View

_OPEN_ROWS = 8
_LISTED = ("ventricular_run", "pause")


def events(view: View) -> Chapter | None:
    grave = [each for kind in _LISTED for each in gravest_first(view.events(kind))[:MOST_STRIPS]]
    ectopy, blocks = view.entry("ectopy"), list[Block]()
    if grave or (any(ectopy.values()) and not view.is_short):
        blocks += [_counts(view), *[_listed(view, grave)] * bool(grave)]
    blocks += for_findings(view, EVENTS, OPEN)
    intro = (
        "holterqt points to these for a person to read. It is no arrhythmia monitor, and can miss "
        "them or take artefact for them."
    )
    return Chapter("events", "Events", blocks, intro) if blocks else None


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
    if len(grave) < sum(len(view.events(kind)) for kind in _LISTED):
        caption += " These are the gravest; summary.json and holterqt review have all."
    header, folded = ("When", "What", "QTc before it (ms)"), len(rows) > _OPEN_ROWS
    title = "Runs and pauses"
    return Table(title, header, rows, caption, text_columns=[1], folded=folded, rank=Rank.LATER)
