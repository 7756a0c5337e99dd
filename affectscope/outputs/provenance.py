"""What made a run's results, as a recording stores it."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from affectscope import __version__
from affectscope.models.estimators.base import export_estimator
from affectscope.models.model import Model
from affectscope.realtime.core.settings import DEFAULT_SETTINGS
from affectscope.recognition.describe import data_line


def fingerprint(model: Model) -> str:
    """Return a hash of the electrodes and weights, which is the same under any file name."""
    weights = [
        (layout.channels, variant, target, export_estimator(fitted.estimator))
        + ((asdict(fitted.heart),) if fitted.heart else ())
        for whole in model.layouts
        for layout in (whole, *whole.spares)
        for variant, decoder in layout.decoders.items()
        for target, fitted in decoder.models.items()
    ]
    text = json.dumps(weights, sort_keys=True, default=lambda array: np.asarray(array).tolist())
    return hashlib.sha256(text.encode()).hexdigest()


def made_with(model: Model | None, path: Path | None) -> dict[str, Any]:
    """Describe `model` and its settings. Without a `path`, it goes by its method's name."""
    about = model and {
        "name": Path(path).name if path else model.method,
        "fingerprint": fingerprint(model),
        "method": model.method,
        "data": data_line(model),
    }
    settings = model.recipe.settings if model else DEFAULT_SETTINGS
    return {"affectscope": __version__, "model": about, "settings": asdict(settings)}
