import json
from dataclasses import asdict

import pytest

from affectscope import InputError, starter_model
from affectscope.models.model import PLAIN
from affectscope.realtime.core.errors import logged
from affectscope.recognition.feedback import NO_FEEDBACK, Feedback, FeedbackOptions
from affectscope.recognition.result import no_answer


def answers(*ratings):
    """A result each quarter of a second, with these ratings of arousal, or with no answer."""
    for k, rating in enumerate(ratings, 1):
        result = no_answer(k / 4, "bad_signal" if rating is None else "ok", None)
        if rating is not None:
            p = (rating - 1) / 8
            result.update(arousal=rating, p_high_arousal=p, quadrant="HAHV" if p > 0.5 else "LAHV")
            result.probabilities = {"HAHV": p, "HALV": 0, "LAHV": 1 - p, "LALV": 0}
        yield result


def fed(options, *ratings):
    return list(map(Feedback(options).push, answers(*ratings)))


def test_by_default_results_stay_as_they_are():
    assert fed(NO_FEEDBACK, 1, 9, None) == list(answers(1, 9, None))


def test_smoothing_takes_the_mean_of_the_answers_of_its_seconds():
    results = fed(FeedbackOptions(0.75), 1, 1, 7, 7, None, 9, None, None, 2)
    assert [result.arousal for result in results] == [1, 1, 3, 5, None, 8, None, None, 2]
    third = results[2]
    assert (third.p_high_arousal, third.probabilities["LAHV"]) == (0.25, 0.75)
    assert (third.quadrant, third.valence) == ("LAHV", None)


def test_a_threshold_must_be_passed_by_the_hysteresis():
    options = FeedbackOptions.from_flags(0, ["Arousal = 6"], 0.5)
    results = fed(options, 6.2, 5, 6.4, 5.9, 6.6, 5.6, None, 7, 5.4, 3)
    assert {k: one.crossings for k, one in enumerate(results) if "crossings" in one} == {
        1: ["threshold: arousal below 6"],
        4: ["threshold: arousal above 6"],
        8: ["threshold: arousal below 6"],
    }


def test_thresholds_see_the_smoothed_answers():
    results = fed(FeedbackOptions(1, (("arousal", 6),)), 4, 4, 4, 9, 4)
    assert ["crossings" in result for result in results] == [True, False, False, False, False]


def test_the_options_survive_a_recording():
    options = FeedbackOptions(2, (("valence", 4.5),), 0.1)
    assert FeedbackOptions.from_recording(json.loads(json.dumps(asdict(options)))) == options
    assert FeedbackOptions.from_recording(None) == NO_FEEDBACK


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arousal", "no level"),
        ("joy=5", "no axis"),
        ("arousal=0.7", "1 to 9"),
        ("arousal=nan", "1 to 9"),
    ],
)
def test_a_threshold_that_could_never_be_crossed_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        FeedbackOptions.from_flags(0, [text], 0.25)


@pytest.mark.parametrize(
    ("level", "hysteresis", "is_passable"),
    [(6, 0.25, False), (4, 0, False), (5.2, 0.25, False), (5.2, 0.05, True), (5, 0.25, True)],
)
def test_a_threshold_beyond_the_models_ratings_gets_a_warning(
    caplog, level, hysteresis, is_passable
):
    decoder = starter_model().layouts[0].decoders[PLAIN]
    assert decoder.rating_range("arousal") == pytest.approx((4.73, 5.27), abs=0.01)
    FeedbackOptions(0, (("arousal", level),), hysteresis).check(decoder)
    warned = [logged(record).options for record in caplog.records]
    assert warned == ([] if is_passable else [("threshold", "hysteresis")])
