import os

import h5py
import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt import cli
from holterqt.simulate import simulate
from holterqt.study.table import lots, run, worker

QTCS_MS = {"normal": 400, "long": 530, "one_lead": 420, "fibrillating": 410}


@pytest.fixture(scope="module")
def ecgs():
    own = {"one_lead": {"leads": ["II"]}, "fibrillating": {"af": [(0, 10)]}}
    return {
        name: simulate(**{"leads": 8} | own.get(name, {}), duration_s=10, qtc_ms=ms, seed=ms)
        for name, ms in QTCS_MS.items()
    }


@pytest.fixture
def database(ecgs, tmp_path):
    for name, simulation in ecgs.items():
        simulation.write(tmp_path / "in" / f"{name}.hea")
    return tmp_path / "in"


@pytest.fixture
def table_of(scheduler, tmp_path):
    def batch(source, *options, status=0):
        words = ["batch", source, "-o", tmp_path / "out", "--table-only", "--scheduler", scheduler]
        assert cli.run(list(map(str, [*words, *options]))) == status
        if status != 2:
            return pd.read_parquet(tmp_path / "out" / "table.parquet").set_index("record")

    return batch


def test_each_row_is_what_analyze_gives_and_a_bad_file_costs_only_itself(
    table_of, database, tmp_path, write_intervals
):
    simulate(duration_s=90).write(database / "longer.ecg")
    write_intervals(database / "intervals.csv", 440)
    (database / "empty.edf").touch()
    table = table_of(database, status=1)
    assert table.pop("status").to_dict() == {"empty": "failed"} | dict.fromkeys(
        [*QTCS_MS, "longer", "intervals"], "done"
    )
    for _, row in table.drop("empty").iterrows():
        summary = holterqt.analyze(row["path"]).summary
        headline = summary["headline"]
        for name in ("qtc_ms", "reading_error_ms", "heart_rate_bpm"):
            assert row[name] == pytest.approx(headline[name], abs=0.01)
        assert row["bazett_qtc_ms"] == pytest.approx(
            summary["qtc"]["bazett"]["median_ms"], abs=0.01
        )
        codes = [each["code"] for each in summary["findings"] if each["scope"] == "headline"]
        assert (row["rhythm"], row["findings"].split()) == (headline["rhythm"], codes)
    assert table["qtc_ms"][["normal", "long"]].tolist() == pytest.approx([400, 530], abs=15)
    assert table.loc["long", "verdict_level"] == "high"
    assert [path.name for path in (tmp_path / "out").iterdir() if path.is_dir()] == [".batch"]


def test_a_rerun_redoes_only_the_lots_that_have_changed(
    table_of, database, ecgs, monkeypatch, capsys
):
    monkeypatch.setattr(lots, "USUAL_SIZE", 1)
    first = table_of(database)
    pd.testing.assert_frame_equal(table_of(database), first)
    assert "4 skipped" in capsys.readouterr().out
    ecgs["long"].write(database / "normal.hea", overwrite=True)
    for path in database.glob("one_lead*"):
        path.unlink()
    table = table_of(database)
    assert "1 analysed, 2 skipped" in capsys.readouterr().out
    assert table["qtc_ms"]["normal"] == pytest.approx(first["qtc_ms"]["long"])
    assert "one_lead" not in table.index
    assert (table_of(database, "--set", "qtc.formula=bazett")["method"] == "bazett_memory").all()


def test_a_rerun_sees_a_new_signal_file_that_is_named_unlike_its_header(table_of, tmp_path):
    (manifest := tmp_path / "manifest.csv").write_text("path\none.hea\n")
    for qtc_ms in (400, 480):
        simulate(duration_s=10, qtc_ms=qtc_ms).write(tmp_path / "samples.hea", overwrite=True)
        if qtc_ms == 400:
            (tmp_path / "samples.hea").rename(tmp_path / "one.hea")
        assert table_of(manifest).at["one", "qtc_ms"] == pytest.approx(qtc_ms, abs=15)


def test_files_of_one_name_in_two_folders_keep_apart(table_of, ecgs, tmp_path):
    for folder, name in (("x", "normal"), ("y", "long")):
        ecgs[name].write(tmp_path / "in" / folder / "1.ecg")
    assert table_of(tmp_path / "in")["qtc_ms"].to_dict() == pytest.approx(
        {"x/1": 400, "y/1": 530}, abs=15
    )


def save_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file.create_dataset("tracings", data=array).attrs["fs"] = 250
        file["exam_id"] = [7, 8, 9]


@pytest.mark.parametrize(
    ("name", "save", "options", "records"),
    [
        ("a.npy", np.save, ["--fs", 250], ["a_0", "a_1", "a_2"]),
        ("a.npy", lambda p, a: np.save(p, a.swapaxes(1, 2).copy("F")), ["--fs", 250], None),
        ("a.npz", lambda p, a: np.savez(p, x=a, fs=250, ids=list("pqr")), [], list("pqr")),
        ("a.npz", lambda p, a: np.savez_compressed(p, x=a, fs=250), [], None),
        ("a.h5", save_hdf5, [], ["7", "8", "9"]),
    ],
)
def test_an_array_of_many_ecgs_is_a_database(
    table_of, ecgs, tmp_path, monkeypatch, name, save, options, records
):
    monkeypatch.setattr(lots, "USUAL_SIZE", 2)
    normal, long = (ecgs[each].recording.read() for each in ("normal", "long"))
    save(tmp_path / name, np.stack([normal, 0 * normal, long]))
    table = table_of(tmp_path / name, *options)
    alone = [holterqt.Recording.from_array(each, fs=250) for each in (normal, long)]
    alone_ms = [holterqt.analyze(each).summary["headline"]["qtc_ms"] for each in alone]
    assert table["qtc_ms"].iloc[[0, 2]].tolist() == pytest.approx(alone_ms, abs=0.01)
    assert table["status"].tolist() == ["done", "not_measurable", "done"]
    assert table["index"].tolist() == [0, 1, 2]
    assert list(table.index) == (records or ["a_0", "a_1", "a_2"])


def test_what_an_array_needs_is_said_before_the_work(table_of, tmp_path, capsys):
    np.save(path := tmp_path / "a.npy", np.zeros((3, 5000, 8)))
    table_of(path, status=2)
    assert "--fs" in capsys.readouterr().err
    for command in ("batch", "analyze"):
        assert cli.run([command, str(path), "-o", str(tmp_path / "other"), "--fs", "500"]) == 2
        assert "--table-only" in capsys.readouterr().err


def test_the_cohort_reads_the_table_with_a_manifests_groups(table_of, database, tmp_path, capsys):
    rows = {
        "path": [f"in/{name}.hea" for name in QTCS_MS],
        "sex": list("MFMF"),
        "arm": list("aabb"),
        "subject": list("pqpq"),
    }
    pd.DataFrame(rows).to_csv(tmp_path / "list.csv", index=False)
    table = table_of(tmp_path / "list.csv", "--csv")
    assert (list(table["sex"]), list(table["arm"])) == (["male", "female"] * 2, list("aabb"))
    assert len(pd.read_csv(tmp_path / "out" / "table.csv")) == 4
    assert cli.run(["cohort", str(tmp_path / "out"), "--by", "arm"]) == 0
    assert "in 1 recording: long." in capsys.readouterr().err
    listed = pd.read_csv(tmp_path / "out" / "cohort" / "recordings.csv").set_index("record")
    assert listed["qtc_ms"].to_dict() == pytest.approx(table["qtc_ms"].to_dict(), abs=0.051)
    assert "arkedly" in (tmp_path / "out" / "cohort" / "report.html").read_text()


def test_one_folder_holds_a_table_or_result_folders(table_of, database, tmp_path, capsys):
    table_of(database)
    assert cli.run(["batch", str(database), "-o", str(tmp_path / "out")]) == 2
    assert "table-only" in capsys.readouterr().err


def test_a_table_of_someone_elses_is_not_replaced(table_of, database, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "table.parquet").write_text("mine")
    table_of(database, status=2)
    assert (tmp_path / "out" / "table.parquet").read_text() == "mine"


def test_an_ecg_that_kills_its_worker_costs_only_itself(database, tmp_path, monkeypatch):
    work, leave = worker.work, os._exit

    def deadly(task):
        return leave(1) if "long.hea" in task.lot.files else work(task)

    monkeypatch.setattr(run, "work", deadly)
    batch = holterqt.analyze_batch(database, tmp_path / "out", table_only=True, jobs=1)
    assert batch.table["status"].to_dict() == dict.fromkeys(QTCS_MS, "done") | {"long": "failed"}
    assert "worker died" in batch.table["message"]["long"]
