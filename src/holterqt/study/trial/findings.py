"""What a reader should know about a study. The scopes are those of a recording's findings."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import pandas as pd

from holterqt.findings import Scope

# Within each scope the gravest code comes first.
HeadlineCode = Literal[
    "not_measurable",
    "versions_differ",
    "doses_pooled",
    "missing_under_drug",
    "shape_differs",
    "wave_differs",
    "doubtful_windows",
    "insensitive_study",
    "fit_failed",
    "heart_rate_effect",
    "rate_bias",
    "curve_extrapolated",
    "delayed_effect",
    "nonlinear_effect",
    "analyses_disagree",
    "interval_too_narrow",
    "fixed_sequence",
    "few_subjects",
]
InputCode = Literal[
    "time_outside_recording",
    "no_baseline",
    "no_placebo",
    "missing_time_points",
    "missing_concentrations",
    "wave_switched",
    "results_differ",
    "edits_not_applied",
    "impossible_values",
    "replicates_disagree",
    "repeated_rows",
    "concentration_suspect",
    "input_repaired",
]
MethodCode = Literal[
    "individual_leads",
    "qtc_depends_on_rr",
    "model_simplified",
    "no_concentration",
    "no_individual_curve",
]
Code = HeadlineCode | InputCode | MethodCode

SCOPES: dict[Code, Scope] = {
    code: scope
    for scope, codes in zip(get_args(Scope), get_args(Code), strict=True)
    for code in get_args(codes)
}


@dataclass(frozen=True)
class Threat:
    """How a finding could make a conclusion wrong. `cause` is a clause.

    Either it doubts some `occasions`, or it says how far the estimate may be off. None is by an
    unknown amount, which no exclusion withstands.
    """

    cause: str
    too_low_ms: float | None = None
    too_high_ms: float = 0.0
    occasions: frozenset[int] = frozenset()

    @classmethod
    def from_rows(cls, cause: str, rows: pd.DataFrame) -> "Threat":
        return cls(cause, occasions=frozenset(rows["occasion"]))


@dataclass(frozen=True)
class Finding:
    """One thing to know, in plain sentences; with the treatment if it concerns just one."""

    code: Code
    message: str
    treatment: str | None = None
    threat: Threat | None = None

    @property
    def scope(self) -> Scope:
        return SCOPES[self.code]


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    order = list(SCOPES)
    return sorted(dict.fromkeys(findings), key=lambda finding: order.index(finding.code))
