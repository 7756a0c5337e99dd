"""Damaged recordings and data sets end in a sound result or a clear refusal."""

import pickle
import shutil

import numpy as np
import pybv
import pytest
from hypothesis import given, settings
from scipy.io import savemat

from affectscope.realtime.core.errors import InputError
from affectscope.replay.reading import read_recording
from affectscope.training.data.datasets import open_dataset
from tests.replay import files

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DATA = files.noise(4, 250)
LABELS = files.deap_labels(n_trials=2)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    data, times = DATA, np.arange(250) / 250
    files.write_table(folder / "plain.csv", ["time", *files.NAMES], [times, *data])
    clock = [f"2024-03-01 14:00:{time:06.3f}" for time in times]
    header = ["TimeStamp", "RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10", "Elements"]
    files.write_table(folder / "muse.csv", header, [clock, *data, ["", "blink"] * 125], ";")
    notes = [b"+0\x14\x14\0+0.5\x14go\x14\0"]
    files.write_edf(folder / "a.edf", data, notes=notes, kind=b"EDF+D")
    (folder / "a.xdf").write_bytes(b"XDF:" + files.xdf_stream(1, "amp", times, data))
    files.write_eeglab(folder / "a.set", data, is_nested=True)
    pybv.write_brainvision(
        data=data * 1e-6, sfreq=250, ch_names=files.NAMES, fname_base="a", folder_out=folder
    )
    shutil.make_archive(folder / "a", "zip", folder, "a.edf")

    rows = [["file", "subject", "start", "stop", "valence"]]
    rows += [["a.edf", "ann", 0, 0.5, 7], ["a.edf", "ann", 0.5, 1, "low"]]
    for name in ("list.csv", "list.xlsx"):
        files.write_rows(folder / name, rows)

    content = {"data": files.deap_data(n_trials=2), "labels": LABELS}
    files.write_dat(folder, 1, LABELS)
    (folder / "s02.dat").write_bytes(pickle.dumps(content, 5))
    savemat(folder / "s03.mat", content)
    savemat(folder / "s04.mat", content, do_compression=True)
    files.write_dat(folder / "mirror", 1, files.mirrored(LABELS))
    files.write_rows(folder / "mirror/participant_ratings.csv", files.rating_rows(n_trials=2))
    shutil.make_archive(folder / "deap", "zip", folder / "mirror")
    return folder


def check_damage(path, read, is_right, is_sound, reach=400):
    """Damage the file in many ways. What is not refused with a reason must be sound.

    The whole file must read rightly, and some damage must be refused: a reader that refuses
    everything, or nothing, fails.
    """
    content, refusals = path.read_bytes(), []
    assert is_right(read(path))

    @settings(max_examples=50)
    @given(files.damaged(content, reach))
    def check(changed):
        path.write_bytes(changed)
        try:
            result = read(path)
        except InputError as error:
            assert len(str(error)) < 2000 and str(error).endswith(".")
            refusals.append(error)
        else:
            assert is_sound(result)

    try:
        check()
    finally:
        path.write_bytes(content)
    assert refusals


def is_recording(recording):
    is_shaped = len(recording.data) == len(recording.channel_names) >= 2
    return is_shaped and 100 <= recording.rate <= 20_000 and not np.isinf(recording.data).any()


def is_original(recording):
    return recording.data.shape == DATA.shape and np.allclose(recording.data, DATA, atol=1e-3)


def is_mostly_original(recording):
    """A damaged cell may read as another number, but the damage must not spread to the others."""
    is_stored = np.isin(recording.data.round(3), DATA) | np.isnan(recording.data)
    return is_recording(recording) and (~is_stored).sum() <= 40


@pytest.mark.parametrize(
    ("name", "is_sound", "reach"),
    [
        ("plain.csv", is_mostly_original, 400),
        ("muse.csv", is_mostly_original, 400),
        ("a.zip", is_original, 400),
        # Nothing in these shows a changed scale or a changed sample.
        ("a.xdf", is_recording, 400),
        ("a.edf", is_recording, 1600),
        ("a.set", is_recording, 1600),
        ("a.vhdr", is_recording, 1600),
    ],
)
def test_recordings(originals, name, is_sound, reach):
    check_damage(originals / name, read_recording, is_original, is_sound, reach)


def ratings_of(path):
    dataset = open_dataset(path)
    assert all(is_recording(recording) for _, recording in dataset.signals())
    return np.array([[t.valence, t.arousal] for t in dataset.trials if not t.is_baseline])


def is_on_the_scale(ratings):
    return len(ratings) > 0 and ((ratings[:, 0] >= 1) & (ratings[:, 0] <= 9)).all()


def is_published(ratings):
    return ratings.shape == (2, 2) and np.allclose(ratings, LABELS[:, :2], atol=0.02)


@pytest.mark.parametrize("name", ["list.csv", "list.xlsx"])
def test_manifests(originals, name):
    def is_right(ratings):
        return len(ratings) == 2 and ratings[0, 0] == 7 and ratings[1, 0] < 5

    check_damage(originals / name, ratings_of, is_right, is_on_the_scale)


@pytest.mark.parametrize(
    ("name", "is_sound"),
    [
        ("s01.dat", is_on_the_scale),
        ("s02.dat", is_on_the_scale),
        ("s03.mat", is_on_the_scale),
        # These have checksums.
        ("s04.mat", is_published),
        ("deap.zip", is_published),
    ],
)
def test_deap(originals, name, is_sound):
    check_damage(originals / name, ratings_of, is_published, is_sound)


def test_a_damaged_table_never_repairs_the_mirror_wrongly(originals):
    table = originals / "mirror/participant_ratings.csv"
    check_damage(table, lambda path: ratings_of(path.parent), is_published, is_published)
