"""What a reader must know before trusting the cohort's figures."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from holterqt.common.wording import listed
from holterqt.settings import Settings
from holterqt.study.batch.ledger import DONE, FAILED, NOT_MEASURABLE, PENDING
from holterqt.study.cohort.cohort import OWN_SECTIONS, Cohort
from holterqt.study.cohort.members import Member
from holterqt.study.trail import differences

_LEFT_OUT = {
    FAILED: "failed",
    PENDING: "not finished by the batch",
    NOT_MEASURABLE: "with nothing measurable",
    DONE: "excluded for long QT",
}
# Each of these has a caution of its own, which names the recordings.
_NAMED = {"long_episode", "unmeasured_stretch"}
_some = partial(listed, most=4)


def cautions(cohort: Cohort, everyone: Sequence[Member], everything: pd.DataFrame) -> list[str]:
    """`everyone` and `everything` are all recordings and their table, those left out too."""
    return [
        *_unmeasured(everyone),
        *_left_out(everything),
        *_subjects(cohort),
        *_doubtful(cohort),
    ]


def _left_out(everything: pd.DataFrame) -> Iterator[str]:
    counts = everything["status"][~everything["included"]].value_counts()
    if counts.any():
        why = ", ".join(f"{counts[key]} {text}" for key, text in _LEFT_OUT.items() if key in counts)
        yield f"The statistics leave out {counts.sum()} of {len(everything)} recordings: {why}."
    if FAILED in counts:
        first = everything[everything["status"] == FAILED].iloc[0]
        yield f"The first that failed is {first['record']}: {first['left_out_because']}"


def _subjects(cohort: Cohort) -> Iterator[str]:
    if len(cohort.members) > 1 and not any(member.row.subject for member in cohort.members):
        yield (
            "No subjects were named, so each recording counts as a different person. If some are "
            "of one person, run the batch from a manifest with a subject column."
        )
    if "recording.checksum" in cohort.table:
        content = cohort.table["recording.checksum"]
        copies = cohort.table["record"][content.notna() & content.duplicated(keep=False)]
        if len(copies):
            yield f"Some recordings are copies of one another: {_some(list(copies))}."


def on_differences(members: Sequence[Member]) -> list[str]:
    """They lead the page, since they can undo every comparison there."""
    trails = [member.trail for member in members if member.trail]
    return list(differences(trails, set(Settings.model_fields) - set(OWN_SECTIONS)).values())


def _unmeasured(members: Sequence[Member]) -> Iterator[str]:
    records = [
        member.row.record
        for member in members
        if any(finding.code == "unmeasured_stretch" for finding in member.findings)
    ]
    if records:
        yield (
            f"In {len(records)} of {len(members)} recordings a stretch that was not "
            f"measured may hide a long QT: {_some(records)}."
        )


def _doubtful(cohort: Cohort) -> Iterator[str]:
    each = [
        dict.fromkeys(finding.in_brief for finding in member.findings if finding.code not in _NAMED)
        for member in cohort.members
    ]
    if counts := Counter(name for names in each for name in names):
        kinds = _some([f"{name} ({count})" for name, count in counts.most_common()])
        yield (
            f"In {sum(map(bool, each))} of {len(cohort.members)} recordings the QTc comes with a "
            f"finding: {kinds}. They are included; the list of recordings gives each finding."
        )
