"""The results in a batch's folder, and what each was made from and by. Cohorts and trials check
that they are alike."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.io.results import folder as results
from holterqt.io.results.result import Result
from holterqt.pipeline import follows_its_edits
from holterqt.provenance import MeasuredBy, measured_by, mix_in_words
from holterqt.settings import Settings
from holterqt.study.batch import ledger

Difference = Literal["versions_differ", "results_differ", "edits_not_applied"]


def listed_results(folder: Path, *, unlisted_too: bool = False) -> list[ledger.Row]:
    """The recordings of the batch in `folder`, and any result that was put there by hand."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holterqt batch wrote.")
    rows = ledger.read_rows(folder)
    known = {row.record for row in rows}
    rows = [row for row in rows if row.listed or unlisted_too] + [
        ledger.Row(record=path.name, path="", input="", relative="", status=ledger.DONE)
        for path in sorted(folder.iterdir())
        if path.name not in known and path.name[0] != "."
        if all(os.path.isfile(path / name) for name in (results.SUMMARY, results.BEATS))
    ]
    if not rows:
        what = "is a single result" if results.is_result(folder) else "holds no results"
        raise InputError(f"{folder} {what}. Give the folder that holterqt batch wrote.")
    return rows


@dataclass(frozen=True)
class Trail:
    """`sha256` is the recording's, and `edits` the summary's section of that name."""

    record: str
    sha256: str | None
    measured_by: MeasuredBy
    settings: Settings
    edits: dict[str, Any]
    follows_edits: bool

    @classmethod
    def of(cls, result: Result, folder: Path) -> "Trail":
        summary = result.summary
        return cls(
            folder.name,
            summary["recording"].get("checksum"),
            measured_by(summary),
            result.settings,
            summary.get("edits", {}),
            follows_its_edits(result, folder),
        )

    def entry(self) -> dict[str, Any]:
        return {
            "record": self.record,
            "sha256": self.sha256,
            "measured_by": self.measured_by._asdict(),
            "changed_settings": self.settings.changes_from(Settings()),
            "edits": {k: self.edits.get(k) for k in ("total", "digest", "last_made_at", "made_by")},
        }


def differences(trails: Sequence[Trail], sections: Collection[str]) -> dict[Difference, str]:
    """What makes the results unlike, with the settings of these sections among it."""
    changes = {
        trail.record: [
            name
            for name in trail.settings.changes_from(trails[0].settings)
            if name.partition(".")[0] in sections
        ]
        for trail in trails
    }
    names = list(dict.fromkeys(name for each in changes.values() for name in each))
    unlike = [record for record, each in changes.items() if each]
    behind = [trail.record for trail in trails if not trail.follows_edits]
    found: dict[Difference, str] = {
        "versions_differ": mix_in_words(trail.measured_by for trail in trails),
        "results_differ": bool(unlike)
        * (
            f"The results were made with different settings: {listed(names, 4)}, as in "
            f"{listed(unlike, 4)}. Run one batch on all."
        ),
        "edits_not_applied": bool(behind)
        * f"Newer edits are not applied yet in {listed(behind, 4)}. Run the batch again.",
    }
    return {code: message for code, message in found.items() if message}
