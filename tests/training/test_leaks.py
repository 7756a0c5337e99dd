"""Random labels on signals that give away their trial and their person."""

from dataclasses import replace

import numpy as np
import pytest

from affectscope.realtime.core.settings import BANDS, RATE
from affectscope.replay.recording import Recording
from affectscope.training import METHODS
from affectscope.training.data.trials import Dataset, Trial
from affectscope.training.study import Study, TrainingOptions
from tests.training.planted import CHANNELS, band_noise

PEOPLE, TRIALS = 3, 16
RATINGS = ((8, 8), (2, 8), (8, 2), (2, 2), (2, 8), (5, 2), (5, 8), (5, 2))


def fingerprinted(person, trial, seconds):
    """In each band, sources reach the electrodes with gains and lags of this trial's own."""
    own, theirs = np.random.default_rng([person, trial]), np.random.default_rng(person)
    n, length = len(CHANNELS), seconds * RATE
    spectrum = np.fft.rfft(0.7 * band_noise(own, 1, 45, (n, length)))
    for low, high in BANDS.values():
        source = np.fft.rfft(band_noise(own, low, high, length))
        gains = own.uniform(0.1, 2, n) ** 2 * theirs.uniform(0.5, 1.5, n)
        spectrum += (gains * np.exp(2j * np.pi * own.random(n)))[:, None] * source
    return Recording(np.fft.irfft(spectrum), list(CHANNELS), RATE)


def dataset(seconds):
    random = np.random.default_rng(0)
    trials = tuple(
        Trial(f"{person} {k}", str(person), *map(float, pair))
        for person in range(PEOPLE)
        for k, pair in enumerate(random.permutation(np.resize(RATINGS, (TRIALS, 2))))
    )

    def signals():
        return ((k, fingerprinted(*divmod(k, TRIALS), seconds)) for k in range(len(trials)))

    return Dataset("fingerprints", trials, CHANNELS, len(trials) * [seconds], signals, True, True)


def by_window(table):
    """Pass each update off as a trial, so that windows of one trial land on both sides."""
    trials = [table.trials[k] for k in table.trial_of]
    return replace(table, trial_of=np.arange(len(trials)), trials=trials)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "personal"])
def test_clean_splits_are_at_chance_where_a_split_by_window_is_not(name):
    recipe = Study(dataset(1), TrainingOptions(name)).method.recipe
    extractor = recipe.build(CHANNELS)
    seconds = round(2 + (extractor.history_seconds or 10) + 4 * max(2, extractor.pace_seconds))
    study = Study(dataset(seconds), TrainingOptions(name))
    table = study.table(study.plans[0])
    target = next(iter(study.method.tasks))

    def score(table, split):
        classes = {target: study.classes(table)[target]}
        return study.validate(table, classes, split, "none", False).scores[target]

    leaky = score(by_window(table), "trial")
    for split in ("subject", "trial"):
        clean = score(table, split)
        assert not clean["better_than_chance"]
        assert clean["balanced_accuracy"] < clean["chance"] + 0.15
        assert leaky["balanced_accuracy"] > max(clean["balanced_accuracy"], clean["chance"]) + 0.25


def test_so_are_the_personal_methods_over_many_labellings():
    """It answers alike within a trial, so luck moves the score of one labelling far."""
    study = Study(dataset(20), TrainingOptions("personal"))
    table, random = study.table(study.plans[0]), np.random.default_rng(0)

    def score(table, truth, split):
        return study.validate(table, {"valence": truth}, split, "none", False).scores["valence"]

    truth = study.classes(table)["valence"]
    assert score(by_window(table), truth[table.trial_of], "trial")["balanced_accuracy"] > 0.9
    for split in ("subject", "trial"):
        scores = [score(table, random.permutation(truth), split) for _ in range(15)]
        assert np.mean([one["balanced_accuracy"] for one in scores]) < 0.57
        assert sum(one["better_than_chance"] for one in scores) <= 3
