import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from holterqt.errors import InputError
from holterqt.io.formats.common.spool import Spool
from holterqt.machine import forks
from holterqt.signal.chunks import epoch_runs, shared_out
from holterqt.simulate import simulate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
MANY = 50_000


@pytest.fixture
def allowed():
    forks.allowed.set()
    yield
    forks.allowed.clear()


def is_gone(process):
    return not os.path.exists(f"/proc/{process}")


def test_a_library_never_forks():
    assert forks.side_by_side(os.getpid, os.getpid, MANY) == (os.getpid(),) * 2


@pytest.mark.parametrize(("beats", "forked"), [(12, False), (MANY, True), (10**6, False)])
def test_a_command_forks_for_a_holter_of_usual_length(allowed, beats, forked):
    theirs, ours = forks.side_by_side(os.getpid, os.getpid, beats)
    assert ours == os.getpid()
    assert (theirs != ours and is_gone(theirs)) == forked


def test_an_error_in_the_fork_is_raised_here(allowed):
    def refuse():
        raise InputError("No such thing.")

    with pytest.raises(InputError, match="No such thing"):
        forks.side_by_side(refuse, int, MANY)


def test_without_room_for_a_fork_its_job_is_done_here(allowed, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert forks.side_by_side(os.getpid, int, MANY) == (os.getpid(), 0)


def test_an_interruption_ends_the_fork(allowed):
    reading, writing = os.pipe()

    def linger():
        os.write(writing, b"%d" % os.getpid())
        time.sleep(600)

    def interrupt():
        raise KeyboardInterrupt(int(os.read(reading, 20)))

    with pytest.raises(KeyboardInterrupt) as raised:
        forks.side_by_side(linger, interrupt, MANY)
    assert is_gone(raised.value.args[0])


@pytest.mark.parametrize("jobs", [2, 5])
@pytest.mark.parametrize("killed", [False, True])
def test_pieces_come_in_order_whoever_did_them(allowed, jobs, killed):
    here, shares, (reading, writing) = os.getpid(), [], os.pipe()

    def work(piece):
        if os.getpid() != here:
            os.write(writing, b".")
            if killed:
                os.kill(os.getpid(), signal.SIGKILL)
        return piece, os.getpid()

    forks.chores.append(lambda: os.read(reading, 1))
    pieces, workers = zip(*shared_out(work, range(40), jobs, MANY, shares.append), strict=True)
    assert pieces == tuple(range(40))
    assert (set(workers) == {here}) == killed
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert not forks.chores


@pytest.mark.parametrize("count", [1, 7, 80, 81, 83, 100])
def test_the_chunks_hold_each_epoch_once(count):
    runs = epoch_runs(np.array([[0, 30.0 * count]]), 30, range(count), 10)
    assert [epoch for run in runs for epoch in run] == list(range(count))
    assert all(0 < len(run) <= 10 for run in runs)


def test_both_processes_read_parsed_samples_at_once(allowed):
    spool, count = Spool(1, np.int64), 3_000_000
    spool.append(np.arange(count)[:, None])

    def misread(seed):
        starts = np.random.default_rng(seed).integers(0, count - 9, 20_000).tolist()
        return sum(spool.read(start, start + 9)[-1, 0] != start + 8 for start in starts)

    assert forks.side_by_side(lambda: misread(0), lambda: misread(1), MANY) == (0, 0)


COUNTING = """
import os, sys
from holterqt import cli
os.register_at_fork(after_in_parent=lambda: print("pandas" in sys.modules))
cli.main()
"""


def test_a_command_writes_the_same_with_forks_as_without(tmp_path):
    holter = simulate(duration_s=12_000, start="22:00", fs_hz=200, white_mv=0.01)
    holter.write(tmp_path / "long.ecg")
    forked = {}
    for jobs in "12":
        words = ["analyze", "long.ecg", "-o", jobs, "-q", "--jobs", jobs]
        done = subprocess.run(
            [sys.executable, "-c", COUNTING, *words], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        forked[jobs] = done.stdout.split()
    # For the chunks, before pandas is imported; then for the time constants, and for the figures.
    assert forked == {"1": [], "2": ["False", "True", "True"]}

    def both(name, read):
        return [read(tmp_path / jobs / name) for jobs in "12"]

    for name in ("beats.parquet", "qtc.parquet"):
        pd.testing.assert_frame_equal(*both(name, pd.read_parquet), check_exact=True)
    one, two = both("summary.json", lambda path: json.loads(path.read_text()))
    assert one == two
    one, two = both("report.html", lambda path: path.read_text(encoding="utf-8").splitlines())
    assert all("jobs" in a for a, b in zip(one, two, strict=True) if a != b)
