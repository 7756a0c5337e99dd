"""What surrounds the samples: pauses, seams, triggers and markers, in each format that has them."""

import mne
import numpy as np
import pytest

from affectscope import InputError, Recognizer, load_model, read_recording
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.source.events import TriggerChannel
from affectscope.replay.markers import marked_spans
from affectscope.replay.reading import open_raw, open_recording
from affectscope.replay.recording import Marker
from affectscope.replay.simulator.person import SimulatedPerson
from tests.replay.files import NAMES, noise, write_brainvision, write_edf, write_table, xdf_stream

DATA = noise(4, 2500)
TIMES = np.arange(2500) / 250


def events(recording):
    return [(round(marker.time, 3), marker.text) for marker in recording.markers]


def conditions(recording):
    spans = marked_spans(recording.markers, recording.seconds)
    return [(recording.markers[k].text, *span) for k, span in spans.items()]


def gap(recording):
    """The first and the last second of what is NaN."""
    lost = np.flatnonzero(np.isnan(recording.data).all(axis=0))
    return lost[0] / recording.rate, (lost[-1] + 1) / recording.rate


def raw_of(data, names=NAMES, kinds="eeg", rate=250):
    return mne.io.RawArray(data, mne.create_info(list(names), rate, kinds), verbose="error")


@pytest.mark.parametrize(
    ("date", "seconds"),
    [
        ("20260101235934500000", 0.5),
        ("20260102000034000000", 60),
        ("20260103000000000000", 2),
        ("", 2),
    ],
)
def test_a_pause_is_a_gap_of_its_length_and_the_condition_goes_on(tmp_path, date, seconds):
    marks = ["New Segment,,1,1,0,20260101235930000000", "Stimulus,S  1,251,1,0"]
    marks += [f"New Segment,,1001,1,0,{date}", "Stimulus,S  2,2001,1,0"]
    recording = read_recording(write_brainvision(tmp_path / "a.vhdr", DATA, marks))
    assert gap(recording) == (4, 4 + seconds)
    np.testing.assert_array_equal(recording.data[:, ~np.isnan(recording.data[0])], DATA)
    assert conditions(recording)[0] == ("Stimulus/S  1", 1, 8 + seconds)
    assert (len(recording.markers), len(recording.notes)) == (2, 1)


def test_no_answer_spans_a_join():
    model = load_model("demo")
    person = SimulatedPerson(0, 1, DEAP_CHANNELS)
    halves = [raw_of(person.signal(7, 7, 14, k) * 1e-6, DEAP_CHANNELS, rate=128) for k in (0, 1)]
    recording = open_raw(mne.concatenate_raws(halves, verbose="error")).read()
    assert (gap(recording), recording.markers, len(recording.notes)) == ((14, 16), (), 1)
    results = Recognizer(model, recording.channel_names, 128).push(recording.data)
    answered = np.array([result.time for result in results if result.state == "ok"])
    assert answered[0] < 14 < 26 <= answered[answered > 15][0]


@pytest.mark.parametrize("boundary", ["boundary", -99.0])
def test_eeglabs_boundary_lies_between_two_samples(tmp_path, boundary):
    from scipy.io import savemat

    listed = [(boundary, 0.5, 9.0), (7.0, 251.0, 500.0), (boundary, 501.5, 80.0), (8.0, 9e4, 0.0)]
    fields = {
        "data": DATA,
        "srate": 250.0,
        "chanlocs": np.array([(name,) for name in NAMES], [("labels", object)]),
        "event": np.array(listed, [(key, object) for key in ("type", "latency", "duration")]),
    }
    savemat(tmp_path / "a.set", fields, appendmat=False)
    recording = read_recording(tmp_path / "a.set")
    assert gap(recording) == (501 / 250, 1001 / 250)
    assert [(marker.time, marker.duration) for marker in recording.markers] == [(1, 4)]
    assert len(recording.notes) == 2  # The cut, and the event past the end.


def test_a_file_of_nothing_but_cuts_is_refused(tmp_path):
    marks = [f"New Segment,,{at},1,0" for at in range(1, 2500, 2)]
    path = write_brainvision(tmp_path / "a.vhdr", DATA, marks, rate=20_000)
    with pytest.raises(InputError, match="1249 times"):
        open_recording(path)


def pulses(resting=0, length=5):
    codes = np.full(2500, resting)
    for second, code in ((1, 7), (4, 130), (6, 7)):
        codes[250 * second :][:length] = resting // 256 * 256 + code
    return codes


TRIGGERS = [(1, "7"), (4, "130"), (6, "7")]


@pytest.mark.parametrize("size", [1, 7, 2500])
def test_a_port_that_never_rests_gives_every_code_in_chunks_of_any_size(size):
    channel, codes = TriggerChannel(0, "Trigger", 250), np.repeat([1, 2, 1, 2, 3], 500)
    found = [
        (at + k, text)
        for at in range(0, 2500, size)
        for k, text in channel.push(codes[at : at + size])
    ]
    assert sorted(found) == [(0, "1"), (500, "2"), (1000, "1"), (1500, "2"), (2000, "3")]


@pytest.mark.parametrize("resting", [0, 0xFF00, 255, -0x680000])
def test_biosemis_status_channel_gives_markers(tmp_path, resting):
    status = pulses(resting) + 0x10000 * (TIMES > 2)
    path = write_edf(tmp_path / "a.bdf", [*DATA, status / 4], [*NAMES, "Status"])
    assert events(read_recording(path)) == TRIGGERS


def test_other_trigger_channels_give_markers_unless_an_annotation_is_there(tmp_path):
    path = write_edf(tmp_path / "a.edf", [*DATA, pulses(length=500)], [*NAMES, "Trigger"])
    assert events(read_recording(path)) == TRIGGERS
    raw = raw_of([*DATA * 1e-6, pulses()], [*NAMES, "STI 014"], ["eeg"] * 4 + ["stim"])
    raw.annotations.append(4, 0, "film")
    assert events(open_raw(raw)) == [(1, "7"), (4, "film"), (6, "7")]
    path = write_edf(tmp_path / "a.edf", [*DATA, DATA[0]], [*NAMES, "Trigger"])
    assert not read_recording(path).markers
    assert "'Trigger'" in read_recording(path).notes[0]


@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        ({"kind": "Markers", "code": "i"}, [(1, "7"), (4, "0"), (6, "7")]),
        ({"kind": "", "code": "f"}, [(1, "7"), (4, "0"), (6, "7")]),
        ({"kind": "Events", "rate": 100}, [(1, "7"), (6, "7")]),
        ({"kind": "HeartRate"}, []),
    ],
)
def test_numbers_in_an_xdf_stream_are_markers_if_it_says_so(tmp_path, stream, expected):
    codes = xdf_stream(2, "PsychoPy", [1, 4, 6], [[7, 0, 7]], **{"rate": 0, "labels": [], **stream})
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + xdf_stream(1, "amp", TIMES, DATA) + codes)
    recording = read_recording(tmp_path / "a.xdf")
    assert (events(recording), len(recording.notes)) == (expected, not expected)


def test_a_sampled_marker_stream_gives_each_code_once(tmp_path):
    codes = xdf_stream(2, "port", TIMES, [pulses().tolist()], "Markers", labels=[], code="i")
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + xdf_stream(1, "amp", TIMES, DATA) + codes)
    assert events(read_recording(tmp_path / "a.xdf")) == TRIGGERS


def test_an_apps_own_events_end_no_condition(tmp_path):
    rows = [f"{time},{','.join(map(str, row))}" for time, row in zip(TIMES, DATA.T, strict=True)]
    for second, text in ((8, "/Marker/2"), (5, "/muse/elements/jaw_clench"), (2, "/Marker/1")):
        rows.insert(250 * second, f"{second},,,,,{text}")
    path = tmp_path / "a.csv"
    path.write_text("\n".join(["TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Elements", *rows]))
    recording = read_recording(path, rate=250)
    assert conditions(recording) == [("/Marker/1", 2, 8), ("/Marker/2", 8, 10)]
    assert len(recording.markers) == 3


@pytest.mark.parametrize(
    "name", ["Event Id", "event_code", "EventMarker", "Trigger Value", "Stimulus", "STI"]
)
def test_a_column_of_events_under_its_usual_names(tmp_path, name):
    cells = [""] * 2500
    cells[250], cells[-5] = "769", "770:33025" if name == "Event Id" else "770"
    path = write_table(tmp_path / "a.csv", [*NAMES, name], [*DATA, cells])
    second = [(9.98, "33025")] if name == "Event Id" else []
    assert events(read_recording(path, rate=250)) == [(1, "769"), (9.98, "770"), *second]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('{"event": "block", "valence": "low", "arousal": "high", "lead": 5}', "tense"),
        ('{"event": "prompt", "trial": 0, "shown": "Sit still and relax."}', "rest"),
        ('{"event": "prompt", "trial": 2, "shown": "dog.png"}', "stimulus: dog.png"),
        ('{"event": "prompt", "trial": 2, "shown": "Recall a day."}', "prompt: Recall a day."),
        ('{"event": "block", "valence": [], "arousal": 1, "lead": 5}', None),
        ('{"event": "trial", "valence": "good", "arousal": null}', None),
        ('{"event": "go"}', None),
        ("{unfinished", None),
    ],
)
def test_our_own_markers_have_names_and_any_other_is_called_by_its_text(text, name):
    assert Marker(0, text).name == (name or text)
