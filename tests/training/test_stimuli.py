"""Scores that rule out the stimulus."""

from dataclasses import replace

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.replay.recording import Recording
from affectscope.training.data.trials import Dataset, Trial
from affectscope.training.evaluation import evaluate
from affectscope.training.scores import Predictions, score, stimulus_only
from affectscope.training.splits import LEFT_OUT, shared_folds
from affectscope.training.study import TrainingOptions
from tests.training.planted import CHANNELS, band_noise
from tests.training.tables import made_up_table

CLIPS = 16


def shown(table, stimuli):
    trials = [replace(t, stimulus=str(s)) for t, s in zip(table.trials, stimuli, strict=True)]
    return replace(table, trials=trials, holds_out_stimuli=True)


def viewing(shows_feeling, clips=CLIPS):
    """Three people agree on clips of 4 s. Each clip has its own loudness at each electrode."""
    trials = tuple(
        Trial(f"{who} {clip}", who, np.nan, 2 + 6 * (clip % 2), stimulus=f"clip {clip}")
        for who in "abc"
        for clip in range(clips)
    )

    def signal(k):
        random, clip = np.random.default_rng(k), k % clips
        data = 3 * band_noise(random, 1, 45, (len(CHANNELS), 512))
        for low, high in ((4, 8), (8, 13), (13, 20)):
            gains = np.random.default_rng([clip, low]).uniform(0, 6, (len(CHANNELS), 1))
            data += gains * band_noise(random, low, high, data.shape)
        data[0] += shows_feeling * (clip % 2) * 5 * band_noise(random, 20, 30, 512)
        return k, Recording(data, list(CHANNELS), 128)

    def signals():
        return map(signal, range(len(trials)))

    return Dataset("viewing", trials, CHANNELS, [4] * len(trials), signals, True, True)


def arousal(dataset, split):
    return evaluate(dataset, TrainingOptions(), split).to_json()["arousal"]


def test_recognising_the_clip_passes_for_feeling_until_clips_are_held_out():
    by_people, crossed = (arousal(viewing(False), split) for split in ("subject", "stimulus"))
    assert by_people["balanced_accuracy"] > 0.8 and by_people["better_than_chance"]
    assert crossed["balanced_accuracy"] < 0.65 and not crossed["better_than_chance"]
    assert by_people["stimulus_only"] == crossed["stimulus_only"] == 1
    assert crossed["n_trials"] == 3 * CLIPS
    assert arousal(viewing(True), "stimulus")["better_than_chance"]


def test_a_split_shares_no_person_and_no_stimulus():
    random = np.random.default_rng(0)
    table = shown(made_up_table(people=7), random.integers(12, size=56))
    ((_, splits),) = shared_folds(
        table, {"valence": (table.ratings("valence") > 5) * 1}, "stimulus"
    )
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(56))
    for train, test in splits:
        for units in (table.person_of_trial, table.stimulus_of_trial):
            assert not set(units[train]) & set(units[test])


def test_the_vote_leaves_out_ones_own_and_counts_a_tie_as_a_guess():
    table = shown(made_up_table(people=3, ratings=[(2, 2)] * 3), [*"abc", *"Abd", "a", "b", ""])
    classes = np.array([1, 0, 1, 1, 0, LEFT_OUT, 0, 0, 0])
    trials = np.flatnonzero(classes != LEFT_OUT)
    # High: two ties on a, and no vote on c. Low: b thrice right, a wrong, and no stimulus.
    assert stimulus_only(classes, trials, table) == pytest.approx((1.5 / 3 + 3.5 / 5) / 2)
    assert stimulus_only(classes, trials, shown(table, [""] * 9)) is None


def test_luck_with_a_few_stimuli_is_no_proof_however_many_people_saw_them():
    table = shown(made_up_table(people=20, rows=1), list(range(8)) * 20)
    truth, high = np.tile([0, 1], 80), np.tile([0, 1, 0, 1, 0, 1, 1, 0], 20) * 1.0
    answers = Predictions.of_high(np.arange(160), high)
    plain, crossed = (
        score("valence", ("low", "high"), truth, answers, replace(table, holds_out_stimuli=held))
        for held in (False, True)
    )
    assert plain.better_than_chance
    assert crossed.interval[0] < 0.5
    assert crossed.p_value == pytest.approx(37 / 256, abs=0.03)  # 6 or more heads in 8 tosses.
    perfect = Predictions.of_high(np.arange(160), truth * 1.0)
    p = score("valence", ("low", "high"), truth, perfect, table).p_value
    assert p == pytest.approx(9 / 256, abs=0.01)  # With twice the variance, 7 heads are as good.


def test_too_few_or_unnamed_stimuli_are_refused():
    with pytest.raises(InputError, match="two stimuli of each class"):
        arousal(viewing(False, clips=2), "stimulus")
    first, *others = (dataset := viewing(False)).trials
    with pytest.raises(InputError, match="a 0 names none"):
        arousal(replace(dataset, trials=(replace(first, stimulus=""), *others)), "stimulus")
