"""The accuracy of the markers, by the shipped networks or by ones that never saw the record.

python benchmarks/delineation.py DATA [readers] [rhythm] [leads] [self] [jitter]
                                 [--weights FOLDER ...] [--set SECTION.KEY=VALUE ...]

Each FOLDER comes from `training/markers.py --fold` and `training/t_end.py`, and measures the
records that it left out. The drug strips are never trained on, so each FOLDER measures them all.
"""

import argparse
import json
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

import holterqt
from holterqt.beats.measure import measure
from holterqt.evaluation.cases import LUDB_LEADS, Case, find_cases
from holterqt.evaluation.references import from_annotation_file
from holterqt.evaluation.self_checks import report as self_report
from holterqt.evaluation.self_checks.trials import check_recording
from holterqt.evaluation.validation import score_cases
from holterqt.pages.blocks import as_text
from holterqt.settings import fitted

PROLONGED_MS = 460


@dataclass
class Records:
    data: Path
    folds: list[Path]
    settings: holterqt.Settings
    changes: dict[str, float]

    def in_turn(self, source: str, names: list[str]) -> Iterator[list[str]]:
        """The names by fold. While a fold's are measured, its weights replace the shipped ones."""
        if not self.folds:
            yield names
        for folder in self.folds:
            fitted.FITTED.update(tomllib.loads((folder / fitted.FILE.name).read_text()))
            weights = {
                f"{section}.{name}": weight
                for section in ("t_terms", "t_parts")
                for name, weight in fitted.FITTED[section].items()
            }
            self.settings = self.settings.replace(
                weights | {"networks.folder": str(folder)} | self.changes
            )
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
            {"record": name, **described(self.data / source / name, self.settings)}
            for names in self.in_turn(source, list(table.index))
            for name in names
        ]
        return pd.DataFrame(measured).join(table, on="record")


def described(path: Path, settings: holterqt.Settings) -> dict:
    beats = measure(holterqt.read(path), settings).beats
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


def print_reading_error(name: str, pairs: pd.DataFrame) -> None:
    """On the valid beats, each on its own and as the medians of their records."""
    pairs = pairs[pairs["valid"]].dropna(subset=["qt_error_ms", "reading_error_ms"])
    by_record = pairs.groupby("record")[["qt_error_ms", "reading_error_ms"]].median()
    for unit, rows in (("beats", pairs), ("records", by_record)):
        size_ms, bound_ms = rows["qt_error_ms"].abs(), rows["reading_error_ms"]
        widest, far = bound_ms >= bound_ms.quantile(0.8), size_ms > 25
        print(
            f"  reading error of {name}, {len(rows)} {unit}: holds "
            f"{(size_ms <= bound_ms).mean():.1%}, median {bound_ms.median():.1f} ms; the widest "
            f"fifth has {widest[far].mean():.0%} of {far.sum()} errors over 25 ms"
        )


def readers(records: Records) -> None:
    every = []
    for source in ("ludb", "qtdb", "rdb"):
        pairs = pd.concat(
            scored.pairing.pairs.assign(record=case.name)
            for case in records.cases(source)
            for scored in score_cases([case], records.settings, rr_only=False)
        )
        print_pairs(source, pairs)
        print_reading_error(source, pairs)
        every.append(pairs)
    print_reading_error("all", pd.concat(every))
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
        measured = holterqt.analyze(case.open(records.settings), records.settings).summary["leads"]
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
        checks = [
            check_recording(case.name, case.open(records.settings), records.settings)
            for case in cases
        ]
        print(f"{' and '.join(sources)}, {np.mean([c.valid_share for c in checks]):.1%} valid")
        print(as_text(self_report.pooled_table(checks)))


def jitter(records: Records) -> None:
    """How far a record's QT moves under changes that should not move it."""
    moved_ms = []
    for case in records.cases("ludb"):
        recording = case.open(records.settings)
        samples_mv, fs_hz = recording.read(), recording.fs_hz
        copies = {
            "as it is": (samples_mv, fs_hz, 1),
            "cut 0.3 s later": (samples_mv[round(0.3 * fs_hz) :], fs_hz, 1),
            "2.5% slower": (samples_mv, fs_hz / 1.025, 1.025),
            "at 128 Hz": (resample_poly(samples_mv, 128, round(fs_hz), padtype="line"), 128, 1),
        }
        qt_ms = {}
        for name, (copy_mv, rate_hz, slower) in copies.items():
            copy = holterqt.Recording.from_array(copy_mv, fs=rate_hz, leads=recording.leads)
            qt_ms[name] = measure(copy, records.settings).beats.query("valid")["qt_ms"].median()
            qt_ms[name] /= slower
        moved_ms.append(pd.Series(qt_ms).iloc[1:] - qt_ms["as it is"])
    for name, values in pd.DataFrame(moved_ms).items():
        print(f"ludb, {name}: {spread(values)}, at most {values.abs().max():.1f} ms")


def main() -> None:
    parts = {"readers": readers, "rhythm": rhythm, "leads": leads, "self": self_checks}
    parts["jitter"] = jitter
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--weights", type=Path, nargs="+", default=[])
    parser.add_argument("--set", action="append", default=[], help="a setting that is a number")
    arguments = parser.parse_args()
    changes = {key: float(value) for key, value in (each.split("=") for each in arguments.set)}
    settings = holterqt.Settings().replace({"run.jobs": 1, **changes})
    for name in arguments.parts or parts:
        parts[name](Records(arguments.data, arguments.weights, settings, changes))


if __name__ == "__main__":
    main()
