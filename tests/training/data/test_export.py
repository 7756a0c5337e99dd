"""A manifest as BIDS: nothing is lost, and nobody else's file is replaced."""

import json
import os
import subprocess
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

import affectscope
from affectscope.api.export import _labels
from affectscope.training.data.datasets import open_dataset
from affectscope.training.data.manifest import ManifestRow, write_manifest

SITES, RATE = ["F3", "F4", "O1", "O2"], 250
FILES = {
    "b/sitting-01_raw.fif": "Zoë K.",
    "a/sitting-01_raw.fif": "=A_1",
    "b/sitting-02_raw.fif": "Zoë K.",
}
STIMULI = ['"Jaws" 2.mp4', "犬.png", "a\tb.wav", "sea.png"]
EEG = "sub-ZoeK/ses-02/eeg/sub-ZoeK_ses-02_task-emotion_run-01"


def save_study(folder, files=FILES):
    rows = []
    for seed, (name, subject) in enumerate(files.items()):
        signal = 8e-6 * np.random.default_rng(seed).standard_normal((5, 28 * RATE))
        signal[:, 26 * RATE : 26 * RATE + 30] = np.nan
        raw = mne.io.RawArray(signal, mne.create_info([*SITES, "ECG"], RATE, ["eeg"] * 4 + ["ecg"]))
        raw.set_annotations(mne.Annotations([1, 27], [0, 0.5], ["door, left", "BAD_cough"]))
        raw.info["bads"] = ["O2"] if seed == 2 else []
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        raw.save(folder / name, overwrite=True)
        rows.append(ManifestRow(name, subject, start=0, stop=5, kind="baseline"))
        for k, stimulus in enumerate(STIMULI):
            ratings = ("low", "high")[k % 2], (2.5, 8)[k // 2]
            cells = {"stimulus": stimulus, "liking": str(k), "sample": "x"}
            rows.append(
                ManifestRow(name, subject, *ratings, 5 * k + 5.5, 5 * k + 9.5, columns=cells)
            )
        rows.append(ManifestRow(name, subject, start=25, columns={"condition": "unrated"}))
    write_manifest(folder / "manifest.csv", rows)
    return folder


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    study = save_study(tmp_path_factory.mktemp("study"))
    return study, affectscope.export(study, study / "bids")


def test_it_reads_and_scores_as_the_study_does(exported):
    study, bids = map(open_dataset, exported)
    for before, after in zip(study.trials, bids.trials, strict=True):
        names = {"name": after.name, "subject": after.subject}
        expected = replace(before, **names, stimulus=before.stimulus.replace("\t", " "))
        assert repr(replace(expected, columns={})) == repr(replace(after, columns={}))
    for (_, before), (_, after) in zip(study.signals(), bids.signals(), strict=True):
        np.testing.assert_allclose(after.data, before.data, atol=1e-4)
    first, second = (affectscope.evaluate(data, baseline=True)["arousal"] for data in exported)
    for key in ("confusion", "interval", "p_value", "stimulus_only", "ratings"):
        np.testing.assert_allclose(
            *(np.ravel(pd.Series(one[key]).tolist()) for one in (first, second)), atol=1e-3
        )
    assert len(open_dataset(exported[1], by="condition").trials) == 6


def test_signal_gaps_marks_and_the_heart_reach_another_reader(exported):
    study, bids = exported
    original = mne.io.read_raw(study / "b/sitting-02_raw.fif").get_data()
    with pytest.warns(RuntimeWarning):  # Of the column that holds the manifest's names.
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(bids / f"{EEG}_eeg.vhdr"))
    np.testing.assert_allclose(raw.get_data(SITES), original[:4], atol=1e-10)
    assert (raw.info["bads"], raw.get_channel_types()[-1]) == (["O2"], "ecg")
    marks = {note["description"]: (note["onset"], note["duration"]) for note in raw.annotations}
    assert marks["BAD_ACQ_SKIP"] == (26, 0.12)
    assert (marks["door, left"], marks["BAD_cough"]) == ((1, 0), (27, 0.5))
    heart = affectscope.read_recording(bids / f"{EEG}_eeg.vhdr").heart
    np.testing.assert_allclose(heart.data, original[4:], rtol=1e-5)
    events = pd.read_csv(bids / f"{EEG}_events.tsv", sep="\t").dropna(subset="stimulus")
    assert (list(events.liking), set(events.manifest_sample)) == ([0, 1, 2, 3], {"x"})
    people = pd.read_csv(bids / "participants.tsv", sep="\t")
    assert people.values.tolist() == [["sub-A1", "'=A_1"], ["sub-ZoeK", "Zoë K."]]


def test_it_passes_the_bids_validator(exported, tmp_path):
    deno = pytest.importorskip("deno").find_deno_bin()
    script = Path(find_spec("bids_validator_deno").origin).with_name("bids-validator.js")
    # Its own launcher would let it use the network.
    command = [deno, "run", "--allow-read", "--allow-env", "--allow-sys", "--no-prompt", script]
    offline = os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path)}
    done = subprocess.run(
        [*command, exported[1], "--format", "json"], capture_output=True, env=offline
    )
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert sorted(report["summary"]["subjects"]) == ["A1", "ZoeK"]


@pytest.mark.parametrize("names", [["a-1", "a_1"], ["p-01", "p1"], ["李", "王"], ["a-z", "ab"]])
def test_people_are_numbered_if_their_labels_would_merge_vanish_or_change_places(names):
    assert list(_labels(names).values()) == ["01", "02"]


def test_only_files_that_an_export_wrote_are_replaced(tmp_path):
    def contents():
        return {path: path.read_bytes() for path in bids.rglob("*") if path.is_file()}

    two = {"a_raw.fif": "a", "b_raw.fif": "b"}
    study, bids = save_study(tmp_path / "study", two), tmp_path / "bids"
    with pytest.raises(affectscope.InputError, match="holds an input"):
        affectscope.export(study, tmp_path)
    bids.mkdir()
    (bids / "README").write_text("mine")
    with pytest.raises(affectscope.InputError, match="not an earlier"):
        affectscope.export(study, bids)
    (bids / "README").unlink()

    affectscope.export(study, bids)
    (bids / "README").write_text("mine")
    affectscope.export(save_study(study, {"a_raw.fif": "a"}), bids)
    assert (bids / "README").read_text() == "mine"
    assert [path.name for path in bids.glob("sub-*")] == ["sub-a"]

    (bids / "participants.tsv").write_text("participant_id\tage\nsub-a\t30\n")
    before = contents()
    with pytest.raises(affectscope.InputError, match="participants"):
        affectscope.export(save_study(study, two), bids)
    assert contents() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bids", "study"]
