import pytest

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.training.data.electrodes import plan_electrodes


def test_the_default_is_every_electrode_of_the_data():
    (plan,) = plan_electrodes(DEAP_CHANNELS, [], None)
    assert plan.channels == plan.trained_on == DEAP_CHANNELS


def test_a_muse_takes_the_nearest_electrodes():
    (plan,) = plan_electrodes(DEAP_CHANNELS, ["Muse"], None)
    assert plan.channels == ("TP9", "AF7", "AF8", "TP10")
    assert plan.trained_on == ("T7", "Fp1", "Fp2", "T8")


def test_a_headset_that_shares_most_electrodes_uses_only_those():
    (plan,) = plan_electrodes(DEAP_CHANNELS, ["unicorn"], None)
    assert plan.channels == plan.trained_on == ("Fz", "C3", "Cz", "C4", "Pz", "Oz")


def test_headsets_with_the_same_electrodes_share_a_layout():
    names = [plan.name for plan in plan_electrodes(DEAP_CHANNELS, ["all"], None)]
    assert {"full", "muse", "epoc"} <= set(names)
    assert not {"bluemuse", "biosemi-32"} & set(names)


def test_channels_can_have_any_spelling():
    (plan,) = plan_electrodes(DEAP_CHANNELS, [], ["fp1", "EEG T3", "O2.."])
    assert plan.channels == ("Fp1", "T7", "O2")


@pytest.mark.parametrize(
    ("headsets", "channels", "words"),
    [
        (["nonesuch"], None, "Unknown headset"),
        (["eego"], None, "`channels`"),
        ([], ["O1", "Left"], "'Left'"),
        ([], ["T3", "T7"], "twice"),
        ([], ["Fp1", "Fp2"], "0 electrode"),
    ],
)
def test_impossible_layouts_are_refused(headsets, channels, words):
    with pytest.raises(InputError, match=words):
        plan_electrodes(("O1", "O2", "Pz"), headsets, channels)
