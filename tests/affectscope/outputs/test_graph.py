"""A chosen graph, from a live run to real LSL and OSC listeners."""

import socket
import uuid

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from affectscope.outputs.network import GraphChoice, graph_outputs
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.stream import FeatureStream
from tests.affectscope.live.rig import eeg_source, reach, running, stretch
from tests.realtime.lsl.outlets import PATIENCE

SECONDS, WINDOW = 16, 10


def test_the_tested_graph_arrives_over_lsl_and_osc():
    name, n = f"graph-{uuid.uuid4().hex[:8]}", len(DEAP_CHANNELS)
    with socket.socket(type=socket.SOCK_DGRAM) as listener, eeg_source() as source:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(PATIENCE)
        asked = {"outlet": name, "osc": f"127.0.0.1:{listener.getsockname()[1]}"}
        asked |= {"graph": "significant_correlation:alpha2", "graph_seconds": WINDOW}
        with running(source, **asked) as (run, _):
            source.send(*stretch(0, 1.5))
            reach(run, 1.5)
            (found,) = pylsl.resolve_byprop("name", f"{name}-graph", timeout=PATIENCE)
            inlet = pylsl.StreamInlet(found)
            inlet.open_stream(PATIENCE)
            electrodes = inlet.info(PATIENCE).desc().child_value("electrodes").split()
            over_lsl, over_osc = [], {}
            for second in range(1, SECONDS):  # One at a time, so that no socket overflows.
                source.send(*stretch(second + 0.5, second + 1.5))
                over_lsl.append(np.reshape(inlet.pull_sample(PATIENCE)[0], (n, n)))
                while over_osc.get("time") != [second + 1]:
                    message = OscMessage(listener.recv(4096))
                    over_osc[message.address.partition("/graph/")[2]] = message.params
            settings = run.model.recipe.settings

    stream = FeatureStream(
        DEAP_CHANNELS, RATE, settings, significance=True, significance_seconds=WINDOW
    )
    frame = stream.push(stretch(0, SECONDS)[0])[-1]
    edges, band = frame.graphs["significant_correlation"], frame.band_names.index("alpha2")
    passed, off_diagonal = edges.passed[band], ~np.eye(n, dtype=bool)
    assert 0 < passed.sum() < off_diagonal.sum()
    assert electrodes == over_osc["electrodes"] == list(DEAP_CHANNELS)
    assert np.isnan(over_lsl[:WINDOW]).all()
    expected = np.where(passed, edges.values[band], 0)
    np.testing.assert_allclose(over_lsl[-1], np.where(off_diagonal, expected, np.nan), atol=1e-4)
    np.testing.assert_allclose([over_osc[f"row/{e}"] for e in electrodes], expected, atol=1e-4)
    assert over_osc["time"] == [SECONDS]
    assert over_osc["density"] == [pytest.approx(passed[off_diagonal].mean())]


def test_an_untested_graph_can_be_chosen_and_leaves_the_frame_as_it_was():
    frame = FeatureStream(DEAP_CHANNELS, RATE).push(stretch(0, 2)[0])[-1]
    matrix = GraphChoice.parse("iplv:theta-gamma", Settings()).matrix(frame)
    assert matrix[3, 1] == frame.iplv[frame.mode_names.index("theta-gamma"), 3, 1]
    assert np.isnan(matrix[0, 0]) and np.isfinite(frame.iplv).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lag", "Unknown graph 'lag'.*significant_iplv"),
        ("changed_band_power:theta", "Unknown graph"),
        ("significant_iplv", "needs a band"),
        ("changed_cse:theta", "has no bands"),
        ("significant_plv:theta-gamma", "Unknown band"),
        ("significant_iplv:delta", "Unknown mode 'delta'"),
        ("significant_iplv:theta", "nowhere to go"),
    ],
)
def test_a_graph_that_cannot_be_published_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        graph_outputs(text, Settings(delta=False), None, None)
