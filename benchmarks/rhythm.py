"""CPU time of judging rhythm and validity, and of applying edits.

python benchmarks/rhythm.py
"""

import time
import timeit
from functools import partial

import numpy as np
import pandas as pd

from holterqt.beats.judging.edits import apply_edits
from holterqt.beats.judging.sequence import finish_table
from holterqt.io.tables.edits import Edit
from holterqt.settings import Settings


def made_up_table(count):
    """Sinus rhythm and then AF, with ventricular and noisy beats."""
    rng = np.random.default_rng(0)
    in_af = np.arange(count) > 0.7 * count
    rr_ms = np.abs(rng.normal(850, np.where(in_af, 170, 25)))
    return pd.DataFrame(
        {
            "r_s": np.cumsum(rr_ms) / 1000,
            "rr_ms": rr_ms,
            "qt_ms": rng.normal(400, 5, count),
            "label": rng.choice(["N", "V"], count, p=[0.98, 0.02]),
            "signal_fault": rng.choice(["", "noise"], count, p=[0.95, 0.05]),
            "p_wave": np.where(in_af, 0.1, 0.95),
        }
    )


def cpu_ms(work):
    return 1000 * min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3))


def main():
    settings = Settings()
    for count in (12, 100_000, 1_000_000):
        finish = partial(finish_table, made_up_table(count), settings)
        beats = finish().frame()
        edits = [Edit("relabel", r_s, label="V") for r_s in beats.r_s[:: count // 100 + 1]]
        edit = partial(apply_edits, beats, edits, settings)
        print(f"{count:9,} beats: judge {cpu_ms(finish):6.0f} ms, edit {cpu_ms(edit):6.0f} ms")


if __name__ == "__main__":
    main()
