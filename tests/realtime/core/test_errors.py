import pickle

import pytest

from affectscope.outputs.shell import for_terminal
from affectscope.realtime.core.errors import InputError, Message, Option, naming_arguments

HOSTILE = "a --rate `rate` {rate} %s.csv"


def test_each_caller_spells_the_options_and_none_touches_the_users_text():
    error = InputError(f"{HOSTILE} ", Option("start_from"), " ", Option("split", "trial"))
    assert error.options == ("start_from", "split")
    assert str(error) == f"{HOSTILE} `start_from` `split='trial'`"
    assert for_terminal(error) == f"{HOSTILE} --start-from --split trial"


@pytest.mark.parametrize(
    "carry",
    [
        lambda error: pickle.loads(pickle.dumps(error)),
        lambda error: pickle.loads(pickle.dumps(str(error))),
        lambda error: InputError("row 2: ", error),
        lambda error: "row 2: " + str(error) + "!",
        lambda error: Message("\n").join(["first", error]),
    ],
)
def test_options_survive(carry):
    carried = carry(InputError("Set ", Option("rate"), "."))
    assert carried.options == ("rate",)
    assert for_terminal(carried).count("Set --rate.") == 1


def test_a_public_name_can_call_an_option_otherwise():
    with pytest.raises(InputError) as raised, naming_arguments(channels="channel_names"):
        raise InputError("channels ", Option("channels"), " ", Option("rate"))
    assert raised.value.options == ("channel_names", "rate")
    assert for_terminal(raised.value) == "channels --channels --rate"
