import errno
import socket
import uuid

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage
from pythonosc.udp_client import SimpleUDPClient

from affectscope.outputs.network import OscSender, ResultOutlet
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.source.info import NO_HINTS
from affectscope.recognition.result import no_answer
from tests.affectscope.outputs.given import AROUSAL_ONLY, SOURCE, WAITING, answer


def test_the_outlet_is_labelled_and_keeps_the_eegs_stamps():
    name = uuid.uuid4().hex
    outlet = ResultOutlet(name)
    outlet.open(SOURCE, NO_HINTS, None)
    (found,) = pylsl.resolve_byprop("name", name, timeout=60)
    inlet = pylsl.StreamInlet(found, recover=False)
    info = inlet.info(60)
    inlet.open_stream(60)
    assert (info.type(), info.nominal_srate()) == ("affectscope-results", 4)

    def sent(result, stamp):
        outlet.result(result, stamp)
        sample, its_stamp = inlet.pull_sample(60)
        assert its_stamp == stamp
        values = zip(info.get_channel_labels(), sample, strict=True)
        return {label: value for label, value in values if not np.isnan(value)}

    assert sent(WAITING, 1.7e9 + 0.001) == {"state": 1, "time": 0.25}
    outlet.open(SOURCE, NO_HINTS, None)  # A reconnect must not cut the consumer off.
    shares = {f"p_{quadrant}": share for quadrant, share in answer().probabilities.items()}
    arousal = {"arousal": 6.75, "p_high_arousal": 0.875, "state": 0}
    valence = {"valence": 3.5, "p_high_valence": 0.25}
    assert sent(answer(), 1.7e9 + 12) == arousal | valence | shares | {"quadrant": 1, "time": 12.25}
    assert sent(AROUSAL_ONLY, 1.7e9 + 13) == arousal | {"time": 13.0}
    assert sent(answer(heart_rate=72.5), 1.7e9 + 14)["heart_rate"] == 72.5
    assert info.get_channel_labels()[-1] == "heart_rate"
    outlet.close()
    with pytest.raises(pylsl.util.LostError):
        inlet.pull_sample(60)


def test_the_outlet_needs_a_name_of_its_own():
    with pytest.raises(InputError, match="no name"):
        ResultOutlet(" ")
    with pytest.raises(InputError, match="name of its own"):
        ResultOutlet(SOURCE.name).open(SOURCE, NO_HINTS, None)


@pytest.fixture
def listener():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listening:
        listening.bind(("127.0.0.1", 0))
        listening.settimeout(60)
        yield listening


def received(listener, count):
    messages = [OscMessage(listener.recv(1024)) for _ in range(count)]
    return [
        (message.address.removeprefix("/affectscope/"), *message.params) for message in messages
    ]


def test_osc_sends_the_heart_rate_without_an_answer(listener):
    sender = OscSender(f"127.0.0.1:{listener.getsockname()[1]}")
    sender.result(no_answer(11.0, "warming_up", "Wait.", heart_rate=72.5), 0.0)
    sender.close()
    assert dict(received(listener, 3))["heart_rate"] == 72.5


def test_osc_sends_what_a_result_has(listener):
    sender = OscSender(f"127.0.0.1:{listener.getsockname()[1]}")
    for result in (WAITING, AROUSAL_ONLY, answer()):
        sender.result(result, 0.0)
    sender.close()
    assert received(listener, 6) == [
        ("time", 0.25), ("state", "warming_up"),
        ("time", 13.0), ("state", "ok"), ("arousal", 6.75), ("p_high_arousal", 0.875),
    ]  # fmt: skip
    whole = dict(received(listener, 11))
    assert (whole["quadrant"], whole["valence"], whole["p_HALV"]) == ("HALV", 3.5, 0.65625)


def test_osc_warns_once_of_a_lost_network_and_recovers(listener, monkeypatch, caplog):
    def fail(*_):
        raise OSError(errno.ENETUNREACH, "Network is unreachable")

    sender = OscSender(f"127.0.0.1:{listener.getsockname()[1]}")
    with monkeypatch.context() as patch:
        patch.setattr(SimpleUDPClient, "send", fail)
        sender.result(answer(), 0.0)
        sender.result(answer(), 0.0)
    sender.result(WAITING, 0.0)
    sender.close()
    assert len(caplog.messages) == 1
    assert received(listener, 1) == [("time", 0.25)]


@pytest.mark.parametrize("address", ["", "9000", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000"])
def test_a_malformed_osc_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        OscSender(address)


def test_an_unknown_osc_host_is_refused(monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(InputError, match="Cannot find the OSC host 'studio'"):
        OscSender("studio:9000")
