from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from affectscope import Recognizer, load_model, read_recording, starter_model
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.source.headsets import HEADSETS
from tests.training.planted import Planted

MUSE, EPOC = HEADSETS["muse"].electrodes, HEADSETS["epoc"].electrodes


def noise(n_channels, slope, seconds=30):
    """Independent channels of unequal size."""
    random = np.random.default_rng(0)
    spectrum = np.fft.rfft(random.standard_normal((n_channels, seconds * 128)))
    signal = np.fft.irfft(spectrum / np.arange(1, spectrum.shape[1] + 1) ** slope)
    return signal / signal.std() * random.uniform(8, 16, (n_channels, 1))


def after_warm_up(model, signal, names, rate=128):
    return Recognizer(model, names, rate, measures=()).push(signal)[4 * 13 :]


@pytest.mark.parametrize(
    ("names", "slope", "words"),
    [
        *((names, 0, "white noise") for names in (MUSE, EPOC, DEAP_CHANNELS)),
        *((names, 0.5, "nothing in common") for names in (EPOC, DEAP_CHANNELS)),
    ],
)
def test_noise_gets_a_reason_and_no_estimate(names, slope, words):
    results = after_warm_up(starter_model(), noise(len(names), slope), names)
    assert {(result.state, result.arousal) for result in results} == {("bad_signal", None)}
    assert all(words in result.reason for result in results)


def test_a_test_tone_gets_no_estimate():
    tone = 20 * np.sin(2 * np.pi * 11.5 * np.arange(20 * 128) / 128 + np.arange(4)[:, None])
    last = after_warm_up(starter_model(), tone + noise(4, 0, 20) / 100, MUSE)[-1]
    assert (last.state, "test tone" in last.reason) == ("bad_signal", True)


@pytest.mark.parametrize(
    ("pattern", "hints"),
    [
        ("formats/muselsl/*.csv", {}),
        ("formats/neurosity_eegexpy/*.csv", {}),
        ("formats/openbci_gui/*.txt", {"headset": "openbci-8"}),
        ("gameemo/S13G4*.csv", {"rate": 128}),  # So much muscle that its spectrum is flat.
    ],
)
def test_real_headsets_keep_their_answers(real_data, pattern, hints):
    one = read_recording(next(real_data.glob(pattern)), **hints)
    layouts = tuple(replace(layout, refuses_noise=False) for layout in starter_model().layouts)
    unchecked, checked = (
        sum(r.state == "ok" for r in after_warm_up(model, one.data, one.channel_names, one.rate))
        for model in (replace(starter_model(), layouts=layouts), starter_model())
    )
    assert checked >= 0.95 * unchecked > 100


def test_an_older_file_answers_as_before():
    model = load_model(Path(__file__).parents[1] / "contract" / "version1" / "fusion.model")
    assert after_warm_up(model, noise(4, 0, 15), model.layouts[0].channels)[-1].state == "ok"


def test_a_model_of_noise_does_not_refuse_its_own_data():
    assert not Planted(people=1, seconds=13).train("personal").layouts[0].refuses_noise
