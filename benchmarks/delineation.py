"""The accuracy of the markers, by the shipped networks or by ones that never saw the record.

python benchmarks/delineation.py DATA [readers] [rhythm] [leads] [self] [--weights FOLDER ...]

Each FOLDER comes from `training/markers.py DATA --fold K --out FOLDER`, and measures the records
that it left out. The drug strips are never trained on, so each FOLDER measures them all.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import holterqt
from holterqt.beats.markers import qrs_guide, wave_guide
from holterqt.beats.measure import measure
from holterqt.beats.network import read_network
from holterqt.evaluation.cases import LUDB_LEADS, Case, find_cases
from holterqt.evaluation.references import from_annotation_file
from holterqt.evaluation.self_checks import report as self_report
from holterqt.evaluation.self_checks.trials import check_recording
from holterqt.evaluation.tables import as_text
from holterqt.evaluation.validation import score_cases

SETTINGS = holterqt.Settings().replace({"run.jobs": 1})
PROLONGED_MS = 460


@dataclass(frozen=True)
class Records:
    data: Path
    folds: list[Path]

    def in_turn(self, source: str, names: list[str]) -> Iterator[list[str]]:
        """The names by fold. While a fold's are measured, its networks replace the shipped ones."""
        if not self.folds:
            yield names
        for folder in self.folds:
            networks = {name: read_network(folder / f"{name}.npz") for name in ("qrs", "waves")}
            qrs_guide.load_network = wave_guide.load_network = networks.get
            held_out = set(json.loads((folder / "held_out.json").read_text()))
            yield [name for name in names if source == "drug" or f"{source}/{name}" in held_out]

    def cases(self, source: str) -> Iterator[Case]:
        table = str(self.data / "rdb" / "markers.csv") if source == "rdb" else None
        found = {case.name: case for case in find_cases([self.data / source], table)[0]}
        for names in self.in_turn(source, list(found)):
            yield from (found[name] for name in names)

    def listed(self, source: str) -> pd.DataFrame:
        """Each record of records.csv, with what was measured in it."""
        table = pd.read_csv(self.data / source / "records.csv").set_index("record")
        measured = [
            {"record": name, **described(self.data / source / name)}
            for names in self.in_turn(source, list(table.index))
            for name in names
        ]
        return pd.DataFrame(measured).join(table, on="record")


def described(path: Path) -> dict:
    beats = measure(holterqt.read(path), SETTINGS).beats
    valid = beats[beats["valid"]]
    return {
        "ours_ms": valid["qt_ms"].median(),
        "ambiguous": valid["t_end_alt_s"].notna().mean() >= 0.5,
        "as_sinus": (beats["rhythm"] == "sinus").mean() > 0.5,
        "as_flutter": beats["flutter"].mean() > 0.5,
        "as_af": (beats["rhythm"] == "af").mean() > 0.5,
    }


def spread(values: pd.Series) -> str:
    return f"{values.mean():+.1f} ± {values.std():.1f}"


def print_pairs(name: str, pairs: pd.DataFrame) -> None:
    pairs = pairs.dropna(subset="reference_qt_ms")
    error_ms, valid = pairs["qt_error_ms"], pairs[pairs["valid"]]
    markers = [f"{m} {spread(pairs[f'{m}_error_ms'])}" for m in ("q_onset", "s_end", "t_end")]
    print(
        f"{name}, {len(pairs)} beats: QT {spread(error_ms)}, {(error_ms.abs() <= 25).mean():.1%} "
        f"within 25 ms; valid {spread(valid['qt_error_ms'])}; {'; '.join(markers)}; PR given for "
        f"{valid['p_onset_s'].notna().mean():.1%} of the valid, {spread(valid['pr_error_ms'])}"
    )


def readers(records: Records) -> None:
    for source in ("ludb", "qtdb", "rdb"):
        pairs = pd.concat(
            scored.pairing.pairs.assign(record=case.name)
            for case in records.cases(source)
            for scored in score_cases([case], SETTINGS, rr_only=False)
        )
        print_pairs(source, pairs)
    diagnoses = pd.read_csv(records.data / "rdb" / "records.csv").set_index("record")["diagnosis"]
    for diagnosis, own in pairs.groupby(diagnoses[pairs["record"]].to_numpy()):
        print_pairs(f"  {diagnosis}", own)
    drug = records.listed("drug")
    error_ms, long = drug["ours_ms"] - drug["qt_ms"], drug["qt_ms"] >= PROLONGED_MS
    print(
        f"drug: {spread(error_ms[long])} from {PROLONGED_MS} ms on, {spread(error_ms[~long])} "
        f"below; largest error {error_ms.abs().max():.0f}; "
        f"{drug['ambiguous'].sum()} ambiguous"
    )


def rhythm(records: Records) -> None:
    chapman = records.listed("chapman")
    error_ms = chapman["ours_ms"] - chapman["qt_ms"]
    print(f"chapman: {spread(error_ms)} against MUSE, {error_ms.notna().mean():.1%} measured")
    for name, table in (("chapman", chapman), ("rdb", records.listed("rdb"))):
        flags = (
            table[["as_sinus", "as_flutter", "as_af", "ambiguous"]].astype(int).assign(records=1)
        )
        print(flags.groupby(table["diagnosis"].rename(name)).sum().to_string())


def leads(records: Records) -> None:
    errors = []
    for case in records.cases("ludb"):
        measured = holterqt.analyze(case.open(SETTINGS), SETTINGS).summary["leads"]
        ours_ms = {name.lower(): lead["qt_ms"] or np.nan for name, lead in measured.items()}
        for lead in LUDB_LEADS:
            theirs_ms = (
                from_annotation_file(case.path.with_suffix(f".{lead}")).beats["qt_ms"].dropna()
            )
            if len(theirs_ms):
                errors.append(ours_ms.get(lead, np.nan) - theirs_ms.median())
    error_ms = pd.Series(errors)
    print(
        f"ludb, {len(errors)} leads: {error_ms.notna().mean():.1%} measured, {spread(error_ms)}; "
        f"of those {(error_ms.dropna().abs() <= 25).mean():.1%} within 25 ms"
    )


def self_checks(records: Records) -> None:
    for sources in (("ludb",), ("qtdb", "mitdb")):
        cases = (case for source in sources for case in records.cases(source))
        checks = [check_recording(case.name, case.open(SETTINGS), SETTINGS) for case in cases]
        print(f"{' and '.join(sources)}, {np.mean([c.valid_share for c in checks]):.1%} valid")
        print(as_text(self_report.pooled_table(checks)))


def main() -> None:
    parts = {"readers": readers, "rhythm": rhythm, "leads": leads, "self": self_checks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--weights", type=Path, nargs="+", default=[])
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](Records(arguments.data, arguments.weights))


if __name__ == "__main__":
    main()
