import math
import re
from dataclasses import replace

import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.training.data.trials import Trial
from affectscope.training.published.qse_tree import OPTIONS, state_of
from tests.training import planted

CALM, DISTRESS = (5, 2), (2, 8)


def irregular_when_distressed(signal, valence, arousal, random):
    """P4 has the same power in both states: a rhythm in calm, and wide noise in distress.

    The other channels vary in power from trial to trial, which hides what the reference spreads.
    """
    signal *= random.uniform(0.6, 1.4, (len(signal), 1))
    signal += planted.band_noise(random, 9, 11, signal.shape) * random.uniform(0, 5, (6, 1))
    low, high = (1, 45) if arousal > 5 else (9, 11)
    signal[-1] = 8 * planted.band_noise(random, low, high, signal.shape[1])


DATA = planted.Planted(irregular_when_distressed, (CALM, DISTRESS) * 4, people=3, seconds=35)


@pytest.mark.parametrize(
    ("valence", "arousal", "state"),
    [(4, 3.9, 0), (6, 1, 0), (5, 4, None), (6.1, 2, None), (2.9, 5.1, 1), (3, 8, None),
     (2, 5, None), (math.nan, 2, None)],
)  # fmt: skip
def test_the_papers_trial_selection(valence, arousal, state):
    assert state_of(Trial("", "", valence, arousal)) == state


@pytest.mark.parametrize(
    "options",
    [{"classifier": name} for name in ("tree", "threshold", "fuzzy")]
    + [{"measure": "se", "r": "0.15"}, {"measure": "all", "classifier": "fuzzy"}],
    ids=str,
)
def test_it_finds_irregular_signal(options):
    found = DATA.evaluate("qse-tree", **options)
    assert found.scores["label"]["balanced_accuracy"] > 0.9
    if options.get("classifier") == "threshold":
        assert planted.most_important(found, "label") == {"P4"}


def test_principal_components_find_a_change_over_the_whole_head():
    def stronger(signal, valence, arousal, random):
        signal *= 1 + 0.3 * (arousal > 5)

    data = replace(DATA, effect=stronger, ratings=(CALM, DISTRESS) * 2)
    found = data.evaluate("qse-tree", classifier="pca-tree")
    assert found.scores["label"]["balanced_accuracy"] > 0.9
    assert found.decoder.models["label"].estimator.axes_.shape == (len(data.channels), 1)


def test_distribution_entropy_finds_what_is_planted_for_it():
    def spikes(signal, valence, arousal, random):
        if arousal > 5:
            signal[-2:, ::128] += [[40], [-40]]

    found = replace(DATA, effect=spikes).evaluate("qse-tree", measure="de", classes="arousal")
    assert found.scores["arousal"]["balanced_accuracy"] > 0.9


def test_the_papers_protocol_stands_beside_the_published_figures():
    found = DATA.evaluate("qse-tree", "paper", classifier="threshold")
    accuracies = [score for score in found.paper if score.metric == "accuracy"]
    by_task = {score.task: score for score in accuracies}
    assert (by_task["tree, all"].published, by_task["threshold, qse, P4"].published) == (
        0.7529,
        0.6852,
    )
    assert all(score.value > 0.9 for score in accuracies[:2])
    assert accuracies[0].target == "label"
    assert by_task["tree, qse"].value > 0.9
    assert by_task["fuzzy, qse"].value > 0.9
    assert re.findall(r"\d+", found.findings[0]) == ["12", "12", "146", "133"]
    assert re.findall(r"[FCP][34]", found.findings[1]) == ["P4"]


@pytest.mark.parametrize("classifier", OPTIONS["classifier"])
def test_a_saved_model_answers_alike(classifier, tmp_path):
    planted.saved(DATA.train("qse-tree", classifier=classifier), DATA.recording(*CALM), tmp_path)


def test_it_runs_live(tmp_path):
    recording = DATA.recording(*DISTRESS, seconds=42)
    results = planted.live_answers(
        planted.saved(DATA.train("qse-tree"), recording, tmp_path), recording
    )
    assert {(result["label"], result.quadrant) for result in results} == {("distress", None)}


def test_it_says_which_labels_it_needs():
    with pytest.raises(InputError) as refusal:
        planted.Planted().evaluate("qse-tree")
    assert refusal.value.options == ("options", "method")
