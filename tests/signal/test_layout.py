"""Median beats and paper layouts are measured on what was recorded together, or refused."""

import numpy as np
import pytest

import holterqt
from holterqt.cli import run
from holterqt.io.leads import STANDARD_LEADS
from holterqt.signal.layout import layout_of
from holterqt.simulate import simulate


def twelve_leads(rate_bpm):
    spec = {"heart_rate_bpm": rate_bpm, "qt_ms": 380, "fs_hz": 500, "white_mv": 0.003}
    three = simulate(duration_s=10, **spec).recording.read()[:, :3]
    return three @ np.random.default_rng(0).normal(0.4, 0.5, (3, 12))


@pytest.fixture(scope="module")
def whole():
    return twelve_leads(67)


def laid_out(samples, columns, fill):
    """Without a `fill`, all the columns are moved to the start."""
    length, page = 5000 // columns, np.full_like(samples, fill or 0.0)
    for lead in range(12):
        shown = slice(first := lead // (12 // columns) * length, first + length)
        page[slice(length) if fill is None else shown, lead] = samples[shown, lead]
    return page[:length] if fill is None else page


def analyzed(samples, leads=STANDARD_LEADS):
    summary = holterqt.analyze(holterqt.Recording.from_array(samples, fs=500, leads=leads)).summary
    codes = {each["code"] for each in summary["findings"]}
    return summary["headline"], summary["recording"]["leads_used"], codes


@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_of_a_paper_layout_the_rhythm_strip_is_measured(whole, fill):
    page = np.column_stack([laid_out(whole, 4, fill), whole[:, 1]])
    headline, leads, codes = analyzed(page, [*STANDARD_LEADS, "II"])
    assert headline["qtc_ms"] == pytest.approx(analyzed(whole[:, 1], ["II"])[0]["qtc_ms"], abs=0.1)
    assert (leads, codes & {"paper_layout", "lead_left_out"}) == (["II_2"], {"paper_layout"})


@pytest.mark.parametrize("fill", [0.0, np.nan, None])
def test_of_two_columns_the_limb_leads_are_measured(whole, fill):
    headline, leads, codes = analyzed(laid_out(whole, 2, fill))
    assert headline["median_qt_ms"] == pytest.approx(380, abs=12)
    assert (tuple(leads), "paper_layout" in codes) == (STANDARD_LEADS[:6], True)


@pytest.mark.parametrize("rate_bpm", [67, 110])
@pytest.mark.parametrize("fill", [0.0, np.nan, None])
def test_four_columns_alone_are_refused_for_what_they_are(fill, rate_bpm):
    headline, _, codes = analyzed(laid_out(twelve_leads(rate_bpm), 4, fill), None)
    assert "2.5 s each, as in a paper layout" in headline["skipped"]
    assert "paper_layout" in codes


def test_leads_that_were_recorded_together_are_no_layout(whole):
    one_off = whole.copy()
    one_off[1250:, 7] = 0
    for samples in (whole, whole[:2500], whole[:1250], one_off):
        recording = holterqt.Recording.from_array(samples, fs=500, leads=STANDARD_LEADS)
        assert layout_of(recording).leads == STANDARD_LEADS


def test_of_three_columns_the_first_is_measured(whole):
    recording = holterqt.Recording.from_array(
        laid_out(whole, 3, None), fs=500, leads=STANDARD_LEADS
    )
    assert layout_of(recording).leads == STANDARD_LEADS[:4]


@pytest.mark.parametrize("length", [1250, 1666, 2100, 2500])
def test_a_lead_of_noise_makes_no_layout(whole, length):
    noisy = whole[:length].copy()
    noisy[:, 7] = np.random.default_rng(0).normal(0, 5, length)
    recording = holterqt.Recording.from_array(noisy, fs=500, leads=STANDARD_LEADS)
    assert layout_of(recording).leads == STANDARD_LEADS


@pytest.mark.parametrize("command", ["analyze", "beats"])
@pytest.mark.parametrize("padding", [0, 4400])
def test_a_median_beat_is_refused_for_what_it_is(whole, tmp_path, capsys, command, padding):
    np.savez(tmp_path / "beat", ecg=np.pad(whole[400:1000], ((0, padding), (0, 0))), fs=500)
    assert run([command, str(tmp_path / "beat.npz"), "-o", str(tmp_path / "out")]) == 3
    assert "only 1.2 s, like a single beat or a cart's median beat" in " ".join(
        capsys.readouterr().err.split()
    )


def test_a_text_file_may_leave_the_rest_of_its_short_leads_blank(whole, tmp_path):
    page = laid_out(whole, 4, np.nan)
    page[:, 1] = whole[:, 1]
    rows = (",".join(f"{mv:.3f}" for mv in row).replace("nan", "") for row in page)
    (tmp_path / "page.csv").write_text("\n".join([",".join(STANDARD_LEADS), *rows]))
    layout = layout_of(holterqt.read(tmp_path / "page.csv", fs=500))
    assert (layout.leads, layout.signal_s) == (("II",), 10)
