import pickle
from collections import Counter

import numpy as np
import pytest

from affectscope.replay.readers.deap import pickles
from affectscope.replay.simulator.dataset import simulate_subject, write_dataset
from affectscope.training.data.datasets import open_dataset
from tests.support import refusal, run_cli

SMALL = ("--trials", 4, "--trial-seconds", 2)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_are_python_2_pickles_in_deaps_shape(tmp_path):
    outcome = run_cli("simulate", tmp_path / "new", "--subjects", 2, *SMALL)
    assert (outcome.exit_code, outcome.stdout) == (0, "")
    files = contents(tmp_path / "new")
    assert files.keys() == {"s01.dat", "s02.dat", "SIMULATED.txt"}
    with pytest.raises(UnicodeDecodeError):
        pickle.loads(files["s01.dat"])
    subject = pickle.loads(files["s01.dat"], encoding="latin1")
    assert subject["data"].shape == (4, 40, 384 + 256)
    assert subject["labels"].shape == (4, 4)
    assert np.abs(subject["data"][:, :32].mean(axis=1)).max() < 1e-9


def test_training_knows_that_the_data_is_simulated(tmp_path):
    write_dataset(tmp_path, 2, 0, 4, 2)
    assert open_dataset(tmp_path).simulated


@pytest.mark.parametrize("trials", [4, 6, 40])
def test_ratings_cover_the_quadrants_evenly(trials):
    labels = simulate_subject(5, 1, trials, 1)[1]
    counts = Counter(map(tuple, labels[:, :2] > 5)).values()
    assert (len(counts), sum(counts)) == (4, trials)
    assert max(counts) - min(counts) <= 1
    assert ((labels >= 1) & (labels <= 9)).all()


def test_the_seed_decides_every_byte(tmp_path):
    first, again, other = (
        write_dataset(tmp_path / str(k), 1, seed, 4, 1)[0].read_bytes()
        for k, seed in enumerate([7, 7, 8])
    )
    assert first == again != other


def test_a_second_run_replaces_the_whole_data_set_and_nothing_else(tmp_path):
    write_dataset(tmp_path, 3, 0, 4, 1)
    (tmp_path / "mine.model").write_bytes(b"weights")
    write_dataset(tmp_path, 1, 1, 4, 1)
    assert contents(tmp_path).keys() == {"s01.dat", "SIMULATED.txt", "mine.model"}
    assert b"seed 1" in contents(tmp_path)["SIMULATED.txt"]


@pytest.mark.parametrize("name", ["s01.dat", "s30.mat", "manifest.csv", "SIMULATED.txt"])
def test_real_data_is_neither_overwritten_nor_marked_as_simulated(tmp_path, name):
    write_dataset(tmp_path, 2, 0, 4, 1)
    (tmp_path / name).write_bytes(pickles.dumps(np.ones((1, 40, 500)), np.ones((1, 4))))
    before = contents(tmp_path)
    assert f"'{name}', which `simulate` did not write" in refusal("simulate", tmp_path, *SMALL)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--subjects", 0, "1 to 99"),
        ("--seed", -1, "0 or more"),
        ("--trials", 0, "at least one trial"),
        ("--trials", 10**6, "at most 4 hours"),
        ("--trial-seconds", "nan", "nan s"),
    ],
)
def test_impossible_sizes_are_refused_before_anything_is_written(tmp_path, flag, value, message):
    assert message in refusal("simulate", tmp_path / "new", flag, value)
    assert not contents(tmp_path)


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").write_text("kept")
    assert "Name a new folder" in refusal("simulate", tmp_path / "file")
