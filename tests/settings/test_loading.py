import pickle

import pydantic
import pytest

from holterqt import Settings, SettingsError
from holterqt.cli.common.options import settings_from
from holterqt.settings.loading import presets, spelled

PAPERS = ["imam2015", "jacquemet2017", "rasanen2023", "riad2017", "vinet2017"]
PRESETS = ["default", *sorted([*PAPERS, "global", "tangent-ii"])]


def test_the_presets_ship():
    assert list(presets()) == PRESETS
    assert Settings.load("default") == Settings()


@pytest.mark.parametrize("only_changed", [False, True])
@pytest.mark.parametrize("preset", PRESETS)
def test_written_settings_load_as_they_were(preset, only_changed, tmp_path):
    settings = Settings.load(preset, {"input.leads": ["II", "Ü 5"], "subject.age_years": 61})
    (tmp_path / "p.toml").write_text(settings.to_toml(only_changed), encoding="utf-8")
    assert Settings.load(tmp_path / "p.toml") == settings


def test_every_value_can_be_typed_on_the_command_line():
    sections = Settings().model_dump().items()
    typed = [f"{name}.{k}={spelled(v)}" for name, keys in sections for k, v in keys.items()]
    assert Settings.load("vinet2017", typed) == Settings()


@pytest.mark.parametrize(
    "overrides",
    [
        {"input.leads": ("II", "1"), "input.fs_hz": 250},
        {"input": {"leads": ["II", "1"], "fs_hz": 250.0}},
        ["input.leads=II,1", "input.fs_hz=250"],
        ['input.leads = ["II", "1"]', "input.fs_hz = 2.5e2"],
        ["input.leads=[II, 1]", "input.fs_hz=100", "input.fs_hz=250"],
    ],
)
def test_every_form_of_override_means_the_same(overrides):
    changes = Settings.load("default", overrides).changes_from(Settings())
    assert changes == {"input.leads": ("II", "1"), "input.fs_hz": 250}


def test_an_optional_setting_can_be_cleared():
    female = Settings().replace(["subject.sex=Female"])
    assert female.subject.sex == "female"
    assert female.replace(["subject.sex=unset"]) == Settings()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_loads_however_an_editor_saved_it(encoding, newline, tmp_path):
    text = newline.join(["# for Zoë", "[subject]", "age_years = 40", ""])
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    assert Settings.load(tmp_path / "p.toml").subject.age_years == 40


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("run.job=2", "Did you mean run.jobs?"),
        ("jobs=2", "Did you mean run.jobs?"),
        ("input.jobs=2", "Did you mean run.jobs?"),
        ("subjekt.age=2", "subject.age_years"),
        ("run=2", "is a section"),
        ("run.jobs", "section.key=value"),
        ("run.jobs=-1", "greater than or equal to 0"),
        ("run.jobs=many", "valid integer"),
        ("run.chunk_s=nan", "finite"),
        ("subject.sex=femal", "Did you mean female?"),
    ],
)
def test_a_mistake_is_refused_with_a_remedy(typed, expected):
    with pytest.raises(SettingsError) as refusal:
        Settings.load("default", [typed])
    assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"[run\n", "not valid TOML"),
        (b"\x00\x81\xff", "not valid TOML"),
        (b"[rn]\n", "Did you mean run?"),
        (b"[run]\njobs = true\n", "not a switch"),
        (b"format_version = 2\n", "newer holterqt"),
    ],
)
def test_an_unusable_file_is_refused(content, expected, tmp_path):
    (tmp_path / "p.toml").write_bytes(content)
    with pytest.raises(SettingsError) as refusal:
        Settings.load(tmp_path / "p.toml")
    assert expected in str(refusal.value)


def test_a_misspelt_preset_gets_a_suggestion():
    with pytest.raises(SettingsError, match="Did you mean vinet2017"):
        Settings.load("vinet")


def test_settings_are_frozen_and_can_be_sent_to_a_worker():
    settings = Settings.load("riad2017")
    with pytest.raises(pydantic.ValidationError):
        settings.run.jobs = 3
    assert pickle.loads(pickle.dumps(settings)) == settings


def test_named_options_win_over_set():
    settings = settings_from(None, ["subject.sex=male", "run.jobs=3"], sex="F", units="µV")
    assert (settings.subject.sex, settings.run.jobs, settings.input.units) == ("female", 3, "uV")


def test_another_pipeline_keeps_only_the_facts_of_an_earlier_result():
    earlier = Settings.load("riad2017", {"subject.sex": "male", "input.fs_hz": 200})
    expected = Settings.load("imam2015", {"subject.sex": "male", "input.fs_hz": 200})
    assert settings_from("imam2015", earlier=earlier) == expected
    assert settings_from(earlier=earlier) == earlier
