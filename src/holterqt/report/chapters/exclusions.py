"""The chapter on the beats that were left out."""

from holterqt.io.results.columns import REASONS
from holterqt.pages.blocks import Block, Chapter, Table
from holterqt.pages.html import count, percent, sentence
from holterqt.report.chapters.overview import edits_in_words
from holterqt.report.view import View

_LABELS = {
    "N": "normal",
    "S": "supraventricular ectopic",
    "V": "ventricular",
    "P": "paced",
    "Q": "unclassified",
}


def exclusions(view: View) -> Chapter | None:
    total, excluded = len(view.valid), view.entry("beats", "excluded")
    if not total:
        return None
    labels = view.entry("beats", "labels")
    kinds = ", ".join(f"{count(labels[key])} {_LABELS[key]}" for key in _LABELS if labels.get(key))
    left_out = total - int(view.valid.sum())
    intro = f"Beats found: {kinds}. Excluded: {count(left_out)} ({percent(left_out / total, 1)})."
    blocks: list[Block] = []
    if excluded:
        rows = [
            (reason, sentence(REASONS.get(reason, reason)), count(n), percent(n / total, 1))
            for reason, n in sorted(excluded.items(), key=lambda item: -item[1])
        ]
        blocks.append(Table("", ("Reason", "Meaning", "Beats", "Share"), rows, text_columns=[1]))
    intro += f" {edits_in_words(view) or 'No manual edits.'}"
    return Chapter("exclusions", "Exclusions", blocks, intro)
