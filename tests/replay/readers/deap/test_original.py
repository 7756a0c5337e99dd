import numpy as np
import pytest

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.replay.markers import true_rating
from affectscope.replay.reading import open_recording, read_recording
from tests.replay.files import deap_labels, rating_rows, write_original, write_rows


@pytest.mark.parametrize("last", [("Status",), ("",), ("", "")], ids=["s01", "s24", "s29"])
def test_a_trial_is_found_by_its_video_whatever_the_status_channel_is_called(tmp_path, last):
    write_rows(tmp_path / "participant_ratings.csv", rating_rows(n_trials=3))
    path, eeg = write_original(tmp_path, n_videos=3, last=last)
    recording = read_recording(path, trial=1)  # Shown second, from 86 s.
    assert tuple(recording.channel_names) == DEAP_CHANNELS
    np.testing.assert_allclose(recording.data, eeg[:, 83 * 128 : 146 * 128], atol=1e-6)
    assert [true_rating(m.text) for m in recording.markers] == [tuple(deap_labels()[0, :2])]


@pytest.mark.parametrize(("rated", "message"), [(0, "participant_ratings"), (2, "marks 1 videos")])
def test_videos_that_cannot_be_matched_keep_their_codes(tmp_path, rated, message):
    if rated:
        write_rows(tmp_path / "participant_ratings.csv", rating_rows(n_trials=rated))
    path, _ = write_original(tmp_path, n_videos=1)
    recording = open_recording(path)
    assert {marker.text for marker in recording.markers} == {"1", "3", "4", "5"}
    assert message in recording.notes[0]
    with pytest.raises(InputError, match=message):
        open_recording(path, trial=1)
