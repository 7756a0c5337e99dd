import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from affectscope.models.bundled import DEMO_PATH
from affectscope.outputs.console import JsonLines
from affectscope.outputs.network import OscSender, ResultOutlet
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.source.info import NO_HINTS
from tests.affectscope.outputs.given import AROUSAL_ONLY, SOURCE, WAITING, answer
from tests.support import run_cli

EXAMPLES = Path(__file__).parents[3] / "examples"


@contextmanager
def running(name, *arguments):
    command = [sys.executable, str(EXAMPLES / name), *arguments]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def test_json_lines():
    with running("read_json_lines.py") as child:
        for result in (WAITING, answer(), answer(12.5), AROUSAL_ONLY):
            JsonLines(child.stdin).result(result, 0.0)
        lines = child.communicate()[0].splitlines()
    assert lines == ["0.25 s: warming_up", "12.25 s: HALV", "13.00 s: high arousal"]


def test_osc():
    with running("read_osc.py", "0") as child:
        port = child.stdout.readline().split()[-1]
        sender = OscSender(f"127.0.0.1:{port}")
        sender.result(answer(), 0.0)
        sender.close()
        lines = [child.stdout.readline().strip() for _ in range(11)]
    assert {"/affectscope/valence 3.50", "/affectscope/quadrant HALV"} <= set(lines)


def test_lsl():
    name, heard = uuid.uuid4().hex, threading.Event()
    outlet = ResultOutlet(name)
    outlet.open(SOURCE, NO_HINTS, None)

    def publish():
        while not heard.wait(0.05):
            outlet.result(WAITING, 6.0)
            outlet.result(answer(), 7.0)
        outlet.close()

    with running("read_lsl.py", name) as child:
        threading.Thread(target=publish, daemon=True).start()
        line = child.stdout.readline()
        heard.set()
        child.communicate()
        assert child.returncode == 0
    assert line == "7.000 valence 3.5 arousal 6.8\n"


def test_an_own_inlet_on_the_replayed_demo():
    name = uuid.uuid4().hex
    options = "--name", name, "--as", "muse", "--speed", 30, "--wait", 120
    with ThreadPoolExecutor(1) as pool:
        replay = pool.submit(run_cli, "replay", "demo", *options)
        assert pylsl.resolve_bypred(f"name='{name}' and type='EEG'", timeout=120)
        with running("own_inlet.py", name, str(DEMO_PATH)) as child:
            time, _, valence, arousal = next(row.split() for row in child.stdout if " ok " in row)
    assert float(time) < 30 and float(valence) > 5 < float(arousal)
    assert "SIMULATED" in replay.result().stderr
