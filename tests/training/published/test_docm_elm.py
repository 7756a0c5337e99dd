from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert

from affectscope.models.file import load_model
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import RATE
from affectscope.recognition.recognizer import Recognizer
from tests.training.planted import (
    CHANNELS,
    Planted,
    band_noise,
    live_answers,
    most_important,
    saved,
)

RATINGS = tuple((np.nan, arousal) for arousal in (2, 8) * 4)


def couple(signal, strength, random):
    """Couple F3 and C3 in beta1, a quarter cycle apart."""
    wave = 8 * strength * hilbert(band_noise(random, 13, 20, signal.shape[1]))
    signal[[0, 2]] += [wave.real, wave.imag]


def bursts(signal, valence, arousal, random):
    """With high arousal the coupling comes and goes, so the dominant mode keeps changing."""
    couple(signal, (arousal > 5) * (np.arange(signal.shape[1]) / RATE % 2 < 1), random)


def steady(signal, valence, arousal, random):
    couple(signal, arousal > 5, random)


def drifting(signal, valence, arousal, random):
    """With high arousal the coupling waxes and wanes slowly, and with low arousal quickly."""
    period = 10 if arousal > 5 else 1.6
    couple(signal, np.arange(signal.shape[1]) / RATE % period < period / 2, random)


def protocol_notes(caplog):
    """The values in each note that the protocol wrote."""
    return [record.args for record in caplog.records if record.module == "docm_elm"]


def test_it_finds_planted_flexibility_and_runs_live(tmp_path):
    planted = Planted(bursts, RATINGS, people=3, seconds=32)
    model, recording = planted.train("docm-elm"), planted.recording(5, 8, seconds=38)
    assert model.layouts[0].scores["plain"]["arousal"]["balanced_accuracy"] > 0.9
    path = saved(model, recording, tmp_path)
    results = live_answers(path, recording)
    assert results
    assert all(result.arousal > 6 and result.valence is None for result in results)

    *_, update = Recognizer(load_model(path), CHANNELS, RATE).updates(recording.data)
    pushes = update.drivers()["arousal"]
    assert pushes[0, 2] == pushes.max() > 0


@pytest.mark.parametrize(
    ("effect", "options"),
    [
        (steady, {"rule": "chance", "seconds": "10"}),
        (drifting, {"features": "dfa", "seconds": "20"}),
        (steady, {"features": "laterality", "seconds": "10"}),
    ],
)
def test_each_alternative_finds_its_effect(effect, options):
    planted = Planted(effect, RATINGS, people=3, seconds=int(options["seconds"]) + 2)
    evaluation = planted.evaluate("docm-elm", **options)
    score = evaluation.scores["arousal"]
    assert score["balanced_accuracy"] > 0.85
    assert score["ratings"]["mse"] < 0.5 * score["ratings"]["mse_of_mean"]
    if options.get("features") != "laterality":
        assert most_important(evaluation, "arousal") == {"F3", "C3"}


def test_the_papers_protocol_takes_the_whole_minute_and_all_three_features(caplog):
    planted = Planted(bursts, RATINGS[:6], people=2, seconds=60)
    paper = planted.evaluate("docm-elm", "paper", seconds="57").paper
    rows = {(row.task, row.metric): row for row in paper}
    assert [row.published for row in paper if row.metric == "MSE"] == [0.58, 1.96, 1.78]
    assert rows["arousal from flexibility", "MSE"].value < 5
    assert rows["arousal from flexibility", "correlation"].value > 0.7
    assert {row.task for row in paper if row.target} == {"arousal from flexibility"}
    assert not protocol_notes(caplog)


def test_the_papers_protocol_says_what_short_trials_and_one_sided_caps_change(caplog):
    planted = Planted(bursts, RATINGS, 1, 12, ("F3", "Cz", "C3", "C4", "P3", "Pz"))
    paper = planted.evaluate("docm-elm", "paper", seconds="10").paper
    assert {row.task for row in paper} == {"arousal from flexibility", "arousal from dfa"}
    *shortened, skipped = protocol_notes(caplog)
    assert shortened == [("flexibility", 10), ("dfa", 10)]
    assert skipped[0] == "laterality"


def test_data_without_ratings_on_both_sides_is_refused():
    with pytest.raises(InputError) as refusal:
        replace(Planted(), ratings=((7, np.nan), (9, np.nan))).train("docm-elm")
    assert refusal.value.options == ("method",)


@pytest.mark.parametrize(
    "options",
    [{"seconds": 1}, {"seconds": 10**6}, {"seconds": "30"}, {"rule": 0}, {"features": ""}],
)
def test_impossible_stored_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Recipe("docm", options).build(CHANNELS)
