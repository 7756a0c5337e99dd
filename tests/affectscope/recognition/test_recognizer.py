import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from affectscope import InputError, Recognizer
from affectscope.models.bundled import demo_model
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.replay.simulator.person import SimulatedPerson

SITES = HEADSETS["openbci-8"].electrodes
PERSON = SimulatedPerson(7, 1, SITES)
SIGNAL = PERSON.signal(2, 8, 20)
ESTIMATES = ("quadrant", "valence", "arousal", "p_high_valence", "p_high_arousal", "probabilities")


def results(signal=SIGNAL, names=SITES, **options):
    return Recognizer(demo_model(), names, 128, **options).push(signal)


def spans(found):
    groups = itertools.groupby(found, lambda result: result.state)
    return [(state, list(group)[-1].time) for state, group in groups]


def test_results_warm_up_and_then_agree_with_themselves():
    found = results()
    assert spans(found) == [("warming_up", 11.75), ("ok", 20)]
    assert all(found[0][key] is None for key in ESTIMATES)
    assert "12 s to go" in found[0].reason
    for result in found[47:]:
        shares = result.probabilities
        assert result.quadrant == max(shares, key=shares.get) == "HALV"
        assert 1 <= result.valence <= 5 < result.arousal <= 9
        assert sum(shares.values()) == pytest.approx(1)
        assert shares["HAHV"] + shares["HALV"] == pytest.approx(result.p_high_arousal)
        assert shares["HAHV"] + shares["LAHV"] == pytest.approx(result.p_high_valence)


@settings(max_examples=15)
@given(st.sampled_from([128, 250]), st.lists(st.integers(0, 700), min_size=1, max_size=60))
def test_any_chunking_gives_the_same_results(rate, sizes):
    signal = resample_poly(SIGNAL, rate, 128, axis=1)
    signal[:, 900:910] = np.nan
    whole, pieces = (Recognizer(demo_model(), SITES, rate, baseline_seconds=14) for _ in range(2))
    found = [r for chunk in np.split(signal, np.cumsum(sizes), axis=1) for r in pieces.push(chunk)]
    assert found == whole.push(signal)
    assert found[-1].state == "ok"


def test_channels_are_picked_by_name():
    names = [f"EEG {site.upper()}-REF" for site in SITES[::-1]]
    signal = np.vstack([SIGNAL[::-1], np.full(SIGNAL.shape[1], np.nan)])
    assert results(signal, [*names, "ECG"]) == results()


def test_a_baseline_takes_its_seconds_and_then_applies():
    signal = np.hstack([PERSON.signal(5, 5, 20), SIGNAL])
    rested = results(signal, baseline_seconds=20)
    assert spans(rested) == [("baseline", 20), ("ok", 40)]
    assert rested[-1].quadrant == "HALV"
    assert rested[-1] != results(signal)[-1]


def test_a_short_baseline_goes_on_until_it_has_one_window():
    assert spans(results(baseline_seconds=3)) == [("baseline", 12), ("ok", 20)]


def test_a_later_baseline_holds_nothing_from_before_it():
    recognizer = Recognizer(demo_model(), SITES, 128)
    recognizer.push(SIGNAL)
    recognizer.take_baseline(1)
    assert spans(recognizer.push(SIGNAL)) == [("baseline", 30), ("ok", 40)]
    assert recognizer.uses_baseline


def test_without_a_model_the_signal_is_still_measured():
    last = list(Recognizer(None, SITES, 128).updates(SIGNAL))[-1]
    assert last.result.state == "no_model"
    assert "calibrate" in last.result.reason
    assert np.isfinite(last.frame.flexibility).all()


def test_the_drivers_add_up_to_the_answer():
    last = list(Recognizer(demo_model(), SITES, 128).updates(SIGNAL))[-1]
    estimator = demo_model().layout_for(SITES).decoders["plain"].models["valence"].estimator
    odds = np.triu(last.drivers()["valence"]).sum() + estimator.intercept_
    assert 1 / (1 + np.exp(-odds)) == pytest.approx(last.result.p_high_valence, abs=1e-4)


def test_timestamps_show_a_dropout():
    stamps = np.arange(SIGNAL.shape[1]) / 128
    kept = (stamps < 14) | (stamps >= 17)
    recognizer = Recognizer(demo_model(), SITES, 128)
    assert recognizer.push([], []) == []
    found = recognizer.push(SIGNAL[:, kept], stamps[kept])
    assert found == results(np.where(kept, SIGNAL, np.nan))
    assert [state for state, _ in spans(found)][1:] == ["ok", "bad_signal", "warming_up"]
    with pytest.raises(InputError, match="one for each sample"):
        recognizer.push(SIGNAL, stamps[1:])


def test_a_results_keys_and_attributes_are_one():
    result = results()[-1]
    changed = result.copy()
    changed.valence = 1
    assert changed["valence"] == 1 != result.valence
    assert "p_high_arousal" in dir(result)
    assert pickle.loads(pickle.dumps(result)).quadrant == result.quadrant


def test_volts_are_not_taken_for_loose_electrodes_alone():
    assert "microvolts" in results(SIGNAL * 1e-6)[-1].reason


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": "my.model"}, "load_model"),
        ({"channel_names": None}, "list of texts"),
        ({"channel_names": set(SITES)}, "list of texts"),
        ({"channel_names": ",".join(SITES)}, "list of texts"),
        ({"channel_names": range(8)}, "list of texts"),
        ({"channel_names": ["Ch0", "Ch1"]}, "such as Fp1"),
        ({"rate": "128"}, "Give a number"),
    ],
)
def test_wrong_arguments_are_explained(changes, words):
    with pytest.raises(InputError, match=words):
        Recognizer(**{"model": demo_model(), "channel_names": SITES, "rate": 128} | changes)


def test_mistakes_are_explained():
    with pytest.raises(InputError, match=r"shape \(2560, 8\)"):
        results(SIGNAL.T)
    with pytest.raises(InputError, match="More than one channel is named O1"):
        results(names=[*SITES, "o1"])
    with pytest.raises(InputError, match="baseline of -1"):
        results(baseline_seconds=-1)


def test_a_model_that_checks_for_eeg_refuses_noise_and_keeps_it_out_of_the_rest():
    model = demo_model()
    model = replace(model, layouts=tuple(replace(it, refuses_noise=True) for it in model.layouts))
    noise = 8 * np.random.default_rng(0).standard_normal(SIGNAL.shape)
    assert results(noise)[-1].state == "ok"
    recognizer = Recognizer(model, SITES, 128, baseline_seconds=15)
    found = recognizer.push(noise)
    assert spans(found) == [("baseline", 11.75), ("bad_signal", 20)]
    assert "not EEG" in found[-1].reason
    assert not recognizer.uses_baseline
    assert Recognizer(model, SITES, 128).push(SIGNAL) == results()


def test_a_rest_ends_even_without_a_model_or_any_measure():
    found = Recognizer(None, SITES, 128, baseline_seconds=15, measures=[]).push(SIGNAL)
    assert spans(found) == [("baseline", 15), ("no_model", 20)]
