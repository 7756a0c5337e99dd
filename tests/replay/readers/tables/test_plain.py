from datetime import datetime, timedelta

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.readers.tables.text import parse_number
from affectscope.replay.reading import open_recording, read_recording
from tests.replay.files import NAMES, noise, write_table

DATA = noise(4, 500)
TIMES = np.arange(500) / 250


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "a.csv", ["time", *NAMES], [TIMES, *DATA])


def rewrite(path, change, encoding="utf-8"):
    path.write_bytes(change(path.read_text()).encode(encoding))
    return path


def with_line(number, line):
    def change(text):
        lines = text.splitlines(keepends=True)
        return "".join([*lines[: number - 1], line + "\n", *lines[number - 1 :]])

    return change


def assert_clean(path, **flags):
    recording = read_recording(path, **flags)
    assert (recording.channel_names, recording.rate) == (NAMES, 250)
    np.testing.assert_allclose(recording.data, DATA, atol=1e-9)


FORMS = {
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda t: t.replace(",", "\t").replace(".", ","),
    "spaces": lambda t: t.replace(",", "   "),
    "bars": lambda t: t.replace(",", " | "),
    "quoted decimal commas": lambda t: "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in t.splitlines()
    ),
    "Windows lines": lambda t: t.replace("\n", "\r\n") + "\x1a",
    "old Mac lines": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "trailing separators": lambda t: t.replace("\n", ",,\n"),
    "upper case": str.upper,
    "true minus signs": lambda t: t.replace("-", "\u2212"),
    "titles": lambda t: f"sep=,\nSession 3, 12 May 2024\n\n,,,,\n{t}",
    "commented header": lambda t: f"# {t}",
    "empty rows": with_line(100, ",,,,\n"),
    "a comment": with_line(100, "# cap adjusted"),
    "a repeated header": with_line(100, "time,Fp1,Fp2,O1,O2"),
    "a row of units": with_line(2, "s,uV,uV,uV,uV"),
    "a row of dashes": with_line(2, "-,-,-,-,-"),
    "a footer": lambda t: f"{t}\nExported by Lab 2\n```\n",
    "a row of totals": lambda t: f"{t}Total,1,2,3,4\n",
    "a last line that is cut off": lambda t: f"{t}2.0,13.",
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_table_changes_nothing(table, form):
    assert_clean(rewrite(table, FORMS[form]))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1253"]
)
def test_the_encoding_changes_nothing(table, encoding):
    assert_clean(rewrite(table, lambda text: text.replace("Fp1", "Fp1 (µV)"), encoding))


def test_markers_in_a_code_page_come_with_a_note(tmp_path):
    columns = [TIMES, *DATA, ["", "Café", *[""] * 498]]
    for encoding, n_notes in (("utf-8", 0), ("cp1252", 1)):
        path = write_table(tmp_path / "a.csv", ["t", *NAMES, "event"], columns, encoding=encoding)
        recording = open_recording(path)
        assert [marker.text for marker in recording.markers] == ["Café"]
        assert sum("UTF-8" in note for note in recording.notes) == n_notes


def dated(pattern):
    start = datetime(2024, 1, 31, 23, 59, 59)
    return [(start + timedelta(seconds=time)).strftime(pattern) for time in TIMES]


@pytest.mark.parametrize(
    ("label", "times"),
    [
        ("Time (ms)", TIMES * 1e3),
        ("time", TIMES * 1e3),
        ("timestamp", 1.7e9 + TIMES),
        ("timestamp", 1.7e12 + TIMES * 1e3),
        ("timestamp", 1.7e15 + TIMES * 1e6),
        ("Zeit", dated("%d.%m.%Y %H:%M:%S.%f")),
        ("when", dated("%Y-%m-%dT%H:%M:%S.%f+01:00")),
        ("Time", dated("%I:%M:%S.%f %p")),
    ],
)
def test_the_rate_and_gaps_come_from_times_in_any_form(tmp_path, label, times):
    kept = np.r_[:100, 150:500]
    path = write_table(tmp_path / "a.csv", [label, *NAMES], [np.array(times)[kept], *DATA[:, kept]])
    recording = read_recording(path)
    assert recording.rate == 250
    assert np.isnan(recording.data[:, 100:150]).all()
    np.testing.assert_array_equal(recording.data[:, kept], DATA[:, kept])


@pytest.mark.parametrize("title", ["Sampling rate: 250 Hz", "# fs=250", "Sample Rate (Hz),250"])
def test_the_rate_comes_from_a_title(tmp_path, title):
    assert_clean(write_table(tmp_path / "a.csv", NAMES, DATA, titles=[title]))


@pytest.mark.parametrize("counter", [[], [np.arange(500)]])
def test_a_rate_is_never_guessed(tmp_path, counter):
    path = write_table(tmp_path / "a.csv", ["time"] * len(counter) + NAMES, [*counter, *DATA])
    with pytest.raises(InputError, match="Give it with `rate`"):
        read_recording(path)
    assert_clean(path, rate=250)


def test_a_table_without_a_header_needs_names(tmp_path):
    path = write_table(tmp_path / "a.txt", None, [TIMES, *DATA], " ")
    with pytest.raises(InputError, match=r"4 channels and no labels.\s+Name them with `channels`"):
        read_recording(path)
    assert_clean(path, channels=NAMES)


def test_the_index_that_pandas_writes_is_no_channel(tmp_path):
    assert_clean(write_table(tmp_path / "a.csv", ["", *NAMES], [range(500), *DATA]), rate=250)


def test_a_unit_in_the_header_is_applied(tmp_path):
    header = ["time", *(f"{name} [nV]" for name in NAMES)]
    assert_clean(write_table(tmp_path / "a.csv", header, [TIMES, *DATA * 1000]))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "inf"])
def test_a_missing_value_is_nan(tmp_path, cell):
    columns = DATA.astype(object)
    columns[0, 7] = cell
    data = read_recording(write_table(tmp_path / "a.csv", NAMES, columns), rate=250).data
    assert np.argwhere(data != DATA).tolist() == [[0, 7]]
    assert np.isnan(data[0, 7])


def test_empty_rows_without_times_are_reported(tmp_path):
    path = rewrite(write_table(tmp_path / "a.csv", NAMES, DATA), with_line(50, ",,,"))
    assert "1 empty row" in open_recording(path, Hints(rate=250)).notes[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("0.1,1,oops,3,4", "line 30, column 3: 'oops' is not a number"),
        ("#DIV/0!,1,2,3,4", "line 30, column 1"),
        ("0.1,1,5,2,5,3,5,4,5", "line 30 has more cells"),
        ("0.1,1,5,2.5,3.5,4.5", "line 30 has more cells"),
        ("0.1,1,2", "line 30 has 3 cells"),
    ],
)
def test_a_bad_row_is_named(table, line, message):
    with pytest.raises(InputError, match=message):
        read_recording(rewrite(table, with_line(30, line)))


def test_names_that_do_not_fit_the_columns_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"column names|more cells"):
        read_recording(write_table(tmp_path / "a.csv", [*NAMES, "Cz"], DATA), rate=250)
    with pytest.raises(InputError, match=r"column names|more cells"):
        read_recording(write_table(tmp_path / "a.csv", NAMES[:3], DATA), rate=250)


@pytest.mark.parametrize(
    ("text", "number"),
    [("1,5", 1.5), ("1.234,5", 1234.5), ("1 234.5", 1234.5), ("-.5e2", -50), ("1_0", np.nan)],
)
def test_numbers(text, number):
    np.testing.assert_equal(parse_number(text), number)


def gaining(cell_of, first):
    def change(text):
        header, *lines = text.splitlines()
        rows = [line + cell_of(k) * (k >= first) for k, line in enumerate(lines)]
        return "\n".join([header, *rows, ""])

    return change


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("first", [10, 440])
@pytest.mark.parametrize(
    ("cell_of", "texts"),
    [
        (lambda k: f",{7 * (k == 450)}", ["7"]),
        (lambda k: f",{7.0 * (450 <= k < 470)},{2 * (450 <= k < 460)}", ["2", "7"]),
        (lambda k: ',"go"' * (k == 450), ["go"]),
        (lambda k: ",7" * (k == 450), ["7"]),
        (lambda k: f",{k * 1.37:.2f}", []),
    ],
)
def test_rows_may_gain_cells(table, cell_of, texts, first, separator):
    rewrite(table, lambda text: gaining(cell_of, first)(text).replace(",", separator))
    assert_clean(table)
    recording = open_recording(table)
    assert [(marker.time, marker.text) for marker in recording.markers] == [(1.8, t) for t in texts]
    assert "cells without a column" in recording.notes[0]


@pytest.mark.parametrize("header", ["time,Fp1,Fp2,O1,O2", "time,Fp1,Fp2,O1,O2,marker"])
@pytest.mark.parametrize("first", [0, 10])
def test_a_marker_column_may_lack_its_name_or_its_first_cells(table, header, first):
    change = gaining(lambda k: f",{int(k == 450)}", first)
    assert_clean(rewrite(table, lambda text: header + change(text)[18:]))
    assert [marker.time for marker in open_recording(table).markers] == [1.8]


def test_a_counter_that_cannot_be_read_is_reported(tmp_path):
    counts = [f'"{count:,}"' for count in range(1000, 1500)]
    path = write_table(tmp_path / "a.csv", ["CNT", *NAMES], [counts, *DATA + 0.01])
    assert "counter may miss a loss" in read_recording(path, rate=250).notes[-1]


@pytest.mark.parametrize("header", [["Fp1"], None])
def test_one_column_is_refused_as_too_few(tmp_path, header):
    with pytest.raises(InputError, match="only one column"):
        read_recording(write_table(tmp_path / "a.csv", header, noise(1)), rate=250)
