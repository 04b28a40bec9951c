import io
from dataclasses import replace

import numpy as np
import pypdf
import pytest

import holterqt
from holterqt import cli
from holterqt.common.findings import Finding
from holterqt.report.pdf import render_pdf
from holterqt.simulate import simulate
from holterqt.summary import with_findings

POINTS_PER_MM = 72 / 25.4


def sheets(pdf):
    return pypdf.PdfReader(io.BytesIO(pdf)).pages


def text_of(sheet):
    text = " ".join(sheet.extract_text().split())
    assert "could not be drawn" not in text
    return text


@pytest.fixture(scope="module")
def holter_sheets(holter):
    return sheets(render_pdf(holter, holter.recording))


@pytest.fixture(scope="module")
def resting():
    return holterqt.analyze(simulate(duration_s=10).recording)


def test_a_holter_has_its_numbers_on_the_front_and_its_waves_on_the_back(holter_sheets, holter):
    front, back = holter_sheets
    assert list(front.mediabox) == pytest.approx([0, 0, 595.3, 841.9], abs=0.1)
    assert f"QTc {holter.summary['headline']['qtc_ms']:.0f} ms" in text_of(front)
    assert len(front.images) == 1  # The trend.
    assert all(title in text_of(back) for title in ("median beat", "Typical QTc", "Read by"))


def test_it_says_what_the_html_says(holter_sheets, holter_page, holter):
    said = " ".join(map(text_of, holter_sheets))
    assert holter.summary["headline"]["doubts"]
    assert all(doubt in said for doubt in holter.summary["headline"]["doubts"])
    for hour in ("19:00", "20:00", "01:00"):
        assert " ".join([hour, *holter_page.row(hour)]) in said
    verdict = holter_page.html.split('class="verdict"><b')[1].split(">")[1].split("<")[0]
    assert verdict in said


def test_the_ecg_paper_is_life_size(holter_sheets):
    operations = holter_sheets[1].get_contents().operations
    scales = [float(values[0]) for values, name in operations if name == b"cm" and values[3] < -1]
    assert scales
    assert scales == pytest.approx([POINTS_PER_MM] * len(scales), rel=0.005)
    shrunk = [values for values, name in operations if name == b"cm" and 0.5 < values[0] < 1]
    assert not shrunk


def test_no_finding_is_lost_and_no_page_is_added_however_many_there_are(resting):
    findings = [Finding("flat_t", f"Doubt {n} <b>&amp; {'more words ' * 30}") for n in range(40)]
    summary = with_findings(resting.summary, findings)
    summary["recording"] = summary["recording"] | {"name": "<img src='x'>\x00\udcff Müller"}
    front, back = sheets(render_pdf(replace(resting, summary=summary), resting.recording))
    assert all(f"Doubt {n} <b>&amp;" in text_of(front) for n in range(40))
    assert "<img src='x'> Müller" in text_of(front)
    assert "The whole recording" in text_of(back)


def test_without_a_qtc_it_gives_the_reason(table):
    analysis = holterqt.analyze(table(60, qtc_ms=np.nan).assign(qt_ms=[400.0] + [np.nan] * 59))
    front = text_of(sheets(render_pdf(analysis))[0])
    assert "No QTc could be measured" in front
    assert analysis.summary["headline"]["skipped"][1:30] in front


def test_the_pdf_is_written_when_asked_for_and_never_outlives_its_result(table, tmp_path):
    table(900, qtc_ms=470).to_csv(tmp_path / "in.csv", index=False)
    command = ["analyze", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out"), "--no-report"]
    assert cli.run([*command, "--pdf"]) == 0
    front, back = sheets((tmp_path / "out" / "report.pdf").read_bytes())
    assert "QTc 470 ms" in text_of(front)
    assert "Time above the limits" in text_of(back)
    assert cli.run(command) == 0
    assert not (tmp_path / "out" / "report.pdf").exists()


def test_a_pdf_of_someone_elses_is_not_replaced(resting, tmp_path):
    resting.save(tmp_path, report=False)
    (tmp_path / "report.pdf").write_bytes(b"mine")
    with pytest.raises(holterqt.OutputError, match=r"report\.pdf"):
        resting.save(tmp_path, report=False, pdf=True)
    assert (tmp_path / "report.pdf").read_bytes() == b"mine"
