import numpy as np
import pandas as pd
import pytest

from holterqt.beats.from_intervals import complete_intervals
from holterqt.common.findings import messages
from holterqt.errors import InputError
from holterqt.io.results.columns import COLUMNS
from holterqt.settings import Settings

RR_MS = 800 + 60 * np.sin(np.arange(200) / 3)
R_S = np.cumsum(RR_MS) / 1000


def completed(**columns):
    beats, findings = complete_intervals(pd.DataFrame({"qt_ms": 400.0} | columns), Settings())
    return beats, messages(findings)


def test_times_come_from_rr_and_all_columns_are_there():
    beats, warnings = completed(rr_ms=RR_MS, qrs_ms=90.0, site="A")
    assert list(beats)[:14] == list(COLUMNS)[:14]
    assert beats.r_s.to_numpy() == pytest.approx(R_S)
    assert (beats.jt_ms == 310).all()
    assert (beats.site == "A").all()
    assert beats.valid.all()
    assert warnings == []


def test_rr_comes_from_times_but_not_across_a_gap():
    beats, _ = completed(r_s=np.delete(R_S, [50, *range(100, 120)]))
    assert beats.rr_ms[1:50].to_numpy() == pytest.approx(RR_MS[1:50])
    assert beats.reason[~beats.valid].to_dict() == {0: "no_rr", 50: "implausible_rr", 99: "no_rr"}


def test_a_long_interval_between_rows_never_enters_the_rr_history():
    beats, _ = completed(r_s=R_S + 1.2 * (np.arange(200) >= 50))
    assert np.flatnonzero(~beats.rr_usable).tolist() == [0, 50]


def test_missing_rows_leave_a_given_rr_valid():
    kept = np.random.default_rng(0).random(200) > 0.2
    beats, warnings = completed(r_s=R_S[kept], rr_ms=RR_MS[kept])
    assert beats.valid.all()
    assert (beats.rhythm == "sinus").all()
    assert "beats are missing" in warnings[0]


def test_rows_far_apart_are_not_mistaken_for_af():
    rr_ms = np.random.default_rng(0).uniform(600, 1200, 200)
    beats, warnings = completed(r_s=60.0 * np.arange(200), rr_ms=rr_ms)
    assert beats.valid.all()
    assert (beats.rhythm == "sinus").all()
    assert any("not consecutive" in warning for warning in warnings)


def test_empty_cells_affect_only_their_own_rows():
    rr_ms, r_s, qt_ms = RR_MS.copy(), R_S.copy(), np.full(200, 400.0)
    rr_ms[[10, 20]], r_s[[0, 30, 199]], qt_ms[[40, 50]] = (np.nan, 0), np.nan, (np.inf, -1)
    beats, _ = completed(r_s=r_s, rr_ms=rr_ms, qt_ms=qt_ms)
    assert beats.r_s.to_numpy() == pytest.approx(R_S, abs=0.01)
    assert beats.reason[~beats.valid].to_dict() == {
        10: "no_rr",
        20: "no_rr",
        40: "no_qt",
        50: "no_qt",
    }


def test_given_validity_and_rhythm_are_kept_against_all_evidence():
    rng = np.random.default_rng(0)
    valid, rhythm = rng.random(200) > 0.3, np.repeat(["sinus", "af", "other", "unknown"], 50)
    beats, _ = completed(
        rr_ms=rng.uniform(400, 1600, 200),
        qt_ms=rng.uniform(100, 900, 200),
        valid=valid,
        rhythm=rhythm,
    )
    assert beats.valid.tolist() == valid.tolist()
    assert beats.rhythm.tolist() == rhythm.tolist()
    assert set(beats.reason[~valid]) == {"given"}
    assert (beats.label[valid] == "N").all()
    assert beats.rr_usable[valid].all()


def test_empty_validity_cells_are_judged():
    valid = pd.array([False, *[None] * 199], dtype="boolean")
    beats, _ = completed(rr_ms=RR_MS, valid=valid, label=["N"] * 199 + ["V"])
    assert beats.reason[~beats.valid].to_dict() == {
        0: "given",
        198: "before_ectopic",
        199: "ectopic",
    }


def test_a_row_without_qt_cannot_be_valid():
    beats, warnings = completed(rr_ms=[800, 800], qt_ms=[400, np.nan], valid=True)
    assert beats.reason.tolist() == ["", "no_qt"]
    assert "marked valid but have no QT" in warnings[0]


def test_a_finished_table_comes_back_unchanged():
    beats, _ = completed(rr_ms=np.r_[RR_MS, 500, 1100, RR_MS, 1600, RR_MS])
    pd.testing.assert_frame_equal(complete_intervals(beats, Settings())[0], beats)


def test_strange_words_are_reported():
    beats, warnings = completed(rr_ms=[800] * 3, label=["n", "?", "N"], rhythm=["AF", "af", "zz"])
    assert beats.label.tolist() == ["N", "Q", "N"]
    assert beats.rhythm.tolist() == ["af", "af", "unknown"]
    assert "'?'" in warnings[0]
    assert "'zz'" in warnings[1]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"r_s": R_S[::-1], "rr_ms": RR_MS[::-1]}, "sorted"),
        ({"r_s": R_S[:-1], "rr_ms": RR_MS[1:]}, "interval to the next beat"),
        ({"r_s": R_S / 60, "rr_ms": RR_MS}, "units"),
        ({"r_s": np.repeat(R_S, 2)}, "duplicates"),
    ],
)
def test_times_that_do_not_fit_are_reported(columns, words):
    beats, warnings = completed(**columns)
    assert words in warnings[0]
    assert beats.r_s.is_monotonic_increasing


@pytest.mark.parametrize("columns", [{"qrs_ms": [90]}, {"rr_ms": [np.nan, np.nan]}])
def test_a_table_without_any_timing_is_refused(columns):
    with pytest.raises(InputError, match="rr_ms or r_s"):
        completed(**columns)


@pytest.mark.parametrize("flags", [{}, {"valid": True}])
@pytest.mark.parametrize("left_out", [0.01, 0.2, 0.5])
def test_no_rr_spans_a_beat_that_was_left_out(left_out, flags):
    rr_ms = np.resize(RR_MS, 1000)
    kept = np.random.default_rng(0).random(1000) > left_out
    beats, _ = completed(r_s=np.cumsum(rr_ms)[kept] / 1000, **flags)
    used = (beats.valid | beats.rr_usable).to_numpy()
    assert beats.rr_ms[used].to_numpy() == pytest.approx(rr_ms[kept][used])
    assert used.sum() >= 0.95 * np.sum(kept[1:] & kept[:-1])
    assert "af" not in set(beats.rhythm)


@pytest.mark.parametrize("left_out", [0, 0.25])
def test_in_af_the_mean_rr_survives_beats_that_were_left_out(left_out):
    rng = np.random.default_rng(0)
    rr_ms = 650 * rng.lognormal(0, 0.22, 3000)
    beats, warnings = completed(r_s=np.cumsum(rr_ms)[rng.random(3000) >= left_out] / 1000)
    assert beats.rr_ms[beats.rr_usable].mean() == pytest.approx(rr_ms.mean(), rel=0.02)
    assert any("seem to be left out" in text for text in warnings) == bool(left_out)
    assert "In AF a beat that was left out" in warnings[-1]


def test_the_pauses_of_bigeminy_are_not_taken_for_missing_rows():
    rr_ms = np.r_[RR_MS, np.tile([500.0, 1150], 200), RR_MS]
    beats, warnings = completed(r_s=np.cumsum(rr_ms) / 1000)
    assert beats.rr_ms[1:].to_numpy() == pytest.approx(rr_ms[1:])
    assert warnings == []
