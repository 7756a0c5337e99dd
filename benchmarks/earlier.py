"""Processes that run this tree's affectscope, or the last release's from the git history."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

EARLIER = "20f1e78"
THIS_TREE = Path(__file__).parents[1]


@cache
def earlier_tree() -> Path:
    """Return the folder of the earlier release. It is kept, so its kernels compile only once."""
    folder = THIS_TREE / "build" / EARLIER
    if not folder.is_dir():
        done = subprocess.run(["git", "archive", EARLIER], cwd=THIS_TREE, capture_output=True)
        if done.returncode:
            sys.exit(f"This needs a git clone that holds commit {EARLIER}. {done.stderr.decode()}")
        partial = folder.with_suffix(".partial")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(partial, filter="data")
        partial.rename(folder)
    return folder


def inside(tree: Path) -> dict[str, Any]:
    """Return the arguments of `subprocess.run` that make Python use `tree`'s affectscope."""
    return {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}


class Probe:
    """A process that does what `probe.py` offers, with the affectscope of one tree."""

    def __init__(self, process: "subprocess.Popen[Any]") -> None:
        self._process = process

    def call(self, name: str, *arguments: object) -> Any:
        """Call a method of `probe.Subject` there, and wait for what it returns."""
        assert self._process.stdin
        assert self._process.stdout
        pickle.dump((name, arguments), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


@contextmanager
def probe(tree: Path) -> Iterator[Probe]:
    """Yield a probe for `tree`. Its process ends with the block."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("probe.py"))]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, **inside(tree)) as process:
        found = Probe(process)
        if not found.call("home").is_relative_to(tree.resolve()):
            raise AssertionError(f"The probe did not import affectscope from {tree}.")
        yield found
