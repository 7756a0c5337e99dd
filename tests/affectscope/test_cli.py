"""What holds for every command."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

from affectscope.cli import cli
from tests.support import refusal


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "affectscope", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"scipy", "numba", "sklearn", "mne", "matplotlib", "pandas", "PyQt5"}


def test_info_refuses_an_unknown_format_as_analyze_does(tmp_path):
    (path := tmp_path / "a.unheard").write_bytes(bytes(range(256)))
    assert refusal("info", path) == refusal("analyze", path)


@pytest.mark.parametrize(
    "arguments",
    ["info {}.edf", "analyze {0}.edf {0}.bdf", "info a {}", "evaluate {}", "replay {}.csv"],
)
def test_no_control_code_in_a_name_reaches_the_terminal(arguments):
    name = "a\x1b[2J\x1b]0;title\x07\x9b\r\u202eb"
    outcome = CliRunner().invoke(cli, [w.format(name) for w in arguments.split()], color=True)
    assert outcome.exit_code == 2
    assert r"a\x1b[2J" in outcome.stderr
    assert outcome.stderr.replace("\n", "").isprintable()
