import numpy as np
import pandas as pd
import pytest

from holterqt.errors import InputError
from holterqt.evaluation.cases import find_cases
from holterqt.evaluation.references import inside
from holterqt.evaluation.waves import marked_beats, median_over_leads
from holterqt.io.formats.wfdb.annotations import Annotation
from holterqt.settings import Settings
from holterqt.simulate import simulate


def marks(symbols):
    """The marks' times in 16ths of a second, which are their places among the symbols."""
    return 16 * marked_beats([Annotation(i, symbol, "") for i, symbol in enumerate(symbols)], 16.0)


@pytest.mark.parametrize(
    ("symbols", "expected"),
    [
        ("(p)(N)(t)", [4, 3, 5, 8, 0]),
        ("(N)t)u)", [1, 0, 2, 4, np.nan]),
        ("(N)t(u)", [1, 0, 2, np.nan, np.nan]),
        ("(N)tt)", [1, 0, 2, 5, np.nan]),
        ("(N)(p)(t)", [1, 0, 2, np.nan, np.nan]),
        ("(t)(p)N)", [6, np.nan, 7, np.nan, 3]),
    ],
)
def test_only_the_beats_own_t_wave_gives_its_t_end(symbols, expected):
    np.testing.assert_array_equal(marks(symbols).to_numpy(), [expected])


def test_the_median_over_leads_needs_six_of_twelve():
    leads = [
        pd.DataFrame(
            {
                "r_s": [1 + i / 1000, 2],
                "t_end_s": [1.3 + i**2 / 1000 if i < 6 else np.nan, 2.3 if i < 5 else np.nan],
            }
        )
        for i in range(12)
    ]
    np.testing.assert_allclose(median_over_leads(leads), [[1.0055, 1.3065], [2, np.nan]])


def test_ludb_is_scored_at_its_recorded_gain(data):
    import wfdb

    (case,), _ = find_cases([data / "ludb/1"])
    digital = wfdb.rdrecord(str(data / "ludb/1"), physical=False).d_signal
    samples = case.open(Settings()).read()
    np.testing.assert_allclose(np.diff(samples, axis=0), np.diff(digital, axis=0) / 1000, atol=1e-5)
    assert case.reference.beats["qt_ms"].dropna().between(300, 600).all()


def test_qtdb_has_a_first_and_a_second_reader(data):
    name = min((data / "qtdb").glob("*.q2c")).stem
    first, second = (find_cases([data / "qtdb" / name], reader)[0][0] for reader in (None, "q2c"))
    assert (first.source, second.source) == ("q1c", "q2c")
    assert not first.reference.complete
    assert first.reference.beats["qt_ms"].mean() != second.reference.beats["qt_ms"].mean()


def test_ventricular_flutter_is_not_scored_and_atrial_flutter_has_no_rhythm(data):
    (flutter, atrial), _ = find_cases([data / "mitdb/207", data / "mitdb/203"])
    assert len(flutter.reference.unscored) == 6
    assert len(flutter.reference.beats) == 1860
    assert inside(np.array([45.0, 100.0]), flutter.reference.unscored).tolist() == [True, False]
    assert {"af", ""} <= set(atrial.reference.beats["rhythm"])


def test_afdb_takes_beats_and_rhythms_from_two_files_and_has_no_signal(data):
    (case,), _ = find_cases([data / "afdb"], records=["04015"])
    assert not case.has_signal
    assert len(case.reference.beats) == 44005
    assert {"af", "sinus"} <= set(case.reference.beats["rhythm"])


def test_in_cpsc_an_unmarked_stretch_is_not_af_but_elsewhere_it_is_unknown(data):
    cases, _ = find_cases([data / "cpsc2021/data_0_2", data / "cpsc2021/data_92_4", data / "stdb"])
    rhythms = [set(case.reference.beats["rhythm"]) for case in cases]
    assert rhythms == [{"other"}, {"other", "af", "sinus"}, {""}]


def test_ishne_annotations_are_a_reference(data):
    (case,), _ = find_cases([data / "formats/ishne/1-300m.ecg"])
    assert case.reference.beats["label"].value_counts().to_dict() == {"N": 1223, "S": 4}


@pytest.fixture
def folder(tmp_path):
    for name in ("a.ecg", "b.hea", "sub/b.edf"):
        simulate(duration_s=5).write(tmp_path / "ecg" / name)
    return tmp_path / "ecg"


def test_each_recording_is_found_once_under_a_name_of_its_own(folder):
    cases, warnings = find_cases([folder, folder / "b.dat"])
    assert sorted(case.path.name for case in cases) == ["a.ecg", "b.edf", "b.hea"]
    assert len({case.name for case in cases}) == 3
    assert {case.source for case in cases} == {"truth.csv"}
    assert not warnings


def test_one_table_serves_several_recordings_in_any_unit(folder, tmp_path):
    table = tmp_path / "mine.csv"
    table.write_text("Record;QRS onset (ms);T end (ms)\na;460;850\nb.hea;1300;1700\n")
    (first, second), (warning,) = find_cases([folder], str(table))
    assert first.reference.beats[["r_s", "qt_ms"]].to_numpy() == pytest.approx(
        np.array([[0.5, 390]])
    )
    assert second.reference.beats["qt_ms"].tolist() == pytest.approx([400])
    assert "want of a reference" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("r_s,qt_ms\n1,400\n", "Add a column `record`"),
        ("record,qrs_ms\na,90\n", "Give r_s or q_onset_s"),
        ("record,q_onset,t_end\na,115,215\n", "not in samples"),
        ("record,r_s,label\na,1,normal\n", "line 2.*not one of N, S, V"),
        ("record,r_s\nz,1\n", "No row"),
    ],
)
def test_an_unusable_table_is_explained(folder, tmp_path, content, message):
    (tmp_path / "mine.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        find_cases([folder], str(tmp_path / "mine.csv"))


def test_a_damaged_reference_costs_only_its_record(folder):
    (folder / "a.truth.csv").write_bytes(b"")
    cases, (warning,) = find_cases([folder])
    assert len(cases) == 2
    assert warning.startswith("a is left out")
