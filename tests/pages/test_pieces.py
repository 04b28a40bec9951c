import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from holterqt.pages import html, plots, style
from holterqt.pages.strips import beat_picture, rhythm_picture
from holterqt.report.clock import Clock
from holterqt.signal.strip import Strip

BEAT = {"r_s": 1.0, "q_onset_s": 0.96, "s_end_s": 1.04, "t_end_s": 1.36, "qt_ms": 400.0}
TANGENT = {"t_tangent_s": 1.32, "t_tangent_mv": 0.1}


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (html.number(-0.004, 2, signed=True), "0.00"),
        (html.number(-2.5, 1), "−2.5"),
        (html.number(np.float32("nan")), "–"),
        (html.count(None), "–"),
        (html.percent(0.001), "<1%"),
        (html.percent(0.999), ">99%"),
        (html.percent(1), "100%"),
        (html.duration(59.7), "1 min"),
        (html.duration(96), "1 min 36 s"),
        (html.duration(3590), "1 h"),
        (html.duration(864_000 + 7200), "10 d 2 h"),
        (html.sentence("af.averaging is off"), "af.averaging is off."),
        (html.sentence("needs more beats"), "Needs more beats."),
    ],
)
def test_numbers_are_written_for_people(written, expected):
    assert written == expected


def test_the_clock_passes_midnight_and_elapsed_time_is_marked():
    assert Clock.of("23:30:00", 7200).at(3600) == "00:30"
    assert Clock.of("2023-12-31T23:30:00", 200_000).at(3600) == "1 Jan, 00:30"
    assert Clock.of("23:30:00", 200_000).span(3600, 7200) == "day 2, 00:30 to 01:30"
    assert Clock.of(None, 7200).at(3725) == "+1:02:05"


def square_pulse():
    time_s = np.arange(0, 4, 0.002)
    pulse_mv = ((time_s >= 2) & (time_s < 2.2)).astype(float)
    return Strip(time_s, ("I", "II"), np.c_[pulse_mv, pulse_mv], pulse_mv, pulse_mv)


def paths(picture, colour):
    svg = ElementTree.fromstring(base64.b64decode(picture.src.split(",")[1]))
    steps = [each.get("d") for each in svg.iter() if each.get("stroke") == colour]
    return [np.array(re.findall(r"-?[\d.]+", d), float).reshape(-1, 2) for d in steps]


def test_a_strip_is_true_to_its_paper():
    picture = rhythm_picture(square_pulse(), pd.DataFrame([BEAT]), "")
    x_mm, y_mm = paths(picture, style.INK)[0].T
    assert np.ptp(y_mm) == pytest.approx(10)
    assert np.ptp(x_mm[y_mm == y_mm.min()]) == pytest.approx(5, abs=0.06)
    onset, end = paths(picture, style.BLUE)[0], paths(picture, style.VERMILION)[0]
    assert onset[0, 0] - x_mm[0] == pytest.approx(0.96 * 25)
    assert end[0, 0] - onset[0, 0] == pytest.approx(0.4 * 25)


def test_the_tangent_meets_the_baseline_at_the_t_end():
    picture = beat_picture(square_pulse(), BEAT | TANGENT | {"t_tangent_mv": 0.0005}, "")
    end, tangent = paths(picture, style.VERMILION)
    baseline_mm = paths(picture, style.GREY)[0][0, 1]
    assert np.interp(baseline_mm, tangent[:, 1], tangent[:, 0]) == pytest.approx(
        end[0, 0], abs=0.02
    )


def test_a_beat_without_markers_is_still_drawn():
    picture = beat_picture(square_pulse(), {"r_s": 2.0, "t_end_s": np.nan}, "")
    assert not paths(picture, style.VERMILION)
    assert len(paths(picture, style.INK)) == 3


@style.drawing
def drawn(plot, *args, **kwargs):
    axes = style.new_axes("x", "y")
    plot(axes, *args, **kwargs)
    return axes


def test_many_points_become_an_image_in_the_right_place():
    x, y = np.repeat([0.9, np.nan], 5000), np.full(10_000, 0.1)
    (image,) = drawn(plots.density, x, y, xlim=(0, 1), ylim=(0, 1)).images
    opacity = image.get_array()[..., 3]
    ((row, column),) = np.argwhere(opacity)
    assert image.origin == "lower"
    assert np.divide([row, column], opacity.shape) == pytest.approx([0.1, 0.9], abs=0.02)


def test_the_limits_of_agreement_are_the_mean_and_1_96_sd():
    axes = drawn(plots.bland_altman, [401, 413, 425, np.nan], [400, 410, 420, 430])
    labels = [text.get_text() for text in axes.texts]
    assert labels == ["mean: 3.0", "+1.96 SD: 6.9", "−1.96 SD: −0.9"]


@pytest.mark.parametrize("look", [{}, {"labelrotation": 30}, {"labelbottom": False}])
@style.drawing
def test_the_quick_axes_draw_what_matplotlibs_own_do(look):
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    quick, images = style.new_figure(), []
    for figure in (quick, Figure(quick.get_size_inches(), subplotpars=quick.subplotpars)):
        axes = figure.add_subplot(xlabel="x", ylabel="y", xlim=(0.3, -7), ylim=(-0.5, 2.5))
        axes.set_yticks([0, 1, 2], ["a", "b", "c"])
        axes.tick_params(axis="x", **look)
        style.pin_labels(axes)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        images.append(np.array(canvas.buffer_rgba(), int))
    # Grid lines are not clipped, which may show in the pixels at their ends.
    assert not quick.axes[0].yaxis.majorTicks
    assert (abs(images[0] - images[1]) > 25).sum() == 0


@pytest.mark.parametrize("change", ["not called", "fails", "no writer"])
@style.drawing
def test_without_matplotlibs_private_names_a_figure_has_the_same_words(change, monkeypatch):
    from holterqt.pages import quick_axes

    def words():
        axes = style.new_axes("x", "y")
        axes.plot([0, 40], [1, 2])
        svg = base64.b64decode(style.embed(axes, "").src.split(",")[1]).decode()
        return sorted(re.findall(r">([^<>]+)</text>", svg))

    quick = words()
    if change == "not called":
        monkeypatch.delattr(quick_axes._QuickAxes, "_init_axis")
    elif change == "fails":
        monkeypatch.setattr(quick_axes, "_QuickX", lambda: None)
    else:
        monkeypatch.setattr(quick_axes._RememberingSVG, "writes_labels", False)
    assert words() == quick
    assert {"x", "y", "0", "40", "1.0", "2.0"} <= set(quick)
