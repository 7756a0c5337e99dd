"""Each warning fires on a planted fault, alone, and none fires on the same signal without it."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt

from affectscope.calibration.confounds import differences, find_confounds, round_levels
from affectscope.calibration.protocol import QUICK
from affectscope.calibration.rounds import LabelledBlock, plan_round
from affectscope.replay.reading import read_recording
from affectscope.replay.recording import Recording
from tests.affectscope.calibration.wearer import PERSON, RATE, SITES, feeling

PLAN = plan_round(QUICK)
BLOCKS = [LabelledBlock(13 + 21 * k, 33 + 21 * k, None, b.arousal) for k, b in enumerate(PLAN[1:])]
TIME = np.arange(180 * RATE) / RATE
IN_TASK = np.any([(b.start < TIME) & (b.stop > TIME) for b in BLOCKS if b.arousal == "high"], 0)


@cache
def clean(take=0):
    return np.hstack([PERSON.signal(*feeling(c), c.seconds, take + c.number) for c in PLAN])


def found(*signals, sites=SITES, rate=RATE, blocks=BLOCKS):
    rounds = [round_levels("round", Recording(one, list(sites), rate), blocks) for one in signals]
    return list(find_confounds(rounds, sites))


def on(*sites):
    return np.isin(SITES, sites)[:, None]


def muscle():
    noise = np.random.default_rng(0).normal(0, 12, clean().shape)
    return on("P7", "P8") * sosfilt(butter(2, 20, "high", fs=RATE, output="sos"), noise)


def blinks():
    return on("Fp1", "Fp2") * 120 * np.exp(-0.5 * ((TIME % 2.3 - 1) / 0.07) ** 2)


def test_the_maps_show_a_planted_change_in_decibels_whatever_each_rounds_gain():
    noise = np.random.default_rng(0).normal(0, 10, (len(SITES), 21 * RATE))  # One block's.
    signal = np.tile(noise, 9)[:, : len(TIME)] * (
        1 + on("O1") * IN_TASK
    )  # Twice the amplitude is 6 dB.
    rounds = [
        round_levels("", Recording(gain * signal, list(SITES), RATE), blocks)
        for gain, blocks in ((1, BLOCKS), (5, BLOCKS[:7]), (9, BLOCKS[:1]))
    ]
    maps = differences(rounds)
    assert list(maps) == ["arousal"] and len(maps["arousal"]) == 4
    for change in maps["arousal"].values():
        assert np.nan_to_num(change) == pytest.approx(6 * on("O1")[:, 0], abs=0.1)


def test_clean_rounds_get_no_warning():
    assert found(clean()) == found(clean(), clean(100)) == []


@pytest.mark.parametrize(("fault", "kind"), [(muscle, "muscle"), (blinks, "blinks")])
def test_an_artefact_is_named_only_if_it_follows_the_task(fault, kind):
    assert found(clean() + fault() * IN_TASK) == [kind]
    assert found(clean() + fault() * ~IN_TASK) == [kind]
    assert found(clean() + fault()) == []


def test_one_bad_block_is_not_called_a_difference_between_the_classes():
    assert found(clean() + 3 * muscle() * IN_TASK * (TIME < 54)) == []


def test_drift_is_named_when_it_outweighs_the_task():
    assert found(clean() * np.exp(TIME / 90)) == ["drift"]
    assert found(clean() * np.exp(TIME / 900)) == []
    assert found(clean(), 5 * clean(100)) == []


def test_a_loop_is_found_within_a_round_across_rounds_and_through_another_rate():
    assert "repeats" in found(np.tile(clean()[:, : 50 * RATE], 4)[:, : len(TIME)])
    assert "repeats" in found(clean(), np.roll(clean(), 7 * RATE + 3, axis=1))
    loop = resample_poly(np.tile(clean()[:, : 60 * RATE + 1], 3), 125, 64, axis=1)
    assert "repeats" in found(loop + np.random.default_rng(0).normal(0, 0.5, loop.shape), rate=250)


def test_hum_a_steady_rhythm_and_a_dead_stretch_are_no_loop():
    waves = 30 * np.sin(2 * np.pi * 10 * TIME) + 200 * np.sin(2 * np.pi * 50 * TIME)
    assert "repeats" not in found(clean() + on("O1") * waves)
    for dead in (0, np.nan):
        assert "repeats" not in found(np.where((TIME > 40) & (TIME < 90), dead, clean()))
        assert found(np.full_like(clean(), dead)) == []


def test_real_rest_and_arithmetic_seldom_get_a_warning_and_are_no_loop(real_data):
    order = [(1, 0), (1, 1), (2, 1), (2, 0), (3, 0), (3, 1)]
    blocks = [
        LabelledBlock(25 * k + 1, 25 * k + 25, None, ("low", "high")[task])
        for k, (_, task) in enumerate(order)
    ]
    warnings = []
    for person in range(1, 9):
        names = [f"s{person:02}-{n}-{('rest', 'arithmetic')[task]}.edf" for n, task in order]
        parts = [read_recording(real_data / "sam40" / name) for name in names]
        signal = np.hstack([part.data for part in parts])
        warnings += found(signal, sites=parts[0].channel_names, blocks=blocks)
    assert len(warnings) <= 1 and "repeats" not in warnings
