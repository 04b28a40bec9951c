"""What a worker does with one recording: as little as gives an up-to-date result."""

import glob
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import locket

from holterqt import api
from holterqt.common.findings import findings_in, messages, prominent
from holterqt.errors import HolterQTError, InputError, SettingsError
from holterqt.io.reading import identify, read_with
from holterqt.io.recording import Recording
from holterqt.io.results import folder as results
from holterqt.io.tables.edits import EDITS_FILE
from holterqt.plugins.registry import unpack
from holterqt.provenance import measuring_with
from holterqt.settings import BEAT_SECTIONS, Settings
from holterqt.study.batch.fingerprint import Files, Fingerprint
from holterqt.study.batch.ledger import DONE, FAILED, NOT_MEASURABLE, STATE, Outcome

ANALYSED, BEATS_KEPT, SKIPPED = "analysed", "beats_kept", "skipped"


@dataclass(frozen=True, kw_only=True)
class Job:
    """One recording and everything that decides its result. Paths are absolute."""

    path: Path
    folder: Path
    settings: Settings
    periods: Path | None = None
    report: bool = True
    csv: bool = False
    pdf: bool = False
    # What the batch measures with. A worker must have the same.
    version: str
    settings_digest: str
    plugins: tuple[Path | bytes, ...] = ()

    def state_file(self, suffix: str) -> Path:
        return self.folder.parent / STATE / f"{self.folder.name}.{suffix}"


def finished_earlier(job: Job) -> Outcome | None:
    """The outcome of an earlier run, if no file has been touched since. Reads no recording."""
    earlier = Fingerprint.load(job.state_file("json"))
    periods = [str(job.periods)] if job.periods else []
    if not earlier or (earlier.path, earlier.periods.paths) != (str(job.path), periods):
        return None
    in_place = earlier.edits.paths == [str(job.folder / EDITS_FILE)]
    if in_place and _asks_the_same(job, earlier) and earlier.untouched():
        with suppress(InputError):
            return _outcome(results.read_summary(job.folder), SKIPPED)
    return None


def process(job: Job) -> Outcome:
    """Bring one result folder up to date. Whatever goes wrong is in the outcome."""
    began = time.perf_counter()
    try:
        # A worker of a batch that was killed may still be busy with this recording.
        with locket.lock_file(job.state_file("lock")):
            outcome = _update(job)
    except Exception as error:
        outcome = Outcome(status=FAILED, message=failure_in_words(error))
    return replace(outcome, seconds=round(time.perf_counter() - began, 2))


def failure_in_words(error: Exception) -> str:
    if isinstance(error, HolterQTError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Run again with fewer --jobs."
    return (
        f"Unexpected {type(error).__name__}: {error}. For the traceback, run "
        "holterqt analyze on this file with HOLTERQT_DEBUG=1."
    )


def prepare_worker(plugins: Sequence[Path | bytes], settings: Settings, version: str) -> None:
    for parcel in plugins:
        unpack(parcel)
    if version != str(own := measuring_with(settings)):
        raise InputError(
            f"The worker has {own} and the batch has {version}. "
            "Install the same version, plug-ins and networks on both."
        )


def _update(job: Job) -> Outcome:
    prepare_worker(job.plugins, job.settings, job.version)
    earlier = Fingerprint.load(job.state_file("json"))
    given = _open(job)
    found = _fingerprint(job, given, earlier)
    if earlier and _asks_the_same(job, earlier) and _same_content(earlier, found):
        found.save(job.state_file("json"))
        return _outcome(results.read_summary(job.folder), SKIPPED)

    summary = _from_kept_beats(job, earlier, found) if earlier else None
    action = BEATS_KEPT if summary else ANALYSED
    summary = summary or _analyze(job, given)
    samples = replace(found.samples, checksum=summary["recording"]["checksum"])
    replace(found, samples=samples, outputs=_outputs(job)).save(job.state_file("json"))
    return _outcome(summary, action)


def _open(job: Job) -> Recording | Path:
    if identify(job.path) == "intervals":
        return job.path
    return read_with(job.path, job.settings.input)


def _fingerprint(job: Job, given: Recording | Path, earlier: Fingerprint | None) -> Fingerprint:
    """Taken before the work, so that a file that changes meanwhile is seen to have changed."""
    files = given.files if isinstance(given, Recording) else (given,)
    return Fingerprint(
        version=job.version,
        settings=job.settings_digest,
        path=str(job.path),
        # A first analysis takes the samples' checksum anyway.
        samples=Files.now(files, earlier.samples) if earlier else Files.before_reading(files),
        annotations=Files.now(_annotation_files(job, files)),
        periods=Files.now([job.periods] if job.periods else []),
        edits=Files.now([job.folder / EDITS_FILE]),
        outputs=_outputs(job),
    )


def _annotation_files(job: Job, samples: tuple[Path, ...]) -> list[Path]:
    if not job.settings.detection.annotations:
        return []
    beside = job.path.parent.glob(f"{glob.escape(job.path.stem)}.*")
    return sorted(path for path in beside if path.is_file() and path not in samples)


def _outputs(job: Job) -> Files:
    names = (
        results.read_summary(job.folder).get("files", ()) if results.is_result(job.folder) else ()
    )
    return Files.now(job.folder / name for name in names)


def _asks_the_same(job: Job, earlier: Fingerprint) -> bool:
    wanted = {results.SUMMARY, *[results.REPORT] * job.report, *[results.BEATS_CSV] * job.csv}
    wanted.update([results.PDF] * job.pdf)
    return (
        earlier.version == job.version
        and earlier.settings == job.settings_digest
        and wanted <= {Path(path).name for path in earlier.outputs.paths}
    )


def _same_content(earlier: Fingerprint, found: Fingerprint, parts: tuple[str, ...] = ()) -> bool:
    return all(
        getattr(earlier, part).checksum == getattr(found, part).checksum
        for part in parts or ("samples", "annotations", "periods", "edits", "outputs")
    )


def _from_kept_beats(job: Job, earlier: Fingerprint, found: Fingerprint) -> dict[str, Any] | None:
    """Rerun the later stages on the folder's own beat table, if measuring would give it again."""
    if earlier.version != job.version or not _same_content(
        earlier, found, ("samples", "annotations")
    ):
        return None
    with suppress(InputError, SettingsError):  # A damaged result is simply made anew.
        summary = results.read_summary(job.folder)
        about = summary["recording"]
        changes = job.settings.changes_from(results.read_settings(job.folder))
        if (
            summary.get("measured_by") == measuring_with(job.settings)._asdict()
            and about.get("checksum") == found.samples.checksum
            and about.get("path") == os.path.abspath(job.path)
            and not any(name.split(".")[0] in BEAT_SECTIONS for name in changes)
            # A result folder would keep periods that are no longer asked for.
            and (job.periods or not summary.get("given_periods"))
        ):
            return _analyze(job, job.folder)
    return None


def _analyze(job: Job, given: Recording | Path) -> dict[str, Any]:
    return api.analyze_to_folder(
        given,
        job.folder,
        job.settings,
        report=job.report,
        csv=job.csv,
        pdf=job.pdf,
        periods=job.periods,
    ).summary


def _outcome(summary: dict[str, Any], action: str) -> Outcome:
    headline = summary["headline"]
    shown = prominent(findings_in(summary))
    codes = dict.fromkeys(finding.code for finding in shown if finding.scope == "headline")
    warnings = messages(shown)
    found = Outcome(status=DONE, action=action, findings=" ".join(codes), warnings=len(warnings))
    if "skipped" in headline:
        return replace(found, status=NOT_MEASURABLE, message=headline["skipped"])
    return replace(
        found,
        # Not to tenths: 405.46 would be shown as 406 here, and as 405 in its report.
        qtc_ms=round(headline["qtc_ms"], 3),
        method=headline["method"],
        message=" ".join(warnings),
    )
