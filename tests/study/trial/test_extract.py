import os
from dataclasses import replace
from datetime import timedelta
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lxml import etree

import holterqt
from holterqt.cli import run
from holterqt.io.formats.aecg_writer import Visit, write_aecg
from holterqt.simulate import simulate
from holterqt.study.trial.holters.extract import _cheapest_apart

SCHEMA = Path(os.environ.get("HOLTERQT_DATA", "absent"), "aecg-schema/schema/PORT_MT020001.xsd")
HL7 = {"h": "urn:hl7-org:v3"}
# Of the window from 300 to 600 s, only these stretches are free of added noise.
QUIET_S = ((340, 365), (500, 513))
DESIGN = "subject,time_h,record,at_s\nA <7>,-0.5,Jane_Roe,290\nA <7>,2,Jane_Roe,600\n"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    holter = simulate(duration_s=620, leads=3, heart_rate_bpm=55, sex="female")
    samples_mv, time_s = (
        holter.recording.read(),
        np.arange(holter.recording.n_samples) / holter.recording.fs_hz,
    )
    noisy = (time_s > 300) & ~np.any([(time_s > a) & (time_s < b) for a, b in QUIET_S], axis=0)
    samples_mv += noisy[:, None] * np.random.default_rng(0).normal(0, 0.03, samples_mv.shape)
    recording = replace(holter.recording, source=lambda start, stop: samples_mv[start:stop])
    replace(holter, recording=recording).write(folder / "Jane_Roe.ecg")
    settings = holterqt.Settings().replace(["hysteresis.enabled=false"])
    analysis = holterqt.analyze(folder / "Jane_Roe.ecg", settings)
    analysis.save(folder / "results" / "Jane_Roe", report=False)
    (folder / "design.csv").write_text(DESIGN)
    assert extract(folder, folder / "ecgs", "--study", "XY-101") == 0
    return folder, holter


def extract(folder, output, *options, design="design.csv"):
    given = [folder / "results", "--design", folder / design, "-o", output, *options]
    return run(["extract", *map(str, given)])


def test_they_are_the_quietest_three_that_do_not_overlap(study):
    index = pd.read_csv(study[0] / "ecgs" / "extracted.csv")
    assert index["time_h"].tolist() == [-0.5] * 3 + [2] * 3
    assert (index["start_s"].diff().dropna() >= 10).all()
    for start_s in index["start_s"][3:]:
        assert any(a - 1 <= start_s <= b - 9 for a, b in QUIET_S)


def test_they_read_back_as_that_stretch_of_the_recording(study):
    folder, _ = study
    whole = holterqt.read(folder / "Jane_Roe.ecg")
    for row in pd.read_csv(folder / "ecgs" / "extracted.csv").itertuples():
        ecg = holterqt.read(folder / "ecgs" / f"{row.record}.xml")
        assert (ecg.leads, ecg.fs_hz, ecg.sex) == (whole.leads, whole.fs_hz, "female")
        assert ecg.start == whole.start + timedelta(seconds=row.start_s)
        expected_mv = whole.read(row.start_s, row.start_s + 10)
        np.testing.assert_allclose(ecg.read(), expected_mv, atol=0.00051)


def test_their_markers_are_at_the_true_waves(study):
    folder, holter = study
    row = pd.read_csv(folder / "ecgs" / "extracted.csv").iloc[1]
    tree = etree.parse(folder / "ecgs" / f"{row['record']}.xml")
    for wave, bound, column in (("QRSWAVE", "low", "q_onset_s"), ("TWAVE", "high", "t_end_s")):
        path = f"//h:annotation[h:value/@code='MDC_ECG_WAVC_{wave}']//h:{bound}/@value"
        marks_s = row["start_s"] + np.array(tree.xpath(path, namespaces=HL7), float) / 1000
        assert len(marks_s) == row["marked_beats"] >= 8
        assert np.abs(marks_s[:, None] - holter.truth[column].to_numpy()).min(1).max() < 0.015


def test_they_carry_the_subjects_code_and_no_name(study):
    files = list((study[0] / "ecgs").iterdir())
    assert not any("Roe" in file.name + file.read_text() for file in files)
    tree = etree.parse(next(file for file in files if file.suffix == ".xml"))
    assert tree.xpath("//h:id/@extension", namespaces=HL7) == ["A <7>", "XY-101"]
    assert not tree.xpath("//h:name | //h:birthTime", namespaces=HL7)


@pytest.fixture
def odd(tmp_path):
    """No date, 360 Hz, a lead without a code, and one with a gap."""
    samples_mv = simulate(duration_s=12, leads=3, fs_hz=360).recording.read()
    samples_mv[500, 2] = np.nan
    recording = holterqt.Recording.from_array(samples_mv, fs=360, leads=["aVF", "CM5", "V2"])
    beats, visit = pd.DataFrame({"q_onset_s": [2.0]}), Visit("", "1", "", "II", -1, -0.5)
    write_aecg(tmp_path / "odd.xml", recording, (1, 11), beats, visit, "holterqt")
    return tmp_path / "odd.xml"


def test_what_the_format_has_no_place_for_is_not_made_up(odd):
    ecg = holterqt.read(odd)
    assert (ecg.leads, ecg.fs_hz, ecg.n_samples, ecg.start) == (("aVF", "CM5"), 360, 3600, None)


@pytest.mark.skipif(not SCHEMA.exists(), reason="needs HOLTERQT_DATA")
def test_they_are_valid_against_hl7s_schema(study, odd):
    schema = etree.XMLSchema(etree.parse(SCHEMA))
    for file in (odd, *(study[0] / "ecgs").glob("*.xml")):
        schema.assertValid(etree.parse(file))


@pytest.mark.parametrize(("window_s", "count"), [(30, 6), (25, 4)])
def test_a_short_window_gives_as_many_as_fit(study, tmp_path, capsys, window_s, count):
    assert extract(study[0], tmp_path, "--window", window_s) == 0
    assert len(list(tmp_path.glob("*.xml"))) == count
    assert ("only 2 clean ECGs" in capsys.readouterr().err) == (count < 6)
    assert (tmp_path / "missing.csv").exists() == (count < 6)


def test_without_any_ecg_nothing_is_written(study, tmp_path, capsys):
    (tmp_path / "late.csv").write_text(DESIGN.replace("290", "9000").replace("600", "9900"))
    assert extract(study[0], tmp_path / "out", design=tmp_path / "late.csv") == 2
    assert "outside the recording" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_cheapest_three_are_those_of_a_full_search():
    for costs in np.random.default_rng(0).uniform(size=(5, 34)):
        apart = (c for c in combinations(range(34), 3) if min(np.diff(c)) >= 10)
        assert _cheapest_apart(costs) == list(min(apart, key=lambda c: costs[list(c)].sum()))
