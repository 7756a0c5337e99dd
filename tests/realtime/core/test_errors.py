import pytest

from affectscope.realtime.core.errors import InputError, naming_arguments, naming_flags


def test_flags_become_arguments_but_not_in_commands_or_the_users_own_words():
    @naming_arguments(channels="channel_names")
    def public():
        raise InputError(
            "The file's name is 'a --b.csv'. Set --start-from or --channels, "
            "or run `affectscope train --out x`."
        )

    with pytest.raises(InputError) as raised:
        public()
    assert str(raised.value) == (
        "The file's name is 'a --b.csv'. Set `start_from` or `channel_names`, "
        "or run `affectscope train --out x`."
    )


def test_a_command_keeps_its_flags_until_it_ends():
    with pytest.raises(InputError, match="Set --rate"), naming_flags(), naming_arguments():
        raise InputError("Set --rate.")
    with pytest.raises(InputError, match="Set `rate`"), naming_arguments():
        raise InputError("Set --rate.")
