"""What a reader should know about a result, and the catalogue that says where each kind belongs."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

# Within each scope the gravest code comes first.

# The QTc, or what is said of its course, could mislead or needs attention.
HeadlineCode = Literal[
    "not_measurable",
    "long_episode",
    "unmeasured_stretch",
    "versions_differ",
    "out_of_range",
    "t_into_next",
    "t_end_ambiguous",
    "leads_disagree",
    "af_averages_disagree",
    "filtered_input",
    "coarse_sampling",
    "unusual_qtc",
    "implausible_intervals",
    "t_end_near_p",
    "flat_t",
    "hard_to_measure",
    "paced",
    "wide_qrs",
    "two_qrs_shapes",
    "flutter",
    "af",
    "two_rhythms",
    "uncertain_rhythm",
    "formula_unchecked",
    "child",
    "extreme_rate",
    "formula_disagrees",
    "beats_disagree",
    "wide_interval",
    "much_excluded",
    "frequent_ectopy",
    "af_fallback",
    "formula_fallback",
    "memory_unfilled",
    "few_beats",
    "earlier_doubt",
]
# The input was repaired or guessed at, or something asked for could not be done with it.
InputCode = Literal[
    "settings_not_applied",
    "edits_not_applied",
    "measured_again",
    "period_unmeasured",
    "periods_not_fitted",
    "table_suspect",
    "rows_not_consecutive",
    "input_repaired",
    "lead_left_out",
    "lead_faded",
    "noisy_lead",
    "lost_signal",
    "input_unavailable",
    "earlier_warning",
]
# One analysis is weak on this recording.
MethodCode = Literal[
    "af_short_history",
    "af_line_weak",
    "af_few_beats",
    "accuqt_undercorrects",
    "short_history",
    "beats_labelled",
    "no_memory_fits_better",
    "poor_fit",
    "falling_curve",
    "extrapolated_fit",
    "narrow_rr_range",
    "weak_time_constant",
    "period_unlike_baseline",
    "coarse_for_variability",
]
Code = HeadlineCode | InputCode | MethodCode
Scope = Literal["headline", "input", "method"]

SCOPES: dict[Code, Scope] = {
    code: scope
    for scope, codes in zip(get_args(Scope), (HeadlineCode, InputCode, MethodCode), strict=True)
    for code in get_args(codes)
}
_RANKS = {code: rank for rank, code in enumerate(SCOPES)}


@dataclass(frozen=True)
class Finding:
    """One thing to know, in plain sentences; with times if it concerns a stretch."""

    code: Code
    message: str
    start_s: float | None = None
    end_s: float | None = None
    # True if what it reports rests on a T end that is in doubt.
    possible: bool | None = None

    @property
    def scope(self) -> Scope:
        return SCOPES[self.code]

    def entry(self) -> dict[str, Any]:
        """As the summary holds it."""
        given = {key: value for key, value in asdict(self).items() if value is not None}
        return {"code": self.code, "scope": self.scope} | given


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """Each finding once: those of the headline, of the input and of the methods, gravest first."""
    return sorted(dict.fromkeys(findings), key=lambda finding: _RANKS[finding.code])


def prominent(findings: Iterable[Finding]) -> list[Finding]:
    """What the terminal, the first screen and the status table show, in their order."""
    return [finding for finding in ranked(findings) if finding.scope != "method"]


def messages(findings: Iterable[Finding]) -> list[str]:
    return list(dict.fromkeys(finding.message for finding in findings))


def entries(findings: Iterable[Finding]) -> dict[str, list[Any]]:
    """The `findings` and `warnings` of a summary, or of its section `recording`."""
    distinct = ranked(findings)
    return {"findings": [each.entry() for each in distinct], "warnings": messages(distinct)}


def findings_in(section: Mapping[str, Any]) -> tuple[Finding, ...]:
    """The inverse of `entries`. Another version may have written other codes, or none."""
    headline = section.get("headline", {})
    doubts = headline.get("doubts", [headline.get("skipped")])
    listed = section.get("findings") or [{"message": text} for text in section["warnings"]]

    def code(entry: Mapping[str, Any]) -> Code:
        if (known := entry.get("code")) in SCOPES:
            return known
        is_doubt = entry.get("scope") == "headline" or entry["message"] in doubts
        return "earlier_doubt" if is_doubt else "earlier_warning"

    optional = ("start_s", "end_s", "possible")
    return tuple(Finding(code(e), e["message"], *map(e.get, optional)) for e in listed)
