import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.markers import bad_channels_marker
from affectscope.training.data.datasets import open_dataset
from affectscope.training.data.manifest import ManifestRow, read_manifest, write_manifest
from tests.replay.files import (
    noise,
    write_brainvision,
    write_edf,
    write_rows,
    write_tsv,
    xdf_stream,
)

TEXT = """\
file,subject,kind,start,stop,valence,arousal,rate
a.edf,Zoë,baseline,0,60.5,,,
a.edf,Zoë,trial,60.5,120,7.25,low,
b c.csv,03,,,,n/a,High,128
"""
ROWS = [
    ManifestRow("a.edf", "Zoë", start=0, stop=60.5, kind="baseline"),
    ManifestRow("a.edf", "Zoë", 7.25, "low", 60.5, 120),
    ManifestRow("b c.csv", "03", None, "high", rate=128),
]


def read(folder, text, encoding="utf-8"):
    (folder / "m.csv").write_bytes(text.encode(encoding))
    return read_manifest(folder / "m.csv")


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace(",", ";").replace(".5", ",5").replace(".25", ",25"),
        TEXT.replace(",", "\t").replace("\n", "\r\n"),
        TEXT.replace(",", " , "),
        TEXT.replace("file,subject", "FILE,Subject").replace("start", "Start (s)"),
        f"Study 2, spring\n\n{TEXT}\n,,,,,,,\n# checked\n",
        TEXT.replace("rate\n", "rate,notes,start date\n").replace("128", '128,"two\nlines"'),
    ],
    ids=["plain", "European", "tabs", "spaces", "header", "titles", "other columns"],
)
def test_the_form_changes_nothing(tmp_path, text):
    assert read(tmp_path, text) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_encoding_changes_nothing(tmp_path, encoding):
    assert read(tmp_path, TEXT, encoding) == ROWS


def test_a_row_pasted_in_another_encoding_is_the_same_person(tmp_path):
    (tmp_path / "m.csv").write_bytes(TEXT.encode().replace("ë".encode(), b"\xeb", 1))
    assert read_manifest(tmp_path / "m.csv") == ROWS


def test_an_excel_sheet(tmp_path):
    rows = [["Study 2"], [], ["File", "Subject", "Valence"], ["a.edf", 7, 2.5]]
    (row,) = read_manifest(write_rows(tmp_path / "m.xlsx", rows))
    assert (row, row.line) == (ManifestRow("a.edf", "7", 2.5), 4)


def test_a_failed_formula_is_not_an_empty_cell(tmp_path):
    rows = [["file", "subject", "start"], ["a.edf", "s1", "#REF!"]]
    with pytest.raises(InputError, match="row 2: the start is '#REF!'"):
        read_manifest(write_rows(tmp_path / "m.xlsx", rows))


def test_an_open_document_sheet(tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{''.join(map(cell.format, line.split(',')))}</table:table-row>"
        for line in TEXT.splitlines()
    )
    with zipfile.ZipFile(tmp_path / "m.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    assert read_manifest(tmp_path / "m.ods") == ROWS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7.25", "0.7", "row 3: the valence is '0.7'"),
        ("low", "calm", "row 3: the arousal is 'calm'"),
        ("baseline", "rest", "row 2: the kind is 'rest'"),
        ("120", "30", "row 3: it stops at 30 s"),
        ("120", "2:00", "number of seconds"),
        ("120", '"1,200"', "two readings"),
        ("03", "", "row 4: the subject is empty"),
        ("128", "128,5", "row 4 has more cells"),
        ("subject", "who", "lacks the column.s. subject"),
        ("rate", "valence", "two columns named valence"),
        ("stop", "End", "'End', and none named stop"),
        ("stop", "duration", "'duration', and none named stop"),
        ("start", "start_ms", "'start_ms', and none named start"),
        ("valence", "valance", "'valance', and none named valence"),
        (",0,60.5,,,", ',0,60.5,,,"', "row 2 opens a quote"),
        (TEXT[TEXT.index("\n") :], "", "has no rows"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TEXT.replace(old, new))


def test_all_bad_rows_are_named_at_once(tmp_path):
    with pytest.raises(InputError, match=r"2 problems:\n  row 2.*\n  row 3"):
        read(tmp_path, TEXT.replace("Zoë", ""))


@given(st.text("a=+-@#'\",; é語", min_size=1, max_size=8).map(str.strip).filter(bool))
def test_what_is_written_reads_back_and_is_no_formula(tmp_path, name):
    rows = [*ROWS, ManifestRow(name, name, 1, 9)]
    write_manifest(tmp_path / "m.csv", rows)
    assert read_manifest(tmp_path / "m.csv") == rows
    assert (tmp_path / "m.csv").read_text("utf-8").splitlines()[-1][1] not in "=+-@"


def test_the_stream_column_gives_two_people_their_own_signals_from_one_file(tmp_path):
    stamps, signals = np.arange(1000) / 250, [noise(seed=seed) for seed in (1, 2)]
    streams = [xdf_stream(k, f"amp {k}", stamps, x) for k, x in enumerate(signals)]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    rows = [["file", "subject", "arousal", "stream"], ["a.xdf", "ann", 7, "amp 1"]]
    rows.append(["a.xdf", "bob", 2, ""])
    dataset = open_dataset(write_rows(tmp_path / "list.csv", rows), Hints(stream="amp 0"))
    np.testing.assert_array_equal([one.data for _, one in dataset.signals()], signals[::-1])


def test_times_in_a_manifest_count_no_pause(tmp_path):
    data = noise(4, 2500)
    write_brainvision(tmp_path / "a.vhdr", data, ["New Segment,,1001"])
    rows = ["file subject start stop arousal", "a.vhdr ann 1 4 low", "a.vhdr ann 4 n/a high"]
    (_, before), (_, after) = open_dataset(write_tsv(tmp_path / "a.tsv", *rows)).signals()
    np.testing.assert_array_equal(np.hstack([before.data, after.data]), data[:, 250:])


@pytest.mark.skipif(sys.platform == "win32", reason="Links need special rights.")
def test_files_that_are_links_into_a_store_keep_their_companions(tmp_path):
    write_brainvision(tmp_path / "a.vhdr", noise(4, 2500))
    for k, link in enumerate(sorted(tmp_path.iterdir())):
        (tmp_path / str(k)).mkdir()
        link.symlink_to(link.rename(tmp_path / str(k) / f"MD5E-{k}{link.suffix}"))
    manifest = write_tsv(tmp_path / "a.tsv", "file subject arousal", "a.vhdr ann low")
    assert open_dataset(manifest).seconds == 10


def test_other_columns_stay_on_the_trials_and_can_stand_in_for_ratings(tmp_path):
    write_brainvision(tmp_path / "a.vhdr", noise(4, 2500))
    rows = ["file subject start stop Stimulus Dose note note", "a.vhdr ann 0 3 joy.mp4 007 x y"]
    manifest = write_tsv(tmp_path / "a.tsv", *rows, "a.vhdr bob 3 6 fear.mp4 n/a")
    dataset = open_dataset(manifest, by="dose")
    (trial,) = dataset.trials
    assert (trial.stimulus, trial.columns["Dose"]) == ("joy.mp4", "007")
    assert "bob" in dataset.notes[1]
    for by, message in ((None, "rating"), ("quadrant", "rating"), ("group", "Stimulus, Dose")):
        with pytest.raises(InputError, match=message):
            open_dataset(manifest, by=by)


def test_an_electrode_that_was_marked_as_bad_is_missing_from_then_on_and_named(tmp_path):
    mark = b"+4\x14%s\x14" % bad_channels_marker(4, ["C3"]).encode()
    notes = [b"+%d\x14\x14\0%s" % (k, mark if k == 4 else b"") for k in range(10)]
    write_edf(tmp_path / "a.edf", noise(2, 2500), ["C3", "C4"], 250, notes=notes, kind=b"EDF+C")
    rows = "file subject start arousal", "a.edf ann 2 low"
    dataset = open_dataset(write_tsv(tmp_path / "a.tsv", *rows))
    ((_, trial),) = dataset.signals()
    assert np.isnan(trial.data).sum(axis=1).tolist() == [1500, 0]
    assert "C3" in dataset.notes[0]
