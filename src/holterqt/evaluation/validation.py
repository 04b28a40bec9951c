"""Running settings on annotated recordings, or reading another program's markers, and scoring."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.from_intervals import complete_intervals
from holterqt.common.stage import Progress, no_progress
from holterqt.common.stored_medians import StoredMedians
from holterqt.common.version import FORMAT_VERSION, __version__
from holterqt.common.wording import listed
from holterqt.errors import HolterQTError, InputError, SettingsError
from holterqt.evaluation.cases import Case, check_names_its_records
from holterqt.evaluation.comparison import Difference, qt_differences
from holterqt.evaluation.marker_table import MarkerTable, read_marker_table
from holterqt.evaluation.pairing import Pairing, pair_beats
from holterqt.evaluation.scoring import (
    Figures,
    Tally,
    figures,
    interval_figures,
    pool,
    tally_record,
)
from holterqt.evaluation.trained_on import was_trained_on
from holterqt.io.results.folder import strict
from holterqt.provenance import measuring_with
from holterqt.settings import Settings


@dataclass(frozen=True)
class Side:
    """What is scored: holterqt under some settings, or a table of another program's markers."""

    name: str
    settings: Settings
    markers: MarkerTable | None = None

    @classmethod
    def of_table(cls, path: Path, settings: Settings) -> "Side":
        return cls(path.stem, settings, read_marker_table(path, path.name))


@dataclass(frozen=True)
class Scored:
    """One record's outcome."""

    case: Case
    beats: pd.DataFrame
    pairing: Pairing
    tally: Tally
    rr_only: bool
    # Why it could not be measured, in which case all its beats count as missed.
    failure: str | None = None
    medians: StoredMedians | None = None

    def require_measured(self) -> None:
        if self.failure:
            raise InputError(f"{self.failure} Mend it, or leave it out with --records.")


@dataclass(frozen=True)
class Scores:
    """One side's outcome on every record, and that of any side that it is compared with."""

    side: Side
    records: Sequence[Scored]
    warnings: Sequence[str]
    # The names of the records that a network in use has learned.
    trained_on: Sequence[str] = ()
    against: "Scores | None" = None

    @property
    def name(self) -> str:
        return self.side.name

    @property
    def settings(self) -> Settings:
        return self.side.settings

    def pooled(self) -> Figures:
        found = figures(pool(record.tally for record in self.records))
        return found | ({"intervals": each} if (each := interval_figures(self.pairs)) else {})

    def unseen(self) -> Figures | None:
        """The same on the records that no network has learned, if only some are such."""
        tallies = [r.tally for r in self.records if r.case.name not in self.trained_on]
        return (
            {"records": len(tallies), **figures(pool(tallies))}
            if self.trained_on and tallies
            else None
        )

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Every reference beat beside its detected beat, with the name of its `record`."""
        tables = {record.case.name: record.pairing.pairs for record in self.records}
        pairs = pd.concat(tables, names=["record", "beat"]).reset_index("record", drop=False)
        if self.against:
            other = self.against.pairs
            for name in ("qt_ms", "qt_error_ms", "r_s", "valid"):
                pairs[f"against_{name}"] = other[name].to_numpy()
        return pairs

    @cached_property
    def differences(self) -> dict[str, Difference]:
        sides = (self, self.against) if self.against else ()
        return qt_differences(*([r.tally for r in side.records] for side in sides)) if sides else {}

    def summary(self) -> dict[str, Any]:
        """All figures, fit for strict JSON."""
        found = {
            "format_version": FORMAT_VERSION,
            "software_version": __version__,
            **self._about(),
            "warnings": list(self.warnings),
            "pooled": {"records": len(self.records), **self.pooled()},
            "not_trained_on": self.unseen(),
            "records": {
                record.case.name: {
                    "reference": record.case.source,
                    "rr_only": record.rr_only,
                    "trained_on": record.case.name in self.trained_on,
                    **figures(record.tally),
                }
                for record in self.records
            },
        }
        if other := self.against:
            compared = {"pooled": other.pooled(), "differences": as_figures(self.differences)}
            found["against"] = other._about() | compared
        return found

    def _about(self) -> dict[str, Any]:
        who = None if self.side.markers else measuring_with(self.settings)._asdict()
        changed = self.settings.changes_from(Settings())
        return {"name": self.name, "measured_by": who, "changed_settings": changed}


def as_figures(found: dict[str, Difference]) -> Figures:
    names = ("first", "second", "difference", "ci95_low", "ci95_high")
    values = {
        k: (d.first, d.second, d.value, *(d.interval or (None, None))) for k, d in found.items()
    }
    return dict(strict({key: dict(zip(names, row, strict=True)) for key, row in values.items()}))


def compare(
    cases: Sequence[Case],
    sides: Sequence[Side],
    *,
    rr_only: bool = False,
    warnings: Sequence[str] = (),
    progress: Progress | None = None,
) -> Scores:
    """Score one side on every case, or two against each other.

    With `rr_only`, score AF from the annotated beat times.
    """
    each = []
    for done, side in enumerate(sides):
        records = []
        for record in _scored(cases, side, rr_only):
            records.append(record)
            share = (done + len(records) / len(cases)) / len(sides)
            (progress or no_progress)("scoring records", share)
        each.append(_checked(side, records))
    first, *others = each
    told = dict.fromkeys([*warnings, *(text for scores in each for text in scores.warnings)])
    scores = replace(first, warnings=list(told), against=others[0] if others else None)
    if others and not scores.differences:
        raise InputError("Two sides are compared by their QT, and this reference has none.")
    return scores


def trained_on_warning(learned: int, total: int) -> list[str]:
    share = f"{learned} of these {total}" if learned < total else "all of these"
    some = f"{share} records" if total > 1 else "this record"
    return [
        f"holterqt's networks were trained on {some}, so it scores better here than it will on new "
        "ones. For the public databases, docs/accuracy.md has the fair, held-out figures."
    ] * (learned > 0)


def _checked(side: Side, records: list[Scored]) -> Scores:
    failed = [record for record in records if record.failure]
    if len(failed) == len(records):
        raise InputError(f"No recording could be measured. {failed[0].failure}")
    if side.markers:
        names = listed([record.case.name for record in failed], 5)
        absent = f"{side.name} has no rows for {names}, whose beats all count as missed."
        return Scores(side, records, [*side.markers.warnings, *[absent] * bool(failed)])
    warnings = [f"The beats of {r.case.name} all count as missed. {r.failure}" for r in failed]
    if side.settings.detection.annotations:
        warnings.append("The beats were taken from annotations, so detection was not tested.")
    learned = was_trained_on((record.case for record in records), side.settings)
    scores = Scores(
        side, records, warnings + trained_on_warning(len(learned), len(records)), learned
    )
    if set(scores.pooled()) <= {"reference_beats"}:
        raise InputError(
            "There is nothing to score: without a signal only AF can be, and the reference "
            "states no rhythm. Give records with their signal files, or with rhythm annotations."
        )
    return scores


def _scored(cases: Sequence[Case], side: Side, rr_only: bool) -> Iterator[Scored]:
    if not side.markers:
        yield from score_cases(cases, side.settings, rr_only=rr_only)
        return
    if rr_only:
        raise SettingsError("--markers are scored as they stand. Leave out --rr-only.")
    check_names_its_records(side.markers, side.name, len(cases))
    for case in cases:
        beats = side.markers.rows_for(case.path)
        if "valid" not in beats:
            beats["valid"] = beats["qt_ms"].notna()
        beats["reason"] = np.where(
            beats["valid"], "", np.where(beats["qt_ms"] > 0, "given", "no_qt")
        )
        pairing = pair_beats(case.reference, beats)
        failure = None if len(beats) else f"No row of {side.name} names {case.name}."
        yield Scored(case, beats, pairing, tally_record(pairing, given=beats), False, failure)


def score_cases(cases: Sequence[Case], settings: Settings, *, rr_only: bool) -> Iterator[Scored]:
    """Each case's outcome, in order. The cores are shared out over the records."""
    cores = settings.run.jobs or os.cpu_count() or 1
    workers = min(cores, len(cases))
    each = settings.replace({"run.jobs": cores // workers})
    executor = ThreadPoolExecutor(workers)
    try:
        yield from executor.map(lambda case: _score(case, each, rr_only), cases)
    finally:
        executor.shutdown(cancel_futures=True)


def _score(case: Case, settings: Settings, rr_only: bool) -> Scored:
    rr_only = rr_only or not case.has_signal
    failure = medians = None
    try:
        beats, medians = (
            (_from_rr(case, settings), None) if rr_only else _from_signal(case, settings)
        )
    except HolterQTError as error:
        beats, failure = pd.DataFrame({"r_s": []}), str(error)
    pairing = pair_beats(case.reference, beats)
    return Scored(
        case, beats, pairing, tally_record(pairing, rr_only=rr_only), rr_only, failure, medians
    )


def _from_rr(case: Case, settings: Settings) -> pd.DataFrame:
    """Annotations hold every beat, so a long step is a pause and not a beat left out."""
    r_s = case.reference.beats["r_s"]
    rr_ms = 1000 * r_s.diff()
    rr_ms = rr_ms.where(rr_ms <= settings.validity.rr_max_ms)
    times = pd.DataFrame({"r_s": r_s, "rr_ms": rr_ms, "qt_ms": np.nan})
    return complete_intervals(times, settings)[0]


def _from_signal(case: Case, settings: Settings) -> tuple[pd.DataFrame, StoredMedians]:
    from holterqt.beats.measure import measure

    measured = measure(case.open(settings), settings)
    return measured.beats, measured.medians
