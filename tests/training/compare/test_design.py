"""Which design the data gets, and who takes part."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from affectscope import InputError
from affectscope.training.compare.design import (
    GROUPS,
    RATING_ACROSS,
    RATING_WITHIN,
    WITHIN,
    fixed_order,
    plan_design,
    read_labels,
)
from affectscope.training.data.trials import Trial


def trials_of(people):
    """A word for each person, and a letter for each trial's condition. Z is a baseline."""
    return [
        Trial(f"{who}.edf, row {k}", f"p{who}", np.nan, np.nan, text == "Z", columns={"x": text})
        for who, word in enumerate(people.split())
        for k, text in enumerate(word)
    ]


def design_of(people, contrast=None, correlate=False):
    trials = trials_of(people)
    return plan_design([t.subject for t in trials], read_labels(trials, "X", contrast, correlate))


@pytest.mark.parametrize(
    ("people", "options", "kind", "contrast", "kept"),
    [
        ("ba ab aab a", {}, WITHIN, "a - b", "012"),
        ("ab ab aB", {}, WITHIN, "a - b", "012"),
        ("abc abc abc ab", {}, WITHIN, "a / b / c", "012"),
        ("abc abc abc ab", {"contrast": ("B", "a")}, WITHIN, "b - a", "0123"),
        ("ab a a a b bb b", {}, GROUPS, "a - b", "123456"),
        ("ab ab ab a a a a a b", {}, WITHIN, "a - b", "012"),
        ("Zab Zab Zab", {}, WITHIN, "a - b", "012"),
        ("Zab Zab Zb", {"contrast": ("b", "Z")}, WITHIN, "b - Z", "012"),
        ("123 321 112 555 12", {"correlate": True}, RATING_WITHIN, "correlation with X", "012"),
        ("1 2 3 4 5 6 77", {}, RATING_ACROSS, "correlation with X", "0123456"),
    ],
)
def test_the_design_follows_from_the_data(people, options, kind, contrast, kept):
    design = design_of(people, **options)
    assert (design.kind, design.contrast) == (kind, contrast)
    assert design.people == tuple(f"p{k}" for k in kept)
    left_out = {f"p{k}" for k in range(len(people.split()))} - set(design.people)
    assert all(who in " ".join(design.notes) for who in left_out)


@pytest.mark.parametrize(
    ("people", "options", "named"),
    [
        ("ab ab", {}, ()),
        ("a a a b b", {}, ()),
        ("ab bc ac", {}, ("contrast",)),
        ("a a a", {}, ("by",)),
        ("ab ab ab", {"contrast": ("a", "c")}, ("contrast",)),
        ("ab ab ab", {"contrast": ("a", "A")}, ("contrast",)),
        ("ab ab ab", {"correlate": True}, ("correlate",)),
        ("12 12 21", {"correlate": True}, ()),
    ],
)
def test_what_cannot_be_tested_is_refused(people, options, named):
    with pytest.raises(InputError) as refused:
        design_of(people, **options)
    assert refused.value.options == named


def test_a_person_counts_once_however_many_trials_they_have():
    X = np.array([1, 2, np.nan, 9, 4, 5, 6, np.nan])[:, None]
    sample = design_of("aaab ba ab").sample(X)
    assert_allclose(sample.values[..., 0], [[1.5, 9], [5, 4], [6, np.nan]])
    assert sample.known[:, 0].tolist() == [True, True, False]


def test_a_rating_is_correlated_within_each_person():
    X = np.random.default_rng(0).standard_normal((12, 2))
    X[0, 0], X[4:6, 0], X[8:, 1] = np.nan, np.nan, 0.1
    z = design_of("1223 9514 3344", correlate=True).sample(X).values[:, 0]
    assert np.isnan(z).tolist() == [[False, False], [True, False], [False, True]]
    assert np.tanh(z[0, 0]) == pytest.approx(np.corrcoef([2, 2, 3], X[1:4, 0])[0, 1])


def test_one_order_for_everybody_is_noticed():
    def order(trials):
        return fixed_order(trials, read_labels(trials, "x", None, False))

    assert order(trials_of("baba bbaba ba a")) == list("baba")
    assert order(trials_of("abab aba abba")) == list("abab")
    assert not order(trials_of("ab ab ba"))
    for column in ("start", "order"):
        trials = trials_of("ab ab ab")
        trials[0].columns[column] = "60"
        assert not order(trials)
