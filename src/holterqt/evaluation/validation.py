"""Running settings on annotated recordings, and scoring the outcome."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.from_intervals import complete_intervals
from holterqt.errors import HolterQTError, InputError
from holterqt.evaluation.cases import Case
from holterqt.evaluation.pairing import Pairing, pair_beats
from holterqt.evaluation.scoring import Figures, Tally, figures, pool, tally_record
from holterqt.settings import Settings
from holterqt.stage import Progress
from holterqt.stored_medians import StoredMedians
from holterqt.version import FORMAT_VERSION, __version__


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


@dataclass(frozen=True)
class Validation:
    """The outcome on every record."""

    settings: Settings
    records: Sequence[Scored]
    warnings: Sequence[str]

    def pooled(self) -> Figures:
        return figures(pool(record.tally for record in self.records))

    def pairs(self) -> pd.DataFrame:
        """Every reference beat beside its detected beat, with the name of its `record`."""
        tables = {record.case.name: record.pairing.pairs for record in self.records}
        return pd.concat(tables, names=["record", "beat"]).reset_index("record", drop=False)

    def summary(self) -> dict[str, Any]:
        """All figures, fit for strict JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "software_version": __version__,
            "changed_settings": self.settings.changes_from(Settings()),
            "warnings": list(self.warnings),
            "pooled": {"records": len(self.records), **self.pooled()},
            "records": {
                record.case.name: {
                    "reference": record.case.source,
                    "rr_only": record.rr_only,
                    **figures(record.tally),
                }
                for record in self.records
            },
        }


def validate(
    cases: Sequence[Case],
    settings: Settings,
    *,
    rr_only: bool = False,
    warnings: Sequence[str] = (),
    progress: Progress | None = None,
) -> Validation:
    """Score `settings` on every case. With `rr_only`, score AF from the annotated beat times."""
    records = []
    for record in score_cases(cases, settings, rr_only=rr_only):
        records.append(record)
        if progress:
            progress("scoring records", len(records) / len(cases))
    failed = [record for record in records if record.failure]
    if len(failed) == len(records):
        raise InputError(f"No recording could be measured. {failed[0].failure}")
    warnings = [
        *warnings,
        *(f"The beats of {r.case.name} all count as missed. {r.failure}" for r in failed),
    ]
    if settings.detection.annotations:
        warnings.append("The beats were taken from annotations, so detection was not tested.")
    validation = Validation(settings, records, warnings)
    if set(validation.pooled()) <= {"reference_beats"}:
        raise InputError(
            "There is nothing to score: without a signal only AF can be, and the reference "
            "states no rhythm. Give records with their signal files, or with rhythm annotations."
        )
    return validation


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
