"""The waves of long QT syndrome, drugs, pre-excitation and flutter, drawn from half cosines.

The right QT runs from the first deflection to where the last descent's tangent meets the baseline.
"""

import numpy as np
import pytest
from scipy import signal

import holterqt
from holterqt.beats.measure import measure

MS = np.arange(1600.0)  # time within a beat, from the QRS onset
R_AXIS, T_AXIS, P_AXIS = np.array([[1.0, 0.75, -0.45], [0.8, 0.55, 0.25], [0.6, 0.8, 0.2]])
S_AXIS = [-0.25, -0.3, -0.4]
# The tangent of a half-cosine descent ends at this share of its length.
TANGENT = 0.5 + 1 / np.pi
# Readers mark the foot of such a wave, a little later, and so does the default convention.
AFTER_TANGENT_MS = 4
FS = 500


def curve(*knots):
    at, level = np.array(knots, float).T
    i = np.clip(np.searchsorted(at, MS, "right") - 1, 0, len(at) - 2)
    phase = np.clip((MS - at[i]) / np.diff(at)[i], 0, 1)
    return level[i] + np.diff(level)[i] * (1 - np.cos(np.pi * phase)) / 2


def hump(start, peak, end, mv=1.0):
    return curve((start, 0), (peak, mv), (end, 0))


def qrs(width=90):
    parts = {(0, 12, 28): [-0.12, -0.08, 0.2], (14, 42, 66): 1.2 * R_AXIS, (52, 68, 90): S_AXIS}
    return sum(np.outer(hump(*np.array(at) * width / 90), axis) for at, axis in parts.items())


def pre_excited(delta=60):
    rising = np.interp(MS, [0, delta + 25, delta + 60], [0, 0.15, 0])
    rising += hump(delta, delta + 35, delta + 66, 1.2)
    return np.outer(rising, R_AXIS) + np.outer(hump(delta + 52, delta + 68, delta + 90), S_AXIS)


def t_wave(qt, mv=0.35, rise=160, fall=100, axis=T_AXIS):
    peak = qt - TANGENT * fall
    return np.outer(hump(peak - rise, peak, peak + fall, mv), axis)


def two_summits(qt, apart, second):
    last = qt - TANGENT * 100
    first, dip = last - apart, (last - apart / 2, 0.85 * min(second, 1))
    wave = curve((first - 170, 0), (first, 1), dip, (last, second), (last + 100, 0))
    return qrs() + 0.35 * np.outer(wave, T_AXIS)


def drawn(beat, rr, *, pr=160, p_ms=100, p_mv=0.12, spike_ms=0, seconds=30):
    """`beat` may be a function of the beat's number and its time in s, and `pr` of its number."""
    samples = np.zeros((seconds * 1000 + len(MS), 3))
    for number, at in enumerate(np.arange(500, seconds * 1000, rr).astype(int)):
        own_pr = pr(number) if callable(pr) else pr
        samples[at : at + len(MS)] += beat(number, at / 1000) if callable(beat) else beat
        samples[at - own_pr : at] += np.outer(hump(0, p_ms / 2, p_ms, p_mv), P_AXIS)[:own_pr]
        samples[at - own_pr : at - own_pr + spike_ms] += 1.5 * R_AXIS
    samples = signal.resample_poly(samples[: seconds * 1000], FS, 1000, axis=0)
    return samples + np.random.default_rng(0).normal(0, 0.01, samples.shape)


def measured(samples, settings=None):
    return measure(holterqt.Recording.from_array(samples, fs=FS), settings or holterqt.Settings())


def valid(samples, settings=None):
    beats = measured(samples, settings).beats
    assert beats["valid"].mean() > 0.85
    return beats[beats["valid"]]


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.mark.parametrize(
    ("beat", "layout", "qt_ms"),
    [
        pytest.param(two_summits(560, 160, 0.7), {"rr": 1000}, 560, id="notched"),
        pytest.param(two_summits(500, 110, 0.55), {"rr": 850}, 500, id="low second summit"),
        pytest.param(two_summits(680, 190, 1.4), {"rr": 1300}, 680, id="high second summit"),
        pytest.param(pre_excited() + t_wave(460), {"rr": 900, "pr": 110}, 460, id="delta wave"),
        pytest.param(qrs() + t_wave(950, 0.3, 420, 260), {"rr": 1900}, 950, id="very long"),
        pytest.param(0.5 * qrs() + t_wave(230, 1.5, 85, 65), {"rr": 900}, 230, id="short and tall"),
        pytest.param(qrs() + t_wave(400), {"rr": 857, "pr": 200, "spike_ms": 8}, 400, id="spikes"),
        pytest.param(
            lambda n, _: qrs() + t_wave(520, 0.35 * (-1) ** n), {"rr": 900}, 520, id="alternans"
        ),
    ],
)
@pytest.mark.parametrize("leads", [1, 3])
def test_the_qt_is_right_and_not_doubted(beat, layout, qt_ms, leads):
    result = measured(drawn(beat, **layout)[:, :leads])
    beats = result.beats[result.beats["valid"]]
    assert len(beats) > 0.8 * 30_000 / layout["rr"]
    assert beats["qt_ms"].median() == pytest.approx(qt_ms + AFTER_TANGENT_MS, abs=12)
    assert beats["t_end_alt_s"].isna().all()
    assert not result.findings


def test_a_tall_t_wave_right_after_the_qrs_is_never_taken_into_it():
    beats = valid(drawn(0.5 * qrs() + t_wave(230, 1.5, 85, 65), 900, seconds=360)[:, :1])
    assert beats["qrs_ms"].max() < 120


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize(
    ("beat", "layout", "qt_ms"),
    [
        *(
            pytest.param(qrs() + t_wave(qt), {"rr": 750, "pr": pr, "p_mv": 0.15}, qt, id=f"PR {pr}")
            for pr, qt in ((400, 380), (380, 380), (350, 400), (380, 410))
        ),
        *(
            pytest.param(
                qrs() + t_wave(400) + np.outer(hump(at, at + 45, at + 90, 0.15), P_AXIS),
                {"rr": 1350},
                400,
                id=f"blocked P at {at}",
            )
            for at in (370, 400, 430)
        ),
        *(
            pytest.param(
                qrs(110)
                + np.outer(hump(85, 85 + 0.4 * width, 85 + width, mv), R_AXIS)
                + t_wave(qt, 0.15, 220, 140),
                {"rr": 1300, "pr": 220},
                qt,
                id=f"J wave of {mv} mV",
            )
            for mv, width, qt in ((0.6, 160, 640), (0.4, 120, 560), (0.8, 200, 700))
        ),
    ],
)
def test_a_p_wave_or_a_j_wave_is_not_taken_for_the_t_wave(beat, layout, qt_ms, leads):
    assert valid(drawn(beat, **layout)[:, :leads])["qt_ms"].median() == pytest.approx(qt_ms, abs=22)


@pytest.mark.parametrize(("height", "later_ms"), [(0.9, 250), (0.7, 260), (1.1, 280)])
def test_a_tall_u_wave_is_left_out_and_its_end_is_offered(height, later_ms):
    beats = valid(drawn(qrs() + t_wave(440) + height * t_wave(440 + later_ms, rise=170), 1200))
    other_ms = 1000 * (beats["t_end_alt_s"] - beats["q_onset_s"])
    assert [beats["qt_ms"].median(), other_ms.median()] == pytest.approx(
        [440, 440 + later_ms], abs=12
    )


def test_a_t_end_in_doubt_has_a_wider_reading_error():
    plain, doubted = (
        valid(drawn(qrs() + t_wave(440) + height * t_wave(690, rise=170), 1200))["reading_error_ms"]
        for height in (0, 0.9)
    )
    assert doubted.median() > 1.5 * plain.median()


def test_a_notch_that_develops_is_followed():
    def qt_ms(at_s):
        return 420 + 140 * np.clip((at_s - 30) / 120, 0, 1)

    beats = valid(drawn(lambda _, s: two_summits(qt_ms(s), qt_ms(s) - 400, 0.7), 1000, seconds=210))
    error_ms = (beats["qt_ms"] - qt_ms(beats["q_onset_s"])).groupby(beats["r_s"] // 30).median()
    assert error_ms.abs().max() < 12


@pytest.mark.parametrize("sign", [1, -1], ids=["steady", "alternating"])
def test_a_sudden_change_of_one_minute_comes_through(sign):
    def beat(number, at_s):
        long = t_wave(600, 0.35 * sign**number, 220, 130)
        return qrs() + (long if 90 < at_s < 150 else t_wave(440))

    beats = valid(drawn(beat, 900, seconds=240))
    halves_ms = beats["qt_ms"].groupby(beats["r_s"] // 30).median()
    assert halves_ms.tolist() == pytest.approx([440] * 3 + [600] * 2 + [440] * 3, abs=8)


def test_a_passing_second_wave_is_not_outvoted_by_the_rest_of_the_recording():
    def beat(_, at_s):
        return qrs() + t_wave(400) + t_wave(550, 0.23 * (150 < at_s < 240), 110, 100)

    beats = valid(drawn(beat, 1000, seconds=420)).query("150 < r_s < 240")
    last_s = beats[["t_end_s", "t_end_alt_s"]].max(axis=1)
    assert (1000 * (last_s - beats["q_onset_s"])).to_numpy() == pytest.approx(550, abs=15)
    assert beats["qt_ms"].median() == pytest.approx(550, abs=12)


def test_a_hump_that_hovers_between_t_and_u_does_not_make_qt_step():
    def beat(_, at_s):
        late_mv = 0.15 + 0.025 * np.sin(at_s / 20)
        return qrs() + t_wave(400) + t_wave(550, late_mv, 110, 100)

    beats = valid(drawn(beat, 1000, seconds=300))
    assert np.ptp(beats["qt_ms"].groupby(beats["r_s"] // 30).median()) < 25


def test_a_fused_u_wave_gives_both_ends():
    u_wave = np.outer(hump(370, 460, 570, 0.2), T_AXIS)
    beats = valid(drawn(qrs() + t_wave(400, 0.14) + u_wave, 1000))
    other_ms = 1000 * (beats["t_end_alt_s"] - beats["q_onset_s"])
    assert sorted([beats["qt_ms"].median(), other_ms.median()]) == pytest.approx([400, 550], abs=22)


def test_a_lower_u_wave_that_stands_apart_is_no_other_t_end():
    beats = valid(drawn(qrs() + t_wave(400) + np.outer(hump(430, 520, 620, 0.1), T_AXIS), 1000))
    assert beats["qt_ms"].median() == pytest.approx(400, abs=12)
    assert beats["t_end_alt_s"].isna().all()


def test_a_slow_tail_lengthens_the_qt():
    tailed = hump(160, 320, 410, 0.55) + np.interp(MS, [160, 360, 540], [0, 0.45, 0])
    plain_ms, tailed_ms = (
        valid(drawn(qrs() + 0.35 * np.outer(wave, T_AXIS), 1100))["qt_ms"].median()
        for wave in (hump(160, 320, 410), tailed)
    )
    # The bare descent is over at 410 ms, and the tail at 540 ms.
    assert plain_ms + 20 < tailed_ms < 550


def test_a_lead_that_ends_apart_gives_the_other_t_end():
    beat = qrs() + t_wave(390, axis=[1, 1, 0]) + t_wave(500, axis=[0, 0, 1])
    result = measured(drawn(beat, 1000))
    leads = result.leads.of(result.beats, result.beats["valid"].to_numpy())
    assert [lead.qt_ms for lead in leads.values()] == pytest.approx([390, 390, 500], abs=12)
    assert result.beats.query("valid")["t_end_alt_s"].notna().all()


def test_an_earlier_high_pass_is_named():
    samples = drawn(qrs() + t_wave(540, 0.4, 250, 150), 1100, seconds=50)
    filtered = signal.sosfilt(signal.butter(4, 0.5, "high", fs=FS, output="sos"), samples, axis=0)
    assert "filtered_input" in codes(measured(filtered[20 * FS :]))
    assert not measured(samples).findings


@pytest.mark.parametrize(
    ("beat", "layout", "words"),
    [
        (qrs(12) + t_wave(70, 0.2, 18, 25), {"rr": 171.4, "pr": 38, "p_ms": 14}, "faster than"),
        (qrs() + t_wave(1450, 0.3, 600, 170), {"rr": 2600}, "QT is longer than"),
    ],
    ids=["a rat", "a T wave beyond the median beat"],
)
def test_beyond_the_limits_there_is_no_smaller_number(beat, layout, words):
    result = measured(drawn(beat, **layout))
    assert not result.beats["valid"].any()
    assert [words in f.message for f in result.findings if f.code == "out_of_range"] == [True]


@pytest.mark.parametrize(
    ("beat", "layout"),
    [
        (qrs(55) + t_wave(250, 0.3, 90, 60), {"rr": 343, "pr": 92, "p_ms": 55}),
        (qrs() + t_wave(500), {"rr": 522}),
    ],
    ids=["infant", "under the P wave"],
)
def test_a_clear_t_wave_at_a_high_rate_is_not_called_flat(beat, layout):
    assert "flat_t" not in set(measured(drawn(beat, **layout)).beats["reason"])


@pytest.mark.parametrize("seconds", [10, 90])
@pytest.mark.parametrize("ratio", [3, 4])
def test_flutter_is_not_sinus_rhythm(seconds, ratio):
    samples = drawn(qrs() + t_wave(400), 220 * ratio, p_mv=0, seconds=seconds)
    phase = 2 * np.pi * (1000 / FS * np.arange(len(samples)) / 220 + 0.75)
    beats = measured(samples + np.outer(0.1 * signal.sawtooth(phase, 0.3), P_AXIS)).beats
    assert beats["flutter"].all()
    assert set(beats["rhythm"]) == {"other"}
    assert beats["pr_ms"].isna().all()


def test_conducted_beats_of_two_shapes_are_two_families():
    shapes = qrs() + t_wave(400), pre_excited() * [1, -0.5, -1] + t_wave(450)
    beats = valid(drawn(lambda _, at_s: shapes[bool(at_s > 80)], 900, seconds=120))
    assert (beats["shape"] == (beats["r_s"] > 80)).all()


def test_an_onset_that_strays_in_two_half_minutes_is_outvoted(monkeypatch):
    from holterqt.beats.markers import qrs_bounds, qrs_guide

    def straying(medians, network):
        onset, end = qrs_guide.qrs_chances(medians, network)
        onset[2:4] = 0.1 * onset[2:4] + 0.9 * np.roll(onset[2:4], -5, axis=1)
        return onset, end

    monkeypatch.setattr(qrs_bounds, "qrs_chances", straying)
    beats = valid(drawn(qrs() + t_wave(400), 1000, pr=200, seconds=240))
    halves = beats.groupby(beats["r_s"] // 30)
    assert halves["qt_ms"].median().tolist() == pytest.approx([400 + AFTER_TANGENT_MS] * 8, abs=7)
    assert np.flatnonzero(halves["q_onset_rule"].first() == "neighbours").tolist() == [2, 3]
    assert set(beats["shape"]) == {0}


def test_a_passing_delta_wave_is_not_outvoted():
    plain = pre_excited() - np.outer(np.interp(MS, [0, 85, 120], [0, 0.15, 0]), R_AXIS)
    shapes = plain + t_wave(460), pre_excited() + t_wave(460)
    beats = valid(drawn(lambda _, at_s: shapes[bool(90 < at_s < 120)], 1000, pr=120, seconds=240))
    halves_ms = beats["qt_ms"].groupby(beats["r_s"] // 30).median()
    assert halves_ms.tolist() == pytest.approx([400] * 3 + [460] + [400] * 4, abs=10)


def test_each_beat_has_its_own_pr_and_parts_of_the_t_wave():
    beats = valid(drawn(qrs() + t_wave(400), 1000, pr=lambda number: 170 + 15 * (number % 3)))
    error_ms = beats["pr_ms"] - (170 + 15 * (beats["r_s"] // 1 % 3))
    assert error_ms.notna().all()
    assert abs(error_ms.mean()) < 10
    assert error_ms.std() < 2
    # The low-pass moves the peak of a lopsided wave a few ms towards its slower side.
    assert beats["tpte_ms"].median() == pytest.approx(TANGENT * 100 + AFTER_TANGENT_MS, abs=9)
    assert beats["jtpeak_ms"].median() == pytest.approx(400 - TANGENT * 100 - 90, abs=8)


def test_in_af_there_is_no_pr():
    from holterqt.simulate import simulate

    beats = holterqt.measure_beats(simulate(duration_s=60, af=[(0, 60)]).recording)
    assert beats["valid"].mean() > 0.5
    assert beats["pr_ms"].isna().all()
