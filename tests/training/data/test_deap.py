import shutil
import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.replay.simulator.dataset import SIMULATED_FILE
from affectscope.training.data.datasets import open_dataset
from tests.replay.files import (
    deap_data,
    deap_labels,
    mirrored,
    rating_rows,
    write_dat,
    write_original,
    write_rows,
)

PYTHON = "data_preprocessed_python"


def zipped(folder, name):
    archive = shutil.make_archive(folder.parent / name, "zip", folder.parent, folder.name)
    shutil.rmtree(folder)
    return archive


def assert_holds(dataset, people):
    assert dataset.channel_names == DEAP_CHANNELS
    assert (dataset.has_delta, dataset.simulated) == (False, False)
    signals = dict(dataset.signals())
    assert len(signals) == len(dataset.trials) == 5 * len(people)
    for place, person in enumerate(people):
        eeg, trials = deap_data(person)[:, :32], dataset.trials[5 * place : 5 * place + 5]
        assert {trial.subject for trial in trials} == {f"s{person:02d}"}
        ratings = [[trial.valence, trial.arousal] for trial in trials[:4]]
        assert ratings == deap_labels(person)[:, :2].tolist()
        assert [trial.is_baseline for trial in trials] == [False] * 4 + [True]
        for k, expected in enumerate([*eeg[:, :, 384:], np.hstack(eeg[:, :, :384])]):
            np.testing.assert_array_equal(signals[5 * place + k].data, expected)


@pytest.mark.parametrize("target", [f"downloads/DEAP/{PYTHON}", "downloads/DEAP", ""])
def test_the_folder_or_any_parent(tmp_path, target):
    folder = tmp_path / "downloads/DEAP" / PYTHON
    for person in (2, 17):
        write_dat(folder, person)
    (folder / "._s02.dat").write_bytes(b"\0\5\x16\7")
    assert_holds(open_dataset(tmp_path / target), [2, 17])


def test_one_file(tmp_path):
    write_dat(tmp_path, 1)
    assert_holds(open_dataset(write_dat(tmp_path, 2)), [2])


@pytest.mark.parametrize("name", [PYTHON, "archive"])
def test_a_zip_or_its_folder_with_the_mirror_repaired_from_within(tmp_path, name):
    write_dat(tmp_path / "deap" / PYTHON, 1, mirrored(deap_labels(1)))
    write_rows(tmp_path / "deap/Metadata/participant_ratings.csv", rating_rows())
    (tmp_path / "unrelated.zip").write_text("no zip")
    for path in (zipped(tmp_path / "deap", name), tmp_path):
        dataset = open_dataset(path)
        assert_holds(dataset, [1])
        assert "repaired" in dataset.notes[0]


def test_a_zip_that_is_cut_off_is_refused(tmp_path):
    write_dat(tmp_path / PYTHON)
    zipped(tmp_path / PYTHON, PYTHON)
    archive = tmp_path / f"{PYTHON}.zip"
    archive.write_bytes(archive.read_bytes()[:-100])
    with pytest.raises(InputError, match=rf"{PYTHON}\.zip' is damaged"):
        open_dataset(tmp_path)


def test_a_person_in_both_versions_counts_once(tmp_path):
    write_dat(tmp_path / PYTHON, 1)
    for person in (1, 2):
        content = {"data": deap_data(person), "labels": deap_labels(person)}
        savemat(tmp_path / f"s0{person}.mat", content)
    assert_holds(open_dataset(tmp_path), [1, 2])


def test_two_data_sets_under_one_parent_are_refused(tmp_path):
    write_dat(tmp_path / "one")
    write_dat(tmp_path / "two", labels=deap_labels(9))
    with pytest.raises(InputError, match="one name but different ratings"):
        open_dataset(tmp_path)


def test_the_mirror_is_refused_without_the_table(tmp_path):
    write_dat(tmp_path, labels=mirrored(deap_labels()))
    with pytest.raises(InputError, match="altered labels"):
        open_dataset(tmp_path)


def test_simulated_files_stay_marked_in_a_zip(tmp_path):
    write_dat(tmp_path / "set")
    (tmp_path / "set" / SIMULATED_FILE).write_text("Simulated.")
    assert open_dataset(tmp_path).simulated
    assert open_dataset(zipped(tmp_path / "set", "set")).simulated


def test_memory_holds_one_person_at_a_time(tmp_path):
    size = max(write_dat(tmp_path, person, n_samples=3000).stat().st_size for person in range(1, 7))
    open_dataset(tmp_path)
    tracemalloc.start()
    try:
        dataset = open_dataset(tmp_path)
        opening = tracemalloc.get_traced_memory()[1]
        assert sum(1 for _ in dataset.signals()) == 30
        reading = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert opening < size / 4
    assert reading < 2.5 * size


def test_the_originals_go_by_names_and_ids_and_leave_out_who_cannot_be_matched(tmp_path):
    folder = tmp_path / "data_original"
    _, first = write_original(folder, 1, n_videos=3)
    _, second = write_original(folder, 23, 3, ("",), DEAP_CHANNELS[::-1])
    write_original(folder, 28, n_videos=1)
    with pytest.raises(InputError, match="participant_ratings"):
        open_dataset(tmp_path)

    write_rows(tmp_path / "metadata_csv/participant_ratings.csv", rating_rows((1, 23, 28), 3))
    dataset = open_dataset(tmp_path)
    assert "'s28.bdf' marks 1 videos" in dataset.notes[0]
    assert [trial.valence for trial in dataset.trials[4:7]] == deap_labels(23)[:3, 0].tolist()
    spans = [(86, 146), (20, 80), (152, 212), (2, 20)]
    expected = [eeg[:, a * 128 : b * 128] for eeg in (first, second[::-1]) for a, b in spans]
    for (_, signal), data in zip(dataset.signals(), expected, strict=True):
        np.testing.assert_allclose(signal.data, data, atol=1e-6)


def test_zipped_originals_must_be_unpacked(tmp_path):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw/s01.bdf").write_bytes(b"\xffBIOSEMI")
    zipped(tmp_path / "raw", "data_original")
    with pytest.raises(InputError, match="Unpack it first"):
        open_dataset(tmp_path)
