"""BIDS data sets, as mne-bids writes them, for train and evaluate."""

import shutil

import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, write_raw_bids

from affectscope.realtime.core.errors import InputError
from affectscope.training.data.bids import EventRatings
from affectscope.training.data.datasets import open_dataset
from tests.replay.files import NAMES, noise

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
        (["0 5 a 1 7 55"], {}, "events.tsv, row 2: the arousal is '55'.*--rating-scale"),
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
