"""`validate` on other programs' tables, on two pipelines, and on one QT a record."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt import cli
from holterqt.beats.network import WEIGHTS
from holterqt.simulate import simulate

# What another program adds to each record's T end.
LATER_MS = dict(zip("abcdef", [4, 8, 12, 16, 20, 60], strict=True))


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    folder, truths = tmp_path_factory.mktemp("referee") / "in", {}
    for seed, name in enumerate(LATER_MS):
        simulation = simulate(duration_s=12, heart_rate_bpm=60, qtc_ms=380 + 10 * seed, seed=seed)
        simulation.write(folder / f"{name}.ecg")
        truths[name] = simulation.truth
    return folder, pd.concat(truths, names=["record"]).reset_index("record")


@pytest.fixture
def theirs(marked, tmp_path):
    truth = marked[1]
    table = truth[["record", "q_onset_s", "s_end_s"]]
    table = table.assign(t_end_s=truth["t_end_s"] + truth["record"].map(LATER_MS) / 1000)
    table.to_csv(tmp_path / "theirs.csv", index=False)
    return tmp_path / "theirs.csv"


def test_another_programs_markers_are_scored_by_the_same_rules(marked, theirs):
    scores = holterqt.validate(marked[0], markers=theirs)
    later_ms = pd.Series(LATER_MS)
    assert scores.errors.loc["qt", "mean_ms"] == pytest.approx(later_ms.mean(), abs=0.1)
    assert scores.errors.loc["qt", "within_25_ms"] == pytest.approx(5 / 6)
    assert scores.intervals.loc["qt", "sd_ms"] == pytest.approx(later_ms.std(), abs=0.1)
    assert scores.intervals.loc["qrs", "mean_ms"] == pytest.approx(0, abs=0.1)
    assert "labels" not in scores.summary["pooled"]
    assert "theirs less reference" in repr(scores)


def test_a_record_that_the_table_lacks_counts_as_missed(marked, theirs):
    pd.read_csv(theirs).query("record != 'a'").to_csv(theirs, index=False)
    scores = holterqt.validate(marked[0], markers=theirs)
    assert scores.errors.loc["qt", "within_25_ms"] == pytest.approx(4 / 6)
    assert "no rows for a" in scores.warnings[0]


def test_two_pipelines_are_compared_on_the_same_beats(marked):
    usual = holterqt.Settings()
    later = usual.replace({"t_parts.offset": usual.t_parts.offset + 8})
    found = holterqt.validate(marked[0], later, against=usual).comparison
    assert found.loc["bias_ms", ["ci95_low", "ci95_high"]].tolist() == pytest.approx(
        [8, 8], abs=0.3
    )
    assert found.loc["scatter_ms", "difference"] == pytest.approx(0, abs=0.3)


def test_the_page_draws_first_the_beats_that_differ_most(marked, theirs, tmp_path, capsys):
    options = ["--markers", theirs, "--against", "default", "-o", tmp_path / "out", "--worst", 2]
    assert cli.run(["validate", *map(str, [marked[0], *options])]) == 0
    assert "theirs against default" in capsys.readouterr().out
    page = (tmp_path / "out" / "validation.html").read_text()
    assert "f at " in page.rpartition("Where they differ most")[2].partition("<img")[0]
    bias = json.loads((tmp_path / "out" / "validation.json").read_text())["against"]["differences"]
    assert (
        bias["bias_ms"]["ci95_low"] < bias["bias_ms"]["difference"] < bias["bias_ms"]["ci95_high"]
    )


def test_one_qt_a_record_serves_as_reference_or_as_markers(marked, tmp_path):
    table = marked[1].groupby("record")["qt_ms"].median() + 30
    table.to_frame().assign(rhythm="anything").to_csv(tmp_path / "cart.csv")
    ours_ms = [
        holterqt.analyze(marked[0] / f"{n}.ecg").summary["headline"]["median_qt_ms"]
        for n in table.index
    ]
    scores = holterqt.validate(marked[0], reference=tmp_path / "cart.csv")
    assert scores.beats["qt_error_ms"].tolist() == pytest.approx((ours_ms - table).tolist())
    assert "detection" not in scores.summary["pooled"]
    scores.save(tmp_path / "out", worst=1)
    theirs = holterqt.validate(marked[0], markers=tmp_path / "cart.csv", against="default")
    assert theirs.errors.loc["qt", "mean_ms"] == pytest.approx(30, abs=0.5)
    theirs.save(tmp_path / "out", worst=1)


def test_records_that_were_trained_on_are_known_under_any_name(data, marked, tmp_path):
    for file in (data / "qtdb").glob("sel103.*"):
        text = file.read_bytes().replace(b"sel103", b"mine") if file.suffix == ".hea" else None
        (tmp_path / f"mine{file.suffix}").write_bytes(text or file.read_bytes())
    scores = holterqt.validate([tmp_path, marked[0] / "a.ecg"])
    assert scores.records["trained_on"].to_dict() == {"mine": True, "a": False}
    assert "trained on 1 of these 2 records" in scores.warnings[0]
    assert scores.summary["not_trained_on"]["markers"] == scores.summary["records"]["a"]["markers"]


def test_a_setting_loads_other_networks_and_changes_what_measured_the_beats(marked, tmp_path):
    recording, settings = (
        marked[0] / "a.ecg",
        holterqt.Settings().replace({"networks.folder": str(tmp_path)}),
    )
    with pytest.raises(holterqt.SettingsError, match="holds no network"):
        holterqt.analyze(recording, settings)
    shutil.copy(WEIGHTS / "qrs.npz", tmp_path / "waves.npz")
    with pytest.raises(holterqt.SettingsError, match="Train it again"):
        holterqt.analyze(recording, settings)
    with np.load(WEIGHTS / "waves.npz") as held:
        blind = {name: held[name] * (not name.startswith("weights")) for name in held}
    np.savez(tmp_path / "waves.npz", **blind)
    own, usual = holterqt.analyze(recording, settings), holterqt.analyze(recording)
    assert not own.beats["qt_ms"].equals(usual.beats["qt_ms"])
    assert own.summary["measured_by"] != usual.summary["measured_by"]
