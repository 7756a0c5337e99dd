import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from affectscope import InputError, Recognizer, load_model, read_recording, starter_model
from affectscope.models.bundled import DEMO_PATH, demo_model
from affectscope.realtime.core.channels import DEAP_CHANNELS, angles_between
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.recognition.describe import doubt_line, summary_lines


def test_the_starter_knows_its_limits():
    full = starter_model().layouts[0].scores["plain"]["arousal"]
    assert all(lab["balanced_accuracy"] >= 0.65 for lab in full["labs"].values())
    assert set(full["labs"]) == {"eegmat", "sam40"}
    for layout in starter_model().layouts:
        assert layout.targets == ("arousal",)
        assert layout.refuses_noise
        unseen = layout.scores["plain"]["arousal"]["unseen_lab"]
        assert max(lab["brier"] for lab in unseen["labs"].values()) <= 0.26


def test_the_unseen_lab_decides_whether_to_warn():
    layout = starter_model().layouts[0]
    score = layout.scores["plain"]["arousal"]
    for holds in (True, False):
        unseen = {"unseen_lab": score["unseen_lab"] | {"better_than_chance": holds}}
        changed = replace(layout, scores={"plain": {"arousal": score | unseen}})
        assert (doubt_line(changed) is None) == holds


def test_the_starter_says_what_it_is():
    layout = starter_model().layouts[0]
    text = " ".join(summary_lines(starter_model(), layout))
    for words in ("arousal only", "Zyma", "ODC-By", "Ghosh", "CC BY", "ICA", "calibrate --quick"):
        assert words in text
    unseen = layout.scores["plain"]["arousal"]["unseen_lab"]["balanced_accuracy"]
    assert re.search(r"\d+%", text)[0] == f"{unseen:.0%}"


def test_the_starter_still_fits_the_features_of_today(real_data):
    """On its own training data, so this is no score."""
    shares = []
    for part in (1, 2):
        recording = read_recording(real_data / "eegmat" / f"Subject05_{part}.edf")
        results = Recognizer(starter_model(), recording.channel_names, 128).push(recording.data)
        shares.append(np.mean([result.arousal > 5 for result in results if result.state == "ok"]))
    assert shares[0] < 0.1 < 0.4 < shares[1]


def test_a_bundled_model_opens_by_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_model("starter").provenance == starter_model().provenance
    shutil.copy(DEMO_PATH, "starter")
    assert load_model("starter").provenance.simulated


@given(st.lists(st.sampled_from(HEADSETS["biosemi-64"].electrodes), min_size=4, unique=True))
def test_any_four_electrodes_get_the_starter(sites):
    layout = starter_model().layout_for([None, *sites])
    assert len(set(layout.channels) & set(sites)) == len(layout.trained_on) >= 4
    assert starter_model().fitting_layout(sites[:3]) is None


@pytest.mark.parametrize(
    ("sites", "name"),
    [
        ("CP5 F5 C3 CP3 CP6 F6 C4 CP4", "sides"),
        ("TP9 AF7 AF8 TP10", "muse"),
        ("PO3 PO4 O1 O2", "back"),
        (" ".join(HEADSETS["epoc"].electrodes), "epoc"),
        (" ".join(DEAP_CHANNELS), "full"),
        (" ".join(site for site in DEAP_CHANNELS if site != "Pz"), "full"),
    ],
)
def test_the_starter_takes_the_nearest_layout(sites, name):
    layout = starter_model().layout_for(sites.split())
    assert layout.name == name
    assert angles_between(layout.channels, layout.trained_on).diagonal().max() < 35


def test_the_demo_model_is_marked_as_simulated():
    assert any("SIMULATED" in line for line in summary_lines(demo_model(), demo_model().layouts[0]))


@pytest.mark.parametrize(
    ("sites", "name"),
    [
        (DEAP_CHANNELS[::-1], "full"),
        (HEADSETS["biosemi-64"].electrodes, "full"),
        (HEADSETS["muse"].electrodes, "muse"),
        ((*HEADSETS["epoc"].electrodes, *HEADSETS["muse"].electrodes), "epoc"),
        (HEADSETS["openbci-16"].electrodes, "openbci-8"),
    ],
)
def test_the_best_layout_is_picked(sites, name):
    assert demo_model().layout_for(sites).name == name


def test_stand_in_electrodes_are_named():
    layout = demo_model().layout_for(HEADSETS["muse"].electrodes)
    assert "Fp1 for AF7" in " ".join(summary_lines(demo_model(), layout))


def test_missing_electrodes_are_named():
    with pytest.raises(InputError, match=r"lacks: TP10\.\n.*--channels TP9,AF7,AF8"):
        demo_model().layout_for(("TP9", "AF7", "AF8"))
