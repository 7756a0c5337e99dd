import base64
import pickle
import pickletools
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.replay.markers import true_rating
from affectscope.replay.readers.deap import pickles
from affectscope.replay.reading import open_recording, read_recording
from tests.replay.files import deap_data, deap_labels, write_dat

DATA, LABELS = deap_data(), deap_labels()

# From Python 2.7.18's cPickle with NumPy 1.16.6: zeros in Fortran order, but for two values.
FROM_PYTHON_2 = (
    "eNrt0LFOwlAUgOEWULCTMQ5OhpGJ2cHEzjYyGDubFjCQINpaBgYTF0U3H8lH8g3UQI1xcnX4vuH+N7lnOLkPjfsi7KXb"
    "sywfz+6KxnC+uL5d9oc35bh/vZhV06wss2V0WY6HN/O7qlwMq6hobqai+WjzWrSS4DEN89V5sdVLwqSRtJ7qkVG1vB1H"
    "xXbauDpKgiT8Gmn3kmYaHg8Gg9OPL+sjCar8JY2DtcO6B3XfTzYN4t/t1N2tux9XedoaZVVWdCbNyc9SO5ulumev4WrS"
    "fr4Ius0AAP629+YPAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
    "AOCf60zj72uVL/qfHmNEEw=="
)


def assert_read(path):
    recording = read_recording(path, trial=3)
    assert (tuple(recording.channel_names), recording.rate) == (DEAP_CHANNELS, 128)
    np.testing.assert_array_equal(recording.data, DATA[2, :32])
    assert [true_rating(marker.text) for marker in recording.markers] == [tuple(LABELS[2, :2])]


def test_a_file_that_python_2_wrote(tmp_path):
    (tmp_path / "s01.dat").write_bytes(zlib.decompress(base64.b64decode(FROM_PYTHON_2)))
    recording = read_recording(tmp_path / "s01.dat", units="uV")
    assert np.argwhere(recording.data).tolist() == [[2, 403], [31, 399]]
    assert (recording.data[2, 403], recording.data[31, 399]) == (-4.5, 200.25)
    assert [true_rating(marker.text) for marker in recording.markers] == [(7.5, 6), (2, 3)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, np.float32])
def test_our_python_2_pickle_is_what_users_loaders_expect(tmp_path, layout):
    content = pickles.dumps(layout(DATA), LABELS)
    assert "BINSTRING" in {opcode.name for opcode, _, _ in pickletools.genops(content)}
    with pytest.raises(UnicodeDecodeError):
        pickle.loads(content)
    np.testing.assert_array_equal(pickle.loads(content, encoding="latin1")["data"], DATA)
    (tmp_path / "s01.dat").write_bytes(content)
    assert_read(tmp_path / "s01.dat")


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize("order", "CF")
def test_a_copy_saved_again_by_python_3(tmp_path, protocol, order):
    content = {"labels": LABELS, "data": DATA.copy(order)}
    (tmp_path / "s01.dat").write_bytes(pickle.dumps(content, protocol))
    assert_read(tmp_path / "s01.dat")


@pytest.mark.parametrize("compressed", [False, True])
def test_the_matlab_version(tmp_path, compressed):
    content = {"about": {"who": "s01"}, "data": DATA, "n": np.uint8(4), "labels": LABELS}
    savemat(tmp_path / "s01.mat", content, do_compression=compressed)
    assert_read(tmp_path / "s01.mat")


@pytest.mark.parametrize(("compressed", "at"), [(False, 145), (False, 184), (True, 50_000)])
def test_one_damaged_byte_in_a_matlab_file_is_refused(tmp_path, compressed, at):
    path = tmp_path / "s01.mat"
    savemat(path, {"data": DATA, "labels": LABELS}, do_compression=compressed)
    content = bytearray(path.read_bytes())
    content[at] ^= 0xFF
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"cut off|damaged"):
        read_recording(path)


def test_the_whole_file_is_its_trials_in_a_row(tmp_path):
    opened = open_recording(write_dat(tmp_path))
    np.testing.assert_array_equal(opened.read().data, np.hstack(DATA[:, :32]))
    assert [marker.time for marker in opened.markers] == [0, 4, 8, 12]
    assert (opened.n_trials, opened.has_delta) == (4, False)


@pytest.mark.parametrize("trial", [0, 5])
def test_trials_count_from_one(tmp_path, trial):
    with pytest.raises(InputError, match="from 1 to 4"):
        open_recording(write_dat(tmp_path), trial=trial)


def test_a_pickle_that_names_anything_else_is_not_run(tmp_path):
    class Call:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / "s01.dat").write_bytes(pickle.dumps({"data": Call(), "labels": LABELS}))
    with pytest.raises(InputError, match=r"io\.open.*could run code"):
        open_recording(tmp_path / "s01.dat")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"data": DATA, "labels": LABELS.astype(object)}, "not of plain numbers"),
        ({"data": DATA}, "both of DEAP's arrays"),
        ([DATA, LABELS], "no dict"),
        ({"data": DATA.transpose(0, 2, 1), "labels": LABELS}, r"shape \(4, 512, 40\)"),
        ({"data": DATA, "labels": LABELS[:3]}, "for 4 trials"),
    ],
)
def test_other_contents_are_refused(tmp_path, content, message):
    (tmp_path / "s01.dat").write_bytes(pickle.dumps(content))
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "s01.dat")


@pytest.mark.parametrize("size", [150, 300_000, -20])
@pytest.mark.parametrize("name", ["s01.dat", "s01.mat"])
def test_a_download_that_is_cut_off_is_refused_on_opening(tmp_path, name, size):
    write_dat(tmp_path)
    savemat(tmp_path / "s01.mat", {"labels": LABELS, "data": DATA})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:size])
    with pytest.raises(InputError, match=r"cut off|damaged"):
        open_recording(tmp_path / name)


def test_matlabs_hdf5_format_is_named(tmp_path):
    (tmp_path / "s01.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    with pytest.raises(InputError, match="-v7"):
        open_recording(tmp_path / "s01.mat")
