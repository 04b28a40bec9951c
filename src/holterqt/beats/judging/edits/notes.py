"""What a person should know of edits that did less than they asked."""

from collections.abc import Iterator, Sequence

import numpy as np

from holterqt.beats.judging.edits.anchor import UNMOVED_MS
from holterqt.beats.judging.edits.pins import HELD_MS
from holterqt.beats.judging.edits.plan import Anchored, EditPlan
from holterqt.beats.running import runs
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats
from holterqt.io.tables.edits import MARKER_NAMES, Edit

# An anchor is reported if it leaves behind this share of its beats, or a run of them long enough
# to pass for an episode.
_NOTABLE_SHARE, _NOTABLE_RUN_S = 0.05, 120


def not_applied(
    edits: Sequence[Edit], outcomes: Sequence[str], hopeless_s: Floats
) -> Iterator[Finding]:
    def times_of(outcome: str, *, adding: bool | None = None) -> list[float]:
        return [
            edit.time_s
            for edit, got in zip(edits, outcomes, strict=True)
            if got == outcome and adding in (None, edit.action == "add")
        ]

    disordered_s = times_of("refused", adding=False)
    problems = {
        "Edits that match no beat were not applied": times_of("unmatched"),
        "Moves that would put a beat's markers out of order were not applied": disordered_s,
        "Beats too close to another were not added": times_of("refused", adding=True),
        "Beats without a QT or an RR cannot be restored": hopeless_s.tolist(),
    }
    for problem, times_s in problems.items():
        if times_s:
            message = f"{problem}: {len(times_s)}, the first at {times_s[0]:.3f} s."
            yield Finding("edits_not_applied", message)


def left_behind(plan: EditPlan, valid: Bools) -> Bools:
    """The valid beats that an anchor covers, of its own kind, that have followed none."""
    left = np.zeros_like(valid)
    for each in plan.anchored:
        left[each.rows] |= (valid & ~plan.moved(each.edit.marker))[each.rows]
    return left


def about_anchors(plan: EditPlan, valid: Bools) -> Iterator[Finding]:
    yield from _gone_astray(plan.anchored, len(valid))
    # Anchors that cover the same beats leave the same ones behind, which is said once.
    moving = {
        (each.edit.marker, each.rows.tobytes()): each for each in plan.anchored if _moves(each)
    }
    for each in moving.values():
        marker, rows = each.edit.marker, each.rows[valid[each.rows]]
        left = ~plan.moved(marker)[rows]
        if not left.any():
            continue
        run_s = plan.r_s[rows[_longest_run(left)]]
        if left.mean() > _NOTABLE_SHARE or run_s[-1] - run_s[0] > _NOTABLE_RUN_S:
            message = (
                f"{left.sum():,} of {len(left):,} valid beats did not follow the anchor at "
                f"{each.edit.marker_s:.3f} s, as their QRS or ST-T is unlike its own. They keep "
                f"their {MARKER_NAMES[marker]}, which can look like a change of QT. Check one of "
                "them, and anchor it too if it needs it."
            )
            yield Finding("edits_not_applied", message, float(run_s[0]), float(run_s[-1]))
    borrowed = np.sum(plan.borrowed & valid & ~plan.placed("t_end_s"))
    if borrowed > _NOTABLE_SHARE * valid.sum():
        message = (
            f"{borrowed:,} anchored beats could not be measured on their own samples, and have "
            "the T end of their median beat. Their QT varies less than it truly does."
        )
        yield Finding("edits_not_applied", message)


def _moves(anchored: Anchored) -> bool:
    moved_ms = np.abs(anchored.moved_ms[np.isfinite(anchored.moved_ms)])
    return not len(moved_ms) or bool(moved_ms.mean() >= UNMOVED_MS)


def _gone_astray(anchored: Sequence[Anchored], n_beats: int) -> Iterator[Finding]:
    """An anchor that a later one has mostly replaced no longer matters."""
    replaced = {marker: np.zeros(n_beats, bool) for marker in MARKER_NAMES}
    for each in reversed(anchored):
        edit, rows = each.edit, each.rows[np.isfinite(each.moved_ms)]
        if each.astray_ms > HELD_MS and 2 * replaced[edit.marker][rows].sum() <= len(rows):
            message = (
                f"The anchor at {edit.marker_s:.3f} s could not be held within {HELD_MS} ms of "
                "where it was put, now that the beats have been measured again. In a quarter of "
                f"the median beats its {MARKER_NAMES[edit.marker]} lies {each.astray_ms:.0f} ms "
                "or more from there. Check it with holterqt review, and place it again."
            )
            yield Finding("edits_not_applied", message, edit.time_s, edit.end_s)
        replaced[edit.marker][rows] = True


def _longest_run(flags: Bools) -> slice:
    starts, stops = runs(flags)
    longest = np.argmax(stops - starts)
    return slice(starts[longest], stops[longest])
