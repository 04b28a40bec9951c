"""In every table that a person writes, a column that is not used is named, once."""

import pandas as pd
import pytest

import holterqt
from holterqt import cli
from holterqt.evaluation.cases import find_cases
from holterqt.evaluation.marker_table import read_marker_table
from holterqt.io.tables.edits import read_edits_file
from holterqt.io.tables.intervals import read_intervals
from holterqt.io.tables.periods import read_periods
from holterqt.simulate import simulate, simulate_study
from holterqt.study.batch.manifest import read_manifest

BEATS = pd.DataFrame({"rr_ms": [1000.0] * 120, "qt_ms": 400.0})
READERS = {
    "action,time_s,comment\nexclude,5,loose": lambda path: read_edits_file(path).warnings,
    "name,start,end\nrest,0,60": lambda path: read_periods(path, None).attrs["warnings"],
    "RR,QT,Beat type,subject\n800,400,N,7": lambda path: read_intervals(path)[1],
    "time,q_on,t_off,label\n1,0.96,1.36,N": lambda path: read_marker_table(path).warnings,
    "record,QT\na,400": lambda path: read_marker_table(path).warnings,
    "file,gender,Group,input.fs_hz\na.csv,F,x,250": lambda path: read_manifest(path).warnings,
}


def about(name, warnings):
    return [text for text in warnings if name in text]


@pytest.mark.parametrize("content", READERS)
def test_each_reader_names_what_it_leaves_and_nothing_else(tmp_path, content):
    path, (header, row) = tmp_path / "table.csv", content.split("\n")
    path.write_text(f",{header},Empty\n0,{row},\n")
    assert not READERS[content](path)
    path.write_text(f"{header},Until when,QTc (ms)\n{row},soon,410\n")
    (warning,) = READERS[content](path)
    assert "the columns Until when, QTc (ms) were not used" in warning


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("action,time_s,end,duration\nexclude,5,9,60", "duration"),
        ("name,start,end,duration\nrest,0,60,90", "duration"),
        ("RR,QT,t_end_s\n800,400,1.4", "t_end_s"),
        ("record,qt_ms,label\na,400,V", "label"),
    ],
)
def test_a_known_column_that_another_makes_idle_is_named_too(tmp_path, content, name):
    (tmp_path / "table.csv").write_text(content)
    read = next(read for clean, read in READERS.items() if clean[:3] == content[:3])
    assert about(f"column {name} was not used", read(tmp_path / "table.csv"))


def test_our_own_tables_raise_no_warning_until_someone_adds_to_them(tmp_path):
    simulation = simulate(duration_s=12)
    folder = holterqt.analyze(simulation.recording).save(tmp_path / "out", report=False)
    (folder / "edits.csv").write_text("action,time_s,end\nexclude,2,4")
    for ours in (simulation.truth, holterqt.measure_beats(folder)):
        ours.assign(format_version=1).to_csv(path := tmp_path / "ours.csv", index=False)
        assert not [*read_intervals(path)[1], *read_marker_table(path).warnings]
        assert about("column checked was", read_intervals(ours.assign(checked="no"))[1])


def test_an_analysis_names_those_of_its_table_its_periods_and_its_edits(tmp_path):
    (periods := tmp_path / "periods.csv").write_text("name,start,end,posture\nrest,0,60,supine")
    folder = holterqt.analyze(BEATS.assign(temp=37)).save(tmp_path / "out", report=False)
    (folder / "edits.csv").write_text("action,time_s,through\nexclude,5,the next minute")
    warnings = holterqt.analyze(folder, periods=periods).summary["warnings"]
    assert [len(about(f"column {n}", warnings)) for n in ("temp", "posture", "through")] == [1] * 3


def test_a_batch_names_them_once_for_all_its_recordings(tmp_path):
    for name in "ab":
        BEATS.to_csv(tmp_path / f"{name}.csv", index=False)
        (tmp_path / f"{name}.txt").write_text("name,start,end,posture\nrest,0,60,supine")
    (tmp_path / "list.csv").write_text("path,periods,sexe\na.csv,a.txt,F\nb.csv,b.txt,M")
    batch = holterqt.analyze_batch(tmp_path / "list.csv", tmp_path / "out", report=False, jobs=1)
    assert [len(about(name, batch.warnings)) for name in ("sexe", "posture")] == [1, 1]


def test_references_beside_many_recordings_give_one_warning(tmp_path):
    for name in "ab":
        simulate(duration_s=10).write(tmp_path / f"{name}.edf")
        (tmp_path / f"{name}.markers.csv").write_text("r_s,q_onset_s,T fin\n1,0.96,1.36")
    assert find_cases([tmp_path])[1] == ["In the reference, the column T fin was not used."]


def test_markers_in_another_unit_than_their_beats_are_a_warning(tmp_path):
    (path := tmp_path / "marks.csv").write_text("time,q_onset_ms,t_end_ms\n1000,960,1360")
    assert about("q_onset_ms lie 999 s from their beats", read_marker_table(path).warnings)


def test_a_study_names_those_of_all_its_tables_together(tmp_path, capsys):
    ecgs = simulate_study(subjects=6, times_h=(0, 2)).table().drop(columns="concentration")
    ecgs.assign(Reader="AB").to_csv(tmp_path / "ecgs.csv", index=False)
    subjects = pd.DataFrame({"subject": ecgs["subject"].unique(), "Geschlecht": "w"})
    trial = holterqt.analyze_trial(tmp_path / "ecgs.csv", subjects=subjects)
    assert len(about("columns Reader, Geschlecht were not used", trial.warnings)) == 1
    arguments = ["trial", str(tmp_path / "ecgs.csv"), "-o", str(tmp_path / "out"), "--no-report"]
    assert cli.run([*arguments, "--quiet"]) == 0
    assert capsys.readouterr().err.count("Reader") == 1


def test_the_simulator_names_those_of_a_series_of_rr(tmp_path, caplog):
    BEATS.head(12).rename(columns={"qt_ms": "kind"}).to_csv(tmp_path / "rr.csv", index=False)
    simulate(rr=tmp_path / "rr.csv")
    assert caplog.messages == ["In rr.csv, the column kind was not used."]
