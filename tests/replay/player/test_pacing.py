import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.replay.player.headset import Pacer


class Clock:
    """Every sleep lasts `oversleep` too long."""

    def __init__(self, oversleep=0.0):
        self.now, self.oversleep = 1000.0, oversleep

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        assert seconds >= 0
        self.now += seconds + (self.oversleep if seconds else 0)
        return False


@pytest.mark.parametrize("speed", [0.5, 1, 20])
def test_late_wake_ups_do_not_add_up_in_an_hour(speed):
    clock = Clock(oversleep=0.015)
    pacer = Pacer(speed, clock.sleep, clock)
    for second in range(1, 3601):
        assert pacer.wait_until(second)
        assert clock.now - 1000 - second / speed == pytest.approx(0.015, abs=1e-6)


def test_a_hold_up_is_made_good_without_sleeping():
    clock = Clock()
    pacer = Pacer(1, clock.sleep, clock)
    clock.now += 2.5
    times = [pacer.wait_until(second) and clock.now - 1000 for second in (1, 2, 3, 4)]
    assert times == [2.5, 2.5, 3, 4]


def test_time_before_a_restart_does_not_count():
    clock = Clock()
    pacer = Pacer(1, clock.sleep, clock)
    clock.now += 30
    pacer.restart()
    pacer.wait_until(1)
    assert clock.now == 1031


def test_a_stop_is_noticed_even_when_behind():
    assert not Pacer(float("inf"), lambda seconds: True).wait_until(1)


@pytest.mark.parametrize("speed", [0, -1, float("nan")])
def test_a_speed_must_be_positive(speed):
    with pytest.raises(InputError, match="1 is real time"):
        Pacer(speed, lambda seconds: False)
