import numpy as np
import pytest

from affectscope.realtime.core.channels import DEAP_CHANNELS, angles_between
from affectscope.realtime.core.settings import RATE
from affectscope.realtime.frontend.blinks import BlinkFilter
from affectscope.realtime.stream import FeatureStream
from benchmarks.blinks import shifts
from tests.realtime.signals import between, eeg_like, frames_of, in_hops

EMOTIV = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")


def blinking(names, seconds):
    """Return EEG, and the same with a 350 uV blink every 4 s from 4 s on."""
    x = eeg_like(names, seconds)
    time = np.arange(x.shape[1]) / RATE
    course = 350 * np.exp(-(((time % 4 - 0.4) / 0.09) ** 2)) * (time > 4)
    return x, x + np.outer(np.exp(-angles_between(names, ["Fpz"]) / 45), course)


@pytest.mark.parametrize("names", [DEAP_CHANNELS, EMOTIV])
def test_blinks_are_subtracted_and_the_signal_kept(names):
    histories = []
    for x in blinking(names, 30):
        stream = FeatureStream(names, RATE, history_seconds=10, measure=False)
        frames = between(stream.push(x), 10, 30)
        assert all(frame.is_fresh and not frame.bad_channels for frame in frames)
        histories.append(stream.history())
    assert np.abs(histories[1]).max() < 60
    assert np.corrcoef(histories[0].ravel(), histories[1].ravel())[0, 1] > 0.95


def test_the_background_fades_hop_by_hop_however_it_is_batched():
    clean, blinked = (in_hops(x) for x in blinking(EMOTIV, 17))
    blinks, background = BlinkFilter(EMOTIV), np.zeros((14, 14))
    for part in np.split(clean[:65], [1, 7, 50]):
        blinks.learn(part)
    for hop in clean[:65]:
        background += hop.T @ hop - background / 120
    pattern = np.linalg.svd(blinked[65])[2][0]
    weights = np.linalg.solve(background + 0.003 * np.trace(background) / 14 * np.eye(14), pattern)
    expected = np.eye(14) - np.outer(pattern, weights) / (weights @ pattern)
    np.testing.assert_allclose(blinks.push(blinked[65], True, False), expected, atol=1e-9)


def test_a_sparse_headset_cuts_blinks_out_and_still_answers():
    names = ("TP9", "AF7", "AF8", "TP10")
    frames = frames_of(blinking(names, 30)[1], names, measure=False)
    assert not any(frame.is_fresh for frame in frames[17::16])
    assert not any(frame.problem or frame.bad_channels for frame in frames)


def test_real_blinks_move_the_features_less_with_suppression(real_data):
    (without, _), (suppressed, used) = (shifts(real_data, [12, 13], on) for on in (False, True))
    for family in ("cse", "power"):
        assert suppressed[family] < 0.5 * without[family]
    assert suppressed["covariance"] < without["covariance"]
    assert used > 0.7
