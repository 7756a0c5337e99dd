import math
import re
from dataclasses import replace

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.training.data.trials import Trial
from affectscope.training.published import psi_qda
from affectscope.training.published.psi_qda import OPTIONS, build, state_of
from tests.training import planted

NEGATIVE, NEUTRAL, POSITIVE = (2, 7), (5, 3), (8, 7)


def shared_alpha(signal, valence, arousal, random):
    """One alpha rhythm reaches F3 and F4, C3 and C4, or P3 and P4, as the valence rises."""
    first = 2 * round((valence - 2) / 3)
    signal[first : first + 2] += 6 * planted.band_noise(random, 8, 12, signal.shape[1])


DATA = planted.Planted(shared_alpha, (NEGATIVE, NEUTRAL, POSITIVE), people=6, seconds=20)


@pytest.fixture(autouse=True)
def few_repeats(monkeypatch):
    monkeypatch.setattr(psi_qda, "_REPEATS", 3)


@pytest.mark.parametrize(
    ("valence", "state"),
    [(2.9, 0), (3, None), (4, 1), (6, 1), (7, None), (7.1, 2), (math.nan, None)],
)
def test_the_papers_states(valence, state):
    assert state_of(Trial("", "", valence, 5)) == state


@pytest.mark.parametrize(
    "options",
    [{"measure": name} for name in OPTIONS["measure"]] + [{"band": "alpha", "selection": "none"}],
    ids=str,
)
def test_it_finds_a_shared_rhythm(options):
    assert DATA.evaluate("psi-qda", **options).scores["label"]["balanced_accuracy"] > 0.9


def test_phase_synchronisation_finds_the_pair_where_power_tells_nothing():
    def locked_when_positive(signal, valence, arousal, random):
        rhythms = 6 * planted.band_noise(random, 8, 12, (2, signal.shape[1]))
        signal[:2] += np.roll(rhythms[0], 3), rhythms[int(valence < 5)]

    data = replace(DATA, effect=locked_when_positive, ratings=(NEGATIVE, POSITIVE), people=8)
    psi = data.evaluate("psi-qda", classes="valence")
    power = data.evaluate("psi-qda", classes="valence", measure="power")
    assert planted.most_important(psi, "valence") == {"F3", "F4"}
    assert psi.scores["valence"]["balanced_accuracy"] > 0.9
    assert power.scores["valence"]["balanced_accuracy"] < 0.8


def test_the_papers_protocol_stands_beside_the_published_figures():
    found = DATA.evaluate("psi-qda", "paper")
    own = [score for score in found.paper if score.target]
    assert [score.published for score in own] == [0.82, 0.68]
    assert all(score.value > 0.9 for score in own)
    plain = {s.task: s for s in found.paper if "no selection" in s.protocol}
    assert plain["psi, gamma"].value < 0.6 < plain["psi, alpha"].value
    assert (plain["power, all bands"].published, plain["wavelet, all bands"].published) == (
        0.53,
        0.48,
    )
    assert found.table.blocks[1].name in found.findings[2]
    assert re.search("F3-F4|C3-C4|P3-P4", found.findings[2])


def test_selecting_on_all_trials_flatters_noise():
    paper = replace(DATA, effect=planted.no_effect, people=10).evaluate("psi-qda", "paper").paper
    leaky, nested = (score.value for score in paper if score.target)
    assert leaky > nested + 0.1


def test_the_protocol_takes_one_trial_per_state_of_the_people_who_have_all_three():
    ratings = ((2, 5), (2, 8), (5, 2), (5, 6), (8, 3), (8, 4))
    table = replace(DATA, ratings=ratings, people=2, seconds=18).evaluate("psi-qda").table
    trials = [*table.trials[:10], *(replace(trial, valence=6.5) for trial in table.trials[10:])]
    task = build("psi", "all", "anova", "paper").tasks["label"]
    assert psi_qda.screened(replace(table, trials=trials), task).trials.tolist() == [1, 2, 5]


def test_it_is_saved_and_runs_live(tmp_path):
    recording = DATA.recording(*POSITIVE, seconds=22)
    results = planted.live_answers(
        planted.saved(DATA.train("psi-qda"), recording, tmp_path), recording
    )
    assert {result["label"] for result in results} == {"positive"}


def test_it_says_what_it_needs():
    with pytest.raises(InputError) as refusal:
        replace(DATA, ratings=((3, 3), (7, 7))).evaluate("psi-qda")
    assert refusal.value.options == ("options", "method")
    with pytest.raises(InputError) as refusal:
        replace(DATA, ratings=(NEGATIVE, POSITIVE), people=2).evaluate("psi-qda", "paper")
    assert refusal.value.options == ("options", "split")
