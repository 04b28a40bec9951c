import numpy as np
import pytest

from holterqt.errors import InputError, SettingsError
from holterqt.evaluation.scoring import Tally
from holterqt.evaluation.tuning.search import cross_validate
from holterqt.evaluation.tuning.space import parse_space
from holterqt.evaluation.tuning.tables import cautions, pipeline_text, recommendation
from holterqt.settings import Settings


def with_errors(errors_ms):
    """One beat in each record, with this QT error."""
    one_beat = {("qt", "reference"): 1, ("qt", "all", "n"): 1}
    return [Tally(float, one_beat | {("qt", "all", "capped"): error}) for error in errors_ms]


def test_a_real_gain_is_found_and_confirmed():
    tuning = cross_validate(
        lambda values: with_errors(np.arange(10) + abs(values[0] - 3)), {"a": [0, 2, 3, 5]}, None, 5
    )
    assert tuning.chosen == {"a": 3}
    assert (tuning.loss.second, tuning.loss.first) == (7.5, 4.5)
    assert tuning.loss.interval == pytest.approx((-3, -3))
    assert not cautions(tuning)


def test_a_setting_that_suits_one_record_shows_no_gain_when_that_record_is_held_out():
    def evaluate(values):
        return with_errors([0] + [21] * 9 if values[0] else [20] * 10)

    tuning = cross_validate(evaluate, {"a": [0, 1]}, None, 10)
    assert tuning.objective.loss(tuning.fitted) == pytest.approx(18.9)
    assert tuning.loss.first == pytest.approx(20.9)
    assert "Keep the present settings: the gain is not confirmed" in recommendation(tuning)
    assert not cautions(tuning)


@pytest.mark.parametrize(("errors_ms", "written"), [([15] * 10, True), ([0] + [21] * 9, False)])
def test_the_pipeline_file_holds_only_a_value_that_is_recommended(errors_ms, written):
    def evaluate(values):
        return with_errors(errors_ms if values[0] == 12 else [20] * 10)

    tuning = cross_validate(evaluate, {"signal.t_lowpass_hz": [20, 12]}, None, 10)
    assert tuning.chosen == {"signal.t_lowpass_hz": 12}
    text = pipeline_text(tuning, Settings().replace({"signal.t_lowpass_hz": 20}))
    assert ("t_lowpass_hz = 12" in text) == written


def test_a_large_space_is_searched_one_setting_at_a_time_past_impossible_values():
    tried = []

    def evaluate(values):
        tried.append(values)
        return (
            None
            if values[0] == 1
            else with_errors([np.abs(np.subtract(values, [4, 2, 7])).sum()] * 4)
        )

    tuning = cross_validate(evaluate, {name: list(range(8)) for name in "abc"}, None, 2)
    assert tuning.chosen == {"a": 4, "b": 2, "c": 7}
    assert len(tried) == len(set(tried)) < 60
    assert any("c = 7 is at an end" in caution for caution in cautions(tuning))


def test_a_tie_keeps_the_present_value():
    tuning = cross_validate(lambda _: with_errors([5, 5]), {"a": [3, 1, 2]}, None, 5)
    assert tuning.chosen == {"a": 3}


def test_an_objective_that_the_reference_cannot_score_is_refused():
    with pytest.raises(InputError, match="cannot score the objective 'af'"):
        cross_validate(lambda _: with_errors([5, 5]), {"a": [0, 1]}, "af", 2)


@pytest.mark.parametrize(
    ("given", "values"),
    [("=10,25", [20, 10, 25]), ("=10:30:3", [20, 10, 30]), ("", [20, 10, 14, 28, 40])],
)
def test_values_come_from_a_list_a_range_or_the_present_value(given, values):
    name = "signal.t_lowpass_hz"
    assert parse_space([name + given], Settings().replace({name: 20})) == {name: values}


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ("signal.t_lowpas_hz", "Did you mean signal.t_lowpass_hz"),
        ("signal.t_lowpass_hz=-3,5", "cannot be"),
        ("signal.t_lowpass_hz=1:x", "not a range"),
        ("run.jobs=1,2", "does not change the beat table"),
        ("input.fs_hz", "no other value"),
    ],
)
def test_a_wrong_search_is_explained(search, message):
    with pytest.raises(SettingsError, match=message):
        parse_space([search], Settings())
