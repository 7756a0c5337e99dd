"""The decoder for the inputs that are there: any gain, fewer electrodes, a heart or none."""

from dataclasses import replace

import numpy as np
import pytest

from affectscope import InputError, Recognizer, load_model, starter_model
from affectscope.models.file import save_model
from affectscope.realtime.source.heart import Heart
from affectscope.recognition.describe import lines_in_use
from affectscope.replay.recording import Recording
from affectscope.replay.simulator.person import SimulatedPerson
from affectscope.training.personal import Span, fit_person, measure_round

SITES = ["TP9", "AF7", "AF8", "TP10"]
OTHERS = [0, 2, 3]
PERSON = SimulatedPerson(1, 1, SITES)


def recorded(ratings, seconds, take=0):
    parts = [PERSON.signal(5, rating, seconds, take + k) for k, rating in enumerate(ratings)]
    pulse = PERSON.pulse(np.repeat(ratings, seconds * 128), take)
    return Recording(np.hstack(parts).astype(float), SITES, 128, heart=Heart(pulse[None], "PPG"))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    ratings = (2, 8, 8, 2, 8, 2, 2, 8)
    spans = [Span(16 * k, 16 * k + 16, arousal=rating) for k, rating in enumerate(ratings)]
    fitted = fit_person([measure_round(recorded(ratings, 16), spans)], starter_model(), "someone")
    save_model(fitted, path := tmp_path_factory.mktemp("own") / "own.model")
    return load_model(path)


def run(model, signal, sites=SITES, heart=None, **options):
    return Recognizer(model, sites, 128, **options).push(signal, heart=heart)


def highs(results):
    return np.array([result.p_high_arousal for result in results], float)


@pytest.mark.parametrize("gain", [0.6, 1.5])
def test_the_gain_changes_no_answer(model, gain):
    signal = recorded((2, 8), 14, take=20).data
    plain, amplified = run(model, signal), run(model, gain * signal)
    assert np.nanmin(highs(plain)) < 0.2 < 0.8 < np.nanmax(highs(plain))
    np.testing.assert_allclose(highs(amplified), highs(plain), atol=1e-3)
    assert not any(result.warning for result in amplified)


@pytest.mark.parametrize("value", [0.0, np.nan, 187_500.0, "noise", "marked"])
def test_an_electrode_that_is_dead_from_the_start_is_as_if_absent(model, value):
    signal = recorded((2, 8), 14, take=20).data
    absent = run(model, signal[OTHERS], [SITES[k] for k in OTHERS])
    if value != "marked":
        signal[1] = np.random.default_rng(0).normal(0, 900, 28 * 128) if value == "noise" else value
    dead = run(model, signal, bad_channels=["AF7"] if value == "marked" else [])
    np.testing.assert_allclose(highs(dead), highs(absent), atol=1e-6)
    assert (dead[47].state, dead[47].bad_channels) == ("ok", ["AF7"])
    assert dead[47].left_out == absent[47].left_out == ["AF7"]
    assert dead[47].arousal < 5 < dead[-1].arousal


def test_answers_go_on_when_an_electrode_dies_and_comes_back_whatever_the_chunks(model):
    signal = (
        recorded((2, 2, 8, 8), 22, take=20).data
        + np.outer([9, 0, -7, 3], np.arange(88 * 128)) / 128
    )
    absent = run(model, signal[OTHERS], [SITES[k] for k in OTHERS])
    signal[1, 40 * 128 : 65 * 128] = 0
    whole, recognizer = run(model, signal), Recognizer(model, SITES, 128)
    assert whole == [
        r for part in np.array_split(signal, 97, axis=1) for r in recognizer.push(part)
    ]
    assert {result.state for result in whole[47:]} == {"ok"}
    assert [whole[4 * second].left_out for second in (39, 42, 70, 85)] == [[], ["AF7"], ["AF7"], []]
    np.testing.assert_allclose(highs(whole[168:260]), highs(absent[168:260]), atol=0.01)


def test_a_dead_electrode_drives_nothing_and_holds_up_no_baseline(model):
    signal = recorded((8,), 16).data
    signal[1] = 0
    *_, last = Recognizer(model, SITES, 128, baseline_seconds=13).updates(signal)
    pushes = last.drivers()["arousal"]
    assert not pushes[1].any()
    assert pushes[np.ix_(OTHERS, OTHERS)].all()


def test_two_lost_electrodes_give_no_answer(model):
    signal = recorded((8,), 16).data
    with pytest.raises(InputError, match="lacks: AF8 TP10"):
        run(model, signal[:2], SITES[:2])
    signal[1], signal[2, 8 * 128 :] = 0, 0
    last = run(model, signal)[-1]
    assert (last.state, last.bad_channels, last.signals) == ("bad_signal", ["AF7", "AF8"], [])


def test_a_headsets_model_has_spares_on_the_electrodes_that_stood_in(model):
    layout = model.layouts[0]
    moved = replace(model, layouts=(layout.read_from(["T7", "Fp1", "Fp2", "T8"]),))
    assert moved.layout_for(["T7", "Fp2", "T8"]).left_out == ("Fp1",)
    assert moved.layout_for(["TP9", "AF8", "TP10"]).left_out == ("AF7",)


def test_a_signal_far_from_the_calibration_is_answered_with_a_warning_while_it_lasts(model):
    signal = recorded((2, 2, 2), 18, take=20).data
    signal[0, 18 * 128 : 36 * 128] *= 0.25
    signal[3, 18 * 128 : 36 * 128] *= 3
    results = run(model, signal)
    assert [bool(results[4 * second].warning) for second in (17, 35, 53)] == [False, True, False]
    assert results[4 * 35].state == "ok"


def test_without_the_heart_the_answer_falls_back_to_the_eeg(model):
    calm, stirred = recorded((2, 2), 16, take=20), recorded((8, 8), 16, take=20)
    stirred.heart.data[:, 20 * 128 :] = np.nan
    alone, joint = run(model, calm.data), run(model, calm.data, heart=stirred.heart)
    assert (alone[70].signals, joint[70].signals) == (["eeg"], ["eeg", "heart"])
    assert joint[70].p_high_arousal > alone[70].p_high_arousal + 0.1
    assert joint[-20:] == alone[-20:]


def test_the_starter_uses_the_heart_only_against_a_baseline_that_had_one():
    eeg, heart = recorded((2, 2), 30).data, recorded((2, 8), 30).heart
    alone, joint = (run(starter_model(), eeg, heart=h, baseline_seconds=28) for h in (None, heart))
    assert joint[-1].signals == ["eeg", "heart"]
    assert joint[-1].p_high_arousal > 0.8 > alone[-1].p_high_arousal
    assert run(starter_model(), eeg, heart=heart)[-1].signals == ["eeg"]
    heart.data[:, : 30 * 128] = np.nan
    late = run(starter_model(), eeg, heart=heart, baseline_seconds=28)[-1]
    assert late.heart_rate
    assert (late.signals, late.p_high_arousal) == (["eeg"], alone[-1].p_high_arousal)


def test_a_short_score_line_leads_with_the_signals_in_use():
    layout = starter_model().layout_for(SITES)
    score = layout.scores["baseline"]["arousal"]
    (alone,), (joint,) = (lines_in_use(layout, True, with_heart) for with_heart in (False, True))
    assert "heart" not in alone
    assert alone.startswith(f"Arousal {score.unseen_lab.balanced_accuracy:.0%}")
    assert joint.startswith(f"Arousal {score.with_heart.balanced_accuracy:.0%}")
    assert joint.endswith(f"one lab; EEG alone {score['labs']['eegmat']['balanced_accuracy']:.0%}")
