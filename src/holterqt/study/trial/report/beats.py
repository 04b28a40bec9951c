"""The chapter that shows each subject's median beats at baseline and at the peak."""

from collections.abc import Mapping, Sequence

from holterqt.pages.blocks import Block, Chapter, Note, Panel
from holterqt.pages.median_beats import overlay
from holterqt.pages.style import BLUE, GREY, WIDE, Key, Picture, drawing, embed, new_figure
from holterqt.study.trial.holters.subjects import BeatPair

_ACROSS, _DOWN = 4, 3
_ROW_PIXELS = 140
_MOST_LETTERS = 10
_KEYS = (Key("baseline", GREY), Key("the subject's longest QTcF", BLUE))
_CAPTION = (
    "The vector magnitude of all leads, against ms from R, with the QRS cut off. Each dot is a T "
    "end, and both should end the same wave. The titles give the two QTs, without correction."
)


def median_beats(beats: Mapping[str, Mapping[str, BeatPair]]) -> Chapter:
    blocks: list[Block] = []
    for treatment, by_subject in sorted(beats.items()):
        pairs, size = list(by_subject.items()), _ACROSS * _DOWN
        for first in range(0, len(pairs), size):
            title = f"{treatment}, continued" if first else treatment
            blocks.append(Panel(title, _grid(treatment, pairs[first : first + size]), _CAPTION))
    why_none = "These results hold no median beats. Run the batch on the recordings themselves."
    return Chapter("beats", "Median beats", blocks or [Note(why_none)])


@drawing
def _grid(treatment: str, pairs: Sequence[tuple[str, BeatPair]]) -> Picture:
    rows = -(-len(pairs) // _ACROSS)
    figure = new_figure((WIDE[0], rows * _ROW_PIXELS), left=8, right=8, top=22, bottom=22)
    figure.subplots_adjust(wspace=0.08, hspace=0.46)
    for place, (subject, pair) in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, _ACROSS, place, yticks=[])
        overlay(axes, [pair.baseline, pair.peak], [GREY, BLUE])
        axes.locator_params("x", nbins=4, steps=[1, 2, 10])
        qts = f"{pair.baseline.qt_ms:.0f} to {pair.peak.qt_ms:.0f} ms"
        axes.set_title(f"{subject[-_MOST_LETTERS:]}: {qts} at {pair.when}", fontsize=8.5)
    return embed(figure, f"{treatment}: each subject's median beats before and after it", _KEYS)
