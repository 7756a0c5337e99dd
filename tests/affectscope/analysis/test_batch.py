"""analyze on several files, a folder and a BIDS data set."""

import shutil

import numpy as np
import pytest
from mne_bids import BIDSPath, write_raw_bids

import affectscope
from tests.affectscope.analysis.recordings import moods, raw_of, saved, table
from tests.support import json_lines, refusal, run_cli


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "study"
    saved(raw_of(moods(14), (0, 0, "rest")), folder / "=ann_raw.fif")
    saved(raw_of(moods(15)), folder / "day 2" / "bo_raw.fif")
    raw_of(moods(16)).export(folder / "cy.vhdr", verbose="error")
    (folder / "README.txt").write_text("Three people.")
    (folder / "trials.csv").write_text("file,subject,arousal\ncy.vhdr,cy,low\n")
    (folder / "._cy.edf").write_text("What macOS leaves on other disks.")
    return folder


def test_a_folder_becomes_one_table_of_its_files_own_rows(folder):
    out, alone = folder / "all.csv", folder.parent / "bo.csv"
    for _ in range(2):  # The first table is then in the folder, and is no recording.
        outcome = run_cli("analyze", folder, "--model", "demo", "--csv", out, "--jobs", 1)
        assert (outcome.exit_code, outcome.stdout) == (0, ""), outcome.output
    assert "3 of 3 recordings" in outcome.stderr
    assert outcome.stderr.count("SIMULATED") == 1
    rows = table(out)
    assert [row.pop("file") for row in rows] == (
        ["'=ann_raw.fif"] * 56 + ["cy.vhdr"] * 64 + ["day 2/bo_raw.fif"] * 60
    )
    run_cli("analyze", folder / "day 2" / "bo_raw.fif", "--model", "demo", "--csv", alone)
    assert rows[-60:] == table(alone)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_is_named_and_skipped(folder, tmp_path, jobs):
    (folder / "broken.edf").write_bytes(b"0       cut off")
    out = tmp_path / "out" / "stretches.csv"
    outcome = run_cli("analyze", folder, "--by-marker", out, "--jobs", jobs)
    assert outcome.exit_code == 2
    assert "Skipped broken.edf" in outcome.stderr and "1 of 4" in outcome.stderr
    assert [(row["file"], row["marker"], row["stop"]) for row in table(out)] == [
        ("'=ann_raw.fif", "rest", "14.0"),
        ("cy.vhdr", "", "16.0"),
        ("day 2/bo_raw.fif", "", "15.0"),
    ]
    assert list(out.parent.iterdir()) == [out]


def test_without_a_good_file_an_earlier_table_is_kept(tmp_path):
    (out := tmp_path / "out.csv").write_bytes(
        earlier := b"time,state,reason,marker,asymmetry_pair\r\n"
    )
    assert "2 of 2" in refusal("analyze", tmp_path / "a.edf", tmp_path / "b.edf", "--csv", out)
    assert out.read_bytes() == earlier


def test_printed_results_name_their_file(folder, monkeypatch):
    monkeypatch.chdir(folder)
    results = json_lines(run_cli("analyze", "cy.eeg", "cy.vhdr", "cy.vmrk", "day 2").stdout)
    assert [result.pop("file") for result in results] == ["cy.vhdr"] * 64 + [
        "day 2/bo_raw.fif"
    ] * 60
    assert results[:64] == json_lines(run_cli("analyze", "cy.vhdr").stdout)


def test_each_recording_gets_a_report_and_its_features(folder, tmp_path):
    (folder / "day 3").mkdir()
    shutil.copy(folder / "day 2" / "bo_raw.fif", folder / "day 3")
    days = folder / "day 2", folder / "day 3"
    assert "a folder" in refusal("analyze", *days, "--report", tmp_path / "all.html")
    assert "a folder" in refusal("analyze", *days, "--features", tmp_path / "all.npz")
    assert "--features" in refusal("analyze", *days, "--measure", "plv")
    saving = "--features", tmp_path / "saved", "--measure", "coherence,correlation"
    assert "band_power" in refusal("analyze", *days, *saving, "--measure", "graphs")
    assert run_cli("analyze", *days, "--report", tmp_path / "pages", *saving).exit_code == 0
    recording = affectscope.read_recording(folder / "day 2" / "bo_raw.fif")
    frames = affectscope.FeatureStream(recording.channel_names, recording.rate).push(recording.data)
    for name in ("bo_raw.npz", "bo_raw-2.npz"):
        with np.load(tmp_path / "saved" / name) as saved:
            assert {key for key in saved if saved[key].ndim > 1} == {"coherence", "correlation"}
            np.testing.assert_allclose(saved["coherence"], [frame.coherence for frame in frames])
    assert {path.name for path in (tmp_path / "pages").iterdir()} == {
        "bo_raw.html",
        "bo_raw-2.html",
    }


def test_a_bids_data_set_brings_its_entities_events_and_bad_channels(tmp_path):
    root, out = tmp_path / "bids", tmp_path / "out.csv"
    for subject, bads in (("01", []), ("02", ["AF7"])):
        raw = raw_of(moods(15), (1, 13, "film"))
        raw.info["bads"] = bads
        place = BIDSPath(subject, "a", "watch", root=root, datatype="eeg")
        write_raw_bids(raw, place, format="EDF", allow_preload=True, verbose="error")
    shutil.copytree(root / "sub-01", root / "derivatives" / "clean" / "sub-01")
    events = next(root.glob("sub-01/*/eeg/*_events.tsv"))
    events.write_text(events.read_text("utf-8").replace("film", "corrected"), "utf-8")

    assert run_cli("analyze", root, "--model", "demo", "--by-marker", out).exit_code == 0
    first, second = table(out)
    assert list(first.values())[:8] == [
        *("sub-01/ses-a/eeg/sub-01_ses-a_task-watch_eeg.edf", "01", "a", "watch", ""),
        *("corrected", "1.0", "14.0"),
    ]
    assert int(first["answers"]) > 0 and second["answers"] == "0"
    run_cli("analyze", root / "sub-02", "--by-marker", out)
    assert [(row["subject"], row["marker"]) for row in table(out)] == [("02", "film")]
