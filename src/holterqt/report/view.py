"""A result as the report's chapters read it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from holterqt.beats.column_arrays import equals, numbers
from holterqt.common.findings import Code, Finding, findings_in, messages, ranked
from holterqt.common.stage import Bools, Floats, Origin
from holterqt.common.wording import formula_name
from holterqt.io.recording import Recording
from holterqt.io.results.result import Result
from holterqt.pages.blocks import Block, Note
from holterqt.qtc.estimate import qtcs_by_other_ends
from holterqt.qtc.profile import Stretch
from holterqt.qtc.timeline import Timeline
from holterqt.report.clock import Clock

Entry = dict[str, Any]

METHOD_NAMES = {
    "fridericia_memory": "Fridericia with memory",
    "af_population": "AF population correction",
    "individual": "Individual",
    "fridericia": "Fridericia",
    "bazett": "Bazett",
    "framingham": "Framingham",
    "hodges": "Hodges",
    "accuqt": "AccuQT",
}
RHYTHM_NAMES = {
    "sinus": "sinus rhythm",
    "af": "atrial fibrillation",
    "other": "another rhythm",
    "unknown": "an undetermined rhythm",
}


def method_name(method: str) -> str:
    return METHOD_NAMES.get(method) or f"{formula_name(method.removesuffix('_memory'))} with memory"


class View(Timeline):
    """The arrays and the entries that several chapters share."""

    clock: Clock

    def __init__(self, result: Result, recording: Recording | None = None) -> None:
        self.result, self.recording, self.settings = result, recording, result.settings
        self.about = self.entry("recording")
        qtc_ms, origin = self.column("headline_ms"), Origin.of(self.about)
        super().__init__(
            result.beats, qtc_ms, origin, self.settings.report, self.settings.hysteresis
        )
        self.headline = self.entry("headline")
        self.findings = ranked(findings_in(result.summary))
        self.in_af = equals(result.beats, "rhythm", "af")
        self.clock = Clock.of(self.about.get("start"), self.end_s)

    def column(self, name: str) -> Floats:
        """A column of either table; all NaN if neither has it."""
        return numbers(self.result.beats if name in self.result.beats else self.result.qtc, name)

    def entry(self, *path: str) -> Entry:
        """A part of the summary; empty if it is absent or was skipped."""
        found = self.result.summary
        for key in path:
            found = found.get(key) or {}
        return {} if "skipped" in found else found

    def entries(self, names: Iterable[str], *path: str) -> dict[str, Entry]:
        """Those of the named parts under `path` that were not skipped."""
        return {name: entry for name in names if (entry := self.entry(*path, name))}

    def why_skipped(self, *path: str) -> str:
        found = self.result.summary
        for key in path:
            found = found.get(key) or {}
        return str(found.get("skipped", ""))

    def cautions(self, *codes: Code) -> list[Block]:
        """The findings with these codes, as one note to open the chapter that they concern."""
        told = messages(finding for finding in self.findings if finding.code in codes)
        return [Note(" ".join(told), caution=True)] if told else []

    @property
    def reading_error_ms(self) -> float:
        """The headline's. The first release gave none."""
        return float(self.headline.get("reading_error_ms", self.settings.qtc.reading_error_ms))

    def behind(self, part: Entry) -> Bools:
        """The beats that the headline, or its second part, rests on."""
        other_shape = self.column("shape") == (part.get("other_shape") or {}).get("shape", np.nan)
        return np.isfinite(self.qtc_ms) & (self.in_af == (part["rhythm"] == "af")) & ~other_shape

    @cached_property
    def in_headline(self) -> Bools:
        return self.behind(self.headline)

    @property
    def other_t_ends_ms(self) -> list[float]:
        return qtcs_by_other_ends(self.headline)

    @property
    def other_t_ends_away_ms(self) -> tuple[float, ...]:
        """How far each of those lies after the chosen T end."""
        gain = self.headline.get("qt_gain", 1)
        return tuple((ms - self.headline["qtc_ms"]) / gain for ms in self.other_t_ends_ms)

    def stretches_with(self, code: Code) -> list[tuple[float, float]]:
        """The start and end of each stretch that has this finding, the gravest first."""
        return [
            (finding.start_s, finding.end_s)
            for finding in self.findings
            if finding.code == code and finding.start_s is not None and finding.end_s is not None
        ]

    def within(self, start_s: float, end_s: float) -> Bools:
        return (self.r_s >= start_s) & (self.r_s <= end_s)

    def qtc_between(self, start_s: float, end_s: float) -> float:
        qtc_ms = self.qtc_ms[self.between(start_s, end_s)]
        return float(np.nanmedian(qtc_ms)) if np.isfinite(qtc_ms).any() else np.nan

    def about_stretches(self, code: Code) -> list[Finding]:
        """The findings of this kind that need a strip of their own, the gravest first."""
        found = [each for each in self.findings if each.code == code and each.start_s is not None]
        if code != "long_episode":
            return found
        height_ms = {
            each: self.qtc_between(*span_s)
            for each, span_s in zip(found, self.stretches_with(code), strict=True)
        }
        return sorted(filter(self.is_local, found), key=lambda each: -height_ms[each])

    def is_local(self, finding: Finding) -> bool:
        """Whether it concerns a lesser part of the recording."""
        if finding.start_s is None or finding.end_s is None:
            return False
        return finding.end_s - finding.start_s < self.duration_s / 2

    @cached_property
    def spells(self) -> list[Stretch]:
        """The episodes of markedly long QTc that the median does not show, the highest first."""
        told_s = self.stretches_with("long_episode")
        if self.is_short or not told_s or self.headline["qtc_ms"] >= self.report.high_limit_ms:
            return []
        episodes = self.time_above(self.report.high_limit_ms).stretches
        spells = [e for e in episodes if any(a < e.end_s and e.start_s < b for a, b in told_s)]
        return sorted(spells, key=lambda each: -each.median)

    @property
    def highest(self) -> Stretch | None:
        """The longest sustained QTc, or a briefer spell that stands higher."""
        stretches = [*(self.extremes or ())[1:], *self.spells]
        return max(stretches, key=lambda each: round(each.median), default=None)

    @property
    def least_qtc_ms(self) -> float | None:
        """The highest bound on the QTc of a stretch that could not be measured."""
        bounds_ms = (each["least_qtc_ms"] for each in self.entry("unmeasured").get("stretches", ()))
        return max(filter(None, bounds_ms), default=None)

    @property
    def long_qtc_in_doubt(self) -> bool:
        """Whether there is a markedly long QTc, and all of it rests on T ends that are in doubt."""
        long = [each.possible for each in self.findings if each.code == "long_episode"]
        return bool(long) and all(long)

    def events(self, kind: str) -> list[Entry]:
        return [each for each in self.result.summary.get("events", ()) if each["kind"] == kind]

    @property
    def usable_s(self) -> Floats:
        """The time that each beat makes usable: its RR if it is valid."""
        counts = self.valid & np.isfinite(self.rr_ms)
        return np.divide(self.rr_ms, 1000, out=np.zeros(len(counts)), where=counts)

    @cached_property
    def limits_ms(self) -> dict[str, float]:
        """The upper limit for the subject's sex, or both if that is unknown; lowest first."""
        report = self.settings.report
        both = {"male": ("men", report.male_limit_ms), "female": ("women", report.female_limit_ms)}
        sex = self.about.get("sex")
        return dict(sorted([both[sex]] if sex in both else both.values(), key=lambda x: x[1]))
