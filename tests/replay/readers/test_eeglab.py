import struct

import numpy as np
import pytest
from scipy.io import savemat

from affectscope.realtime.core.errors import InputError
from affectscope.replay.reading import open_recording, read_recording
from affectscope.replay.recording import Marker
from tests.replay.files import NAMES, noise, write_eeglab

DATA = noise()


@pytest.mark.parametrize("options", [{}, {"is_nested": True}, {"is_compressed": True}])
@pytest.mark.parametrize("data_file", [None, "a.fdt"])
def test_each_way_to_save_a_data_set(tmp_path, options, data_file):
    recording = read_recording(write_eeglab(tmp_path / "a.set", DATA, data_file, **options))
    assert (recording.channel_names, recording.rate) == (NAMES, 250)
    np.testing.assert_array_equal(recording.data, DATA)
    assert recording.markers == (Marker(1, "d\u00e9but"), Marker(2, "7"))
    assert [marker.duration for marker in recording.markers] == [0.5, 0]


@pytest.mark.parametrize("name", ["new.fdt", "NEW.FDT", "old.fdt"])
def test_renamed_files_are_found(tmp_path, name):
    header = write_eeglab(tmp_path / "old.set", DATA, "old.fdt").rename(tmp_path / "new.set")
    (tmp_path / "old.fdt").rename(tmp_path / name)
    np.testing.assert_array_equal(read_recording(header).data, DATA)
    if name != "old.fdt":
        write_eeglab(tmp_path / "old.set", -DATA, "old.fdt")
        np.testing.assert_array_equal(read_recording(tmp_path / name).data, DATA)


def test_a_data_file_that_is_missing_or_cut_off_is_named(tmp_path):
    header = write_eeglab(tmp_path / "a.set", DATA, "a.fdt")
    (tmp_path / "a.fdt").write_bytes(bytes(400))
    with pytest.raises(InputError, match=r"'a\.fdt' is cut off"):
        open_recording(header)
    (tmp_path / "a.fdt").unlink()
    with pytest.raises(InputError, match=r"^'a\.set' needs its data file 'a\.fdt'"):
        open_recording(header)


def test_epochs_are_not_called_damaged(tmp_path):
    fields = {"data": DATA.reshape(4, 250, 4), "trials": 4, "srate": 250}
    savemat(tmp_path / "a.set", fields, appendmat=False)
    with pytest.raises(InputError, match=r"^'a\.set' is cut into epochs"):
        open_recording(tmp_path / "a.set")


@pytest.mark.parametrize("code", [0, 8, 19, 255])
def test_a_wrong_type_code_is_refused_and_cannot_crash_the_process(tmp_path, code):
    path = write_eeglab(tmp_path / "a.set", DATA, is_nested=True)
    tag = struct.pack("<II", 7, 5 * 1000 * 4)
    path.write_bytes(path.read_bytes().replace(tag, struct.pack("<II", code, 5 * 1000 * 4)))
    with pytest.raises(InputError, match="is damaged"):
        open_recording(path)
