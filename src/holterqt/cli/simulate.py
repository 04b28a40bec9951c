"""holterqt simulate"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from holterqt.cli.common import console, options
from holterqt.errors import OutputError, SettingsError

# What --noise adds, in mV.
NOISE_LEVELS = {
    "none": {},
    "light": {"white_mv": 0.003, "muscle_mv": 0.008, "wander_mv": 0.05},
    "heavy": {"white_mv": 0.005, "muscle_mv": 0.04, "wander_mv": 0.3, "mains_mv": 0.05},
}


def _option(name: str, metavar: str, meaning: str) -> Any:
    return Option(name, metavar=metavar, help=meaning)


def command(
    file: Annotated[
        Path | None,
        Argument(metavar="FILE", help="What to write: .ecg (ISHNE), .hea (WFDB) or .edf."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="The same.")
    ] = None,
    duration: Annotated[
        str | None, _option("--duration", "24h", "Length: 90s, 10min, 24h. Default: 5min.")
    ] = None,
    leads: Annotated[
        str | None, _option("--leads", "N|A,B,C", "1, 2, 3 (XYZ), 8, 12 or names. Default: 3.")
    ] = None,
    fs: Annotated[float | None, _option("--fs", "HZ", "Sampling rate. Default: 250.")] = None,
    qtc: Annotated[float | None, _option("--qtc", "MS", "QT at 60 bpm. Default: 400.")] = None,
    rate: Annotated[
        float | None, _option("--rate", "BPM", "A fixed rate. Default: day and night rates.")
    ] = None,
    rr: Annotated[
        Path | None, _option("--rr", "FILE", "Take RR from a CSV or an annotated WFDB record.")
    ] = None,
    af: Annotated[bool, Option("--af", help="Atrial fibrillation throughout.")] = False,
    noise: Annotated[
        str, _option("--noise", "none|light|heavy", "Wander, muscle noise and mains.")
    ] = "none",
    noise_records: Annotated[
        list[str] | None,
        _option("--noise-record", "PATH:MV[:SHARE]", "Add a noise record at this RMS."),
    ] = None,
    sex: Annotated[str | None, _option("--sex", "female|male", "Stated in the file.")] = None,
    age: Annotated[int | None, _option("--age", "YEARS", "Stated in the file.")] = None,
    seed: Annotated[int | None, _option("--seed", "N", "Another seed, another ECG.")] = None,
    spec: Annotated[Path | None, _option("--spec", "FILE.toml", "Read fields from a file.")] = None,
    assignments: Annotated[
        list[str] | None, _option("--set", "FIELD=VALUE", "Set any field. May be repeated.")
    ] = None,
    list_fields: Annotated[bool, Option("--fields", help="List every field, and stop.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing files.")] = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a simulated Holter with known markers and QT law, and its truth table."""
    from holterqt.simulate import description, simulate
    from holterqt.simulate.spec import build_spec

    if list_fields:
        for field, meaning in description.describe_fields():
            console.say(f"{field}\n    {meaning}")
        return
    path = output or file
    if path is None or (output and file):
        raise OutputError("Name one file to write, as in: holterqt simulate holter.ecg")
    if noise not in NOISE_LEVELS:
        raise SettingsError(f"--noise cannot be '{noise}'. Choose {', '.join(NOISE_LEVELS)}.")
    named = {
        "duration_s": duration and description.parse_duration_s(duration),
        "leads": leads,
        "fs_hz": fs,
        "qtc_ms": qtc,
        "heart_rate_bpm": rate,
        "rr": rr,
        "af": af or None,
        "noise_records": list(map(description.parse_noise_record, noise_records or ())) or None,
        "sex": options.SEXES.get(sex.lower(), sex.lower()) if sex else None,
        "age_years": age,
        "seed": seed,
    }
    fields = {
        **(description.read_fields(spec) if spec else {}),
        **NOISE_LEVELS[noise],
        **description.parse_fields(assignments or ()),
        **{name: value for name, value in named.items() if value is not None},
    }
    simulation = simulate(build_spec(None, fields))
    with console.progress(quiet) as progress:
        simulation.write(path, overwrite=overwrite, progress=progress)
    if not quiet:
        recording = simulation.recording
        console.table(
            [
                ("Recording", str(path)),
                ("Truth", str(path.with_suffix(".truth.csv"))),
                ("Signal", f"{', '.join(recording.leads)} at {recording.fs_hz:g} Hz"),
                ("Beats", f"{len(simulation.truth):,} in {recording.duration_s:,.0f} s"),
            ]
        )
