import numpy as np
import pandas as pd
import pytest

from holterqt import cli
from holterqt.study.cohort.run import write_cohort


def test_the_change_at_like_rates_is_free_of_the_formulas_error(scheduler, tmp_path):
    """The QT is linear in RR. A drug lengthens it by 20 ms, and slows the heart."""
    rows = []
    for subject in "abc":
        for name, mean_ms, longer_ms in (("before", 850, 0), ("after", 1100, 20)):
            rr_ms = mean_ms + 200 * np.sin(np.arange(900) / 60)
            table = pd.DataFrame({"rr_ms": rr_ms, "qt_ms": 150 + 0.25 * rr_ms + longer_ms})
            table.to_csv(tmp_path / f"{subject}_{name}.csv", index=False)
            rows.append({"path": f"{subject}_{name}.csv", "subject": subject})
    pd.DataFrame(rows).to_csv(tmp_path / "manifest.csv", index=False)
    arguments = [tmp_path / "manifest.csv", "-o", tmp_path / "out", "--scheduler", scheduler]
    options = ["--no-report", "--quiet", "--set", "memory.tau95_beats=1"]
    assert cli.run(["batch", *map(str, arguments), *options]) == 0
    written = write_cohort(tmp_path / "out")

    pairs = pd.read_csv(written.files["Change within subjects"])
    assert list(pairs["record"]) == ["a_after", "b_after", "c_after"]
    assert list(pairs["change_at_like_rates_ms"]) == pytest.approx([20] * 3, abs=1)
    by_formula_ms = (170 + 275) / np.cbrt(1.1) - (150 + 212.5) / np.cbrt(0.85)
    assert list(pairs["change_ms"]) == pytest.approx([by_formula_ms] * 3, abs=3)
    assert "Change within subjects" in written.files["Report"].read_text(encoding="utf-8")
