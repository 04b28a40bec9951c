"""What the pipeline's stages hand to one another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.findings import Finding

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Called with the name of a step and the share of it that is done, from 0 to 1.
Progress = Callable[[str, float], None]


def no_progress(step: str, share: float) -> None:
    """The progress of a caller who wants none."""


@dataclass(frozen=True)
class Origin:
    """What the analyses know of the recording behind a beat table; by default, nothing."""

    fs_hz: float | None = None
    # In ISO 8601, with or without a date.
    start: str | None = None
    duration_s: float = 0.0
    # Less than the duration where a short ECG's leads are padded.
    signal_s: float | None = None
    calibrated: bool = True
    has_pacemaker: bool = False
    age_years: float | None = None

    @classmethod
    def of(cls, about: Mapping[str, Any]) -> "Origin":
        """From the summary's section `recording`."""
        return cls(**{f.name: about[f.name] for f in fields(cls) if about.get(f.name) is not None})


@dataclass
class StageResult:
    """One analysis's share of what is written. What later analyses need goes in a subclass."""

    # Sections of summary.json.
    summary: dict[str, Any] = field(default_factory=dict)
    # One value per row of the beat table; these become columns of qtc.parquet.
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    # Numeric arrays behind the figures, named "<section>.<what>"; these go to curves.npz.
    curves: dict[str, NDArray[Any]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def add(self, *parts: "StageResult") -> None:
        for part in parts:
            self.summary |= part.summary
            self.columns |= part.columns
            self.curves |= part.curves
            self.findings += part.findings


@dataclass(kw_only=True)
class Corrected(StageResult):
    """The result of an analysis that gives each beat a QTc, or NaN."""

    qtc_ms: Floats
    why_none: str = "No valid beat got a value by this method."


def skipped(why: object) -> dict[str, str]:
    """The summary entry of a section that does not apply."""
    return {"skipped": str(why)}
