"""What an ECG costs in `batch --table-only`, beside NeuroKit2: python benchmarks/table.py DATA [N]

The 10 s ECGs of DATA/chapman are repeated to N (20,000), as WFDB files and as one NumPy array. No
cache exploits the repeats. The CPU time is that of all processes, start-up and Dask included.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil
from cost import timed
from peers import neurokit_fastest

import holterqt


def run(*words: object) -> tuple[float, float, float]:
    """The wall time, the CPU time, and the peak memory in MiB of all its processes together."""
    began, cpu_s, peak = time.perf_counter(), {}, 0
    process = psutil.Popen(
        [sys.executable, "-m", "holterqt", *map(str, words), "--quiet"], stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
            cpu_s |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"holterqt {' '.join(map(str, words))} failed")
    return time.perf_counter() - began, sum(cpu_s.values()), peak / 2**20


def as_files(headers: list[Path], count: int, folder: Path) -> list[object]:
    for index, header in enumerate(islice(cycle(headers), count)):
        (place := folder / str(index // len(headers))).mkdir(parents=True, exist_ok=True)
        for file in (header, header.with_suffix(".dat")):
            (place / file.name).symlink_to(file.resolve())
    return [folder]


def as_array(ecgs_mv: list[np.ndarray], count: int, path: Path) -> list[object]:
    array = np.lib.format.open_memmap(path, "w+", np.int16, (count, *ecgs_mv[0].shape))
    for row, samples_mv in zip(array, cycle(ecgs_mv)):
        row[:] = np.rint(1000 * samples_mv)
    array.flush()
    return [path, "--fs", 500, "--units", "uV"]


def neurokit_ms(ecgs_mv: list[np.ndarray]) -> float:
    neurokit_fastest(ecgs_mv[0][:, 0].astype(float), 500)
    with timed() as cost:
        for lead_mv in (lead for each in ecgs_mv for lead in each.T.astype(float)):
            neurokit_fastest(lead_mv, 500)
    return 1000 * cost.cpu_s / len(ecgs_mv)


def main(data: Path, count: int, work: Path) -> None:
    headers = sorted((data / "chapman").glob("*.hea"))
    ecgs_mv = [holterqt.read(header).read() for header in headers]
    run("batch", *as_files(headers, 100, work / "warm"), "-o", work / "warm-out", "--table-only")
    theirs_ms = neurokit_ms(ecgs_mv[::3])
    print(f"NeuroKit2 on eight leads: {theirs_ms:.1f} ms", flush=True)
    inputs = {
        ("files", count // 10): lambda n: as_files(headers, n, work / "few"),
        ("files", count): lambda n: as_files(headers, n, work / "many"),
        ("array", count): lambda n: as_array(ecgs_mv, n, work / "all.npy"),
    }
    for (kind, n), made in inputs.items():
        words = ["batch", *made(n), "-o", out := work / f"out-{kind}-{n}", "--table-only"]
        wall_s, cpu_s, peak_mib = run(*words)
        each_ms, size_mb = 1000 * cpu_s / n, (out / "table.parquet").stat().st_size / 1e6
        print(
            f"{n:,} as {kind}: {wall_s:.0f} s, {each_ms:.1f} CPU ms each "
            f"({each_ms / theirs_ms:.0%} of NeuroKit2), "
            f"{peak_mib:.0f} MiB, table {size_mb:.1f} MB; "
            f"rerun {run(*words)[0]:.1f} s, cohort {run('cohort', out)[0]:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 20_000, Path(scratch))
