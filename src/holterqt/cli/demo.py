"""`holterqt demo`."""

import shlex
import statistics
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterqt.cli.common import console, options, outcome

if TYPE_CHECKING:
    from holterqt.simulate import Simulation

_QTC_MS = 415
_PROLONGATION_MS = 50


def command(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Folder to write to. Default: demo or demo-trial."
        ),
    ] = None,
    trial: Annotated[
        bool, typer.Option("--trial", help="Simulate and analyse a small drug study instead.")
    ] = False,
    hours: Annotated[
        float, typer.Option(min=0.1, max=240, metavar="H", help="Length of the recording.")
    ] = 24,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Simulate a Holter with a known QTc, and analyse it.

    The recording has ectopic beats, noise, an episode of AF and a spell of long QT. It is written
    with its truth to DIR/recording, and the result to DIR.
    """
    if trial:
        from holterqt.cli.demo_trial import demonstrate

        return demonstrate(output or Path("demo-trial"), jobs, quiet=quiet)
    output = output or Path("demo")
    from holterqt.api import analyze_to_folder
    from holterqt.io.results.atomic import write_folder
    from holterqt.io.results.folder import check_destination
    from holterqt.simulate import simulate

    check_destination(output, report=True, csv=False)
    settings = options.settings_from(jobs=jobs)
    recording = Path("recording", "demo.ecg")
    with console.progress(quiet) as progress:
        progress("Simulating", 0)
        with write_folder(output, kind="demo") as staging:
            simulation = simulate(**_day(hours * 3600))
            simulation.write(staging / recording)
        analysis = analyze_to_folder(output / recording, output, settings, progress=progress)
    outcome.show_analysis(analysis.summary, output, report=True, quiet=quiet)
    if not quiet:
        console.say(
            f"\nThe true QTc is {_QTC_MS} ms, and {_spell_qtc_ms(simulation):.0f} ms in one spell. "
            "Both are by the bare tangent, which ends a T wave a few ms before holterqt does.\n"
            f"Open the report, or check the beats:\n  holterqt review {shlex.quote(str(output))}"
        )


def _spell_qtc_ms(simulation: "Simulation") -> float:
    """The spell lengthens the QT, and above 60 beats a minute the QTc by more than that."""
    from holterqt.qtc import fridericia

    (spell,), truth = simulation.spec.prolongations, simulation.truth
    during = truth[truth["r_s"].between(spell.start_s, spell.stop_s)]
    return statistics.median(fridericia(during["law_qt_ms"], during["law_rr_ms"]))


def _day(duration_s: float) -> dict[str, Any]:
    """The events keep their share of the recording, whatever its length."""

    def between(first_hour: float, last_hour: float) -> tuple[float, float]:
        return first_hour / 24 * duration_s, last_hour / 24 * duration_s

    return {
        "duration_s": duration_s,
        "sex": "female",
        "age_years": 58,
        "qtc_ms": _QTC_MS,
        "qt_jitter_ms": 2,
        "rate_episodes": [(*between(2.5, 3), 105)],
        "prolongations": [(*between(5, 7), _PROLONGATION_MS)],
        "af": [between(11, 12.5)],
        "faults": [(*between(9, 9.15), "flat")],
        "ventricular_share": 0.004,
        "supraventricular_share": 0.003,
        "wander_mv": 0.08,
        "muscle_mv": 0.012,
        "mains_mv": 0.01,
    }
