"""BIDS data sets, as mne-bids writes them, for train and evaluate."""

import re
import shutil

import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, write_raw_bids

from affectscope.realtime.core.errors import InputError
from affectscope.training.data.bids import EventRatings
from affectscope.training.data.datasets import open_dataset
from affectscope.training.data.trials import cell_of
from tests.replay.files import NAMES, noise, write_bids, write_tsv

SIGNAL = noise(4, 2500, seed=1)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids") / "study"
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(list(NAMES), 250, "eeg"), verbose="error")
    place = BIDSPath("ann", task="films", root=root, datatype="eeg")
    write_raw_bids(raw, place, format="BrainVision", allow_preload=True, verbose="error")
    return root


@pytest.fixture
def opened(written, tmp_path):
    """Open a copy of the data set with these rows of events."""

    def open_with(
        *rows,
        header="onset duration trial_type value pleasure arousal",
        encoding="utf-8",
        **ratings,
    ):
        root = shutil.copytree(written, tmp_path / "study", dirs_exist_ok=True)
        events = root / "sub-ann" / "eeg" / "sub-ann_task-films_events.tsv"
        events.write_text("\n".join([header, *rows]).replace(" ", "\t"), encoding)
        return open_dataset(root, ratings=EventRatings(**ratings))

    return open_with


def spans(dataset):
    """Each trial's ratings, with 0 for none, and its length in seconds."""
    return [
        (*np.nan_to_num([trial.valence, trial.arousal]), signal.seconds)
        for trial, (_, signal) in zip(dataset.trials, dataset.signals(), strict=True)
    ]


def test_ratings_come_from_named_columns_on_their_own_scale(opened):
    rows = "-1 3 film 1 1 5", "2 1 pause 2 n/a n/a", "3.5 4 film 1 4 n/a"
    dataset = opened(*rows, valence_column="Pleasure", arousal_column="arousal", scale=(1, 5))
    assert spans(dataset) == [(1, 9, 2), (7, 0, 4)]
    assert (dataset.name, dataset.trials[1].subject) == ("study", "ann")
    np.testing.assert_allclose(list(dataset.signals())[1][1].data, SIGNAL[:, 875:1875], atol=1e-3)
    assert spans(opened(*rows)) == [(0, 5, 2)]


def test_labels_rate_markers_which_last_until_the_next(opened):
    rows = "0 n/a rest 1", "2 0 za\u0308hlen 2", "5 0 end 3", "6 n/a n/a 4"
    labels = {"rest": "baseline", "z\u00e4hlen": "high-arousal, low-valence", "4": "LAHV"}
    dataset = opened(*rows, labels=labels)
    assert spans(dataset) == [(0, 0, 2), (3, 7, 3), (7, 3, 4)]
    assert [trial.is_baseline for trial in dataset.trials] == [True, False, False]


def test_a_label_can_name_a_whole_task(opened):
    assert spans(opened("1 0 start 1", labels={"films": "low-arousal"})) == [(0, 3, 10)]


def test_a_bad_stretch_of_the_events_is_a_gap(opened):
    ((_, signal),) = opened("0 0 film 1 n/a 7", "4 2 BAD_blink 2").signals()
    assert np.flatnonzero(np.isnan(signal.data).any(axis=0)).tolist() == list(range(1000, 1500))


@pytest.mark.parametrize(
    ("rows", "ratings", "message"),
    [
        (["0 5 a 1 7 7"], {"valence_column": "joy"}, "no column 'joy'.*'pleasure'"),
        (["0 5 a 1"], {"labels": {"b": "HAHV"}}, "no marker or task 'b'.*'a', 'films'"),
        (["0 5 a 1"], {"labels": {"a": "high"}}, "'high' is no label"),
        (["0 5 a 1 7 55"], {}, "events.tsv, row 2: the arousal is '55'.*rating_scale"),
        (["0 5 a 1 7 7"], {"scale": (1, 1)}, "two different numbers"),
        (["1,250 5 a 1 7 7"], {}, "row 2: the onset is '1,250'"),
        (["0 5000 a 1 7 7"], {}, "events.tsv, row 2: it reaches 5000 s"),
        (["0 6 a 1 7 7", "5 3 a 1 2 2"], {}, "row 3: it overlaps .*row 2"),
        (["0 5 安静 1 7 7"], {"encoding": "gbk"}, "Save it as UTF-8"),
        (["0 5 a"], {"header": "onset duration trial_type"}, "Say where the ratings"),
    ],
)
def test_mistakes_are_named(opened, rows, ratings, message):
    with pytest.raises(InputError, match=message):
        opened(*rows, **ratings)


def test_ratings_are_refused_for_other_data(tmp_path):
    with pytest.raises(InputError, match="no BIDS data set"):
        open_dataset(tmp_path, ratings=EventRatings(labels={"a": "HAHV"}))


RATED = ["onset duration trial_type arousal stim_file", "1 3 film 7 joy.mp4", "5 3 film 2 n/a"]


def test_everyone_who_is_left_out_is_named(tmp_path):
    write_bids(tmp_path, "ann", RATED)
    write_bids(tmp_path, "bob")
    write_tsv(tmp_path / "sub-bob" / "eeg" / "sub-bob_task-films_acq-b_events.tsv", *RATED)
    write_bids(tmp_path, "cat", RATED).with_suffix(".eeg").write_text("/annex/objects/MD5E-s1")
    write_bids(tmp_path, "dan", RATED).unlink()
    write_bids(tmp_path, "eve", [RATED[0], "1 3 film n/a"])
    write_tsv(tmp_path / "participants.tsv", "participant_id", "sub-ann", "sub-fay")
    dataset = open_dataset(tmp_path)
    assert [(t.subject, t.stimulus) for t in dataset.trials] == [("ann", "joy.mp4"), ("ann", "")]
    named = re.findall(r"sub-([a-z]+)", " ".join(dataset.notes))
    assert sorted(named) == ["bob", "cat", "dan", "eve", "fay"]


FILMS = [
    "onset duration trial_type label",
    "1 0 stm joy_1",
    "3 0 ask n/a",
    "5 0 stm 12_2",
    "8 0 ask n/a",
]


def with_behaviour(root, events, *rows, marks=(), **ratings):
    write_bids(root, "01", events, marks)
    write_tsv(root / "sub-01" / "beh" / "sub-01_task-Films_beh.tsv", *rows)
    dataset = open_dataset(root, ratings=EventRatings(**ratings))
    assert len(dataset.notes) == 1
    return [(t.stimulus, *rest[1:]) for t, rest in zip(dataset.trials, spans(dataset), strict=True)]


def test_ratings_in_beh_are_matched_by_the_stimulus_and_not_by_their_order(tmp_path):
    found = with_behaviour(tmp_path, FILMS, " stimuliName arousal", "0 12.m4v 8", "1 joy.mp4 2")
    assert found == [("joy.mp4", 2, 2), ("12.m4v", 8, 3)]


def test_ratings_in_beh_are_matched_in_order_to_the_events_that_the_user_names(tmp_path):
    rows = "trial score", "1 0", "2 7"
    ratings = {"arousal_column": "score", "scale": (0, 7)}
    with pytest.raises(InputError, match="manifest") as raised:
        with_behaviour(tmp_path, FILMS, *rows, **ratings)
    assert raised.value.options == ("labels",)
    found = with_behaviour(tmp_path, FILMS, *rows, **ratings, labels={"stm": "rated"})
    assert found == [("", 1, 2), ("", 9, 3)]


def test_without_events_the_recordings_own_markers_take_the_ratings(tmp_path):
    marks = "Stimulus,film,251", "Stimulus,film,1501"
    found = with_behaviour(tmp_path, (), "arousal video", "3 A", "6 A", marks=marks)
    assert found == [("", 3, 5), ("", 6, 4)]


@pytest.mark.parametrize("rows", [["video arousal", "a 3", "b 6"], ["arousal", "3", "6", "7"]])
def test_ratings_in_beh_that_may_belong_to_other_trials_are_refused(tmp_path, rows):
    events = ["onset duration stim_file", "1 3 b.mp4", "5 3 c.mp4"]
    with pytest.raises(InputError, match="cannot be matched"):
        with_behaviour(tmp_path, events, *rows)


@pytest.mark.parametrize(
    ("by", "found"),
    [("trial_type", ["stm", "ask", "stm", "ask"]), ("task", ["films"]), ("Group", ["control"])],
)
def test_a_data_set_without_ratings_opens_by_a_column(tmp_path, by, found):
    write_bids(tmp_path, "01", FILMS)
    write_tsv(tmp_path / "participants.tsv", "participant_id group", "sub-01 control")
    assert [cell_of(trial.columns, by) for trial in open_dataset(tmp_path, by=by).trials] == found
    with pytest.raises(InputError, match="manifest"):
        open_dataset(tmp_path)
