import hashlib

import pandas as pd
import pytest

import holterqt
from holterqt.errors import InputError, OutputError
from holterqt.io.results.columns import LABELS
from holterqt.io.tables.edits import Edit, digest_of, read_edits, read_edits_file, write_edits

EDITS = [
    Edit("exclude", 12.345, step=1, note='=1+1, "loose" électrode'),
    Edit("restore", 100, end_s=86_400.5, step=2),
    *(Edit("relabel", 1.024, label=label) for label in LABELS),
    Edit("anchor", 10, end_s=60, marker="t_end_s", marker_s=30.4),
    Edit("add", 40.2),
    Edit("move", 20.5, marker="t_end_s", marker_s=20.871234, note="n/a"),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "edits.csv"


@pytest.mark.parametrize("edits", [EDITS, EDITS[2:3], EDITS[-1:], []])
def test_edits_come_back_as_written(path, edits):
    write_edits(EDITS, path)
    write_edits(edits, path)
    assert read_edits(path) == edits
    assert pd.read_csv(path).format_version.tolist() == [1] * len(edits)
    assert [file.name for file in path.parent.iterdir()] == ["edits.csv"]


def test_no_file_means_no_edits(path):
    assert read_edits(path) == []
    path.touch()
    assert read_edits(path) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_a_spreadsheet_is_read(path, encoding):
    write_edits(EDITS[1:-1], path)
    frame = pd.read_csv(path).iloc[:, ::-1]
    frame["action"] = frame.action.str.capitalize()
    frame.to_csv(path, sep=";", decimal=",", encoding=encoding, index=False, lineterminator="\r\n")
    assert read_edits(path) == EDITS[1:-1]


def test_a_file_typed_by_hand_needs_two_columns_and_keeps_added_ones(path):
    path.write_text("action,time_s,Reader\nexclude,3.5,AB\nexclude,4.5,\n")
    assert read_edits(path) == [Edit("exclude", 3.5, note="Reader: AB"), Edit("exclude", 4.5)]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,delete,5,,,,", "line 3: 'delete' is not an action"),
        ("1,exclude,,,,,", "line 3: time_s is missing"),
        ("1,exclude,soon,,,,", "line 3, 'soon'"),
        ("1,exclude,5,4,,,", "line 3: end_s"),
        ("1,relabel,5,,Z,,", "line 3: To relabel"),
        ("1,move,5,,,r_s,5.1", "line 3: To move a marker, name it"),
        ("1,move,5,,,t_end_s,", "line 3: To move a marker, give"),
        ("1,move,5,6,,t_end_s,5.4", "line 3: A move concerns one beat"),
        ("1,anchor,5,,,t_end_s,", "line 3: To anchor a marker, give"),
        ("1,add,5,6,,,", "line 3: To add a beat"),
        ("2,exclude,5,,,,", "later holterqt"),
    ],
)
def test_a_damaged_row_is_named_and_the_file_never_replaced(path, row, words):
    content = f"format_version,action,time_s,end_s,label,marker,marker_s\n1,exclude,1,,,,\n{row}\n"
    path.write_text(content)
    with pytest.raises(InputError, match=words):
        read_edits(path)
    with pytest.raises(OutputError, match="not saved"):
        write_edits(EDITS, path)
    assert path.read_text() == content


def test_a_guessed_encoding_is_a_finding_of_the_analysis(tmp_path):
    table = pd.DataFrame({"rr_ms": [1000.0] * 20, "qt_ms": 400.0})
    folder = holterqt.analyze(table).save(tmp_path / "out", report=False)
    (folder / "edits.csv").write_text("action,time_s,note\nexclude,5,électrode\n", "cp1252")
    warnings = holterqt.analyze(folder).summary["warnings"]
    assert any("edits.csv is not UTF-8" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("content", "warned"),
    [
        ("action,time_s,end\nexclude,60,210", ""),
        ("Action,From (s),Until\nexclude,60,210", ""),
        ("action,time_s,duration_s\nexclude,60,150", ""),
        ("action,start (min),stop\nexclude,1,3.5", "taken to be in min"),
    ],
)
def test_a_stretch_is_read_under_its_other_headings(path, content, warned):
    path.write_text(content)
    edits, warnings = read_edits_file(path)
    assert edits == [Edit("exclude", 60, end_s=210)]
    assert [warned in each for each in warnings] == [True] * bool(warned)


def test_a_column_of_numbers_that_is_not_understood_is_named(path):
    path.write_text("action,time_s,through\nexclude,60,210")
    assert "through was not used" in read_edits_file(path).warnings[0]


def test_who_made_an_edit_and_when_is_kept_but_asks_for_nothing(path):
    signed = [Edit("exclude", 12.5, made_at="2026-03-01T09:30:00+00:00", made_by="reader 2")]
    write_edits(signed, path)
    assert read_edits(path) == signed
    spelled = "[['exclude', 12.5, None, '', '', None, None, '']]"
    assert digest_of(signed) == hashlib.sha256(spelled.encode()).hexdigest()[:16]


@pytest.mark.parametrize("unit", ["mm:ss", "min"])
def test_minutes_and_seconds_are_not_taken_for_hours_and_minutes(path, unit):
    path.write_text(f"action,start ({unit}),end ({unit})\nexclude,10:30,75:00")
    assert read_edits(path) == [Edit("exclude", 630, end_s=4500)]
