"""Run every benchmark, or those named, and print Markdown: `python -m benchmarks [NAME ...]`."""

import ast
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import click
from threadpoolctl import threadpool_info

from benchmarks.harness import processor

_FOLDER = Path(__file__).parent
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}


def _benchmarks() -> dict[str, str]:
    """Return the summary of each module here that has a `main`, without importing it."""
    found = {}
    for path in sorted(_FOLDER.glob("[a-z]*.py")):
        module = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in module.body):
            found[path.stem] = str(ast.get_docstring(module)).splitlines()[0]
    return found


BENCHMARKS = _benchmarks()
# The first overwrites the README's picture, and the second needs the git history. The others score
# real EEG, and take many minutes.
_ONLY_BY_NAME = ("screenshot", "release", "edges", "starter", "wearers", "comparison")


def _setting() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "scipy"))
    # The baselines' speed depends on the kernels that BLAS has chosen, or was told to use.
    blas = {pool["architecture"] for pool in threadpool_info() if pool.get("architecture")}
    kernels = f", BLAS kernels for {' and '.join(sorted(blas))}" if blas else ""
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor()}; {system}, {libraries}{kernels}"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
def main(names: tuple[str, ...]) -> None:
    """Run each benchmark in a process of its own, so that none inherits another's memory."""
    print(f"{_setting()}\n")
    failed = []
    for name in names or [name for name in BENCHMARKS if name not in _ONLY_BY_NAME]:
        print(f"### {name}\n\n{BENCHMARKS[name]}\n", flush=True)
        command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
        if subprocess.run(command, cwd=_FOLDER.parent, env=os.environ | _ONE_THREAD).returncode:
            failed.append(name)
    if failed:
        raise click.ClickException(f"These benchmarks failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
