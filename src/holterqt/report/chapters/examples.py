"""The chapters of ECG strips: the beats behind the QTc, its extremes and its findings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from holterqt.beats.column_arrays import equals
from holterqt.pages.blocks import Block, Chapter, Note, Panel, Rank, Table, Tracing
from holterqt.pages.html import counted, duration, number
from holterqt.report.strips import (
    EVENTS,
    FOLDED,
    HOW_TO_READ,
    OPEN,
    UNREADABLE,
    WHOLE_S,
    Strips,
    for_findings,
    on_matching,
    representative,
)
from holterqt.report.view import Entry, View

# The commonest exclusion gets a strip if it has this share of the beats.
_NOTABLE_SHARE = 0.1
_TWO_MAGNITUDES = " The enlarged VM is grey as recorded, and black when smoothed and levelled."


def examples(view: View) -> Chapter | None:
    blocks: list[Block] = []
    if view.has_signal and view.recording is None:
        blocks = [_unavailable("it was never a file, or has since moved or changed")]
    elif view.recording is not None and view.recording.n_samples > 1:
        try:
            strips = Strips(view, view.recording)
            blocks = _whole(view, strips) if view.duration_s <= WHOLE_S else _chosen(view, strips)
        except UNREADABLE as error:
            blocks = [_unavailable(str(error).rstrip("."))]
    if view.is_short and len(view.r_s):
        blocks.append(_beat_table(view, half=bool(blocks) and isinstance(blocks[-1], Panel)))
    if not blocks:
        return None
    blocks[0] = replace(blocks[0], rank=Rank.ALWAYS)
    return Chapter("strips", "ECG strips" if view.has_signal else "The beats", blocks)


def more_strips(view: View) -> Chapter | None:
    blocks = list(for_findings(view, dict.fromkeys(each.code for each in view.findings), FOLDED))
    title = f"More findings, in {counted(len(blocks), 'strip')}"
    return Chapter("more-strips", title, blocks, folded=True) if blocks else None


def _unavailable(why: str) -> Note:
    return Note(
        f"The markers cannot be checked here, because the recording is not available: {why}. "
        "Analyse the recording itself to get the strips.",
        caution=True,
    )


def _whole(view: View, strips: Strips) -> list[Block]:
    whole = strips.stretch("The whole recording", view.duration_s / 2, length_s=view.duration_s)
    shows = tuple(each for each in view.findings if each.start_s is not None)
    enlarged = [strips.enlarged(_row_of(view, view.headline))] if view.headline else []
    return [replace(whole, shows=shows), *enlarged]


def _chosen(view: View, strips: Strips) -> list[Block]:
    codes = dict.fromkeys(each.code for each in view.findings if each.code not in EVENTS)
    blocks = [
        *_typical(view, strips),
        *for_findings(view, codes, OPEN),
        *_other_shape(view, strips),
        *_extremes(view, strips),
        *_excluded(view, strips),
    ]
    if not blocks:
        middle_s = view.r_s[len(view.r_s) // 2] if len(view.r_s) else view.duration_s / 2
        return [strips.stretch("A sample of the signal", middle_s)]
    if isinstance(blocks[0], Tracing) and not blocks[0].caption:
        blocks[0] = replace(blocks[0], caption=HOW_TO_READ + _TWO_MAGNITUDES)
    return blocks


def _row_of(view: View, part: Entry) -> int:
    return representative(view, view.behind(part), part["qtc_ms"])


def _typical(view: View, strips: Strips) -> Iterator[Block]:
    if not (headline := view.headline):
        return

    def title(part: Entry) -> str:
        where = f" {'in' if part['rhythm'] == 'af' else 'outside'} AF"
        return "Typical QTc" + where * bool(headline.get("secondary"))

    row = _row_of(view, headline)
    caption = HOW_TO_READ + _TWO_MAGNITUDES + on_matching(view, [row])
    typical = strips.beside_beat(title(headline), row, caption, view.other_t_ends_away_ms)
    # A long QTc in most of the recording is the typical one.
    long = (each for each in view.findings if each.code == "long_episode")
    yield replace(typical, shows=tuple(each for each in long if not view.is_local(each)))
    if second := headline.get("secondary"):
        yield strips.beside_beat(title(second), _row_of(view, second))


def _other_shape(view: View, strips: Strips) -> Iterator[Block]:
    if other := view.headline.get("other_shape"):
        among = view.column("shape") == other["shape"]
        among &= view.in_af == (view.headline["rhythm"] == "af")
        row = representative(view, among, other["qtc_ms"])
        yield replace(strips.beside_beat("The other QRS shape", row), rank=Rank.FIRST)


def _extremes(view: View, strips: Strips) -> Iterator[Block]:
    if not (view.headline and view.extremes):
        return
    shortest, longest = view.extremes
    for name, each, rank in (("Longest", longest, Rank.LATER), ("Shortest", shortest, Rank.LAST)):
        # A spell has a strip of its own.
        if not any(s.start_s <= (each.start_s + each.end_s) / 2 <= s.end_s for s in view.spells):
            title = f"{name} QTc over {duration(each.end_s - each.start_s)}: {each.median:.0f} ms"
            row = representative(view, view.within(each.start_s, each.end_s), each.median)
            yield replace(strips.beside_beat(title, row), rank=rank)


def _excluded(view: View, strips: Strips) -> Iterator[Block]:
    if not (counts := view.entry("beats", "excluded")):
        return
    reason = max(counts, key=counts.__getitem__)
    among = equals(view.result.beats, "reason", reason) & ~view.valid
    for start_s, end_s in view.stretches_with("unmeasured_stretch")[OPEN]:
        among[view.between(start_s, end_s)] = False
    rows = np.flatnonzero(among)
    if len(rows) and (not view.headline or len(rows) >= _NOTABLE_SHARE * len(view.r_s)):
        yield strips.beside_beat("The commonest exclusion", int(rows[len(rows) // 2]))


def _beat_table(view: View, *, half: bool) -> Table:
    names = {"RR": "rr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTc": "headline_ms"}
    columns = {name: view.column(column) for name, column in names.items()}
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    beats = view.result.beats
    rows = [
        [
            f"{row + 1} {beats['label'].iloc[row]}",
            *(number(values[row]) for values in columns.values()),
            "" if view.valid[row] else str(beats["reason"].iloc[row]),
        ]
        for row in range(len(beats))
    ]
    header = ["Beat", *columns, "Excluded"]
    return Table("Every beat, in ms", header, rows, text_columns=[len(header) - 1], half=half)
