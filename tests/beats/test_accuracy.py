"""The accuracy reached on the public databases, with a little room. See docs/accuracy.md."""

import pandas as pd
import pytest

import holterqt
from holterqt.evaluation.pairing import pair_beats
from holterqt.evaluation.references import build_reference
from holterqt.simulate import simulate


def pooled(path):
    return holterqt.validate(path).summary["pooled"]


@pytest.mark.parametrize(
    ("database", "within_25_ms", "mean_absolute_ms"), [("ludb", 0.94, 10), ("qtdb", 0.79, 19)]
)
def test_qt_agrees_with_the_readers(data, database, within_25_ms, mean_absolute_ms):
    qt = pooled(data / database)["markers"]["qt"]["all"]
    assert qt["within_25_ms"] >= within_25_ms
    assert qt["mean_absolute_ms"] <= mean_absolute_ms
    assert abs(qt["mean_ms"]) <= 8


def test_long_qts_under_a_drug_are_not_read_shorter_than_normal_ones(data):
    strips = pd.read_csv(data / "drug" / "records.csv")
    beats = [
        holterqt.measure_beats(data / "drug" / name).query("valid") for name in strips["record"]
    ]
    error_ms = [each["qt_ms"].median() for each in beats] - strips["qt_ms"]
    doubted = pd.Series([each["t_end_alt_s"].notna().all() for each in beats])
    doubted |= pd.Series([each["reading_error_ms"].median() > 60 for each in beats])
    long = strips["qt_ms"] >= 460
    assert abs(error_ms[long].mean() - error_ms[~long].mean()) < 20
    assert ((error_ms.abs() <= 40) | doubted).all()


def test_mit_bih_beats_are_found_excluded_and_their_af_is_told(data):
    figures = pooled(data / "mitdb")
    assert figures["detection"]["sensitivity"] >= 0.999
    assert figures["detection"]["positive_predictivity"] >= 0.999
    kept = {name: part["share"] for name, part in figures["kept_valid"].items()}
    assert kept["ventricular"] <= 0.003
    assert kept["paced"] == 0
    assert kept["normal"] >= 0.92
    assert kept["normal_in_bundle_branch_block"] >= 0.92
    assert kept["normal_in_af"] >= 0.8
    assert min(figures["af"]["sensitivity"], figures["af"]["specificity"]) >= 0.95


@pytest.mark.parametrize(("database", "least"), [("cpsc2021", 0.95), ("afdb", 0.98)])
def test_af_is_told_by_beat(data, database, least):
    af = pooled(data / database)["af"]
    assert min(af["sensitivity"], af["specificity"]) >= least


def test_a_t_wave_is_not_measured_on_its_rise_at_the_peak_of_exercise(data):
    assert holterqt.measure_beats(data / "stdb" / "300")["valid"].mean() > 0.95


def test_a_real_holter_keeps_most_of_its_annotated_beats(data):
    figures = pooled(data / "formats" / "ishne" / "1-300m.ecg")
    assert figures["detection"]["found"] == pytest.approx(1227, rel=0.005)
    assert figures["kept_valid"]["normal"]["share"] > 0.9


def test_recorded_noise_leaves_valid_beats_right_and_a_prolongation_visible(data):
    noise = data / "nstdb"
    simulation = simulate(
        duration_s=7200,
        fs_hz=200,
        rr=data / "nsrdb" / "16273",
        prolongations=[(2400, 4800, 10)],
        noise_records=[
            {"path": noise / "bw", "rms_mv": 0.15},
            {"path": noise / "ma", "rms_mv": 0.012, "high_pass_hz": 5},
            {"path": noise / "em", "rms_mv": 0.3, "share": 0.04},
        ],
    )
    analysis = holterqt.analyze(simulation.recording)
    pairs = pair_beats(build_reference(simulation.truth, complete=True), analysis.beats).pairs
    assert pairs["valid"].mean() > 0.93
    assert pairs.loc[pairs["valid"], "qt_error_ms"].std() < 3
    during, qtc_ms = analysis.qtc["r_s"].between(2400, 4800), analysis.qtc["fridericia_memory_ms"]
    assert qtc_ms[during].median() - qtc_ms[~during].median() == pytest.approx(10, abs=1.5)


@pytest.mark.parametrize("noise", ["bw", "ma", "em"])
def test_rising_noise_rejects_beats_before_it_moves_the_headline(data, noise):
    summaries = [
        holterqt.analyze(
            simulate(
                duration_s=600, noise_records=[{"path": data / "nstdb" / noise, "rms_mv": rms_mv}]
            ).recording
        ).summary
        for rms_mv in (0, 0.1, 0.2, 0.4, 2)
    ]
    clean_ms, *noisy_ms = (s["headline"]["qtc_ms"] for s in summaries if "qtc_ms" in s["headline"])
    assert noisy_ms == pytest.approx([clean_ms] * len(noisy_ms), abs=7)
    assert summaries[-1]["beats"]["valid"] < summaries[0]["beats"]["valid"] / 2
