import ast
import inspect
import pickle
import re
from pathlib import Path

import click
import pytest

import affectscope
from affectscope.cli import COMMANDS, cli
from affectscope.outputs.shell import as_flag, for_terminal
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


@pytest.fixture(scope="module")
def library():
    """The syntax tree of each module outside the command line."""
    root = Path(__file__).parents[3]
    paths = [
        path.relative_to(root)
        for folder in ("affectscope", "models", "realtime", "replay", "training")
        for path in (root / folder).rglob("*.py")
    ]
    return {
        path.as_posix(): ast.parse((root / path).read_text("utf-8"))
        for path in paths
        if not {"commands", "cli.py"} & {*path.parts}
    }


def texts(node):
    """Yield each string but the docstrings. An f-string's fields become an x."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(one.value if isinstance(one, ast.Constant) else "x" for one in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def spells_a_flag(text):
    """A whole command that the user can paste may have flags."""
    commands = rf"`(affectscope|{'|'.join(COMMANDS)}) [^`]*`|affectscope ({'|'.join(COMMANDS)}) .*"
    return bool(re.search(r"(?<![\w-])--[a-z]", re.sub(commands, "", text)))


def test_the_library_spells_no_flag(library):
    assert [*map(spells_a_flag, texts(ast.parse('f(f"{a} needs --rate", "`--rate`")')))] == [1, 1]
    found = [
        (name, text)
        for name, tree in library.items()
        for text in texts(tree)
        if spells_a_flag(text)
    ]
    assert not found


def test_each_option_that_the_library_names_exists(library):
    commands = [cli.get_command(click.Context(cli), name) for name in COMMANDS]
    flags = {flag for command in commands for one in command.params for flag in one.opts}
    public = [getattr(affectscope, name) for name in affectscope.__all__]
    functions = [one.__init__ if isinstance(one, type) else one for one in public]
    arguments = {name for one in functions for name in inspect.signature(one).parameters}
    named = {
        node.args[0].value
        for tree in library.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "Option"
        and isinstance(node.args[0], ast.Constant)
    }
    assert "rate" in named
    assert not {name for name in named - arguments if as_flag(Option(name)) not in flags}
