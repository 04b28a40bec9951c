"""The steps of the T end, against closed forms."""

import numpy as np
import pytest

from holterqt import Settings
from holterqt.beats.markers import like_epochs
from holterqt.beats.markers.chances import choose
from holterqt.beats.markers.median_beat import mark
from holterqt.beats.shapes.medians import AFTER_MS, BEFORE_MS, MedianBeats

MS = np.arange(-BEFORE_MS, AFTER_MS, 2.0)
PEAK_MS, SD_MS = 270, 45
# A low-pass this high leaves the drawn waves as they are.
SHARP = Settings().replace({"signal.t_lowpass_hz": 50})


def bell(at_ms, sd_ms, mv):
    return mv * np.exp(-0.5 * ((MS - at_ms) / sd_ms) ** 2)


def marked(*st_ts, settings=SHARP):
    leads = [np.outer([1, -0.5], bell(-160, 20, 0.1) + bell(0, 12, 1) + st_t) for st_t in st_ts]
    ends = np.full(len(leads), np.searchsorted(MS, 1000))
    return mark(MedianBeats(np.float32(leads), BEFORE_MS // 2, ends, 500), settings)


@pytest.mark.parametrize(
    ("changes", "sds"),
    [
        ({"t_placement": "tangent"}, 2),
        ({"t_placement": "threshold"}, np.sqrt(2 * np.log(10))),
        ({"t_placement": "threshold", "t_threshold_share": 0.5}, np.sqrt(2 * np.log(2))),
    ],
    ids=str,
)
def test_each_convention_ends_a_bell_where_its_formula_says(changes, sds):
    settings = SHARP.replace({"delineation": changes | {"t_baseline": "pq"}})
    end_ms = marked(bell(PEAK_MS, SD_MS, 0.3), settings=settings).t_end.end_ms
    assert end_ms == pytest.approx([PEAK_MS + sds * SD_MS], abs=1)


def test_without_parts_the_readers_end_is_where_the_descent_slows():
    no_parts = SHARP.replace({"t_parts": dict.fromkeys(SHARP.t_parts.model_dump(), 0)})
    sds = np.linspace(1, 5, 4000)
    speed = sds * np.exp(0.5 - sds**2 / 2)
    slows = np.interp(np.linspace(0.25, 0.6, 200), speed[::-1], sds[::-1]).mean()
    end_ms = marked(bell(PEAK_MS, SD_MS, 0.3), settings=no_parts).t_end.end_ms
    assert end_ms == pytest.approx([PEAK_MS + slows * SD_MS], abs=0.5)


@pytest.mark.parametrize(("changes", "most_ms"), [(["t_parts.network=0"], 0.5), ([], 1.2)])
def test_the_t_end_moves_with_its_wave_even_between_the_samples(changes, most_ms):
    shifts_ms = np.linspace(0, 40, 31)
    waves = (bell(PEAK_MS + ms, SD_MS, 0.3) for ms in shifts_ms)
    end_ms = marked(*waves, settings=SHARP.replace(changes)).t_end.end_ms
    assert np.ptp(end_ms - shifts_ms) < most_ms


@pytest.mark.parametrize(
    "added",
    [bell(PEAK_MS + 65, 28, 0.2), bell(PEAK_MS + 190, 40, 0.07), bell(PEAK_MS + 60, 110, 0.1)],
    ids=["a shoulder", "a U wave", "a slow tail"],
)
def test_the_t_end_does_not_jump_while_another_wave_grows(added):
    waves = (bell(PEAK_MS, SD_MS, 0.3) + share * added for share in np.linspace(0, 1, 101))
    assert np.abs(np.diff(marked(*waves, settings=Settings()).t_end.end_ms)).max() < 3


def test_both_summits_are_candidates_and_the_chances_follow_from_the_terms():
    waves = bell(PEAK_MS, 35, 0.3) + bell(PEAK_MS + 150, 35, 0.25)
    candidates = marked(waves).candidates[0]
    for peak_ms in (PEAK_MS, PEAK_MS + 150):
        assert np.abs(candidates.descent.steepest_ms - (peak_ms + 35)).min() < 8
    weights = [weight for name, weight in SHARP.t_terms if name != "like_epochs"]
    odds = np.exp(candidates.terms @ weights) * (candidates.chance > 0)
    assert candidates.chance == pytest.approx(odds / odds.sum(), abs=1e-5)


def test_a_flat_line_has_a_candidate_and_is_called_flat():
    markers = marked(0 * MS)
    assert markers.candidates.chance.sum() == pytest.approx(1)
    assert markers.flat.all()


def test_near_ends_are_one_answer_and_a_far_one_is_the_other():
    ends_ms, chance = np.array([[400.0, 410, 560, 700]]), np.array([[0.4, 0.25, 0.3, 0.05]])
    choice = choose(ends_ms, chance, SHARP.delineation)
    assert choice.end_ms == pytest.approx([(0.4 * 400 + 0.25 * 410) / 0.65])
    assert [*choice.other_ms, *choice.chance, *choice.doubt] == pytest.approx([560, 0.65, 0.05])
    plain = SHARP.replace({"delineation.t_placement": "tangent"}).delineation
    assert choose(ends_ms, chance, plain).end_ms == [400]


def test_like_epochs_pool_their_chances_and_an_unlike_one_keeps_its_own():
    count = 9
    ends_ms, chance = np.tile([400.0, 550], (count, 1)), np.tile([0.8, 0.2], (count, 1))
    chance[[3, 6]] = 0.1, 0.9
    heard = like_epochs.hearing(30 * np.arange(count), np.ones(count, bool), np.arange(count), 3600)
    alike = heard.there & (heard.others != 6) & (heard.these != 6)[:, None]
    term = like_epochs._pooled(ends_ms, chance, heard, alike, 0.0 * alike)
    pooled = (chance * np.exp(term))[:, 0]
    assert pooled[6] == pytest.approx(0.1)
    assert np.delete(pooled, 6) == pytest.approx((7 * 0.8 + 0.1) / 8, abs=0.12)


def test_the_global_convention_follows_a_lead_that_returns_later():
    def end_ms(later_ms, placement):
        waves = bell(-160, 20, 0.1) + bell(0, 12, 1)
        leads = [waves + bell(PEAK_MS, SD_MS, 0.3)] * 7 + [
            waves + bell(PEAK_MS + later_ms, SD_MS, 0.25)
        ]
        medians = MedianBeats(np.float32([leads]), BEFORE_MS // 2, np.array([690]), 500)
        return mark(medians, SHARP.replace({"delineation.t_placement": placement})).t_end.end_ms[0]

    assert end_ms(0, "global") - end_ms(0, "readers") == pytest.approx(12, abs=2)
    sds = np.linspace(1, 5, 4000)
    slows = np.interp(
        np.linspace(0.25, 0.6, 200), (sds * np.exp(0.5 - sds**2 / 2))[::-1], sds[::-1]
    )
    assert end_ms(30, "global") == pytest.approx(PEAK_MS + 30 + SD_MS * slows.mean() + 12, abs=3)
