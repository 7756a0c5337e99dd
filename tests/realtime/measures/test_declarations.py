import numpy as np
import pytest

from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import Measure, Meter
from affectscope.realtime.stream import FeatureStream
from tests.realtime.signals import eeg_like, frames_of

NAMES = ("Fz", "C3", "C4", "Pz")
SHORT = Settings(delta=False, window_seconds=2, cse_seconds=1)
X = eeg_like(NAMES, 4)


@pytest.fixture(scope="module")
def with_everything():
    return frames_of(X, NAMES, settings=SHORT, measures=list(MEASURES))


@pytest.mark.parametrize("name", [name for name, it in MEASURES.items() if not it.unknown])
def test_a_measure_is_as_declared_and_the_same_on_its_own(name, with_everything):
    measure = MEASURES[name]
    for frame in with_everything:
        values = getattr(frame, name)
        assert (values.shape, values.dtype) == (measure.shape(4, SHORT), measure.dtype)
    low, high = measure.limits or (None, None)
    if measure.limits:
        assert not ((values < low - 1e-3) | (values > high + 1e-3)).any()
    if measure.axes[-2:] == ("channel", "channel") and not measure.directed:
        np.testing.assert_allclose(values, values.conj().swapaxes(-1, -2), atol=1e-4)
    alone = frames_of(X, NAMES, settings=SHORT, measures=[name])[-1]
    np.testing.assert_array_equal(getattr(alone, name), values)


def test_only_what_is_asked_for_is_computed():
    frame = frames_of(X, NAMES, measures=["band_power"])[-1]
    assert list(frame.measures) == ["band_power"]
    with pytest.raises(AttributeError, match="'plv' among its `measures`"):
        _ = frame.plv


def test_the_last_seconds_measures_add_up_to_the_windows(with_everything):
    early, late = with_everything[-5], with_everything[-1]
    for second, window in (
        ("second_spectrum", late.cross_spectrum),
        ("second_locking", late.phase_locking),
    ):
        mean = (getattr(early, second) + getattr(late, second)) / 2
        np.testing.assert_allclose(mean, window, rtol=1e-4, atol=1e-4)
    surplus = early.second_transitions + late.second_transitions - 31 * late.flexibility
    assert set(surplus.round(4).ravel()) == {0, 1}  # The step into the window does not count.
    np.testing.assert_array_equal(abs(late.signed_iplv), late.iplv)


def test_a_new_meter_gets_what_it_needs_and_can_outlive_a_gap(monkeypatch):
    class RestPower(Meter):
        needs, needs_every = ("covariance",), 4
        seen = ()

        def push(self, hop):
            assert bool(hop.values) == (hop.count % 4 == 0)
            if hop.rest and hop.values:
                self.seen += (hop.values["covariance"][0].diagonal(),)
            return {"rest_power": np.mean(self.seen, axis=0)} if self.seen else {}

        def after_gap(self):
            return self

    measure = Measure("rest_power", ("channel",), "Theta power at rest.", RestPower, group="")
    monkeypatch.setitem(MEASURES, measure.name, measure)
    stream = FeatureStream(NAMES, RATE, SHORT, measures=["rest_power", "band_power"])
    stream.take_baseline(1, start=2)
    frames = stream.push(np.hstack([X, np.full((4, 2 * RATE), np.nan), X]))
    assert np.isnan(frames[10].rest_power).all()
    assert frames[-1].clean_seconds < 4
    np.testing.assert_allclose(frames[-1].rest_power, frames[11].band_power[0], rtol=1e-5)
