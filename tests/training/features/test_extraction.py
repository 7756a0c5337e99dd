from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from affectscope.models.recipe import EXTRACTORS, Recipe
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.core.workers import Workers
from affectscope.recognition.recognizer import Recognizer
from affectscope.replay.recording import Recording
from affectscope.training.data.datasets import open_dataset
from affectscope.training.data.manifest import ManifestRow, write_manifest
from affectscope.training.features import extraction
from affectscope.training.features.extraction import (
    cache_folder,
    extract,
    fitted_settings,
    has_delta,
)
from affectscope.training.study import Study, TrainingOptions, left_out_note, train_layouts
from tests.training.planted import CHANNELS, Planted, band_noise

RECIPE = Recipe("fusion")
DATA = Planted(people=1, seconds=16)


@pytest.fixture
def computed(monkeypatch, tmp_path):
    """An empty cache, and the list of the trials that were computed and not found in it."""
    monkeypatch.setenv("AFFECTSCOPE_CACHE", str(tmp_path))
    calls, compute = [], extraction.trial_features
    monkeypatch.setattr(extraction, "trial_features", lambda *a: calls.append(a) or compute(*a))
    return calls


def table_of(dataset=None, recipe=RECIPE, **workers):
    return extract(dataset or DATA.dataset(), recipe, CHANNELS, Workers(**workers))


def test_training_sees_the_very_features_of_a_live_run():
    model, table = DATA.train("fusion"), table_of()
    recording = next(DATA.dataset().signals())[1]
    results = Recognizer(model, CHANNELS, recording.rate).push(recording.data)
    live = [result.p_high_arousal for result in results if result.time in (12, 14, 16)]
    estimates = model.layouts[0].decoders["plain"].estimate(table.X[table.trial_of == 0])
    assert live == pytest.approx(estimates.probabilities["arousal"][:, 1], abs=1e-4)


def test_the_cache_follows_content_and_settings(computed):
    first = table_of()
    np.testing.assert_array_equal(table_of().X, first.X)
    assert len(computed) == 4
    table_of(recipe=replace(RECIPE, settings=Settings(cse_r=0.3)))
    assert len(computed) == 8

    def nudge_one(signal, valence, arousal, random):
        signal[0, 0] += valence == arousal == 8

    table_of(replace(DATA, effect=nudge_one).dataset())
    assert len(computed) == 9


def test_an_interrupted_run_is_continued(computed):
    def interrupt(title, share):
        if share == 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        table_of(on_progress=interrupt)
    assert len(table_of().X) == 12
    assert len(computed) == 4


def test_a_damaged_cache_entry_is_computed_again(computed):
    first = table_of()
    entry = next(cache_folder().iterdir())
    entry.write_bytes(entry.read_bytes()[:200])
    np.testing.assert_array_equal(table_of().X, first.X)
    assert len(computed) == 5


def test_a_cache_that_cannot_be_written_costs_only_a_warning(monkeypatch, tmp_path, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("AFFECTSCOPE_CACHE", str(tmp_path / "file"))
    assert len(table_of().X) == 12
    assert caplog.text.count("cannot be cached") == 1


def test_other_processes_give_the_same_features():
    np.testing.assert_array_equal(table_of(jobs=2, cache=False).X, table_of(cache=False).X)


def test_a_dask_cluster_gives_the_same_features():
    from distributed import LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", protocol="tcp://", processes=False, **options) as cluster:
        there = table_of(scheduler=cluster.scheduler_address, cache=False)
        assert cluster.scheduler.n_tasks > 0
    np.testing.assert_array_equal(there.X, table_of(cache=False).X)


def test_what_the_quality_rules_leave_out_is_reported():
    def spoil(signal, valence, arousal, random):
        if valence == arousal == 8:
            signal[0] = 3

    table = table_of(replace(DATA, effect=spoil).dataset())
    assert list(table.row_counts) == [0, 3, 3, 3]
    assert "25.0% of all (flat 3)" in left_out_note(table, "planted")
    assert "p0, trial 1" in left_out_note(table, "planted")


@pytest.mark.parametrize(("seconds", "needed"), [(8, 10), (3.5, 4)])
def test_trials_too_short_for_a_decision_are_refused(seconds, needed):
    with pytest.raises(InputError, match=rf" {needed} s of clean signal.*longer trials"):
        table_of(replace(DATA, seconds=seconds).dataset())


@pytest.mark.parametrize(
    ("durations", "window"),
    [([3.98, 4, 6, 6], 3), ([6] * 4, 5), ([4, 4, 60, 60], 3), ([5] + [60] * 9, 10), ([2, 9], 8)],
)
def test_windows_are_fitted_to_all_but_a_few_odd_trials(durations, window):
    dataset = Planted(ratings=[(2, 2)] * len(durations), people=1).dataset()
    settings = fitted_settings(replace(dataset, durations=durations), Settings())
    assert settings.window_seconds == window


def test_short_trials_hold_their_own_signal_alone_and_give_what_a_live_run_gets(tmp_path):
    rate, is_high = 250, np.array([0, 1, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0])
    signal = 7 * np.random.default_rng(0).standard_normal((len(CHANNELS), 48 * rate))
    signal[4] += np.repeat(is_high, 4 * rate) * 15 * np.sin(2 * np.pi * 9 * np.arange(12000) / rate)

    def study_of(signal):
        np.savetxt(
            tmp_path / "a.csv", signal.T, "%.3f", ",", header=",".join(CHANNELS), comments=""
        )
        rows = [
            ManifestRow("a.csv", "ann", None, 2 + 6 * high, 4 * k, 4 * k + 4, rate=rate)
            for k, high in enumerate(is_high)
        ]
        write_manifest(tmp_path / "manifest.csv", rows)
        return Study(open_dataset(tmp_path), TrainingOptions())

    study = study_of(signal)
    table, model = study.table(study.plans[0]), train_layouts(study, study.plans)
    assert list(table.row_counts) == [1] * 12
    results = Recognizer(model, CHANNELS, rate).push(signal)
    live = [result.p_high_arousal for result in results if result.time in range(8, 48, 4)]
    trained = model.layouts[0].decoders["plain"].estimate(table.X[1:-1]).probabilities["arousal"]
    assert live == pytest.approx(trained[:, 1], abs=0.1)
    assert list(np.round(live)) == list(is_high[1:-1])

    signal[:, 4 * rate : 8 * rate] *= 1.5
    other = study_of(signal).table(study.plans[0])
    assert list((other.X != table.X).any(axis=1)) == [k == 1 for k in range(12)]


@pytest.mark.parametrize(("lowest_hz", "expected"), [(0.5, True), (4, False)])
def test_data_without_delta_is_told_by_its_spectrum(lowest_hz, expected):
    noise = band_noise(np.random.default_rng(0), lowest_hz, 45, (len(CHANNELS), 2560))
    signals = [(0, Recording(noise, list(CHANNELS), 128))]
    dataset = replace(DATA.dataset(), has_delta=None, signals=lambda: iter(signals))
    assert has_delta(dataset) is expected


@pytest.mark.parametrize("name", EXTRACTORS)
def test_a_change_to_any_extractors_code_changes_the_cache_key(name, monkeypatch):
    changed = Path(find_spec(EXTRACTORS[name].split(":")[0]).origin)
    hash_of_code, read = extraction._code.__wrapped__, Path.read_bytes
    before = hash_of_code()
    monkeypatch.setattr(Path, "read_bytes", lambda f: b"" if f.samefile(changed) else read(f))
    assert hash_of_code() != before
