import zipfile

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.deap.preprocessed import Stored, read_participant
from affectscope.replay.readers.deap.ratings import AlteredLabelsError, read_table, true_ratings
from affectscope.replay.reading import open_recording
from tests.replay.files import deap_labels, mirrored, rating_rows, write_dat, write_rows

LABELS = deap_labels()
TABLE = "participant_ratings.csv"


def ratings_of(path):
    return true_ratings(read_participant(Stored(path)))


@pytest.mark.parametrize(
    "place",
    [
        f"data/{TABLE}",
        TABLE,
        f"metadata_csv/{TABLE}",
        "Metadata/participant_ratings.xlsx",
        "metadata_csv.zip",
    ],
)
def test_the_mirror_is_repaired_by_video_and_not_by_row(tmp_path, place):
    table = write_rows(tmp_path / place, rating_rows(people=(2, 1)))
    if table.suffix == ".zip":
        content = table.read_bytes()
        with zipfile.ZipFile(table, "w") as archive:
            archive.writestr(TABLE, content)
    ratings, notes = ratings_of(write_dat(tmp_path / "data", labels=mirrored(LABELS)))
    np.testing.assert_array_equal(ratings, LABELS[:, :2])
    assert "repaired" in notes[0]


def test_true_labels_pass_without_a_word(tmp_path):
    write_rows(tmp_path / TABLE, rating_rows())
    ratings, notes = ratings_of(write_dat(tmp_path))
    np.testing.assert_array_equal(ratings, LABELS[:, :2])
    assert notes == []


def test_without_the_table_a_rating_below_one_gives_the_mirror_away(tmp_path):
    with pytest.raises(AlteredLabelsError, match=rf"outside 1 to 9.*9 minus.*{TABLE}"):
        ratings_of(write_dat(tmp_path, labels=mirrored(LABELS)))


def test_without_the_table_an_empty_quadrant_gives_the_mirror_away(tmp_path):
    labels = mirrored(deap_labels(n_trials=40).clip(max=8))
    with pytest.raises(AlteredLabelsError, match="no trial is high in both"):
        ratings_of(write_dat(tmp_path, labels=labels))


def test_the_mirror_can_be_replayed_but_shows_no_ratings(tmp_path):
    recording = open_recording(write_dat(tmp_path, labels=mirrored(LABELS)))
    assert recording.markers == ()
    assert "altered labels" in recording.notes[0]


def test_a_table_whose_dominance_disagrees_repairs_nothing(tmp_path):
    rows = rating_rows()
    rows[1][6] += 0.5
    write_rows(tmp_path / TABLE, rows)
    with pytest.raises(AlteredLabelsError, match="does not match trial 3"):
        ratings_of(write_dat(tmp_path, labels=mirrored(LABELS)))
    assert "not checked" in ratings_of(write_dat(tmp_path))[1][0]


def test_the_table_vouches_for_a_person_who_was_never_high_on_both_axes(tmp_path):
    labels = deap_labels(n_trials=40).clip(max=5)
    rows = [[1, k, k, 0, *scales] for k, scales in enumerate(labels, 1)]
    write_rows(tmp_path / TABLE, [rating_rows()[0], *rows])
    np.testing.assert_array_equal(ratings_of(write_dat(tmp_path, labels=labels))[0], labels[:, :2])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [(4, 0.5, "row 2: '0.5' is not a valid valence"), (2, 1, "participant 1 twice")],
)
def test_a_bad_table_is_refused(tmp_path, column, value, message):
    rows = rating_rows()
    rows[1][column] = value
    with pytest.raises(InputError, match=message):
        read_table(Stored(write_rows(tmp_path / TABLE, rows)))
