from dataclasses import replace

import numpy as np
import pytest

from affectscope.models.estimators.linear import StarterClassifier
from affectscope.training.data.manifest import ManifestRow, read_manifest, write_manifest
from affectscope.training.methods import STARTER, axis_task
from affectscope.training.scores import Predictions, score
from affectscope.training.validation import validate
from tests.support import json_lines, refusal, run_cli
from tests.training.tables import made_up_table

TASK = axis_task("arousal", lambda blocks: StarterClassifier([("all", 0, 12)]))
METHOD = replace(STARTER, tasks={"arousal": TASK})


def in_labs(table, lab_of):
    return replace(table, trials=[replace(t, lab=lab_of(int(t.subject[1:]))) for t in table.trials])


def two_labs(turned):
    """With `turned`, each lab shows arousal in a column that misleads in the other lab."""
    table = in_labs(made_up_table(people=6), lambda person: "ab"[person // 3])
    second = table.trial_of >= len(table.trials) // 2
    if turned:
        table.X[:, 7] = -0.3 * table.X[:, 1]
        table.X[second] = np.roll(table.X[second], 6, axis=1)
    return table


@pytest.mark.parametrize(
    ("table", "least", "most"),
    [(two_labs(False), 0.45, 0.5), (two_labs(True), 0, 0.1), (made_up_table(), 0.05, 0.1)],
)
def test_probabilities_are_only_as_sure_as_unseen_labs_bear_out(table, least, most):
    classes, trials = METHOD.classes(table), np.arange(len(table.trials))
    decoder = METHOD.trainer(METHOD, table).fit(classes, trials)
    high = decoder.estimate(table.X).probabilities["arousal"][:, 1]
    assert least < np.abs(high - 0.5).max() <= most
    assert np.mean((high > 0.5) == classes["arousal"][table.trial_of]) > 0.9


def test_a_lab_is_held_out_whole():
    table = two_labs(turned=True)
    classes = METHOD.classes(table)
    people, labs = (
        validate(METHOD.trainer(METHOD, table), classes, split).scores["arousal"]
        for split in ("subject", "lab")
    )
    assert people["balanced_accuracy"] > 0.9
    assert [own["balanced_accuracy"] < 0.5 for own in labs["labs"].values()] == [True, True]


def test_telling_the_labs_apart_is_not_telling_the_classes_apart():
    table = in_labs(made_up_table(people=2), lambda person: "ab"[person])
    truth = np.array([0] * 7 + [1] + [0] + [1] * 7)
    said = (table.trial_of >= 8).astype(int)
    answers = Predictions(np.arange(len(said)), np.eye(2)[said], said)
    assert score("label", "ab", truth, answers, table)["balanced_accuracy"] == pytest.approx(0.5)


def test_the_amplifiers_gain_does_not_move_the_starter():
    table = made_up_table()
    y = METHOD.classes(table)["arousal"][table.trial_of]
    fitted = StarterClassifier([("all", 0, 12)], np.ones(12, "f4")).fit(table.X, y)
    louder, plain = (fitted.predict_proba(table.X + gain) for gain in (3, 0))
    np.testing.assert_allclose(louder, plain, atol=1e-4)


@pytest.fixture
def manifest(real_data, tmp_path):
    """Write a manifest of the first rounds of some people, one for each of `labs`."""

    def write(*labs, names="1234"):
        rows = [
            ManifestRow(
                str(real_data / "sam40" / f"s0{k + 1}-1-{task}.edf"), names[k], None, level, lab=lab
            )
            for k, lab in enumerate(labs)
            for task, level in (("rest", "low"), ("arithmetic", "high"))
        ]
        write_manifest(tmp_path / "manifest.csv", rows)
        assert read_manifest(tmp_path / "manifest.csv") == rows
        return tmp_path / "manifest.csv"

    return write


def test_the_unseen_lab_comes_first_in_what_train_and_evaluate_say(manifest, tmp_path):
    flags = manifest("north", "north", "=south", "=south"), "--method", "starter"
    flags += "--channels", "F3,F4,C3,C4,P3,P4,O1,O2"
    (found,) = json_lines(run_cli("evaluate", *flags, "--split", "lab", "--json").stdout)
    assert (found["held_out"], set(found["arousal"]["labs"])) == ("lab", {"north", "=south"})
    unseen = f"{found['arousal']['balanced_accuracy']:.0%}"
    printed = run_cli("train", *flags, "--out", tmp_path / "labs.model").stdout
    assert printed.index("on held-out labs") < printed.index(f"Arousal {unseen} (")
    assert printed.index(f"Arousal {unseen} (") < printed.index("on new people of its own labs")
    printed = run_cli("evaluate", *flags).stdout
    assert printed.index("Balanced, unseen labs") < printed.index("Balanced accuracy")


@pytest.mark.parametrize(
    ("labs", "names", "words"),
    [
        (("a", "a"), "12", "fewer than two labs"),
        (("a", "b", ""), "123", "row 6 has no lab"),
        (("a", "b", "b"), "112", "subject '1' is in two labs"),
    ],
)
def test_labs_that_cannot_be_held_out_are_refused(manifest, labs, names, words):
    assert words in refusal("evaluate", manifest(*labs, names=names), "--split", "lab")
