import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt import cli
from holterqt.io.tables.edits import Edit, write_edits
from holterqt.simulate import simulate

AT_S = 40.5


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """A clear U wave, and a few ventricular beats that are too rare for a median beat."""
    folder = tmp_path_factory.mktemp("explained")
    simulation = simulate(
        duration_s=90, heart_rate_bpm=55, u_wave=0.3, ventricular_share=0.02, seed=3, white_mv=0.005
    )
    holterqt.analyze(simulation.write(folder / "rec.ecg")).save(folder, report=False)
    summary = json.loads((folder / "summary.json").read_text())
    summary["recording"]["path"] = "rec.ecg"  # so that a copy finds its own
    (folder / "summary.json").write_text(json.dumps(summary))
    return folder


@pytest.fixture
def folder(template, tmp_path):
    return shutil.copytree(template, tmp_path / "result")


def chosen(explanation):
    (only,) = (each for each in explanation.candidates if each["chosen"])
    return only


def nearest(analysis, time_s):
    return analysis.beats.iloc[(analysis.beats["r_s"] - time_s).abs().argmin()]


def test_the_numbers_add_up_to_the_beats_qt_without_the_recording(folder):
    (folder / "rec.ecg").unlink()
    analysis = holterqt.load(folder)
    explanation, beat = analysis.explain(AT_S), nearest(analysis, AT_S)
    assert chosen(explanation)["qt_ms"] == pytest.approx(beat["qt_ms"], abs=0.01)
    placement = explanation["placement"]
    placed_ms = placement["slows_ms"] + sum(placement["parts_ms"].values())
    assert placed_ms == pytest.approx(beat["qt_ms"], abs=0.01)
    tangent_ms = beat["qt_ms"] - beat["t_after_tangent_ms"]
    assert placement["qt_ms_by"]["tangent"] == pytest.approx(tangent_ms, abs=0.01)
    odds = np.exp([sum(each["terms"].values()) for each in explanation.candidates])
    chances = [each["chance"] for each in explanation.candidates]
    assert chances == pytest.approx(odds / odds.sum(), abs=1e-4)
    assert chosen(explanation)["chance"] == max(chances)


def test_the_setting_that_it_names_chooses_the_u_wave(folder):
    analysis = holterqt.load(folder)
    first = analysis.explain(AT_S)
    later = [each for each in first.candidates if each["qt_ms"] > first["qt_ms"] + 80]
    u_wave = min((each for each in later if each["chosen_with"]), key=lambda each: -each["chance"])
    settings = analysis.settings.replace([u_wave["chosen_with"]])
    again = holterqt.analyze(folder, settings)
    assert nearest(again, AT_S)["qt_ms"] == pytest.approx(u_wave["qt_ms"], abs=15)
    assert analysis.explain(AT_S, settings)["qt_ms"] == pytest.approx(nearest(again, AT_S)["qt_ms"])


def test_it_names_a_setting_where_two_leads_end_apart(data):
    analysis = holterqt.analyze(data / "qtdb" / "sele0126")
    rival = sorted(analysis.explain(611.6).candidates, key=lambda each: each["chance"])[-2]
    again = analysis.explain(611.6, analysis.settings.replace([rival["chosen_with"]]))
    assert again["qt_ms"] == pytest.approx(rival["qt_ms"], abs=10)
    assert abs(again["qt_ms"] - analysis.explain(611.6)["qt_ms"]) > 50


def test_the_command_prints_words_or_json_and_draws(folder, capsys):
    picture = folder / "why.png"
    for _ in range(2):
        assert cli.run(["explain", str(folder), "--at", str(AT_S), "-o", str(picture)]) == 0
    assert picture.read_bytes().startswith(b"\x89PNG")
    words = capsys.readouterr().out
    assert words.isascii()
    assert all(text in words for text in ("network", "(chosen)", "QRS onset"))
    assert cli.run(["explain", str(folder), "--at", str(AT_S), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == holterqt.load(folder).explain(AT_S).summary


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--at", "500"], "no beat at 500 s"),
        (["--at", "nan"], "no beat at nan s"),
        (["--at", "40", "-o", "{}/why.pdf"], ".png"),
        (["--at", "40", "-o", "{}/mine.png"], "already exists"),
    ],
)
def test_a_slip_gets_a_short_error_and_costs_no_file(folder, capsys, arguments, words):
    (folder / "mine.png").write_text("mine")
    assert cli.run(["explain", str(folder), *(each.format(folder) for each in arguments)]) == 2
    assert words in capsys.readouterr().err
    assert (folder / "mine.png").read_text() == "mine"


def test_a_rare_shape_is_measured_again_if_it_can_be(folder):
    analysis = holterqt.load(folder)
    rare = analysis.beats.query("median_beat < 0 and qt_ms > 0").iloc[0]
    assert chosen(analysis.explain(rare["r_s"]))["qt_ms"] == pytest.approx(rare["qt_ms"], abs=0.01)
    (folder / "rec.ecg").unlink()
    with pytest.raises(holterqt.NotMeasurableError, match="too rare"):
        holterqt.load(folder).explain(rare["r_s"])


def test_a_persons_move_is_told_apart_from_what_was_measured(folder):
    beat = nearest(holterqt.load(folder), AT_S)
    move = Edit("move", beat["r_s"], marker="t_end_s", marker_s=beat["t_end_s"] + 0.03)
    write_edits([move], folder / "edits.csv")
    explanation = holterqt.analyze(folder).explain(AT_S)
    assert explanation["qt_ms"] == pytest.approx(beat["qt_ms"])
    assert f"moved its markers, to a QT of {beat['qt_ms'] + 30:.0f} ms" in repr(explanation)


@pytest.mark.parametrize("name", ["result-v1", "result-v1-e672206"])
def test_a_result_of_an_earlier_version_is_explained_as_measured_today(name, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / name, tmp_path / "old")
    assert "kept no reasons" in holterqt.load(folder).explain(50)["notes"][0]


def test_an_interval_table_has_nothing_to_explain():
    table = pd.DataFrame({"rr_ms": np.full(20, 900.0), "qt_ms": 400.0})
    with pytest.raises(holterqt.NotMeasurableError, match="no median beats"):
        holterqt.analyze(table).explain(5)
