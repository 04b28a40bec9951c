import json

import pandas as pd
import pytest

import holterqt
from holterqt.cli import run
from holterqt.settings import Settings
from holterqt.simulate import simulate


def holterqt_run(*arguments):
    return run([str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("annotated")
    for seed, name in enumerate(["a.ecg", "b.hea", "c.edf"]):
        simulate(duration_s=30, seed=seed, white_mv=0.003).write(folder / name)
    return folder


def test_simulate_takes_a_file_of_fields_then_set_then_named_options(tmp_path):
    (tmp_path / "spec.toml").write_text("qt_ms = 300\nfs_hz = 100\nsex = 'male'\n")
    fields = ["--set", "qt_ms=450", "--set", "prolongations=[[30, 60, 20]]", "--set", "fs_hz=128"]
    named = ["--fs", 200, "--duration", "1min", "--leads", "v5,ii", "--noise", "light"]
    path = tmp_path / "a.ecg"
    assert holterqt_run("simulate", path, "--spec", tmp_path / "spec.toml", *fields, *named) == 0
    recording = holterqt.read(path)
    assert (recording.fs_hz, recording.duration_s) == (200, 60)
    assert (recording.leads, recording.sex) == (("V5", "II"), "male")
    assert set(pd.read_csv(tmp_path / "a.truth.csv")["qt_ms"]) == {450, 470}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate"], "Name one file"),
        (["simulate", "a.wav"], ".ecg for ISHNE"),
        (["simulate", "a.ecg", "--duration", "long"], "not a duration"),
        (["simulate", "a.ecg", "--set", "t_shape=odd"], "'inverted'"),
        (["simulate", "a.ecg", "--noise-record", "bw"], "gives no noise level"),
        (["validate", "absent"], "does not exist"),
        (["validate", "."], "no recording"),
        (["tune", "."], "Name a setting"),
    ],
)
def test_wrong_use_is_explained_and_writes_nothing(
    tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    assert run(arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_validate_reads_a_shift_planted_in_the_reference(folder, tmp_path, capsys):
    truth = pd.read_csv(folder / "a.truth.csv")
    truth.assign(t_end_s=truth["t_end_s"] + 0.04)[1:-1].to_csv(tmp_path / "late.csv", index=False)
    reference = ["--reference", tmp_path / "late.csv"]
    assert holterqt_run("validate", folder / "a.ecg", *reference, "--json") == 0
    pooled = json.loads(capsys.readouterr().out)["pooled"]
    # The readers' convention ends a simulated T wave about 6 ms after its tangent.
    assert pooled["markers"]["qt"]["all"]["mean_ms"] == pytest.approx(6 - 40, abs=4)
    assert pooled["markers"]["qt"]["all"]["within_25_ms"] == 0
    assert pooled["detection"]["sensitivity"] == pooled["detection"]["positive_predictivity"] == 1


def test_validate_writes_tables_json_pairs_and_a_page(folder, tmp_path, capsys):
    assert holterqt_run("validate", folder, "-o", tmp_path, "--worst", 3) == 0
    assert "QT, valid beats" in capsys.readouterr().out
    summary = json.loads((tmp_path / "validation.json").read_text())
    pairs = pd.read_csv(tmp_path / "pairs.csv")
    assert list(summary["records"]) == ["a", "b", "c"]
    assert summary["pooled"]["markers"]["qt"]["all"]["sd_ms"] == pytest.approx(
        pairs["qt_error_ms"].std(), abs=1e-3
    )
    page = (tmp_path / "validation.html").read_text(encoding="utf-8")
    worst = pairs.loc[pairs["qt_error_ms"][pairs["valid"]].abs().idxmax()]
    assert f"{worst['record']} at {worst['reference_r_s']:.2f} s" in page
    assert page.count("Bland-Altman plot of") == 5


def test_the_page_plots_p_onset_and_pr_where_the_reference_has_them(tmp_path):
    simulation = simulate(duration_s=20, heart_rate_bpm=60, pr_ms=160)
    simulation.write(tmp_path / "in/a.ecg")
    marks = simulation.truth[["q_onset_s"]].assign(p_onset_s=lambda t: t["q_onset_s"] - 0.16)
    marks.to_csv(tmp_path / "in/a.markers.csv", index=False)
    assert holterqt_run("validate", tmp_path / "in", "-o", tmp_path / "out", "--worst", 0) == 0
    page = (tmp_path / "out/validation.html").read_text(encoding="utf-8")
    assert "Bland-Altman plot of the P onset" in page
    assert "Bland-Altman plot of the PR" in page
    assert pd.read_csv(tmp_path / "out/pairs.csv")["pr_ms"].median() == pytest.approx(160, abs=25)


def test_the_page_draws_missed_and_false_beats_and_escapes_names(tmp_path):
    simulation = simulate(duration_s=20, heart_rate_bpm=60, white_mv=0.003)
    simulation.write(tmp_path / "in/a&b.ecg")
    (tmp_path / "in/a&b.markers.csv").write_text("r_s\n1.5\n2.0\n2.5\n4.5\n")
    assert holterqt_run("validate", tmp_path / "in", "-o", tmp_path / "out") == 0
    page = (tmp_path / "out/validation.html").read_text(encoding="utf-8")
    assert "a&amp;b at 2.00 s" in page
    assert "The reference has no beat here" in page


def test_validate_scores_af_from_rr_alone_when_the_signal_is_absent(tmp_path, capsys):
    simulate(duration_s=900, fs_hz=100, af=[(300, 600)]).write(tmp_path / "a.hea")
    (tmp_path / "a.dat").unlink()
    assert holterqt_run("validate", tmp_path, "--reference", "atr", "--json") == 0
    pooled = json.loads(capsys.readouterr().out)["pooled"]
    assert "detection" not in pooled
    assert min(pooled["af"]["sensitivity"], pooled["af"]["specificity"]) > 0.9


def test_tune_repairs_a_bad_setting_and_replaces_only_its_own_file(folder, tmp_path, capsys):
    path = tmp_path / "tuned.toml"
    arguments = ["--set", "signal.t_lowpass_hz=5", "--search", "signal.t_lowpass_hz=18", "-o", path]
    path.write_text("# Written by holterqt tune.\n")
    assert holterqt_run("tune", folder, *arguments, "--objective", "t_end") == 0
    assert "Held out" in capsys.readouterr().out
    assert Settings.load(path).changes_from(Settings()) == {"signal.t_lowpass_hz": 18}
    path.write_text("# mine")
    assert holterqt_run("tune", folder, *arguments) == 2
    assert path.read_text() == "# mine"
