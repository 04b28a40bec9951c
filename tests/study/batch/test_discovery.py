import gzip
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from holterqt.simulate import simulate
from holterqt.study.batch.discovery import find_recordings
from holterqt.study.batch.entry import Entry
from holterqt.study.batch.ledger import Ledger
from holterqt.study.batch.naming import name_records


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder, ecg = tmp_path_factory.mktemp("database"), simulate(duration_s=5)
    (folder / "site").mkdir()
    for name in ("a.hea", "b.ecg", "site/c.edf"):
        ecg.write(folder / name)
    (folder / "README.md").write_text("# A database\n")
    (folder / "RECORDS").write_text("100\n101\n102\n" * 40)
    (folder / "manifest.csv").write_text("path,sex,age\na.hea,F,40\nb.ecg,M,50\n")
    (folder / "._b.ecg").write_bytes(b"\0\5\26\7")
    return folder


@pytest.fixture
def folder(database, tmp_path):
    return Path(shutil.copytree(database, tmp_path / "in"))


def found(folder, output="elsewhere"):
    return [entry.relative for entry in find_recordings(folder, folder / output).entries]


def test_each_recording_counts_once_and_side_files_not_at_all(folder):
    search = find_recordings(folder, folder / "out")
    assert [entry.relative for entry in search.entries] == ["a.hea", "b.ecg", "site/c.edf"]
    assert {"a.atr", "a.truth.csv", "b.ann", "RECORDS", "manifest.csv"} <= set(search.passed_over)


def test_damaged_recordings_are_listed_so_that_they_fail(folder):
    damaged = {"empty.edf": b"", "empty.csv": b"", "junk.ecg": b"\xfe\xed" * 999, "lone.dat": b"\1"}
    for name, content in damaged.items():
        (folder / name).write_bytes(content)
    (folder / "gone.ecg").symlink_to(folder / "nowhere")
    assert {*damaged, "gone.ecg"} <= set(found(folder))


def test_a_file_is_taken_or_passed_over_as_analyze_would(folder):
    (folder / "short.csv").write_text("ECG\n" + "0.1\n0.2\n0.4\n" * 128)
    (folder / "packed.gz").write_bytes(gzip.compress((folder / "b.ecg").read_bytes()))
    (folder / "cart.xml").write_text("<SchillerEDI>", encoding="utf-16")
    search = find_recordings(folder, folder / "out")
    assert {"short.csv", "packed.gz"} <= {entry.relative for entry in search.entries}
    assert "Schiller" in search.passed_over["cart.xml"]


def test_a_damaged_header_fails_once_and_not_again_for_its_signal_file(folder):
    (folder / "a.hea").write_text("")
    assert found(folder) == ["a.hea", "b.ecg", "site/c.edf"]


def test_a_segment_is_no_recording_whatever_its_name(folder):
    (folder / "whole.hea").write_text("whole/2 3 250 2500\na 1250\na 1250\n")
    assert found(folder) == ["b.ecg", "whole.hea", "site/c.edf"]


def test_the_output_folder_is_not_searched(folder):
    assert found(folder, output="site") == ["a.hea", "b.ecg"]


def test_links_are_followed_but_give_nothing_twice(folder):
    (folder / "site" / "loop").symlink_to(folder)
    (folder / "copy.ecg").symlink_to(folder / "b.ecg")
    assert found(folder) == ["a.hea", "b.ecg", "site/c.edf"]


def test_segments_and_signal_files_of_real_wfdb_records_are_not_recordings(data):
    assert found(data / "formats" / "wfdb") == [
        f"{name}.hea"
        for name in ("03700181", "041s", "a103l", "flac_3_constant", "mixedsignals", "s0010_re")
    ]


@pytest.mark.parametrize("name", ["mitdb", "afpdb", "qtdb", "ludb", "cpsc2021"])
def test_a_real_database_gives_its_headers_and_nothing_else(data, name):
    headers = [path.relative_to(data / name).as_posix() for path in (data / name).rglob("*.hea")]
    assert sorted(found(data / name)) == sorted(headers)


def test_names_are_stems_until_more_is_needed_to_tell_them_apart():
    paths = ["x/a.ecg", "s1/100.hea", "s2/100.hea", "b.ecg", "b.edf"]
    names = name_records(paths, lambda name, path: False)
    assert [names[path] for path in paths] == ["a", "s1_100", "s2_100", "b_ecg", "b_edf"]


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.sets(st.text("aA._/ 1:", min_size=1, max_size=7), max_size=12))
def test_names_never_collide_or_leave_the_folder(paths):
    names = name_records(paths, lambda name, path: name.casefold() == "a").values()
    assert len({name.casefold() for name in names} - {"a", ""}) == len(paths)
    assert not any("/" in name or name.startswith(".") for name in names)


def enrol(output, source, *relatives):
    output.mkdir(exist_ok=True)
    ledger = Ledger(output)
    rows = ledger.enrol(source, [Entry(path=source / name, relative=name) for name in relatives])
    ledger.save()
    return [row.record for row in rows]


def test_a_name_once_given_is_kept_and_never_reused(tmp_path):
    output = tmp_path / "out"
    assert enrol(output, tmp_path, "s2/100.hea") == ["100"]
    assert enrol(output, tmp_path, "s1/100.hea", "s2/100.hea") == ["s1_100", "100"]
    assert enrol(output, tmp_path, "s3/100.hea") == ["s3_100"]
    assert enrol(output, tmp_path, "s2/100.hea") == ["100"]


def test_names_avoid_the_cohort_folder_and_other_peoples_files(tmp_path):
    (tmp_path / "out" / "notes").mkdir(parents=True)
    assert enrol(tmp_path / "out", tmp_path / "db", "Cohort.ecg", "notes.edf") == [
        "db_Cohort",
        "db_notes",
    ]
