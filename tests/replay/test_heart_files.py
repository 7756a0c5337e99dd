"""The heart in each kind of file, and in what is made of it."""

import edfio
import mne
import numpy as np
import pytest

from affectscope import InputError, analyze, read_recording
from affectscope.models.recipe import FeatureRun, Recipe
from affectscope.outputs.xdf import XdfWriter, element
from affectscope.replay.simulator.dataset import write_dataset
from affectscope.training.data.datasets import open_dataset
from affectscope.training.features.extraction import cache_key
from tests.realtime.test_heart import NAMES, drawn, eeg

SECONDS = 45
TIMES = np.arange(SECONDS * 128) / 128


@pytest.mark.parametrize("rate", [128, 500, 64])
def test_an_edf_may_have_it_at_any_rate(tmp_path, rate):
    kind = "PPG" if rate < 100 else "ECG"
    rows = zip(eeg(len(TIMES)), NAMES, strict=True)
    signals = [edfio.EdfSignal(row, 128, label=name) for row, name in rows]
    signals.append(edfio.EdfSignal(drawn(kind, np.arange(SECONDS * rate) / rate), rate, label=kind))
    edfio.Edf(signals).write(path := tmp_path / "one.edf")
    recording = read_recording(path)
    assert (recording.channel_names, recording.heart.kind) == (NAMES, kind)
    np.testing.assert_allclose(recording.heart.data[0], drawn(kind, TIMES), atol=0.02)
    assert read_recording(path, heart="off").heart is None
    with pytest.raises(InputError, match="'chest'"):
        read_recording(path, heart="chest")


def test_tables_and_the_report(tmp_path):
    info = mne.create_info([*NAMES, "chest"], 128, ["eeg"] * 4 + ["ecg"])
    raw = mne.io.RawArray(1e-6 * np.vstack([eeg(len(TIMES)), drawn("ECG", TIMES)]), info)
    raw.set_annotations(mne.Annotations([0, 32], [32, 13], ["long", "short"]))
    results = analyze(raw, report=tmp_path / "page.html")
    updates, stretches = results.to_data_frame(), results.by_marker()
    assert [r.heart_rate for r in results[39:]] == updates.heart_rate.dropna().tolist()
    np.testing.assert_allclose(stretches.heart_rate, 75, atol=0.3)
    np.testing.assert_allclose(stretches.rmssd, [40, np.nan], atol=1.5)
    assert "75 beats a minute" in (tmp_path / "page.html").read_text(encoding="utf-8")
    without = analyze(raw, heart="off").by_marker()
    assert without.heart_rate.isna().all() and without.rmssd.isna().all()


@pytest.mark.parametrize(
    ("source_id", "origin", "wanted", "is_found"),
    [("one", 0, None, True), ("two", 0, None, False), ("two", 1e9, "two", True)],
)
def test_an_xdf_has_it_in_a_stream_of_its_own(tmp_path, source_id, origin, wanted, is_found):
    writer = XdfWriter(path := tmp_path / "lab.xdf")
    for number, kind, rate, device, columns, stamps in (
        (1, "EEG", 128, "one", eeg(len(TIMES)), TIMES),
        (2, "PPG", 64, source_id, drawn("PPG", TIMES[::2])[None], origin + TIMES[::2]),
    ):
        facts = {"channel_count": len(columns), "channel_format": "double64", "source_id": device}
        header = element("info", name="Band", type=kind, nominal_srate=rate, **facts)
        writer.add_stream(number, header)
        writer.numbers(number, columns, stamps)
    writer.close()
    results = analyze(path, channels=NAMES, heart=wanted)
    assert results[-1].heart_rate == (pytest.approx(75, abs=0.5) if is_found else None)
    assert any("'Band'" in note for note in results.notes)


def test_training_gets_the_rates_of_deaps_pulse_that_analyze_gives(tmp_path):
    (path,) = write_dataset(tmp_path, 1, 0, trials=4, seconds=20)
    dataset, by_arousal = open_dataset(tmp_path), {}
    for index, recording in dataset.signals():
        if not (trial := dataset.trials[index]).is_baseline:
            run = FeatureRun(Recipe("spectra"), recording.channel_names, recording.rate)
            *_, (_, frame, _) = run.sample(recording.data, 0.25, heart=recording.heart)
            shown = analyze(path, trial=len(by_arousal) + 1)[-1].heart_rate
            assert shown == pytest.approx(frame.heart_rate, abs=0.06)
            by_arousal[trial.arousal] = shown
    assert len(by_arousal) == 4 and by_arousal[max(by_arousal)] > by_arousal[min(by_arousal)] + 5
    keys = [
        cache_key(read_recording(path, trial=1, heart=h), Recipe("fusion"), 2, 0)
        for h in (None, "off")
    ]
    assert keys[0] != keys[1]
