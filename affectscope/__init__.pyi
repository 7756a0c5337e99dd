# The public names. Type checkers read this list, and so does `__init__.py`.

from .api.analysis import Analysis as Analysis
from .api.analysis import analyze as analyze
from .api.comparison import compare as compare
from .api.export import export as export
from .api.training import evaluate as evaluate
from .api.training import train as train
from .api.transformer import FeatureTransformer as FeatureTransformer
from .models.bundled import starter_model as starter_model
from .models.file import load_model as load_model
from .models.model import Model as Model
from .realtime.core.errors import InputError as InputError
from .realtime.core.settings import Settings as Settings
from .realtime.frame import Frame as Frame
from .realtime.measures.entropy import cross_sample_entropy as cross_sample_entropy
from .realtime.source.heart import Heart as Heart
from .realtime.stream import FeatureStream as FeatureStream
from .recognition.recognizer import Recognizer as Recognizer
from .recognition.result import Result as Result
from .replay.reading import read_recording as read_recording
from .replay.recording import Recording as Recording
from .training.compare.comparison import Comparison as Comparison

__version__: str
