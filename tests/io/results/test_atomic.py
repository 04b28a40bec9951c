import errno
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from holterqt import OutputError
from holterqt.io.results import atomic, locking
from holterqt.io.results.checksum import checksum
from holterqt.simulate import simulate
from holterqt.study.batch.entry import Entry
from holterqt.study.batch.ledger import Ledger

OLD = {"a": "old", "b": "old", "sub/c": "old"}


def write(folder, files, kind="test"):
    with atomic.write_folder(folder, kind=kind) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)


def content(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): path.read_text()
        for path in files
        if path.name not in (atomic.MANIFEST, locking.LOCK)
    }


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_a_new_output_replaces_all_of_the_old_and_nothing_else(out):
    (out / "notes.txt").write_text("mine")
    write(out, {"other": "kept"}, kind="other")
    write(out, {"a": "new"})
    assert content(out) == {"a": "new", "notes.txt": "mine", "other": "kept"}
    assert list(out.parent.iterdir()) == [out]


def test_a_foreign_file_in_the_way_stops_the_whole_write(out):
    (out / "d").write_text("mine")
    with pytest.raises(OutputError, match="holds d, which holterqt did not write"):
        write(out, {"a": "new", "d": "new"})
    assert content(out) == OLD | {"d": "mine"}


@pytest.mark.parametrize(
    ("fault", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "full"), OutputError, "no space left on device. Free some space"),
        (OSError(errno.EACCES, "denied"), OutputError, "permission denied"),
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
    ],
)
@pytest.mark.parametrize("name", ["out", "fresh"])
def test_a_failed_write_leaves_no_trace(out, name, fault, raised, words, monkeypatch):
    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised, match=words):
        write(out.parent / name, {"a": "new"})
    assert content(out) == OLD
    assert list(out.parent.iterdir()) == [out]


@pytest.fixture
def hold(monkeypatch):
    """As on Windows, a file that is open can be neither replaced, moved nor deleted."""

    def held(path, calls=("replace", "rename", "unlink")):
        def refusing(real, *paths, **options):
            if str(path) in map(str, paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*paths, **options)

        for call in calls:
            monkeypatch.setattr(os, call, partial(refusing, getattr(os, call)))
        return pytest.raises(OutputError, match=f"{re.escape(str(path))}.* Close it")

    return held


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", ["a", "b", "sub/c", atomic.MANIFEST])
def test_a_file_opened_at_the_last_moment_leaves_the_old_output(
    out, name, links, hold, monkeypatch
):
    def no_links(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    manifest, new = (out / atomic.MANIFEST).read_text(), {"a": "new", "a2": "new", "b": "new"}
    if not links:
        monkeypatch.setattr(os, "link", no_links)
    with hold(out / name, ("replace", "unlink")):
        write(out, new)
    atomic.finish_pending(out)
    assert (content(out), (out / atomic.MANIFEST).read_text()) == (OLD, manifest)
    assert list(out.parent.iterdir()) == [out]
    monkeypatch.undo()
    write(out, new)
    assert content(out) == new


def test_a_file_that_is_open_is_named_before_the_work(out, hold):
    with hold(out / "b"):
        atomic.check_folder(out, ["a"], kind="test")


def test_a_single_file_that_is_open_is_named(out, hold):
    with hold(out / "a"):
        atomic.write_text(out / "a", "new", overwrite=True)
    assert content(out) == OLD


def test_a_killed_write_waits_for_a_file_that_is_open(out, hold, monkeypatch):
    write_and_die(out, at="replace", number=signal.SIGKILL)
    with hold(out / "b"):
        atomic.finish_pending(out)
    monkeypatch.undo()
    atomic.finish_pending(out)
    assert content(out) == {"a": "new", "b": "new"}


@pytest.mark.parametrize("name", ["rec.truth.csv", "rec.dat", "rec.hea"])
def test_a_simulation_replaces_all_its_files_or_none(tmp_path, name, hold):
    simulate(duration_s=5).write(tmp_path / "rec.hea")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with hold(tmp_path / name):
        simulate(duration_s=6).write(tmp_path / "rec.hea", overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_batch_whose_status_table_is_open_keeps_its_ledger_in_step(tmp_path, hold):
    ledger = Ledger(tmp_path)
    ledger.enrol(tmp_path, [Entry(path=tmp_path / "a.ecg", relative="a.ecg")])
    ledger.save({"notes.txt": "no recording"})
    before, ledger.rows[0].status = content(tmp_path), "done"
    with hold(tmp_path / "status.csv"):
        ledger.save({})
    assert content(tmp_path) == before


def write_and_die(folder, *, at, number):
    """Write in another process, which signals itself after its first call of `os.<at>`."""
    script = f"""
import os, signal, sys
from holterqt.io.results.atomic import write_folder
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
real = os.{at}
os.{at} = lambda *arguments: (real(*arguments), os.kill(os.getpid(), {int(number)}))
with write_folder(sys.argv[1], kind="test") as staging:
    for name in "ab":
        (staging / name).write_text("new")
"""
    done = subprocess.run([sys.executable, "-c", script, folder], capture_output=True)
    assert done.returncode == -number


def test_a_kill_while_writing_leaves_the_old_output_and_the_next_write_tidies_up(out):
    write_and_die(out, at="fsync", number=signal.SIGKILL)
    assert content(out) == OLD
    write(out, {"a": "next"})
    assert list(out.parent.iterdir()) == [out]


def test_a_kill_while_moving_in_is_finished_by_the_next_reader(out):
    write_and_die(out, at="replace", number=signal.SIGKILL)
    atomic.finish_pending(out)
    assert content(out) == {"a": "new", "b": "new"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("inherited", [signal.default_int_handler, signal.SIG_IGN])
def test_ctrl_c_waits_until_the_files_are_moved_in(out, number, inherited):
    ours = signal.signal(signal.SIGINT, inherited)
    try:
        write_and_die(out, at="replace", number=number)
    finally:
        signal.signal(signal.SIGINT, ours)
    assert content(out) == {"a": "new", "b": "new"}


@pytest.mark.parametrize("name", ["out", "fresh"])
def test_of_writers_at_one_time_all_succeed_and_one_leaves_its_files(out, name, monkeypatch):
    folder, together, replace = out.parent / name, threading.Barrier(3), os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (time.sleep(0.002), replace(*paths)))
    outputs = [{"a": who, "b": who, f"only {who}": who} for who in "xyz"]

    def write_with_the_others(files):
        with atomic.write_folder(folder, kind="test") as staging:
            for file, text in files.items():
                (staging / file).write_text(text)
            together.wait(10)
        return atomic.read_whole(folder, lambda: {(folder / file).read_text() for file in "ab"})

    with ThreadPoolExecutor(3) as pool:
        assert [len(seen) for seen in pool.map(write_with_the_others, outputs)] == [1, 1, 1]
    assert content(folder) in outputs


def test_a_writer_that_never_finishes_is_named(out, monkeypatch):
    monkeypatch.setattr(locking, "_PATIENCE_S", 0)
    with locking.locked(out), ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(write, out, {"a": "new"})
        with pytest.raises(OutputError, match="Another holterqt has been writing"):
            waiting.result()
    assert content(out) == OLD


def test_a_linked_lock_file_does_not_empty_its_target(out):
    (out.parent / "mine").write_text("mine")
    (out / locking.LOCK).symlink_to(out.parent / "mine")
    write(out, {"a": "new"})
    assert (out.parent / "mine").read_text() == "mine"


def test_the_current_folder_can_be_the_output(out, monkeypatch):
    monkeypatch.chdir(out)
    write(".", {"a": "new"})
    assert os.path.samefile(".", out)
    assert content(out) == {"a": "new"}


def test_a_linked_output_stays_a_link(out):
    (out.parent / "link").symlink_to(out)
    write(out.parent / "link", {"a": "new"})
    assert (out.parent / "link").is_symlink()
    assert content(out) == {"a": "new"}


def test_a_damaged_list_of_files_cannot_reach_outside_the_folder(out):
    (out.parent / "mine").write_text("mine")
    names = ["a", "../mine", str(out.parent / "mine")]
    (out / atomic.MANIFEST).write_text(json.dumps({"test": names}))
    write(out, {"a": "new"})
    assert (out.parent / "mine").read_text() == "mine"


@pytest.mark.parametrize("name", ["a", "a/deeper"])
def test_a_file_is_no_output_folder(out, name):
    with pytest.raises(OutputError, match="is a file"):
        atomic.check_folder(out / name, (), kind="test")


def test_a_single_file_is_replaced_only_when_asked(out):
    with pytest.raises(OutputError, match="already exists"):
        atomic.write_text(out / "a", "new")
    assert content(out) == OLD
    atomic.write_text(out / "a", "new", overwrite=True)
    assert content(out) == OLD | {"a": "new"}


def test_the_checksum_is_the_sha256_of_the_files_end_to_end(tmp_path):
    (tmp_path / "1").write_text("a")
    (tmp_path / "2").write_text("bc")
    # The FIPS 180 test vector for "abc".
    assert checksum([tmp_path / "1", tmp_path / "2"]).startswith("ba7816bf8f01cfea414140de5dae2223")
