"""Real-time valence and arousal from EEG headsets.

Signals are (n_channels, n_samples) arrays in microvolts. docs/python.md has examples.
"""

from pathlib import Path

import lazy_loader

# In a checkout, four of the subpackages are links to folders at its top level. Where git makes
# no links, as on Windows, they are found there directly.
if not Path(__file__).with_name("realtime").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

__version__ = "0.1.0"

# `__init__.pyi` lists the public names. Each is imported on first use, so that
# `affectscope --help` does not wait for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
