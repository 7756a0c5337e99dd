"""Real-time valence and arousal from EEG headsets.

Signals are (n_channels, n_samples) arrays in microvolts. docs/python.md has examples.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from affectscope.api.analysis import Analysis, analyze
    from affectscope.api.training import evaluate, train
    from affectscope.api.transformer import FeatureTransformer
    from affectscope.models.bundled import starter_model
    from affectscope.models.file import load_model
    from affectscope.models.model import Model
    from affectscope.realtime.core.errors import InputError
    from affectscope.realtime.core.settings import Settings
    from affectscope.realtime.frame import Frame
    from affectscope.realtime.measures.entropy import cross_sample_entropy
    from affectscope.realtime.stream import FeatureStream
    from affectscope.recognition.recognizer import Recognizer
    from affectscope.recognition.result import Result
    from affectscope.replay.reading import read_recording
    from affectscope.replay.recording import Recording

# In a checkout, four of the subpackages are links to folders at its top level. Where git makes
# no links, as on Windows, they are found there directly.
if not Path(__file__).with_name("realtime").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "FeatureStream",
    "FeatureTransformer",
    "Frame",
    "InputError",
    "Model",
    "Recognizer",
    "Recording",
    "Result",
    "Settings",
    "analyze",
    "cross_sample_entropy",
    "evaluate",
    "load_model",
    "read_recording",
    "starter_model",
    "train",
]

# Each name is imported on first use, so that `affectscope --help` does not wait for numba.
_HOMES = {
    "Analysis": "affectscope.api.analysis",
    "FeatureStream": "affectscope.realtime.stream",
    "FeatureTransformer": "affectscope.api.transformer",
    "Frame": "affectscope.realtime.frame",
    "InputError": "affectscope.realtime.core.errors",
    "Model": "affectscope.models.model",
    "Recognizer": "affectscope.recognition.recognizer",
    "Recording": "affectscope.replay.recording",
    "Result": "affectscope.recognition.result",
    "Settings": "affectscope.realtime.core.settings",
    "analyze": "affectscope.api.analysis",
    "cross_sample_entropy": "affectscope.realtime.measures.entropy",
    "evaluate": "affectscope.api.training",
    "load_model": "affectscope.models.file",
    "read_recording": "affectscope.replay.reading",
    "starter_model": "affectscope.models.bundled",
    "train": "affectscope.api.training",
}


if not TYPE_CHECKING:  # Type checkers would take any misspelt name for one of ours.

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'affectscope' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
