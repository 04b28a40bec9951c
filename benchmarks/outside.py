"""A worked comparison with another delineator: python benchmarks/outside.py DATA OUT [DATABASE ...]

It runs ecgdeli on LUDB and the QT Database, writes its markers as the table that
`holterqt validate --markers` takes, and compares them with holterqt's. OUT gets the table and the
validation page of each database. ecgdeli is under the GPL and no dependency of holterqt, so install
it first: pip install ecgdeli
"""

import sys
import warnings
from pathlib import Path

import ecgdeli
import numpy as np
import pandas as pd

import holterqt
from holterqt.evaluation.cases import find_cases
from holterqt.evaluation.waves import median_over_leads

# Our column for each of its marks.
MARKS = {
    "r_s": "r_peak",
    "p_onset_s": "p_on",
    "q_onset_s": "qrs_on",
    "s_end_s": "qrs_off",
    "t_end_s": "t_off",
}


def markers_of(recording: holterqt.Recording) -> pd.DataFrame:
    """It marks each lead, so a beat's marker is the median over the leads, as LUDB's own is."""
    fs_hz = recording.fs_hz
    found = ecgdeli.annotate(ecgdeli.filter_ecg(recording.read().astype(float), fs=fs_hz), fs=fs_hz)
    leads = [
        pd.DataFrame({ours: np.asarray(getattr(lead, its), float) for ours, its in MARKS.items()})
        for lead in found.leads
    ]
    return median_over_leads([lead.where(lead > 0).dropna(subset="r_s") / fs_hz for lead in leads])


def compare(folder: Path, out: Path) -> None:
    tables = {}
    for case in find_cases([folder])[0]:
        try:
            tables[case.name] = markers_of(case.open(holterqt.Settings()))
        except Exception as error:  # its beats then count as missed
            print(f"ecgdeli failed on {case.name}: {type(error).__name__}: {error}")
    table = out / "ecgdeli.csv"
    out.mkdir(parents=True, exist_ok=True)
    pd.concat(tables, names=["record"]).reset_index("record").to_csv(table, index=False)
    scores = holterqt.validate(folder, markers=table, against="default")
    scores.save(out)
    print(scores, *scores.warnings, sep="\n", end="\n\n")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore")
    for name in sys.argv[3:] or ("ludb", "qtdb"):
        compare(Path(sys.argv[1], name), Path(sys.argv[2], name))
