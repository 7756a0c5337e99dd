from itertools import islice

import numpy as np
import pytest

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.headsets import HEADSETS, recognise
from affectscope.replay.player.transmission import PLAIN, BlockReader, Transmission
from affectscope.replay.recording import Marker, Recording


def tones(rate=128.0, seconds=6, level=0.0):
    """Channel k is a tone of k + 5 Hz."""
    times = np.arange(round(seconds * rate)) / rate
    data = level + 20 * np.sin(2 * np.pi * np.outer(np.arange(5, 37), times))
    return Recording(data, list(DEAP_CHANNELS), rate, (Marker(1.5, "go"),))


def sent(key, recording=None, **options):
    """Return all columns and stamps."""
    form = HEADSETS[key] if key else PLAIN
    packets = list(Transmission(recording or tones(), form, **options).packets(0.0))
    return np.hstack([p.columns for p in packets]), np.hstack([p.stamps for p in packets])


def test_a_plain_stream_is_the_recording_with_its_gaps_and_its_last_sample():
    recording = tones(seconds=5 + 1 / 128)
    recording.data[:, 100:150] = np.nan
    columns, stamps = sent(None, recording)
    assert np.array_equal(columns, recording.data, equal_nan=True)
    assert np.array_equal(stamps, np.arange(641) / 128)


def test_a_loop_keeps_counting_and_repeats_the_markers():
    transmission = Transmission(tones(seconds=2), PLAIN, loop=True)
    packets = list(islice(transmission.packets(0.0), 192))
    assert np.array_equal(
        np.hstack([p.columns for p in packets]), np.tile(tones(seconds=2).data, 3)
    )
    assert np.array_equal(np.hstack([p.stamps for p in packets]), np.arange(768) / 128)
    assert [marker.time for marker in islice(transmission.markers(), 3)] == [1.5, 3.5, 5.5]


def test_a_loop_without_markers_has_none():
    recording = Recording(np.zeros((2, 9)), ["Fz", "Cz"], 128)
    assert list(Transmission(recording, PLAIN, loop=True).markers()) == []


@pytest.mark.parametrize(("source", "target"), [(128, 250), (500, 128), (160, 2048), (500.6, 256)])
def test_resampling_adds_no_delay_and_no_seams_even_on_a_large_offset(source, target):
    result = np.hstack(list(BlockReader(tones(source, 9, 70_000), target).blocks()))
    assert result.shape[1] == pytest.approx(9 * target, abs=1)
    inner = slice(target // 4, 8 * target)
    assert np.abs(result[:, inner] - tones(target, 9, 70_000).data[:, inner]).max() < 0.1


def test_resampling_keeps_a_gap_as_long_as_it_was():
    recording = tones()
    recording.data[0, 192:320] = np.nan
    gaps = np.isnan(np.hstack(list(BlockReader(recording, 250).blocks())))
    assert np.array_equal(np.argwhere(gaps), [(0, n) for n in range(375, 625)])


def test_every_headset_is_imitated_and_recognised_by_its_description():
    found = {key: recognise(Transmission(tones(), form).info) for key, form in HEADSETS.items()}
    # BioSemi's two caps share a name, and the wiring tells them apart by their sockets.
    assert found == {key: key for key in HEADSETS} | {"biosemi-64": "biosemi-32"}


@pytest.mark.parametrize(
    ("key", "rate", "count", "labels"),
    [
        ("muse", 256, 5, {0: "TP9", 4: "Right AUX"}),
        ("epoc", 128, 19, {0: "Timestamp", 3: "AF3", 18: "Markers"}),
        ("openbci-16", 125, 16, {0: ""}),
        ("openbci-lsl", 250, 8, {4: "T5"}),
        ("unicorn", 250, 17, {0: "", 16: ""}),
        ("biosemi-64", 2048, 89, {0: "Trig1", 33: "B1", 65: "EX1"}),
        ("eego", 500, 32, {0: "Ch0"}),
    ],
)
def test_descriptions(key, rate, count, labels):
    info = Transmission(tones(), HEADSETS[key]).info
    assert (info.rate, len(info.labels)) == (rate, count)
    assert {column: info.labels[column] for column in labels} == labels


@pytest.mark.parametrize(
    ("key", "column", "level", "peak"),
    [
        ("epoc", 3, 4150, 20),
        ("openbci-8", 7, 76_000, 20),
        ("eego", 0, -8e-3, 20e-6),
        ("enobio", 0, -8e6, 20e3),
    ],
)
def test_a_sources_own_offset_and_unit_replace_the_recordings(key, column, level, peak):
    values = sent(key, tones(level=55_000))[0][column]
    assert values.mean() == pytest.approx(level, abs=peak / 10)
    assert values.std() == pytest.approx(peak / np.sqrt(2), rel=0.02)


def test_a_muse_sends_the_nearest_electrodes_and_clips():
    recording = tones()
    recording.data[DEAP_CHANNELS.index("Fp1"), 600:620] = 5000
    columns, _ = sent("muse", recording)
    assert columns[1].max() == 1000
    assert np.abs(np.fft.rfft(columns[0, :256]))[1:].argmax() + 1 == 5 + DEAP_CHANNELS.index("T7")
    assert Transmission(recording, HEADSETS["muse"]).stand_ins["TP9"] == "T7"


def test_a_lost_packet_takes_each_sources_form():
    lost = {"dropouts": [(3.0, 0.01)]}
    columns, stamps = sent("muse", **lost)
    assert np.array_equal(np.flatnonzero(~columns.any(axis=0)), np.arange(768, 780))

    columns, stamps = sent("bluemuse", **lost)
    late = np.flatnonzero(np.isnan(columns[0]))
    assert np.array_equal(late, np.arange(780, 792))
    assert np.array_equal(stamps[late] * 256, np.arange(768, 780))

    columns, stamps = sent(None, **lost)
    assert np.array_equal(stamps * 128, np.delete(np.arange(768), range(384, 388)))


def test_a_recordings_own_gap_is_lost_packets_to_a_muse():
    recording = tones()
    recording.data[:, 128:256] = np.nan
    assert np.array_equal(np.flatnonzero(~sent("muse", recording)[0].any(axis=0)), range(256, 512))


def test_random_loss_takes_its_share():
    assert len(sent(None, tones(seconds=60), loss=0.1)[1]) == pytest.approx(0.9 * 7680, rel=0.03)


def test_stamps_are_bunched_by_openbci_and_back_dated_at_the_wrong_rate_by_brainflow():
    steps = np.diff(sent("openbci-8")[1])
    assert np.median(steps) < 1e-4
    assert steps[9::10] == pytest.approx(0.04, abs=1e-3)
    stamps = sent("brainflow")[1]
    assert len(stamps) == 6 * 125
    assert np.median(np.diff(stamps)) == pytest.approx(1 / 250)
    assert np.diff(stamps[::125]) == pytest.approx(1)


def test_only_openbci_lsl_changes_its_source_id():
    def ids(key):
        return {Transmission(tones(), HEADSETS[key]).info.source_id for _ in range(2)}

    assert (len(ids("openbci-lsl")), len(ids("muse"))) == (2, 1)


@pytest.mark.parametrize(
    "options", [{"loss": 1}, {"loss": np.nan}, {"dropouts": [(-1, 1)]}, {"dropouts": [(1, 0)]}]
)
def test_impossible_faults_are_refused(options):
    with pytest.raises(InputError, match="0 or more"):
        Transmission(tones(), PLAIN, **options)
