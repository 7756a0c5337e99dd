import numpy as np
import pytest
from sklearn import metrics
from sklearn.model_selection import cross_val_score

from affectscope.models.published.psi_qda import QuadraticClassifier
from affectscope.training.published import protocols

Y = np.repeat([0, 1, 3], [12, 6, 2])


def test_each_repeat_tests_every_row_once_and_spreads_the_classes():
    splits = protocols.stratified_folds(Y, 2, repeats=3)
    assert [np.bincount(Y[test]).tolist() for _, test in splits] == [[6, 3, 0, 1]] * 6
    assert all(sorted([*train, *test]) == list(range(20)) for train, test in splits)
    assert all(set(splits[k].test) == set(splits[k + 1].train) for k in (0, 2, 4))
    assert len({tuple(test) for _, test in splits}) == 6


def test_few_rows_make_fewer_folds():
    assert [len(test) for _, test in protocols.stratified_folds(np.arange(4) % 2, 10)] == [1] * 4


@pytest.mark.parametrize(("share", "counts"), [(0.1, [1, 1, 0, 1]), (0.9, [11, 5, 0, 1])])
def test_a_holdout_leaves_every_class_on_both_sides(share, counts):
    for train, test in protocols.random_holdouts(Y, share, 3):
        assert np.bincount(Y[test]).tolist() == counts
        assert sorted([*train, *test]) == list(range(20))


def test_predictions_score_as_in_scikit_learn():
    X = np.random.default_rng(0).standard_normal((20, 3)) + Y[:, None] / 2
    qda, splits = QuadraticClassifier(), protocols.stratified_folds(Y, 2, repeats=3)
    rates = protocols.mean_rates(protocols.predictions(qda, X, Y, splits))
    last_class = metrics.make_scorer(metrics.recall_score, labels=[3], average="macro")
    others = metrics.make_scorer(metrics.recall_score, labels=[0, 1], average="macro")
    scorers = "accuracy", "balanced_accuracy", last_class, others
    expected = [cross_val_score(qda, X, Y, cv=splits, scoring=one).mean() for one in scorers]
    assert list(rates.values()) == pytest.approx(expected)
    assert len(set(expected)) == 4


def test_the_draws_are_fixed_so_that_a_reported_figure_can_be_reproduced():
    assert protocols.stratified_folds(Y, 5, 2)[-1].test.tolist() == [4, 10, 16, 18]
    assert protocols.random_holdouts(Y, 0.3, 2)[-1].test.tolist() == [5, 6, 8, 11, 14, 17, 19]
