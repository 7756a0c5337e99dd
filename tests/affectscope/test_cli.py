"""What holds for every command."""

import copy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from affectscope.analysis.tables import Tables
from affectscope.cli import cli
from affectscope.models.bundled import DEMO_PATH
from affectscope.outputs.shell import with_flags
from affectscope.realtime.core import files
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.report import recording as recording_report
from tests.affectscope.analysis.recordings import MUSE, RATE, moods
from tests.replay.files import write_table
from tests.support import refusal, run_cli


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "affectscope", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"scipy", "numba", "sklearn", "mne", "matplotlib", "pandas", "PyQt5"}


def test_info_refuses_an_unknown_format_as_analyze_does(tmp_path):
    (path := tmp_path / "a.unheard").write_bytes(bytes(range(256)))
    assert refusal("info", path) == refusal("analyze", path)


@pytest.mark.parametrize(
    "arguments",
    ["info {}.edf", "analyze {0}.edf {0}.bdf", "info a {}", "evaluate {}", "replay {}.csv"],
)
def test_no_control_code_in_a_name_reaches_the_terminal(arguments):
    name = "a\x1b[2J\x1b]0;title\x07\x9b\r\u202eb"
    outcome = CliRunner().invoke(cli, [w.format(name) for w in arguments.split()], color=True)
    assert outcome.exit_code == 2
    assert r"a\x1b[2J" in outcome.stderr
    assert outcome.stderr.replace("\n", "").isprintable()


OUTPUTS = {"--csv": "a.csv", "--by-marker": "b.csv", "--report": "c.html", "--features": "d.npz"}
READING = ("--rate", RATE, "--model", "demo")


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def flags_for(folder):
    return [word for flag, name in OUTPUTS.items() for word in (flag, folder / name)]


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """Two raw recordings, and each output of the first."""
    folder = tmp_path_factory.mktemp("analysed")
    for name in ("one.csv", "two.csv"):
        np.savetxt(folder / name, moods(14).T, "%.2f", ",", header=",".join(MUSE), comments="")
    assert run_cli("analyze", folder / "one.csv", *READING, *flags_for(folder)).exit_code == 0
    shutil.copy(DEMO_PATH, folder / "e.model")
    return folder


@pytest.mark.parametrize("flag", OUTPUTS)
def test_an_output_replaces_only_its_own_kind(analysed, flag):
    before = contents(analysed)
    for name in before.keys() - {OUTPUTS[flag]}:
        assert flag in refusal("analyze", *READING, flag, analysed / name, analysed / "two.csv")
    assert contents(analysed) == before


def test_each_output_is_replaced_by_a_later_one(analysed, tmp_path, monkeypatch):
    monkeypatch.setattr(recording_report, "write_report", lambda findings, path: None)
    folder = shutil.copytree(analysed, tmp_path / "again")
    outcome = run_cli("analyze", folder / "one.csv", *READING, "--smooth", 3, *flags_for(folder))
    assert outcome.exit_code == 0
    assert contents(folder).keys() == contents(analysed).keys()
    assert contents(folder)["a.csv"] != contents(analysed)["a.csv"]


def test_training_spares_its_inputs_and_other_files(analysed):
    before, model = contents(analysed), analysed / "e.model"
    assert "--out" in refusal("train", "data", "--start-from", model, "--out", model)
    assert "--out" in refusal("train", "data", "--out", analysed / "d.npz")
    assert "--report" in refusal("evaluate", "data", "--report", analysed / "a.csv")
    assert contents(analysed) == before


def test_a_folder_of_reports_spares_the_users_own_page(analysed, tmp_path):
    (tmp_path / "two.html").write_text("<p>Mine</p>")
    recordings = analysed / "one.csv", analysed / "two.csv"
    assert "two.html" in refusal("analyze", *recordings, *READING, "--report", tmp_path)
    assert contents(tmp_path) == {"two.html": b"<p>Mine</p>"}


def fail(*_):
    raise InputError("The disk is full.")


def test_a_report_that_fails_costs_no_other_output(analysed, tmp_path, monkeypatch):
    monkeypatch.setattr(recording_report, "write_report", fail)
    assert run_cli("analyze", analysed / "one.csv", *READING, *flags_for(tmp_path)).exit_code == 2
    assert contents(tmp_path).keys() == {"a.csv", "b.csv", "d.npz"}
    assert contents(tmp_path)["b.csv"] == contents(analysed)["b.csv"]


def test_nor_does_it_in_a_batch(analysed, tmp_path, monkeypatch):
    monkeypatch.setattr(recording_report, "write_report", fail)
    flags = "--by-marker", tmp_path / "b.csv", "--report", tmp_path / "pages", "--jobs", 1
    refusal("analyze", analysed / "one.csv", analysed / "two.csv", *READING, *flags)
    assert len((tmp_path / "b.csv").read_text().splitlines()) == 3
    assert files.MARKER_TABLE.matches(tmp_path / "b.csv")


def test_a_full_disk_is_blamed_on_the_users_file(analysed, tmp_path, monkeypatch):
    def full(path, mode="r", *others, real=Path.open, **options):
        if mode == "wb" and path.parent.suffix == ".part":
            raise OSError(28, "No space left on device", str(path))
        return real(path, mode, *others, **options)

    monkeypatch.setattr(Path, "open", full)
    message = refusal("analyze", analysed / "one.csv", *READING, "--csv", tmp_path / "a.csv")
    assert str(tmp_path / "a.csv") in message and ".part" not in message
    assert not contents(tmp_path)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows ends a process at once")
@pytest.mark.parametrize(
    ("name", "handler", "status", "left"),
    [
        ("SIGTERM", fail, 1, set()),
        ("SIGHUP", fail, 1, set()),
        ("SIGHUP", signal.SIG_IGN, 0, {"a.csv", "d.npz"}),
    ],
)
def test_a_signal_ends_a_command_cleanly_unless_it_is_ignored(
    analysed, tmp_path, monkeypatch, name, handler, status, left
):
    def interrupted(tables, update, add=Tables.add):
        signal.raise_signal(number)
        return add(tables, update)

    monkeypatch.setattr(Tables, "add", interrupted)
    before = signal.signal(number := getattr(signal, name), handler)
    try:
        flags = "--csv", tmp_path / "a.csv", "--features", tmp_path / "d.npz"
        outcome = run_cli("analyze", analysed / "one.csv", *READING, *flags)
        assert signal.getsignal(number) == handler
    finally:
        signal.signal(number, before)
    assert (outcome.exit_code, set(contents(tmp_path))) == (status, left)


def test_notes_and_errors_from_the_library_name_flags(analysed):
    assert "--rate" in refusal("analyze", analysed / "one.csv", analysed / "two.csv", "--jobs", 1)
    assert (
        "--channels"
        in run_cli("info", analysed / "one.csv", "--rate", RATE, "--channels", "Fz,Cz,Pz,Oz").stdout
    )


def test_so_do_those_in_a_page_and_in_a_table(tmp_path):
    path, page, rows = tmp_path / "a.csv", tmp_path / "a.html", tmp_path / "rows.csv"
    columns = [np.arange(14 * RATE) * 1000 / RATE, *1000 * moods(14)]
    write_table(path, ["time", *MUSE], columns)
    flags = "--model", "demo", "--units", "uV", "--report", page, "--csv", rows
    assert run_cli("analyze", path, *flags).exit_code == 0
    assert "--rate" in page.read_text("utf-8") and "--units nV" in rows.read_text("utf-8")


def test_and_those_in_json():
    note = Message("Give ", Option("rate"), ", or `rate`.")
    data = {"notes": (note,), "people": 2}
    assert with_flags(copy.deepcopy(data)) == {"notes": ["Give --rate, or `rate`."], "people": 2}


def test_two_outputs_of_one_name_are_offered_another(tmp_path):
    both = "--csv", tmp_path / "a.csv", "--values", tmp_path / "a.csv"
    assert "a-2.csv" in refusal("compare", "data", "--by", "arousal", *both)


def test_a_folder_of_features_spares_the_users_own_arrays(analysed, tmp_path):
    np.savez(tmp_path / "two.npz", channel_names=MUSE)
    before, recordings = contents(tmp_path), (analysed / "one.csv", analysed / "two.csv")
    assert "two.npz" in refusal("analyze", *recordings, *READING, "--features", tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("flag", ["--csv", "--values", "--report", "--figure"])
def test_compare_spares_a_recording_under_any_name(analysed, tmp_path, flag):
    mine = shutil.copy(analysed / "one.csv", tmp_path / "mine.svg")
    assert "overwrite" in refusal("compare", analysed, "--by", "arousal", flag, mine)
    assert contents(tmp_path) == {"mine.svg": contents(analysed)["one.csv"]}
