"""Each stage's time on one thread, beside its floor: python benchmarks/stages.py RECORDING

A floor is what the stage cannot go below while it does the same work. For filters and networks it
is their arithmetic, at the speed of this machine's best matrix product. For the stages that start
a library, it is the time to start that library and do nothing. For writing it is Arrow's own time.
For the other stages of a chunk it is one pass over its samples, which they cannot do without.
"""

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from importlib import import_module

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

START, REPORT = "starting: imports and loading the kernels", "the report"
FILTERS, NETWORKS = "filters: resampling, QRS bands, T low-pass", "the networks"
READING, WRITING = "reading, faults and the high-pass", "writing"
STAGES = {
    "signal.fir:Filter.__call__": FILTERS,
    "beats.network:Network._forward": NETWORKS,
    "signal.condition:Conditioner.__call__": READING,
    "beats.chunk:find_complexes": "detection",
    "beats.chunk:level_and_group": "grouping by shape, and the isoelectric correction",
    "beats.chunk:Complexes.medians": "median beats",
    "beats.chunk:mark_together": "their markers",
    "beats.chunk:delineate": "each beat's markers",
    "beats.measure:measure_chunks": "P waves, quality, and what is stored",
    "beats.measure:_tabled": "labels, like epochs, rhythm and events",
    "pipeline:run": "all analyses",
    "report.page:render_report": REPORT,
    "io.results.folder:write_result": WRITING,
}
OURS = """
from holterqt.cli import owns_process
owns_process.set()
import holterqt.api, holterqt.beats.measure, holterqt.signal.runs, numpy, pandas, pyarrow.parquet
holterqt.signal.runs.means(numpy.ones((1, 4), "f4"), 2)
"""
LIBRARIES = "import numba, pandas, pyarrow.parquet, pydantic, typer"
FIGURES = "; import matplotlib.figure, matplotlib.style, jinja2"

spent_s: dict[str, float] = defaultdict(float)
operations: dict[str, float] = defaultdict(float)
running: list[str] = []
chunk_shapes: list[tuple[int, int]] = []


def watch(place: str, stage: str) -> None:
    """A stage's time leaves out that of the stages within it."""
    module, _, path = place.partition(":")
    *classes, name = path.split(".")
    owner = import_module(f"holterqt.{module}")
    owner = getattr(owner, classes[0]) if classes else owner
    original = getattr(owner, name)

    def watched(*given: object, **options: object) -> object:
        running.append(stage)
        began = time.perf_counter()
        outcome = original(*given, **options)
        took_s = time.perf_counter() - began
        spent_s[running.pop()] += took_s
        for outer in running[-1:]:
            spent_s[outer] -= took_s
        if stage == FILTERS:
            operations[stage] += 2 * outcome.size * given[0].taps.shape[1]
        if stage == NETWORKS:
            # A convolution takes half the multiplications of the plain sum.
            layers = zip(given[0].weights, given[0].dilations, strict=True)
            each = sum(weights.size / (2 if lag else 1) for weights, lag in layers)
            operations[stage] += 2 * int(given[2].sum()) * each
        if stage == READING:
            chunk_shapes.append(outcome.leads.shape)
        return outcome

    setattr(owner, name, watched)


def least_s(work: Callable[[], object]) -> float:
    times = [time.perf_counter()]
    for _ in range(5):
        work()
        times.append(time.perf_counter())
    return float(np.diff(times).min())


def encoding_s(path: str) -> float:
    table = pa.Table.from_pandas(pd.read_parquet(path))
    words = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    return least_s(lambda: pq.write_table(table, pa.BufferOutputStream(), use_dictionary=words))


def python_s(code: str) -> float:
    return least_s(lambda: subprocess.run([sys.executable, "-c", code], check=True))


def main(recording: str) -> None:
    from holterqt import cli

    cli.owns_process.set()
    for place, stage in STAGES.items():
        watch(place, stage)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        cli.run(["analyze", recording, "-o", f"{folder}/out", "--jobs", "1", "--quiet"])
        square = np.ones((1024, 1024), np.float32)
        per_s = 2 * len(square) ** 3 / least_s(lambda: square @ square)
        writing_s = sum(encoding_s(f"{folder}/out/{name}.parquet") for name in ("beats", "qtc"))
    floors_s = {stage: count / per_s for stage, count in operations.items()} | {WRITING: writing_s}
    chunk = np.ones(max(chunk_shapes), np.float32)
    pass_s = least_s(chunk.copy) * sum(map(np.prod, chunk_shapes)) / chunk.size
    of_chunks = [stage for place, stage in STAGES.items() if "chunk" in place]
    floors_s |= dict.fromkeys([READING, *of_chunks], pass_s)
    floors_s[START] = python_s(LIBRARIES)
    floors_s[REPORT] = python_s(LIBRARIES + FIGURES) - floors_s[START]
    spent_s[START] = python_s(OURS)
    for stage in (START, *STAGES.values()):
        floor = f"floor {floors_s[stage]:.2f} s" if stage in floors_s else ""
        print(f"{stage:52} {spent_s[stage]:5.2f} s  {floor}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(sys.argv[1])
