import sys

import numpy as np
import pytest
from mne_connectivity import Connectivity, SpectralConnectivity

from affectscope import FeatureStream, InputError

NAMES = ["C3", "Cz", "C4"]


@pytest.fixture(scope="module")
def frame():
    return FeatureStream(NAMES, 128).push(np.random.default_rng(0).normal(0, 5, (3, 1600)))[-1]


@pytest.mark.parametrize("measure", ["coherence", "iplv"])
def test_bands_become_frequencies(frame, measure):
    found = frame.to_connectivity(measure)
    assert isinstance(found, SpectralConnectivity)
    assert (found.names, found.method, found.freqs[1:4]) == (NAMES, measure, [6, 9, 11.5])
    expected = np.moveaxis(getattr(frame, measure)[:7], 0, -1)
    np.testing.assert_array_equal(found.get_data("dense"), expected)


def test_a_single_graph_keeps_its_direction(frame):
    found = frame.to_connectivity("iplv", "theta-gamma")
    expected = frame.iplv[frame.mode_names.index("theta-gamma")]
    assert isinstance(found, Connectivity) and expected[0, 1] != expected[1, 0]
    np.testing.assert_array_equal(found.get_data("dense"), expected)
    np.testing.assert_array_equal(frame.to_connectivity("cse").get_data("dense"), frame.cse)


def test_what_cannot_be_converted_is_refused(frame, monkeypatch):
    for arguments, message in (
        (["band_power"], "Unknown measure"),
        (["plv", "theta-gamma"], "Unknown mode of plv"),
        (["cse", "theta"], "Omit `mode`"),
    ):
        with pytest.raises(InputError, match=message):
            frame.to_connectivity(*arguments)
    monkeypatch.setitem(sys.modules, "mne_connectivity", None)
    with pytest.raises(InputError, match=r"\[connectivity\] extra"):
        frame.to_connectivity()


def test_coherence_is_squared_and_its_container_says_so(frame):
    spectrum = frame.cross_spectrum[2]
    unsquared = abs(spectrum[0, 1]) / np.sqrt(spectrum[0, 0].real * spectrum[1, 1].real)
    assert frame.coherence[2, 0, 1] == pytest.approx(unsquared**2, rel=1e-5)
    for found in (frame.to_connectivity("coherence"), frame.to_connectivity("coherence", "theta")):
        assert "squared" in found.attrs["description"]
    assert "squared" not in frame.to_connectivity("plv").attrs["description"]
