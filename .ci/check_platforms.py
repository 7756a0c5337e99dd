"""Check that every supported computer can install affectscope from wheels, with no compiler."""

import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
OLDEST_PYTHON = "3.11"
# For each platform, the newest Python for which numba has a wheel there.
NEWEST_PYTHON = {
    "x86_64-pc-windows-msvc": "3.15",
    "aarch64-apple-darwin": "3.15",
    "x86_64-apple-darwin": "3.13",
    "x86_64-manylinux_2_28": "3.15",
    "aarch64-manylinux_2_28": "3.15",
}
EXTRAS = ("boards", "dask")


def resolves(platform: str, python: str) -> bool:
    """Print and return whether uv finds a wheel of every dependency."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(PROJECT), "--quiet"]
    command += ["--only-binary", ":all:", "--no-python-downloads"]
    command += ["--python-platform", platform, "--python-version", python]
    command += [f"--extra={extra}" for extra in EXTRAS]
    # For the newest Python, PyAV's wheel for Apple silicon needs macOS 14.
    macos = "14.0" if (platform, python) == ("aarch64-apple-darwin", "3.15") else "13.0"
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": macos}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    print(f"{platform}, Python {python}: {done.stderr if done.returncode else 'resolves'}")
    return not done.returncode


if __name__ == "__main__":
    found = [
        resolves(platform, python)
        for platform, newest in NEWEST_PYTHON.items()
        for python in (OLDEST_PYTHON, newest)
    ]
    sys.exit(0 if all(found) else 1)
