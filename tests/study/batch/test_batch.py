import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import dask.config
import locket
import pandas as pd
import pytest

from holterqt import cli
from holterqt.io.tables.edits import Edit, write_edits
from holterqt.simulate import simulate


@pytest.fixture
def study(tmp_path, write_intervals):
    write_intervals(tmp_path / "in" / "a.csv", 400)
    write_intervals(tmp_path / "in" / "b.csv", 440)
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def batch(scheduler, study, out):
    """Runs the command on the scheduler, and returns the status table."""

    def run(*options, source=study, output=out, status=0, report=False):
        options = (*options, *["--no-report"] * (not report), "--scheduler", scheduler)
        assert cli.run(["batch", str(source), "-o", str(output), *map(str, options)]) == status
        return read_status(output) if status != 2 else None

    return run


def read_status(output):
    return pd.read_csv(output / "status.csv", dtype={"record": str}, index_col="record")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(output):
    files = [path for path in output.glob("[!.]*/[!.]*") if path.is_file()]
    return {path.relative_to(output): path.read_bytes() for path in files}


def test_a_bad_file_costs_only_itself(batch, study, out, capsys):
    (study / "empty.edf").touch()
    (study / "no_qt.csv").write_text("rr_ms,qt_ms,valid\n" + "900,400,0\n" * 40)
    status = batch(status=1)
    assert status["status"].to_dict() == {
        "a": "done",
        "b": "done",
        "empty": "failed",
        "no_qt": "not_measurable",
    }
    assert list(status["qtc_ms"][["a", "b"]]) == [400, 440]
    assert "skipped" in summary(out / "no_qt")["headline"]
    assert "empty" in status["message"]["empty"]
    shown = capsys.readouterr().err
    assert "left" in shown
    assert "Traceback" not in shown


def test_the_status_table_names_the_findings_that_matter(batch, study):
    """Twenty minutes at 60 a minute, two of them at 520 ms. The weak fits are not named."""
    rows = "1000,410\n" * 600 + "1000,520\n" * 110 + "1000,410\n" * 490
    (study / "episode.csv").write_text("rr_ms,qt_ms\n" + rows)
    status = batch()
    assert status["findings"].dropna().to_dict() == {"episode": "long_episode"}
    assert "at or above 500 ms for 2 min" in status["message"]["episode"]


def test_nothing_measurable_anywhere_is_exit_status_3(batch, study):
    for name in ("a.csv", "b.csv"):
        (study / name).write_text("rr_ms,qt_ms,valid\n" + "900,400,0\n" * 40)
    assert set(batch(status=3)["status"]) == {"not_measurable"}


def test_two_files_of_one_name_get_their_own_results(batch, study, write_intervals):
    write_intervals(study / "x" / "a.csv", 480)
    assert batch()["qtc_ms"].to_dict() == {"in_a": 400, "b": 440, "x_a": 480}


def test_a_rerun_skips_what_is_done_whatever_the_speed_settings_or_file_times(batch, study, out):
    batch()
    written = (out / "a" / "summary.json").stat().st_mtime_ns
    os.utime(study / "a.csv")
    assert set(batch("--set", "run.chunk_s=60", "--jobs", 1)["action"]) == {"skipped"}
    assert (out / "a" / "summary.json").stat().st_mtime_ns == written


def test_a_changed_input_is_redone_even_with_its_old_size_and_time(batch, study, write_intervals):
    batch()
    before = (study / "a.csv").stat()
    write_intervals(study / "a.csv", 410)
    os.utime(study / "a.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    status = batch()
    assert (list(status["action"]), list(status["qtc_ms"])) == (["analysed", "skipped"], [410, 440])


def test_only_a_change_to_the_beat_stage_measures_an_ecg_again(batch, tmp_path, out, monkeypatch):
    from holterqt.beats import measure

    calls, original = [], measure.measure
    monkeypatch.setattr(measure, "measure", lambda *a, **k: calls.append(1) or original(*a, **k))
    (tmp_path / "ecg").mkdir()
    simulate(duration_s=20, qtc_ms=420).write(tmp_path / "ecg" / "r.hea")

    def rerun(*options):
        return batch(*options, source=tmp_path / "ecg")["action"]["r"], len(calls)

    assert rerun() == ("analysed", 1)
    assert summary(out / "r")["headline"]["qtc_ms"] == pytest.approx(420, abs=15)
    assert rerun("--set", "memory.tau95_beats=100") == ("beats_kept", 1)
    assert summary(out / "r")["memory"]["tau95_beats"] == 100
    assert rerun("--leads", "X,Y") == ("analysed", 2)
    # Of a WFDB record, the signal file counts as well as the header.
    samples = tmp_path / "ecg" / "r.dat"
    samples.write_bytes(samples.read_bytes()[:-2] + b"\7\0")
    assert rerun("--leads", "X,Y") == ("analysed", 3)


def test_edits_are_applied_and_taken_back(batch, out):
    valid = (batch(), summary(out / "a")["beats"]["valid"])[1]
    write_edits([Edit("exclude", 9.5, end_s=14)], out / "a" / "edits.csv")
    assert list(batch()["action"]) == ["beats_kept", "skipped"]
    assert summary(out / "a")["beats"]["valid"] == valid - 5
    (out / "a" / "edits.csv").unlink()
    batch()
    assert summary(out / "a")["beats"]["valid"] == valid


def test_results_of_another_version_are_redone(batch, out):
    batch()
    fingerprint = out / ".batch" / "a.json"
    fingerprint.write_text(json.dumps(json.loads(fingerprint.read_text()) | {"version": "0.0.1"}))
    assert list(batch()["action"]) == ["analysed", "skipped"]


def test_another_inputs_results_of_another_version_are_named(batch, study, out, capsys, tmp_path):
    other = tmp_path / "other"
    other.mkdir()
    shutil.move(study / "b.csv", other)
    batch(source=other)
    older = summary(out / "b") | {"measured_by": {"version": "0.1.0", "digest": "e672206"}}
    (out / "b" / "summary.json").write_text(json.dumps(older))
    batch()
    assert "versions that measured these recordings differ" in capsys.readouterr().err
    assert batch(source=other)["action"]["b"] == "analysed"
    assert "versions" not in capsys.readouterr().err


def test_a_damaged_or_missing_result_is_made_again(batch, out):
    batch()
    whole = contents(out)
    (out / "a" / "beats.parquet").write_bytes(b"PAR1")
    shutil.rmtree(out / "b")
    assert set(batch()["action"]) == {"analysed"}
    assert contents(out) == whole


def test_a_report_that_was_not_asked_for_before_is_added(batch, study, out):
    (study / "b.csv").unlink()
    batch()
    assert batch(report=True)["action"]["a"] == "beats_kept"
    assert batch()["action"]["a"] == "skipped"
    assert (out / "a" / "report.html").is_file()
    assert batch("--pdf")["action"]["a"] == "beats_kept"
    assert (out / "a" / "report.pdf").read_bytes().startswith(b"%PDF")


def test_input_and_output_may_move(batch, study, out, tmp_path):
    batch()
    status = batch(source=study.rename(tmp_path / "in2"), output=out.rename(tmp_path / "out2"))
    assert status["action"].to_dict() == {"a": "skipped", "b": "skipped"}


@pytest.mark.parametrize("inside", ["results", "."])
def test_results_inside_the_input_are_not_taken_for_recordings(batch, study, inside):
    batch("--csv", output=study / inside)
    assert cli.run(["cohort", str(study / inside), "--no-report"]) == 0
    assert batch(output=study / inside)["action"].to_dict() == {"a": "skipped", "b": "skipped"}


def test_a_removed_recording_leaves_the_table_and_another_input_adds_to_it(
    batch, study, out, tmp_path, write_intervals
):
    batch()
    (study / "b.csv").unlink()
    batch()
    write_intervals(tmp_path / "more" / "a.csv", 470)
    assert batch(source=tmp_path / "more")["qtc_ms"].to_dict() == {"a": 400, "more_a": 470}
    assert (out / "b" / "summary.json").is_file()


def test_a_manifests_sex_and_age_reach_the_analysis(batch, study, out):
    manifest = study / "manifest.csv"
    manifest.write_text("path,subject,sex,age,arm\na.csv,=1+1,F,61,x\nmissing.ecg,2,M,50,x\n")
    assert list(batch(source=manifest, status=1)["status"]) == ["done", "failed"]
    about = summary(out / "a")["recording"]
    assert (about["sex"], about["age_years"]) == ("female", 61)
    assert read_status(out)["subject"]["a"] == "'=1+1"
    manifest.write_text("path,subject,sex,age,arm\na.csv,1,F,61,y\n")
    assert batch(source=manifest)["action"].to_dict() == {"a": "skipped"}


def test_a_second_batch_on_the_same_folder_is_refused(batch, out, capsys):
    batch()
    before = contents(out)
    with locket.lock_file(out.resolve() / ".batch" / ".lock"):
        batch("--sex", "male", status=2)
    assert "Another batch" in capsys.readouterr().err
    assert contents(out) == before


def test_someone_elses_status_table_is_not_replaced(batch, out):
    out.mkdir()
    (out / "status.csv").write_text("mine")
    batch(status=2)
    assert (out / "status.csv").read_text() == "mine"


def test_unusable_input_is_exit_status_2_and_writes_nothing(batch, study, out, tmp_path):
    (tmp_path / "empty").mkdir()
    for source in (tmp_path / "absent", tmp_path / "empty", study / "a.csv"):
        batch(source=source, status=2)
    batch("--set", "memory.tau=1", status=2)
    assert not out.exists()


def test_a_scheduler_that_does_not_answer_is_exit_status_2(study, out, capsys):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert cli.run(["batch", str(study), "-o", str(out), "--scheduler", address]) == 2
    assert "Cannot reach" in capsys.readouterr().err


def test_killed_half_way_on_its_own_cluster_it_resumes_to_the_same_result(
    batch, study, out, tmp_path, write_intervals
):
    for index in range(12):
        write_intervals(study / f"r{index}.csv", 400 + index)
    command = [
        sys.executable,
        "-m",
        "holterqt",
        "batch",
        study,
        "-o",
        out,
        "--no-report",
        "-j",
        "1",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        assert any(line.startswith(b"[2/14]") for line in process.stderr)
        os.killpg(process.pid, signal.SIGKILL)
    assert {"skipped", "analysed"} == set(batch()["action"])
    batch(output=tmp_path / "unbroken")
    assert contents(out) == contents(tmp_path / "unbroken")
