"""What a reader should know about a result. `findings.toml` is the registry of their kinds."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

Code = str
Scope = Literal["headline", "input", "method"]
Topic = Literal["heart", "trust"]

TOPICS: dict[Topic, str] = {
    "heart": "What the heart did",
    "trust": "How far the number can be trusted",
}


@dataclass(frozen=True, kw_only=True)
class Kind:
    """One entry of the registry, whose opening lines explain the fields."""

    scope: Scope
    cause: str
    remedy: str
    topic: Topic | None = None
    explains: Sequence[Code] = ()
    in_brief: str = ""


REGISTRY = {
    of: {code: Kind(**fields) for code, fields in kinds.items()}
    for of, kinds in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}
_KINDS = REGISTRY["recording"]
SCOPES = {code: kind.scope for code, kind in _KINDS.items()}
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

    @property
    def topic(self) -> Topic | None:
        return _KINDS[self.code].topic

    @property
    def in_brief(self) -> str:
        return _KINDS[self.code].in_brief

    def entry(self) -> dict[str, Any]:
        """As the summary holds it."""
        given = {key: value for key, value in vars(self).items() if value is not None}
        given |= {"topic": self.topic} if self.topic else {}
        return {"code": self.code, "scope": self.scope} | given


@dataclass(frozen=True)
class Told:
    """A finding of the headline, and those that have the same cause."""

    code: Code
    message: str
    with_it: tuple[Finding, ...]

    @property
    def aside(self) -> str:
        names = dict.fromkeys(each.in_brief for each in self.with_it)
        return f"With it: {'; '.join(names)}." if names else ""

    @property
    def text(self) -> str:
        return f"{self.message} {self.aside}".strip()


def by_topic(findings: Iterable[Finding]) -> dict[Topic, list[Told]]:
    """The headline's findings. Each kind is told once, with the gravest that explains it."""
    found = list({f.message: f for f in ranked(findings) if f.scope == "headline"}.values())
    codes = list(dict.fromkeys(each.code for each in found))

    def root(code: Code) -> Code:
        return next((root(other) for other in codes if code in _KINDS[other].explains), code)

    topics: dict[Topic, list[Told]] = {topic: [] for topic in TOPICS}
    for code in (code for code in codes if root(code) == code):
        message = " ".join(each.message for each in found if each.code == code)
        with_it = tuple(each for each in found if each.code != code == root(each.code))
        topics[_KINDS[code].topic or "trust"].append(Told(code, message, with_it))
    return {topic: told for topic, told in topics.items() if told}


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
            return str(known)
        is_doubt = entry.get("scope") == "headline" or entry["message"] in doubts
        return "earlier_doubt" if is_doubt else "earlier_warning"

    optional = ("start_s", "end_s", "possible")
    return tuple(Finding(code(e), e["message"], *map(e.get, optional)) for e in listed)
