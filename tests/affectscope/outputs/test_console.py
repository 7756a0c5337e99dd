import errno
import io
import os

import pytest
from rich.console import Console

from affectscope.models.bundled import demo_model
from affectscope.outputs.base import OutputClosed
from affectscope.outputs.console import JsonLines, TerminalView, console_output
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.source.info import NO_HINTS, SourceInfo
from affectscope.recognition.result import no_answer
from tests.affectscope.outputs.given import AROUSAL_ONLY, SOURCE, answer
from tests.support import json_lines


def test_a_line_arrives_at_once_and_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as pipe:  # Closing it would raise if a line were still held.
        output = JsonLines(pipe)
        with os.fdopen(reading) as reader:
            output.result(answer(), 0.0)
            assert json_lines(reader.readline()) == [answer()]
        with pytest.raises(OutputClosed):
            output.result(answer(), 0.0)


def test_a_full_disk_is_not_taken_for_a_closed_pipe():
    class Full(io.StringIO):
        def flush(self):
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        JsonLines(Full()).result(answer(), 0.0)


@pytest.mark.parametrize(("is_terminal", "kind"), [(True, TerminalView), (False, JsonLines)])
def test_the_form_suits_the_reader(monkeypatch, is_terminal, kind):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stdout", screen)
    assert isinstance(console_output(), kind)


def shown(result, source=SOURCE, model=None, encoding="utf-8"):
    screen = io.TextIOWrapper(io.BytesIO(), encoding)
    view = TerminalView(Console(file=screen, width=80))
    view.open(source, NO_HINTS, model)
    view.result(result, 0.0)
    view.close()
    screen.seek(0)
    return screen.read()


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_the_view_gives_the_answer_beside_the_models_score(encoding):
    source = SourceInfo("cap", 128.0, tuple(DEAP_CHANNELS))
    text = shown(answer(75.0, bad_channels=["T7"]), source, demo_model(), encoding)
    for part in ("1:15", "HALV", "3.5 of 9", "66%", "T7", "simulated", "held-out", "chance 25%"):
        assert part in text
    assert len(text.splitlines()) < 20


def test_the_view_without_a_full_answer():
    assert "High arousal" in shown(AROUSAL_ONLY)
    assert "valence" not in shown(AROUSAL_ONLY)
    text = shown(no_answer(1.0, "bad_signal", "[red]Fp1 is flat."))
    assert "[red]Fp1 is flat." in text
    assert SOURCE.name in text
    labelled = no_answer(20.0, "ok", None)
    labelled.update(label="neutral", label_probabilities={"neutral": 0.7, "positive": 0.3})
    assert "Neutral" in shown(labelled)


def test_a_reason_names_flags_in_both_forms():
    result = no_answer(1.0, "bad_signal", Message("Use ", Option("units", "nV"), "."))
    JsonLines(lines := io.StringIO()).result(result, 0.0)
    assert json_lines(lines.getvalue())[0]["reason"] == "Use --units nV."
    assert "--units nV" in shown(result)


def test_no_text_from_outside_commands_the_terminal():
    clear = "\x1b[2J"
    source = SourceInfo(clear, 128.0, tuple(DEAP_CHANNELS))
    labelled = no_answer(20.0, "ok", None, [clear])
    labelled.update(label=clear, label_probabilities={clear: 0.9, "b": 0.1})
    for result in (labelled, no_answer(1.0, "bad_signal", clear)):
        text = shown(result, source)
        assert "\x1b" not in text and "x1b[2J" in text
