"""The markers of median beats once the like epochs have had their say, and the record of why."""

from dataclasses import dataclass, replace

import numpy as np

from holterqt.beats.markers import like_epochs
from holterqt.beats.markers.chances import choose
from holterqt.beats.markers.placement import PARTS
from holterqt.beats.markers.reading_error import signs_of
from holterqt.beats.markers.terms import TERMS
from holterqt.beats.measured import Groups
from holterqt.beats.rows import Rows
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import Reasons
from holterqt.io.results.columns import RULES, Columns
from holterqt.settings import Settings


@dataclass(frozen=True, eq=False)
class Settled(Rows):
    """Per group. Moves count from the markers at which its beats were measured."""

    onset_move_ms: Floats
    onset_rule: Ints  # index into RULES
    qrs_end_rule: Ints
    t_end_move_ms: Floats
    t_peak_move_ms: Floats
    outvoted: Bools  # whether the T end went to another wave
    other_t_end_ms: Floats  # from the T end; NaN if there is none
    after_tangent_ms: Floats
    doubt: Floats
    signs: Floats  # (groups, SIGNS): of a hard reading


def settle(
    groups: Groups, conducted: Bools, leaders: Ints, settings: Settings
) -> tuple[Settled, Reasons]:
    """`leaders` are the epochs' main conducted groups, in order."""
    rules, weight, rows = settings.delineation, settings.t_terms.like_epochs, np.arange(len(groups))
    start_s = groups.epoch * settings.shape.epoch_s
    heard = like_epochs.hearing(start_s, conducted, leaders, rules.t_context_s)
    on_onsets = like_epochs.on_onsets(groups.onsets, groups.sketches, heard)
    on_t_ends = like_epochs.on_t_ends(groups.t_ends, groups.sketches, heard, settings.run.jobs)
    onsets = like_epochs.with_term(groups.onsets, on_onsets, weight)
    t_ends = like_epochs.with_term(groups.t_ends, on_t_ends, weight)
    onset = onsets[rows, onsets.chance.argmax(axis=1)]
    choice = choose(t_ends.end_ms, t_ends.chance, rules)
    # Like epochs choose the descent. While they choose its own, a median beat's T end stands.
    choice = replace(choice, end_ms=np.where(choice.chosen > 0, choice.end_ms, groups.t_end_ms))

    tangents = t_ends.descent.tangent
    tangent, move_ms = tangents[rows, choice.chosen], choice.end_ms - groups.t_end_ms
    outvoted = np.abs(move_ms) > rules.t_alt_apart_ms / 2
    onset_move_ms = onset.at_ms - onsets.at_ms[:, 0]
    settled = Settled(
        onset_move_ms=onset_move_ms,
        onset_rule=np.where(onset_move_ms == 0, onset.rule, RULES.index("neighbours")),
        qrs_end_rule=groups.qrs_end.rule,
        t_end_move_ms=move_ms,
        t_peak_move_ms=(tangent.peak_ms - tangents.peak_ms[:, 0]) * outvoted,
        outvoted=outvoted,
        other_t_end_ms=choice.other_ms - choice.end_ms,
        after_tangent_ms=choice.end_ms - np.where(outvoted, tangent.end_ms, tangents.end_ms[:, 0]),
        doubt=choice.doubt,
        signs=signs_of(t_ends.guide_apart_ms[rows, choice.chosen], groups.lead_mv.shape[1]),
    )
    of_t_ends = {
        "at_ms": t_ends.end_ms,
        "slows_ms": t_ends.descent.slows_ms,
        **{n: getattr(tangents, n) for n in ("peak_ms", "touch_ms", "threshold_ms", "level_ms")},
        "tangent_ms": tangents.end_ms,
        "t_end_ms": choice.end_ms[:, None],
        "chance": t_ends.chance,
        **{f"part_{each.__name__}": t_ends.parts[..., i] for i, each in enumerate(PARTS)},
        **{f"term_{each.__name__}": t_ends.terms[..., i] for i, each in enumerate(TERMS)},
    }
    of_onsets = {name: getattr(onsets, name) for name in ("at_ms", "expected_ms", "rule", "chance")}
    return settled, Reasons(
        onsets=_records(of_onsets | {"term_like_epochs": on_onsets}, groups),
        t_ends=_records(of_t_ends | {"term_like_epochs": on_t_ends}, groups),
    )


def _records(columns: Columns, groups: Groups) -> np.ndarray:
    """A row for each stored median beat, with its times counted from R."""
    stored, r_ms = groups.median_beat >= 0, groups.sketches.r_ms[:, None]
    shape = (groups.median_beat.max() + 1, columns["chance"].shape[1])
    records = np.zeros(shape, [(name, np.float32) for name in columns])
    rows = np.flatnonzero(stored)
    index = groups.median_beat[rows]
    for name, values in columns.items():
        records[name][index] = (values - r_ms if name.endswith("_ms") else values).take(rows, 0)
    return records
