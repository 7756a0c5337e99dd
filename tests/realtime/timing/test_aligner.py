import numpy as np
import pytest

from affectscope.realtime.timing.aligner import SLACK_SECONDS, Aligner

EEG, PPG = np.arange(30 * 256) / 256, np.arange(30 * 64) / 64
DELAY = SLACK_SECONDS + 1


def delays(eeg_stamps=EEG, ppg_stamps=PPG, kept=slice(None), size=12):
    """The sibling's values are its samples' true times, so that the output shows its delay."""
    aligner, parts, sent = Aligner(256), [], 0
    aligner.begin(1, 64)
    for at in range(0, len(EEG), size):
        due = np.searchsorted(PPG[kept], (at + size) / 256)
        aligner.receive(PPG[None, kept][:, sent:due], ppg_stamps[kept][sent:due])
        parts.append(aligner.push(eeg_stamps[at : at + size])[0])
        sent = due
    return EEG - np.concatenate(parts)


def test_the_delay_is_fixed_and_a_long_gap_stays_a_gap():
    found = delays(kept=(PPG < 10) | (PPG >= 12))
    is_gap = (EEG < DELAY) | ((EEG - DELAY > 10 - 1 / 64) & (EEG - DELAY < 12))
    assert np.isnan(found[is_gap]).all()
    np.testing.assert_allclose(found[~is_gap], DELAY)


def test_jittered_packets_are_steadied_whatever_the_chunk_size():
    random = np.random.default_rng(0)
    eeg = EEG + random.uniform(0, 0.05, len(EEG) // 12).repeat(12)
    bunched = (PPG[5::6] + random.uniform(0, 0.05, len(PPG) // 6)).repeat(6)
    found = delays(eeg, bunched)
    np.testing.assert_array_equal(found, delays(eeg, bunched, size=1000))
    assert np.std(found[10 * 256 :]) < 0.006


@pytest.mark.parametrize("leap", [-500, 500])
def test_it_follows_a_clock_that_is_set_anew(leap):
    found = delays(EEG + leap * (EEG >= 10), PPG + leap * (PPG >= 10))
    np.testing.assert_allclose(found[13 * 256 :], DELAY)
