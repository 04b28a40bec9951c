"""`train` follows a laboratory's habits in hearts that it has not seen."""

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt import cli
from holterqt.simulate import simulate

FS_HZ = 250


def heart_with_tall_u(seed):
    """Its U wave is a later and lower copy of its T wave. Gives the QT without it, and with it."""
    rng = np.random.default_rng(seed)
    fields = {"duration_s": 10, "fs_hz": FS_HZ, "leads": int(rng.choice([1, 3])), "seed": seed}
    fields |= {"heart_rate_bpm": rng.uniform(46, 58), "qtc_ms": rng.uniform(370, 440)}
    simulation, later_s = simulate(**fields), rng.uniform(0.15, 0.27)
    samples_mv, time_s = simulation.recording.read(), np.arange(10 * FS_HZ) / FS_HZ
    t_waves = np.zeros_like(samples_mv)
    for beat in simulation.truth.itertuples():
        rising = np.clip((time_s - beat.s_end_s - 0.03) / 0.08, 0, 1)
        t_waves += samples_mv * (rising * (time_s < beat.t_end_s + 0.06))[:, None]
    samples_mv += rng.uniform(0.45, 1.0) * np.roll(t_waves, round(later_s * FS_HZ), axis=0)
    qt_ms = simulation.truth["qt_ms"].median()
    return samples_mv + rng.normal(0, 0.005, samples_mv.shape), (qt_ms, qt_ms + 1000 * later_s)


@pytest.fixture(scope="module")
def hearts(tmp_path_factory):
    folder, qt_ms = tmp_path_factory.mktemp("hearts"), {}
    for seed in range(70):
        name = f"{'lab' if seed < 30 else 'other'}{seed}"
        samples_mv, qt_ms[name] = heart_with_tall_u(seed)
        np.save(folder / f"{name}.npy", samples_mv)
    return folder, pd.DataFrame(qt_ms, index=["left out", "taken in"]).T.rename_axis("record")


@pytest.mark.parametrize("habit", ["left out", "taken in"])
def test_it_follows_a_habit_with_tall_u_waves(hearts, habit, tmp_path):
    folder, marks = hearts[0], tmp_path / "marks.csv"
    hearts[1][habit].rename("qt_ms").to_csv(marks)
    settings = holterqt.Settings().replace({"input.fs_hz": FS_HZ})
    training = holterqt.train(folder, settings, reference=marks, records="lab*")
    before, after = (
        holterqt.validate(folder, each, reference=marks, records="other*").errors["within_25_ms"][
            "qt"
        ]
        for each in (settings, training.settings)
    )
    assert before < 0.8
    assert after >= 0.85
    assert training.gain.loc["objective", "ci95_high"] < 0


def test_it_follows_a_cart_from_its_one_qt_for_each_ecg(data, tmp_path, capsys):
    table, lab = data / "chapman" / "records.csv", tmp_path / "lab.toml"
    names = pd.read_csv(table)["record"]
    options = ["--reference", table, "--records", ",".join(names[::15]), "-o", lab]
    assert cli.run(["train", *map(str, [data / "chapman", *options])]) == 0
    assert "Held-out gain" in capsys.readouterr().out
    scores = holterqt.validate(data / "chapman", lab, reference=table, records=list(names[7::5]))
    assert abs(scores.beats["qt_error_ms"].median()) <= 3


def test_the_global_convention_agrees_with_the_cart(data):
    table = data / "chapman" / "records.csv"
    names = pd.read_csv(table).query("diagnosis == 'sinus'")["record"][::3]
    scores = holterqt.validate(data / "chapman", "global", reference=table, records=list(names))
    error_ms = scores.beats["qt_error_ms"]
    assert abs(error_ms.median()) <= 4
    assert 1.4826 * (error_ms - error_ms.median()).abs().median() <= 7.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--records", "lab0"], "two or more"),
        (["--set", "delineation.method=dwt"], "no weights to train"),
        (["-o", "{}/lab0.npy"], "not written by holterqt"),
    ],
)
def test_a_slip_gets_a_short_error(hearts, tmp_path, capsys, options, words):
    hearts[1]["left out"].rename("qt_ms").to_csv(tmp_path / "marks.csv")
    given = [hearts[0], "--fs", FS_HZ, "--reference", tmp_path / "marks.csv", *options]
    assert cli.run(["train", *(str(word).format(hearts[0]) for word in given)]) == 2
    assert words in capsys.readouterr().err
