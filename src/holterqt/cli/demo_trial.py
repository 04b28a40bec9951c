"""`holterqt demo --trial`."""

import shlex
from pathlib import Path

from holterqt.cli.common import console, options
from holterqt.cli.trial import show
from holterqt.errors import OutputError
from holterqt.simulate.study import TYPICAL_PEAK, simulate_study
from holterqt.study.batch.ledger import FAILED
from holterqt.study.batch.run import BatchOptions, Observer, run_batch
from holterqt.study.trial.run import analyze_trial, check_destination

_SUBJECTS = 8
_DRUG_MS = 5
_CONTROL_MS = 12


def demonstrate(output: Path, jobs: int | None, *, quiet: bool) -> None:
    """Simulate a crossover, and do what `batch` and then `trial` would."""
    check_destination(output, report=True)
    study = simulate_study(
        subjects=_SUBJECTS,
        effect_ms=_DRUG_MS,
        control_ms=_CONTROL_MS,
        sensitivity_sd=0.1,
        wander_ms=1.5,
    )
    results, design = output / "results", output / "design.csv"
    with console.progress(quiet) as progress:
        study.write(output, progress=progress)
        observer = Observer(lambda advance: progress("Analysing the Holters", advance.share))
        asked = BatchOptions(report=False, jobs=jobs or 0)
        batch = run_batch(output / "recordings", results, options.settings_from(), asked, observer)
        if failed := [row for row in batch.rows if row.status == FAILED]:
            raise OutputError(f"{failed[0].record} could not be analysed. {failed[0].message}")
        trial = analyze_trial(results, design, control="Control", progress=progress)
        trial.save(output)
    show(trial, output / "report.html", quiet=quiet)
    if not quiet:
        again = ["holterqt", "trial", results, "--design", design, "--control", "Control"]
        console.say(
            f"\nAt a concentration of {TYPICAL_PEAK:,.0f}, the drug truly adds {_DRUG_MS} ms and "
            f"the control {_CONTROL_MS} ms. The last step was:\n"
            f"  {shlex.join(map(str, [*again, '-o', output]))}"
        )
