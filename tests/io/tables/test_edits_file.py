import pandas as pd
import pytest

import holterqt
from holterqt.errors import InputError, OutputError
from holterqt.io.results.columns import LABELS
from holterqt.io.tables.edits import Edit, read_edits, write_edits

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
