import shutil

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.wiring import UnlabelledError
from affectscope.training.data.bids import NO_RATINGS
from affectscope.training.data.datasets import open_dataset, open_for_training
from affectscope.training.study import Study, TrainingOptions
from tests.replay.files import NAMES, noise, write_edf, write_table

A, B = noise(4, 2500, seed=1), noise(4, 2500, seed=2)


@pytest.fixture
def listing(tmp_path):
    write_edf(tmp_path / "a.edf", A)
    (tmp_path / "more").mkdir()
    write_table(tmp_path / "more" / "b.csv", ["O2", "Cz", "O1", "Fp1"], B)

    def write(*rows, header="file,subject,valence,arousal,start,stop,kind,rate"):
        (tmp_path / "manifest.csv").write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / "manifest.csv"

    return write


def test_each_row_gets_its_stretch_on_the_shared_electrodes(listing):
    manifest = listing(
        "a.edf,ann,,,0,2,baseline", "more\\b.csv,bo,low,high,,,,500", "a.edf,ann,7,,2,6"
    )
    dataset = open_dataset(manifest.parent)
    signals = {dataset.trials[k].name: signal for k, signal in dataset.signals()}
    assert dataset.channel_names == ("Fp1", "O1", "O2")
    assert "Cz, Fp2" in dataset.notes[0]
    np.testing.assert_allclose(signals["a.edf, row 4"].data, A[[0, 2, 3], 500:1500], atol=1e-6)
    np.testing.assert_array_equal(signals["more\\b.csv, row 3"].data, B[[3, 2, 0]])
    assert (signals["more\\b.csv, row 3"].rate, dataset.seconds) == (500, 11)
    rest, rated, worded = dataset.trials
    assert rest.is_baseline and not rated.is_baseline
    assert rated.valence == 7 and np.isnan(rated.arousal) and rated.is_rated
    assert worded.valence < 5 < worded.arousal and not worded.is_rated


def test_trials_without_a_rating_are_left_out_and_counted(listing):
    dataset = open_dataset(listing("a.edf,ann,7,7,0,5", "a.edf,ann,,,5,10"))
    assert len(dataset.trials) == 1
    assert "1 trial(s) with no rating, from row 3" in dataset.notes[0]


def test_a_file_is_found_whatever_its_case_spaces_and_accents(listing, tmp_path):
    (tmp_path / "a.edf").rename(tmp_path / "Zoe\u0308 1.edf")
    assert open_dataset(listing("zo\u00eb\u00a01.EDF,ann,7,7")).seconds == 10


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a.edf,ann,,"], "no trial with a rating"),
        (["gone.edf,ann,7,7"], "row 2: There is no file"),
        (["Ãîòè.edf,ann,7,7"], "save the manifest as UTF-8"),
        (["more/b.csv,bo,7,7"], "row 2: .*rate column"),
        (["a.edf,ann,7,7,0,5000"], "ends at 10 s"),
        (["more/b.csv,bo,7,7,0,2,,250", "more/b.csv,bo,7,7,2,4,,500"], "250 and 500 Hz"),
        (["a.edf,ann,7,7,0,6", "a.edf,ann,2,2,5,9"], "row 3: it overlaps row 2"),
        (["a.edf,ann,7,7", "copy.edf,ann,2,2"], "row 3: it overlaps row 2"),
        (["a.edf,ann,7,7", "copy.edf,bo,2,2"], "same recording as subject 'ann'"),
        (["a.edf,S01,7,7", "more/b.csv,s 1,2,2,,,,250"], "'s 1' looks like 'S01'"),
    ],
)
def test_mistakes_and_leaks_are_refused_before_any_work(listing, tmp_path, rows, message):
    shutil.copy(tmp_path / "a.edf", tmp_path / "copy.edf")
    with pytest.raises(InputError, match=message):
        open_dataset(listing(*rows))


def test_recordings_of_different_headsets_are_refused(listing, tmp_path):
    write_edf(tmp_path / "c.edf", B, ["TP9", "AF7", "AF8", "TP10"])
    with pytest.raises(InputError, match="shares fewer than 2 electrodes"):
        open_dataset(listing("a.edf,ann,7,7", "c.edf,cy,2,2"))


def test_the_flags_reach_every_recording(listing, tmp_path):
    write_table(tmp_path / "c.csv", None, B)
    manifest = listing("c.csv,cy,7,7,,,,250")
    with pytest.raises(UnlabelledError, match="row 2"):
        open_dataset(manifest)
    assert open_dataset(manifest, Hints(channels=tuple(NAMES))).channel_names == tuple(NAMES)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gone", "no file or folder"),
        ("more", "no manifest and no DEAP files"),
        ("a.edf", "has no ratings"),
        ("more/b.csv", "lacks the column"),
        ("", "Name the one to use"),
    ],
)
def test_what_is_no_data_set_is_refused(listing, tmp_path, name, message):
    shutil.copy(listing("a.edf,ann,7,7"), tmp_path / "manifest.txt")
    with pytest.raises(InputError, match=message):
        open_dataset(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "n_trials", "n_people", "n_channels"), [("eegmat", 72, 24, 19), ("gameemo", 9, 3, 14)]
)
def test_the_real_manifests(real_data, name, n_trials, n_people, n_channels):
    dataset = open_dataset(real_data / name / "manifest.csv")
    assert (dataset.name, len(dataset.trials)) == (name, n_trials)
    assert len({trial.subject for trial in dataset.trials}) == n_people
    assert next(dataset.signals())[1].data.shape[0] == n_channels


def test_some_peoples_length_is_that_of_their_own_trials(listing):
    manifest = listing("a.edf,ann,2,2,0,1", "a.edf,ann,8,8,1,3", "more/b.csv,bo,8,8,,,,250")
    study = Study(open_dataset(manifest), TrainingOptions(subjects=["ann"]))
    assert study.provenance("trial").seconds == 3


@pytest.mark.parametrize("layout", ["all", "ALL", " Full"])
def test_unlabelled_files_take_the_wiring_of_the_first_real_headset(listing, tmp_path, layout):
    np.savetxt(tmp_path / "bare.csv", A.T, delimiter=",")
    manifest = listing("bare.csv,ann,7,7,,,,256")
    dataset = open_for_training(manifest, Hints(), NO_RATINGS, [layout, "muse"], None)
    assert dataset.channel_names == ("TP9", "AF7", "AF8", "TP10")
