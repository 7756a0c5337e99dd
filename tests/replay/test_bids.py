"""Which sidecars apply to a recording, and what they change."""

import numpy as np
import pytest

from affectscope.replay.bids import sidecar
from affectscope.replay.reading import open_recording
from tests.replay.files import NAMES, write_bids, write_tsv

HEADER = "onset duration trial_type"
SOCKETS = [f"{bank}{k}" for bank in "ABC" for k in range(1, 33)]


def with_channels(root, labels, *rows):
    """Return each electrode, in lower case if it is read as bad, and the notes."""
    path = write_bids(root, names=labels)
    write_tsv(path.with_name("sub-01_task-films_channels.tsv"), "name type status", *rows)
    recording = open_recording(path).read()
    pairs = zip(recording.channel_names, np.isnan(recording.data[:, 0]), strict=True)
    return " ".join(name.lower() if bad else name for name, bad in pairs), recording.notes


@pytest.mark.parametrize(
    ("labels", "rows", "read"),
    [
        (["F3..", "F4..", "T3"], ["T7 EEG bad", "F3 EEG good", "F4 EEG BAD"], "F3 f4 t7"),
        (["F3", "Fp2", "F4"], ["F3 EEG good", "Fp2 EOG good", "F4 n/a n/a"], "F3 F4"),
        (["F3", "Fp2", "F4"], ["F3 EEG good", "VEOG VEOG good", "F4 EEG good"], "F3 F4"),
        (["EEG 1", "EEG 2", "EEG 3"], ["O1 EEG", "O2 EEG bad", "Cz EEG", "STI TRIG"], "O1 o2 Cz"),
        (["F3", "F4"], ["1 EEG good", "2 EEG bad"], "F3 f4"),
        (["F3", "F4"], ["F3 MISC good", "F4 MISC good"], "F3 F4"),
        (SOCKETS, ["Cz EEG", "C4 EEG", *(f"{name} MISC" for name in SOCKETS[2:])], "Cz C4"),
    ],
)
def test_channels_take_their_status_type_and_name_from_the_sidecar(tmp_path, labels, rows, read):
    names, notes = with_channels(tmp_path, labels, *rows)
    assert names == read
    assert notes


def test_rows_that_fit_no_channel_are_named_and_not_guessed(tmp_path):
    names, (note,) = with_channels(tmp_path, NAMES, "Fp2 EEG", "Fp1 EEG", "X7 EEG bad", "O2 EEG")
    assert (names, "X7" in note) == ("Fp1 Fp2 O1 O2", True)


def test_a_sidecar_applies_only_if_the_recording_has_all_its_entities(tmp_path):
    path = write_bids(tmp_path, entities="task-Films_run-01")
    for name in ("sub-01_task-Films_acq-b", "sub-01_task-Films_run-02", "._sub-01_task-Films"):
        write_tsv(path.with_name(f"{name}_events.tsv"), HEADER)
    write_tsv(tmp_path / "task-rest_events.tsv", HEADER)
    assert sidecar(path, "events") is None
    for table in (
        tmp_path / "task-Films_events.tsv",
        path.with_name("sub-01_task-films_events.tsv"),
        path.with_name("sub-01_task-Films_run-1_events.tsv"),
    ):
        assert write_tsv(table, HEADER) == sidecar(path, "events")


def markers_of(root, *rows, marks=()):
    recording = open_recording(write_bids(root, "01", [HEADER, *rows], marks), bids_events=True)
    return [(m.time, m.duration, m.text) for m in recording.markers], recording.notes


def test_events_past_the_end_are_left_out_and_their_unit_is_suspected(tmp_path):
    markers, (note,) = markers_of(tmp_path, "500 250 joy", "1500 250 fear")
    assert not markers
    assert "samples or milliseconds" in note


@pytest.mark.parametrize("per_second", [250, 1000])
def test_another_unit_is_read_where_the_files_own_marks_confirm_it(tmp_path, per_second):
    rows = [f"{at * per_second} {per_second} film" for at in (1, 2)]
    markers, notes = markers_of(tmp_path, *rows, marks=["Stimulus,1,251", "Stimulus,1,501"])
    assert (markers, len(notes)) == ([(1, 1, "film"), (2, 1, "film")], 1)


def test_a_duration_longer_than_the_recording_is_not_believed(tmp_path):
    markers, notes = markers_of(tmp_path, "1 5000 joy", "4 2 fear")
    assert (markers, len(notes)) == ([(1, 0, "joy"), (4, 2, "fear")], 1)


def test_an_event_without_an_onset_is_noted(tmp_path):
    markers, notes = markers_of(tmp_path, "n/a 2 joy", "4 2 fear")
    assert (markers, len(notes)) == ([(4, 2, "fear")], 1)


def test_events_move_with_a_seam_that_only_they_name(tmp_path):
    markers, _ = markers_of(tmp_path, "1 2 joy", "3 n/a boundary", "3 2 fear")
    assert markers == [(1, 2, "joy"), (5, 2, "fear")]
