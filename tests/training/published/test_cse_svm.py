import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.stats import zscore

from affectscope.models.published.cse_svm import mean_cse
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import RATE
from affectscope.training.data.trials import Trial
from affectscope.training.published.cse_svm import SCHEMES, class_of
from tests.realtime.signals import eeg_like
from tests.training.planted import (
    Planted,
    band_noise,
    live_answers,
    saved,
)


def regular_pairs(signal, valence, arousal, random):
    """A shared slow rhythm makes a pair's patterns repeat: F3-F4 for valence, P3-P4 for arousal."""
    for first, rating in ((0, valence), (4, arousal)):
        if rating > 5:
            signal[first : first + 2] += [[8], [-8]] * band_noise(random, 5, 7, signal.shape[1])


PLANTED = Planted(regular_pairs, people=3, seconds=34)


@cache
def by_the_paper():
    return PLANTED.evaluate("cse-svm", "paper")


def test_the_mean_of_six_segments_agrees_with_scipys_counts():
    x = eeg_like(["F3", "P4"], 30)
    entropies = []
    for segment in np.split(zscore(x, axis=1), 6, axis=1):
        templates = np.lib.stride_tricks.sliding_window_view(segment, 3, axis=1)
        short, long = (
            cKDTree(templates[0, :, :m]).count_neighbors(cKDTree(templates[1, :, :m]), 0.2, np.inf)
            for m in (2, 3)
        )
        entropies.append(np.log(short / long))
    assert mean_cse(x * [[1], [50]] + 7, 2, 0.2)[0, 1] == pytest.approx(np.mean(entropies))


def test_pairs_without_a_match_have_the_highest_value():
    square = np.resize([1.0, -1.0], 30 * RATE)
    found = mean_cse(np.array([square, 0 * square]), 2, 0.2)
    assert found[0, 1] == pytest.approx(2 * np.log(5 * RATE - 2))


@pytest.mark.parametrize(
    ("valence", "arousal", "name"),
    [
        (6, 6, "HAHV"),
        (4, 6, "HALV"),
        (6, 4, "LAHV"),
        (4, 4, "LALV"),
        (4.1, 9, None),
        (9, 5.9, None),
        (np.nan, 9, None),
    ],
)
def test_the_papers_trial_selection(valence, arousal, name):
    for scheme, classes in SCHEMES.items():
        expected = classes.index(name) if name in classes else None
        assert class_of(scheme, Trial("", "", valence, arousal)) == expected


def test_it_finds_the_planted_quadrants_in_new_people():
    assert by_the_paper().scores["quadrant"]["balanced_accuracy"] > 0.9


def test_the_papers_protocol_covers_all_five_schemes():
    rows = [row for row in by_the_paper().paper if row.metric == "accuracy"]
    assert [row.task for row in rows[::2]] == list(SCHEMES)
    assert min(row.value for row in rows) > 0.8
    assert (rows[0].published, rows[0].target, rows[-1].target) == (0.9543, "quadrant", None)


def test_the_anova_points_at_the_planted_pairs():
    findings = by_the_paper().findings
    lowest, *best = (re.findall(r"[FCP]\d-[FCP]\d", line)[0] for line in findings)
    by_scheme = dict(zip(SCHEMES, best, strict=True))
    assert lowest in ("F3-F4", "P3-P4")
    assert (by_scheme["LAXV"], by_scheme["XALV"]) == ("F3-F4", "P3-P4")
    assert re.findall(r"(HA.V) (\d+)", findings[2]) == [("HALV", "3"), ("HAHV", "3")]


@pytest.mark.parametrize("scheme", list(SCHEMES)[1:])
def test_a_two_class_scheme_scores_its_own_trials(scheme):
    search = "full" if scheme == "HAXV" else "shortlist"
    scores = PLANTED.evaluate("cse-svm", scheme=scheme, search=search).scores
    assert list(scores) == ["label"]
    assert (tuple(scores["label"]["classes"]), scores["label"]["n_trials"]) == (SCHEMES[scheme], 6)
    assert scores["label"]["balanced_accuracy"] > 0.9


@pytest.mark.parametrize(("scheme", "key"), [("quadrants", "quadrant"), ("XALV", "label")])
def test_a_saved_model_runs_live(tmp_path, scheme, key):
    recording = PLANTED.recording(2, 8, seconds=38)
    path = saved(PLANTED.train("cse-svm", scheme=scheme), recording, tmp_path)
    assert {result[key] for result in live_answers(path, recording)} == {"HALV"}


@pytest.mark.parametrize("ratings", [((np.nan, 2), (np.nan, 8)), ((5, 2), (5.5, 8))])
def test_data_without_clear_quadrants_is_refused(ratings):
    with pytest.raises(InputError) as refusal:
        replace(PLANTED, ratings=ratings).train("cse-svm")
    assert refusal.value.options == ("method",)


def test_fewer_quadrants_are_not_set_beside_the_published_figure_for_four():
    paper = replace(PLANTED, ratings=((8, 8), (2, 2)), people=2).evaluate("cse-svm", "paper").paper
    assert {(row.task, row.published) for row in paper} == {("2 of the quadrants", None)}
