"""Running the checks that need no annotations on many recordings, and what they add up to."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from holterqt.common.stage import Progress
from holterqt.common.version import FORMAT_VERSION, __version__
from holterqt.errors import HolterQTError, InputError
from holterqt.evaluation.cases import name_recordings
from holterqt.evaluation.self_checks.trials import (
    STEP_MS,
    TOLERANCE_MS,
    SelfCheck,
    Trial,
    check_recording,
)
from holterqt.io.reading import read_with
from holterqt.io.results.folder import strict
from holterqt.pages.blocks import Table
from holterqt.pages.html import count, number, percent
from holterqt.settings import Settings

_LISTED_STEPS = 3


def check_recordings(
    paths: Sequence[Path], patterns: Sequence[str], settings: Settings, progress: Progress | None
) -> tuple[list[SelfCheck], list[str]]:
    """The outcome of each recording in or among `paths`, and warnings about those left out."""
    found = name_recordings(paths, patterns)
    checks, warnings = [], []
    for done, (name, path) in enumerate(found.items(), start=1):
        try:
            checks.append(check_recording(name, read_with(path, settings.input), settings))
        except HolterQTError as error:
            warnings.append(f"{name} is left out. {error}")
        if progress:
            progress("checking records", done / len(found))
    if not checks:
        raise InputError(warnings[0])
    return checks, warnings


def pooled(checks: Sequence[SelfCheck]) -> dict[str, dict[str, int]]:
    def counted(trials: list[Trial]) -> dict[str, int]:
        return {
            "n": len(trials),
            "right": sum(trial.right for trial in trials),
            "silently_wrong": sum(trial.silently_wrong for trial in trials),
        }

    return {
        "notched": counted([trial for check in checks for trial in check.notched]),
        "slower": counted([check.slower for check in checks if check.slower]),
        "steps": {
            "n": sum(check.steady_pairs for check in checks),
            "steps": sum(len(check.steps_at_s) for check in checks),
        },
    }


def summary(checks: Sequence[SelfCheck], warnings: Sequence[str]) -> dict[str, Any]:
    """All figures, fit for strict JSON."""
    return {
        "format_version": FORMAT_VERSION,
        "software_version": __version__,
        "warnings": list(warnings),
        "pooled": pooled(checks),
        "records": {check.name: strict(asdict(check)) for check in checks},
    }


def record_table(checks: Sequence[SelfCheck]) -> Table:
    rows = [
        [
            check.name,
            percent(check.valid_share),
            " ".join(map(_error, check.notched)) or "–",
            _error(check.slower) if check.slower else "–",
            f"{len(check.steps_at_s)} of {count(check.steady_pairs)}",
            " ".join(f"{at_s:.0f}" for at_s in check.steps_at_s[:_LISTED_STEPS]),
        ]
        for check in checks
    ]
    caption = (
        "The errors of QT are in ms. A star marks a result that doubts its T end, or gives none. A "
        "check is left out where there are too few valid beats, or no room for a second summit."
    )
    header = ["Record", "Valid", "Notched", "Slower", "Steps", "First steps at (s)"]
    return Table("By record", header, rows, caption)


def pooled_table(checks: Sequence[SelfCheck]) -> Table:
    figures = pooled(checks)
    rows = [
        [title, count(part["n"]), count(part["n"] - part["right"]), count(part["silently_wrong"])]
        for title, part in (
            ("T waves given a second summit", figures["notched"]),
            ("Recordings played a fifth slower", figures["slower"]),
        )
    ]
    steps = figures["steps"]
    rows.append(["Half minutes at a steady rate", count(steps["n"]), count(steps["steps"]), "–"])
    caption = (
        f"An altered recording fails if its QT is over {TOLERANCE_MS:.0f} ms from what the "
        f"alteration must give, and a half minute if QT steps by over {STEP_MS:.0f} ms. A step may "
        "be real, so look at the median beats there."
    )
    return Table("Checks", ["Check", "Tried", "Failed", "Failed in silence"], rows, caption)


def _error(trial: Trial) -> str:
    return number(trial.error_ms, 0, signed=True) + "*" * trial.told
