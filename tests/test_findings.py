import json
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.common.findings import (
    REGISTRY,
    TOPICS,
    Finding,
    Scope,
    by_topic,
    entries,
    findings_in,
    prominent,
)


@pytest.fixture(scope="module")
def analysis():
    """A table out of order, with a wide QRS, whose rate stays far from 60."""
    rr_ms = 700 + 80 * np.sin(np.arange(1500) / 100)
    table = pd.DataFrame({"r_s": np.cumsum(rr_ms) / 1000, "rr_ms": rr_ms, "qrs_ms": 150.0})
    settings = holterqt.Settings.load(overrides={"hysteresis.enabled": False})
    return holterqt.analyze(table.assign(qt_ms=42 * np.cbrt(rr_ms))[::-1], settings)


def test_a_test_names_every_code():
    tests = (path for path in Path(__file__).parent.rglob("test_*.py") if path != Path(__file__))
    text = "".join(path.read_text(encoding="utf-8") for path in tests)
    codes = {code for kinds in REGISTRY.values() for code in kinds}
    untested = {code for code in codes if f'"{code}"' not in text}
    # These two are raised below.
    assert untested <= {"earlier_doubt", "earlier_warning"}


def test_the_registry_is_whole():
    kinds = REGISTRY["recording"]
    for kind in kinds.values():
        assert (kind.topic in TOPICS) == (kind.scope == "headline")
        assert kind.in_brief or not kind.topic
        assert all(kinds[other].in_brief for other in kind.explains)
    for of in REGISTRY.values():
        scopes = [kind.scope for kind in of.values()]
        assert scopes == sorted(scopes, key=get_args(Scope).index)
    everything = by_topic(Finding(code, code) for code in kinds)
    told = sum(1 + len(each.with_it) for topic in everything.values() for each in topic)
    assert told == sum(kind.scope == "headline" for kind in kinds.values())


def test_findings_of_one_cause_are_told_as_one():
    codes = ("few_beats", "much_excluded", "flat_t", "pause", "poor_fit")
    found = [*(Finding(code, f"{code}.") for code in codes), Finding("pause", "Another.")]
    (heart,), (trust,) = by_topic(found).values()
    assert heart.text == "pause. Another."
    assert trust.message == "flat_t."
    assert [each.code for each in trust.with_it] == ["much_excluded", "few_beats"]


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
