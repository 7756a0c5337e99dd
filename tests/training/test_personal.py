from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from affectscope import InputError, Recognizer, load_model
from affectscope.models.file import save_model
from affectscope.models.recipe import Recipe
from affectscope.replay.recording import Recording
from affectscope.replay.simulator.person import SimulatedPerson
from affectscope.training.personal import (
    RoundFeatures,
    Span,
    fit_person,
    measure_round,
    score_round,
)
from affectscope.training.prior import prior_of

SITES = ("F3", "F4", "P3", "P4")
WIDTH = sum(map(len, Recipe("spectra").build(SITES).blocks))
ORDER = (3, 7, 7, 3, 7, 3, 3, 7)
VERSION_1 = Path(__file__).parents[1] / "contract" / "version1"


def made_up_round(arousal=ORDER, valence=None, effects=(0.0, 1.0), offset=0.0, seed=0, heart=None):
    """Each block has a level of its own, as real ones have, which says nothing about its class."""
    random = np.random.default_rng(seed)
    valence = valence or [np.nan] * len(arousal)
    signs = np.nan_to_num(np.sign(np.array([valence, arousal]).T - 5))
    directions = np.random.default_rng(99).standard_normal((2, WIDTH))
    levels = signs * effects @ directions + random.standard_normal((len(signs), WIDTH)) + offset
    span_of = np.repeat(np.arange(len(signs)), 4)
    X = levels[span_of] + 0.3 * random.standard_normal((len(span_of), WIDTH))
    spans = tuple(Span(0, 20, *pair) for pair in zip(valence, arousal, strict=True))
    unanswered, rates = tuple(Counter() for _ in spans), np.full(len(X), np.nan)
    if heart:
        resting, rise = heart
        rates = (resting + rise * (signs[:, 1] > 0) + random.normal(0, 2, len(signs)))[span_of]
    return RoundFeatures(X.astype("f4"), span_of, unanswered, rates, SITES, spans)


def scores_of(model):
    return model.layouts[0].scores["plain"]


def highs(model, new, axis="arousal"):
    return model.layouts[0].decoders["plain"].estimate(new.X).probabilities[axis][:, 1]


def test_a_real_difference_leaves_chance_and_gives_sure_answers():
    model, new = fit_person([made_up_round()], None, "someone"), made_up_round(seed=1)
    score = scores_of(model)["arousal"]
    assert score["better_than_chance"]
    assert score["p_value"] == pytest.approx(2 / 70, abs=0.01)
    assert (score["n_trials"], score["balanced_accuracy"]) == (8, 1)
    assert 0.5 < score["interval"][0] < 0.8
    assert np.abs(highs(model, new) - 0.5).min() > 0.2
    assert score_round(model, new)["arousal"]["balanced_accuracy"] == 1


def test_labels_without_meaning_are_at_chance_and_seldom_told_otherwise():
    rounds = [made_up_round(effects=(0, 0), seed=seed) for seed in range(60)]
    scores = [scores_of(fit_person([one], None, ""))["arousal"] for one in rounds]
    assert sum(score["better_than_chance"] for score in scores) <= 4
    assert np.mean([s["balanced_accuracy"] for s in scores]) == pytest.approx(0.5, abs=0.06)
    assert np.mean([s["p_value"] for s in scores]) == pytest.approx(0.5, abs=0.1)


def test_four_blocks_prove_nothing_but_the_answers_keep_their_side():
    model, new = fit_person([made_up_round(ORDER[:4])], None, ""), made_up_round(seed=1)
    assert not scores_of(model)["arousal"]["better_than_chance"]
    assert np.abs(highs(model, new) - 0.5).max() < 0.1
    assert score_round(model, new)["arousal"]["balanced_accuracy"] == 1


@pytest.mark.parametrize(("effect", "learnt"), [(0.0, False), (0.7, True)])
def test_each_axis_is_judged_by_itself(effect, learnt):
    both = {"valence": (3, 3, 7, 7, 3, 7, 3, 7), "effects": (effect, 1.5)}
    model = fit_person([made_up_round(**both)], None, "")
    assert set(scores_of(model)) == {"valence", "arousal", "quadrant"}
    assert scores_of(model)["arousal"]["better_than_chance"]
    assert scores_of(model)["valence"]["better_than_chance"] == learnt
    sureness = np.abs(highs(model, made_up_round(**both, seed=1), "valence") - 0.5).max()
    assert (sureness > 0.1) == learnt


def test_a_short_check_moves_the_threshold_to_the_new_sitting():
    shift = 2 * np.random.default_rng(99).standard_normal((2, WIDTH))[1]
    first, check = made_up_round(), made_up_round((3, 7), offset=shift, seed=1)
    later = made_up_round(offset=shift, seed=2)
    before, after = (fit_person(rounds, None, "") for rounds in ([first], [first, check]))
    assert score_round(before, later)["arousal"]["balanced_accuracy"] == 0.5
    assert score_round(after, later)["arousal"]["balanced_accuracy"] == 1


def test_the_heart_is_scored_beside_the_eeg_and_each_earns_its_own_range():
    plan = {"effects": (0, 0), "heart": (70, 20)}
    model, new = fit_person([made_up_round(**plan)], None, ""), made_up_round(**plan, seed=1)
    score = scores_of(model)["arousal"]
    assert (score.better_than_chance, score.with_heart.better_than_chance) == (False, True)
    assert score.with_heart["eeg_only"] == score.balanced_accuracy
    without = fit_person([made_up_round(effects=(0, 0))], None, "")
    assert {**score, "with_heart": None} == {**scores_of(without)["arousal"], "with_heart": None}
    np.testing.assert_array_equal(highs(model, new), highs(without, new))
    joint = model.layouts[0].decoders["plain"].estimate(new.X, new.rates).probabilities["arousal"]
    assert np.abs(joint[:, 1] - 0.5).mean() > 0.25
    assert score_round(model, new)["arousal"].with_heart.balanced_accuracy == 1


def test_a_heart_without_meaning_is_at_chance():
    rounds = [made_up_round(effects=(0, 0), seed=seed, heart=(70, 0)) for seed in range(30)]
    scores = [scores_of(fit_person([one], None, ""))["arousal"].with_heart for one in rounds]
    assert sum(score.better_than_chance for score in scores) <= 2
    assert np.mean([score.balanced_accuracy for score in scores]) == pytest.approx(0.5, abs=0.08)


def test_a_short_check_moves_the_heart_threshold_to_the_new_day():
    first = made_up_round(effects=(0, 0), heart=(60, 20))
    check = made_up_round((3, 7), effects=(0, 0), seed=1, heart=(85, 20))
    heart = (
        fit_person([first, check], None, "").layouts[0].decoders["plain"].models["arousal"].heart
    )
    assert -heart.intercept / heart.slope == pytest.approx(95, abs=3)


def test_a_class_with_fewer_blocks_is_named_as_often():
    said = [
        highs(
            fit_person([made_up_round((3, 3, 3, 7), effects=(0, 0), seed=seed)], None, ""),
            made_up_round(effects=(0, 0), seed=100 + seed),
        )
        for seed in range(20)
    ]
    assert np.mean(np.array(said) > 0.5) == pytest.approx(0.5, abs=0.25)


@pytest.mark.parametrize("name", ["starter", "demo", VERSION_1 / "fusion.model"])
def test_a_general_model_changes_the_weights_and_favours_no_label(name):
    general, one = load_model(name), made_up_round(effects=(0, 0.2))
    swapped = replace(one, spans=tuple(replace(s, arousal=10 - s.arousal) for s in one.spans))
    new = made_up_round(seed=1)
    tuned, opposite = (highs(fit_person([r], general, ""), new) for r in (one, swapped))
    np.testing.assert_allclose(tuned, 1 - opposite, atol=2e-4)
    assert np.abs(tuned - highs(fit_person([one], None, ""), new)).max() > 3e-4


def test_a_prior_discounts_what_wanders_together_in_any_bands_and_places():
    prior = replace(prior_of(load_model("starter")), directions={})
    without_delta = replace(prior, bands=prior.bands[1:], noise=prior.noise[:, 1:, 1:])
    together, apart = np.ones(7 * 3), np.tile([1.0, -1.0, 1.0], 7)
    for one in (prior, without_delta):
        metric = one.metric("arousal", ("AF7", "TP9", "POz"), prior.bands)
        assert 0 < together @ metric @ together < 0.6 * apart @ metric @ apart


def test_a_published_method_is_no_start():
    with pytest.raises(InputError, match="cannot build on a model of the method cse-svm"):
        prior_of(load_model(VERSION_1 / "cse-svm.model"))


def test_one_class_is_refused():
    with pytest.raises(InputError, match="rated low and one rated high"):
        fit_person([made_up_round((7, 7, 7))], None, "")


def test_no_window_reaches_into_another_block_even_past_an_artefact():
    signal = SimulatedPerson(1, 1, SITES).signal(5, 5, 45).astype(float)
    spans = [Span(5, 25, arousal=3), Span(25, 45, arousal=7)]
    whole = measure_round(Recording(signal, list(SITES), 128), spans)
    signal[:, 28 * 128 : 31 * 128] += 400 * np.random.default_rng(0).normal(size=(4, 3 * 128))
    cut = measure_round(Recording(signal, list(SITES), 128), spans)
    assert 8 <= np.sum(whole.span_of == 1) <= 11
    assert 0 < np.sum(cut.span_of == 1) <= 11 - 3
    np.testing.assert_array_equal(cut.X[cut.span_of == 0], whole.X[whole.span_of == 0])


def test_two_electrodes_give_a_model_that_runs_from_its_file(tmp_path):
    sites = ["AF7", "O2"]
    person = SimulatedPerson(1, 1, sites)
    signal = np.hstack([person.signal(5, rating, 16) for rating in (1, 9, 9, 1)])
    spans = [Span(16 * k, 16 * k + 16, arousal=a) for k, a in enumerate((1, 9, 9, 1))]
    measured = measure_round(Recording(signal, sites, 128), spans)
    model = fit_person([measured], load_model("starter"), "someone", simulated=True)
    save_model(model, tmp_path / "own.model")
    results = Recognizer(load_model(tmp_path / "own.model"), sites, 128).push(signal)
    live = {result.p_high_arousal for result in results}
    assert set(highs(model, measured).round(8).tolist()) <= live
