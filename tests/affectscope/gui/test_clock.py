import numpy as np
import pytest

from affectscope.gui.dashboard import ScrollClock


@pytest.mark.parametrize("burst_seconds", [0.25, 1.0])
def test_the_display_moves_evenly_although_updates_come_in_steps(burst_seconds):
    clock, walls = ScrollClock(), np.arange(0, 20, 1 / 40)
    newest = walls // burst_seconds * burst_seconds
    lags = np.array([clock.lag(*times) for times in zip(newest, walls, strict=True)])
    speeds = np.diff(newest - lags)[200:] * 40
    assert lags.min() >= 0 and lags.max() <= burst_seconds
    assert speeds.max() < 1.15 and np.mean(speeds < 0.85) < 0.15


def test_it_keeps_up_with_a_fast_replay_and_a_new_run():
    clock = ScrollClock()
    clock.lag(0, 0)
    assert clock.lag(100, 0.1) <= 1.5
    assert clock.lag(0.25, 0.2) == 0
