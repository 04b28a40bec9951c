import json
import re
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.findings import SCOPES, Code, Finding, Scope, entries, findings_in, prominent
from holterqt.study.trial.findings import SCOPES as STUDY_SCOPES


@pytest.fixture(scope="module")
def analysis():
    """A table out of order, with a wide QRS, whose rate stays far from 60."""
    rr_ms = 700 + 80 * np.sin(np.arange(1500) / 100)
    table = pd.DataFrame({"r_s": np.cumsum(rr_ms) / 1000, "rr_ms": rr_ms, "qrs_ms": 150.0})
    settings = holterqt.Settings.load(overrides={"hysteresis.enabled": False})
    return holterqt.analyze(table.assign(qt_ms=42 * np.cbrt(rr_ms))[::-1], settings)


def test_no_code_has_two_scopes():
    assert len(SCOPES) == sum(len(get_args(codes)) for codes in get_args(Code))


def test_the_manual_lists_every_code_in_the_order_of_its_rank():
    manual = (Path(__file__).parents[1] / "docs" / "findings.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \|", manual, flags=re.MULTILINE)
    assert listed == [*get_args(Scope), *SCOPES]


def test_the_manual_lists_the_codes_of_a_study_likewise():
    manual = (Path(__file__).parents[1] / "docs" / "trial.md").read_text(encoding="utf-8")
    chapter = manual.split("## The findings of a study")[1].split("\n## ")[0]
    assert re.findall(r"^\| `(\w+)` \|", chapter, flags=re.MULTILINE) == list(STUDY_SCOPES)


def test_findings_survive_json_and_have_times_only_for_a_stretch():
    found = (Finding("long_episode", "Long.", 0.0, 300.0), Finding("poor_fit", "Poor."))
    written = json.loads(json.dumps(entries([*found, *found])))
    assert written["findings"][1] == {"code": "poor_fit", "scope": "method", "message": "Poor."}
    assert findings_in(written) == found


def test_the_headline_comes_first_and_the_gravest_leads():
    codes = ("poor_fit", "input_repaired", "wide_qrs", "long_episode")
    found = [Finding(code, f"{code}.") for code in codes]
    assert [each["code"] for each in entries(found)["findings"]] == list(codes[::-1])
    assert prominent(found) == found[:0:-1]


def test_findings_of_another_version_stay_with_the_headline_if_they_were():
    older = {"warnings": ["A.", "B."], "headline": {"doubts": ["B."]}}
    assert [each.scope for each in findings_in(older)] == ["input", "headline"]
    newer = {"findings": [{"code": "unheard_of", "scope": "headline", "message": "C."}]}
    assert findings_in(newer) == (Finding("earlier_doubt", "C."),)


def test_warnings_and_doubts_are_the_messages_of_the_findings(analysis):
    summary, found = analysis.summary, analysis.summary["findings"]
    expected = {"input_repaired": "input", "extrapolated_fit": "method", "wide_qrs": "headline"}
    assert {each["code"]: each["scope"] for each in found}.items() >= expected.items()
    assert summary["warnings"] == [each["message"] for each in found]
    assert summary["headline"]["doubts"] == [
        f["message"] for f in found if f["scope"] == "headline"
    ]


def test_a_rerun_keeps_the_findings_of_reading_with_or_without_their_codes(analysis, tmp_path):
    folder = analysis.save(tmp_path / "out", report=False)
    assert holterqt.analyze(folder).summary["findings"] == analysis.summary["findings"]

    summary = json.loads((folder / "summary.json").read_text())
    del summary["findings"], summary["recording"]["findings"]
    (folder / "summary.json").write_text(json.dumps(summary))
    again = holterqt.analyze(folder).summary
    assert again["warnings"] == analysis.summary["warnings"]
    assert "earlier_warning" in [each["code"] for each in again["findings"]]
