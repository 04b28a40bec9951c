"""A result says what measured it, and is never mixed with another version's in silence."""

import os
import re
import shutil
from pathlib import Path

import pytest

import holterqt
from holterqt.io.tables.edits import Edit, read_edits, write_edits
from holterqt.pipeline import follows_its_edits
from holterqt.provenance import digest_of, this_version
from holterqt.study.cohort.run import CohortOptions, write_cohort

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = {"ce42bcf": "result-v1", "e672206": "result-v1-e672206"}


def copy_of(commit, to):
    return shutil.copytree(FIXTURES / RELEASES[commit], to / commit)


def findings(summary):
    return {each["code"]: each for each in summary["findings"]}


def test_the_version_is_above_every_one_that_was_released():
    def number(text):
        return tuple(map(int, re.search(r"(\d+)\.(\d+)\.(\d+)", text).groups()))

    released = [number(path.name) for path in FIXTURES.glob("surface-*.json")]
    assert number(holterqt.__version__) > max(released)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("beats/weights/waves.npz", True),
        ("beats/markers/terms.py", True),
        ("signal/fir.py", True),
        ("settings/fitted.toml", True),
        ("report/verdict.py", False),
    ],
)
def test_the_digest_follows_what_could_change_a_beat(tmp_path, name, counts):
    package = Path(holterqt.__file__).parent
    copy = shutil.copytree(package, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    assert digest_of(copy) == this_version().digest
    (copy / name).write_bytes((copy / name).read_bytes() + b"#")
    assert (digest_of(copy) != this_version().digest) == counts


@pytest.mark.parametrize("commit", RELEASES)
def test_old_beats_are_measured_again_once_and_keep_their_edits(commit, tmp_path):
    folder = copy_of(commit, tmp_path)
    again = holterqt.analyze(folder)
    assert again.summary["measured_by"] == this_version()._asdict()
    assert commit in findings(again.summary)["measured_again"]["message"]
    fresh = holterqt.measure_beats(folder / "simulated.ecg", again.settings)
    assert again.beats["auto_qt_ms"].equals(fresh["qt_ms"])
    assert again.summary["edits"]["applied"] == 3
    again.save(folder, report=False)
    assert "measured_again" not in findings(holterqt.analyze(folder).summary)


@pytest.mark.parametrize("commit", RELEASES)
def test_without_the_recording_they_stay_named_through_every_rerun(commit, tmp_path):
    folder = copy_of(commit, tmp_path)
    (folder / "simulated.ecg").unlink()
    for _ in range(2):
        summary = holterqt.load(holterqt.analyze(folder).save(folder, report=False)).summary
        assert summary["measured_by"] == {"version": "0.1.0", "digest": commit}
        assert findings(summary)["versions_differ"]["scope"] == "headline"


def test_beats_of_0_2_0_are_measured_again_with_todays_weights_unless_someone_chose_others(
    tmp_path,
):
    folder = shutil.copytree(FIXTURES / "result-v1-0.2.0", tmp_path / "old")
    chosen = holterqt.Settings.load(folder, {"t_parts.foot": 100})
    assert holterqt.analyze(folder, chosen).settings.changes_from(holterqt.Settings()) == {
        "t_parts.foot": 100
    }
    assert "downhill" in holterqt.load(folder).explain(50)["weights"]


def test_a_cohort_of_two_releases_that_share_a_number_says_so_first(tmp_path):
    folders = [copy_of(commit, tmp_path) for commit in RELEASES]
    options = CohortOptions(report=False)
    first = write_cohort(tmp_path, options).cautions[0]
    assert all(words in first for words in ("versions", "differ", *RELEASES))
    for folder in folders:
        holterqt.analyze(folder).save(folder, report=False)
    assert not any("versions" in text for text in write_cohort(tmp_path, options).cautions)


def test_the_papers_presets_of_the_last_release_still_give_the_tangent():
    old = {"t_baseline": "pq", "t_reach_ms": 60.0, "t_max_offset_ms": 0.0, "t_foot_share": 1.0}
    assert holterqt.Settings().replace({"delineation": old}).delineation.t_placement == "tangent"
    usual = holterqt.Settings().replace({"delineation.t_reach_ms": 7.0})
    assert usual.delineation.t_placement == "readers"


@pytest.mark.parametrize("release", [*RELEASES, "today"])
def test_whether_a_result_follows_its_edits_depends_on_what_they_say(release, tmp_path):
    folder = copy_of(release if release in RELEASES else "e672206", tmp_path)
    if release == "today":
        holterqt.analyze(folder).save(folder, report=False)
    result, path = holterqt.load(folder), folder / "edits.csv"
    edits = read_edits(path)

    def follows(modified_s):
        if path.exists():
            os.utime(path, (modified_s, modified_s))
        return follows_its_edits(result, folder)

    write_edits([Edit(**vars(edit) | {"note": "checked"}) for edit in edits], path)
    assert follows(4e9)
    write_edits([Edit("exclude", 120.0, end_s=130.0), *edits[1:]], path)
    assert not follows(0)
    path.unlink()
    assert not follows(0)
