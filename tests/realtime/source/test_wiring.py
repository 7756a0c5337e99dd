import pytest
from hypothesis import given
from hypothesis import strategies as st

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.headsets import HEADSETS, headset_key, recognise
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.wiring import UnlabelledError, resolve_wiring


def source(labels, name="amp", rate=250.0, **fields):
    labels = ("",) * labels if isinstance(labels, int) else tuple(labels.split(","))
    return SourceInfo(name, rate, labels, **fields)


def read(info, **hints):
    wiring = resolve_wiring(info, Hints(**hints))
    return dict(zip(wiring.columns, wiring.sites, strict=True))


def sockets(banks):
    return ",".join(f"{bank}{k}" for bank in banks for k in range(1, 33))


def test_electrodes_are_picked_from_among_other_columns_and_the_rest_is_named():
    wiring = resolve_wiring(source("Counter,EEG O2-REF,Right AUX,t3,Fp1.,ECG"))
    assert (wiring.columns, wiring.sites) == ((1, 3, 4), ("O2", "T7", "Fp1"))
    assert wiring.notes == ("Left out: Counter, Right AUX.", wiring.heart.note)


def test_an_electrode_typed_as_something_else_is_left_out():
    assert read(source("Fp1,Cz,Pz", kinds=("EOG", "eeg", ""))) == {1: "Cz", 2: "Pz"}


def test_a_wiring_that_can_be_changed_is_offered_and_not_assumed():
    info = source(8, "obci_eeg1")
    with pytest.raises(UnlabelledError, match=r"8 channels and no labels.\n.*openbci-8") as why:
        resolve_wiring(info)
    assert why.value.columns == tuple(range(8))
    assert " ".join(read(info, headset="OpenBCI").values()) == "Fp1 Fp2 C3 C4 P7 P8 O1 O2"


def test_a_fixed_wiring_is_assumed_and_said():
    wiring = resolve_wiring(source(17, "any serial", stream_type="Data"))
    assert wiring.columns == tuple(range(8))
    assert "Unicorn: Fz C3 Cz C4 Pz PO7 Oz PO8" in wiring.notes[0]


@pytest.mark.parametrize(("count", "headset"), [(16, "openbci-8"), (8, "epoc"), (12, "unicorn")])
def test_a_headset_with_another_number_of_channels_is_refused(count, headset):
    with pytest.raises(UnlabelledError, match="no wiring for so many"):
        read(source(count), headset=headset)


def test_biosemi_sockets_follow_the_caps_order():
    from mne.channels import make_standard_montage

    for count, banks in ((32, "A"), (64, "AB")):
        info = source(f"Trig1,{sockets(banks)},EX1,AUX1", "BioSemi")
        with pytest.raises(UnlabelledError, match=f"headset='biosemi-{count}'"):
            resolve_wiring(info)
        cap = make_standard_montage(f"biosemi{count}").ch_names
        assert read(info, headset=f"biosemi-{count}") == dict(enumerate(cap, 1))


@pytest.mark.parametrize(
    "labels",
    [
        sockets("ABCD"),
        sockets("ABCDEFGH").replace("A4,", "").replace("C5,", ""),
        sockets("CF").replace("C7,", ""),
        ",".join(f"EEG {label}" for label in sockets("ABC").split(",")[5:]) + ",Cz",
        "C1,C2,C3,C4,C5,C6,C7,C8",
        "C1,C3,C4,C6,C8",
        "E1,E2,E3,Cz",
        "Ch0,Ch1",
    ],
)
def test_numbered_channels_are_not_taken_for_places(labels):
    with pytest.raises(UnlabelledError, match="no electrode names"):
        resolve_wiring(source(labels))


@pytest.mark.parametrize(
    ("labels", "sites"),
    [
        ("EEG Fp1-Pz,EEG A1-Pz,EEG O2-Pz,EEG A2-Pz,EEG CM-Pz", {0: "Fp1", 2: "O2"}),
        ("F3:Cz,A2:Cz,F4:Cz,Ch20:Cz", {0: "F3", 2: "F4"}),
        ("F3,F4,A1-Cz", {0: "F3", 1: "F4"}),
        ("A1 Fp1,A2 AF7,A3 AF3", {0: "Fp1", 1: "AF7", 2: "AF3"}),
        ("A1-Fp1,A2-AF7,A3-AF3", {0: "Fp1", 1: "AF7", 2: "AF3"}),
        ("F3,C3,A1,A2,D11,D12,D13", {0: "F3", 1: "C3"}),
    ],
)
def test_ears_and_sockets_are_told_apart_by_the_other_labels(labels, sites):
    assert read(source(labels)) == sites


def test_channels_names_every_column_or_just_the_possible_electrodes():
    info = source("Timestamp,Ch0,Ch1,Ch2")
    assert read(info, channels=("-", "fz", "-", "T3")) == {1: "Fz", 3: "T7"}
    assert read(info, channels=("fz", "-", "T3")) == {1: "Fz", 3: "T7"}


def test_channels_picks_by_label_where_there_are_labels():
    assert read(source("Fz,Cz,Pz"), channels=("Pz", "Fz")) == {0: "Fz", 2: "Pz"}


@pytest.mark.parametrize(
    ("channels", "sites", "note"),
    [
        (("O1", "Cz"), ("O1", "Cz"), "overrides the labels: Fz as O1."),
        (("Cz", "Fz"), ("Fz", "Cz"), "in another order. The labels are kept."),
    ],
)
def test_a_conflict_between_channels_and_the_labels_is_said(channels, sites, note):
    wiring = resolve_wiring(source("Fz,Cz"), Hints(channels=channels))
    assert wiring.sites == sites
    assert note in wiring.notes[0]


@pytest.mark.parametrize(
    ("info", "hints", "message"),
    [
        (source(3), {"channels": ("Fz", "Cz")}, "gives 2 names.*has 3 channels"),
        (source(2), {"channels": ("Fz", "Qz")}, "'Qz' in .* is not an electrode"),
        (source("T3,T7,Cz"), {}, "more than one channel for T7"),
        (source("Fp1-F7,F7-T3"), {}, "bipolar"),
        (source("Fz,ECG"), {}, "1 EEG channel"),
        (source("Fz,Cz", rate=64), {}, "64 Hz, and 100 to 20000"),
        (source("Fz,Cz", rate=float("nan")), {}, "nan Hz"),
        (source(1025), {}, "the limit is 1024"),
        (source(2), {"headset": "walkman"}, "Unknown headset 'walkman'.*muse"),
    ],
)
def test_refusals_name_the_cause(info, hints, message):
    with pytest.raises(InputError, match=message):
        read(info, **hints)


def test_one_common_scalp_reference_is_not_bipolar():
    assert read(source("Fp1-Cz,O1-Cz")) == {0: "Fp1", 1: "O1"}


def test_each_channel_has_its_own_unit_unless_the_user_gives_one():
    info = source("Fz,Cz,Pz", units=("0", "mV", ""))
    assert resolve_wiring(info).scales == (1e6, 1e3, 1.0)
    assert resolve_wiring(info, Hints(units="nV")).scales == (1e-3,) * 3


@pytest.mark.parametrize(
    ("info", "scale", "note"),
    [
        (source("Fz,Cz", "NIC-EEG"), 1e-3, "Read as nV"),
        (source("Fz,Cz", units=("counts",) * 2), 1.0, "'counts' is read as uV"),
    ],
)
def test_an_assumed_unit_is_said(info, scale, note):
    wiring = resolve_wiring(info)
    assert wiring.scales == (scale, scale)
    assert note in wiring.notes[0]


def test_a_stated_unit_outweighs_a_name_like_enobios():
    assert resolve_wiring(source("Fz,Cz", "My-EEG", units=("uV", "uV"))).scales == (1.0, 1.0)


def test_a_files_name_does_not_make_it_a_headset():
    assert recognise(source(4, "Muse", is_file=True)) is None
    assert recognise(source(4, "a.xdf", source_id="Muse", is_file=True)) == "muse"


def test_headsets_may_be_named_by_their_maker():
    assert [headset_key(name) for name in ("Emotiv", " muselsl")] == ["epoc", "muse"]


LABELS = st.sampled_from(["", "-", "Fz", "cz", "T3", "O1-Pz", "A3", "AUX", "Ch1"]) | st.text()


@given(
    st.lists(LABELS, max_size=9),
    st.none() | st.lists(LABELS, max_size=9).map(tuple),
    st.none() | st.sampled_from(list(HEADSETS)),
)
def test_any_description_gives_a_sound_wiring_or_a_clear_error(labels, channels, headset):
    try:
        wiring = resolve_wiring(SourceInfo("amp", 250, tuple(labels)), Hints(headset, channels))
    except InputError as error:
        assert "channels" in error.options or "bipolar" in str(error)
    else:
        assert len(set(wiring.sites)) == len(set(wiring.columns)) == len(wiring.scales) >= 2
