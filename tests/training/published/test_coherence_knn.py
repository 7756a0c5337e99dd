import math
from dataclasses import replace

import pytest

from affectscope.realtime.core.errors import InputError
from tests.training import planted


def shared_rhythms(signal, valence, arousal, random):
    """High valence joins F3 and F4 around 10 Hz, and high arousal P3 and P4 around 22 Hz."""
    for rating, pair, hz in ((valence, slice(0, 2), 10), (arousal, slice(4, 6), 22)):
        rhythms = 6 * planted.band_noise(random, hz - 2, hz + 2, (2, signal.shape[1]))
        # Opposite signs keep the average reference from spreading it to other pairs.
        signal[pair] += rhythms[0], -rhythms[0 if rating > 5 else 1]


DATA = planted.Planted(shared_rhythms, planted.QUADRANT_RATINGS * 3, people=2, seconds=18)


def test_it_finds_each_axis_within_a_person():
    found = DATA.evaluate("coherence-knn", "trial", step="1")
    assert found.scores["valence"]["balanced_accuracy"] > 0.9
    assert found.scores["arousal"]["balanced_accuracy"] > 0.9


def test_it_selects_the_planted_pair_and_frequencies():
    found = replace(DATA, ratings=((8, math.nan), (2, math.nan)) * 4).evaluate("coherence-knn")
    selected = found.decoder.models["valence"].estimator.frequencies_
    assert planted.most_important(found, "valence") == {"F3", "F4"}
    assert any(8 <= 5 + k / 4 <= 12 for k in selected)
    assert len(selected) < 161 / 4


def test_the_papers_protocol_stands_beside_the_published_figures():
    paper = DATA.evaluate("coherence-knn", "paper", step="2").paper
    assert [(score.target, score.published) for score in paper] == [
        (axis, figure) for axis in ("valence", "arousal") for figure in (0.75, None)
    ]
    assert all(score.value > 0.85 for score in paper)


def test_choosing_frequencies_on_the_test_trials_flatters_noise():
    noise = replace(DATA, effect=planted.no_effect, people=4, seconds=12)
    leaky, fair = (score.value for score in noise.evaluate("coherence-knn", "paper").paper[:2])
    assert leaky > fair + 0.05


def test_a_personal_model_is_saved_and_runs_live(tmp_path):
    model, recording = (
        replace(DATA, people=1).train("coherence-knn"),
        DATA.recording(2, 8, seconds=20),
    )
    results = planted.live_answers(planted.saved(model, recording, tmp_path), recording)
    assert {result.quadrant for result in results} == {"HALV"}


def test_it_says_what_it_needs():
    with pytest.raises(InputError) as refusal:
        replace(DATA, ratings=((8, 8),)).evaluate("coherence-knn")
    assert refusal.value.options == ("method",)
    with pytest.raises(InputError) as refusal:
        replace(DATA, ratings=((8, 8), (2, 2))).evaluate("coherence-knn", "paper", step="2")
    assert refusal.value.options == ("split",)
