"""Decode brain signals and their connectivity from MNE Epochs, as MOABB pipelines."""

import lazy_loader

from ._compat import modules as _modules  # noqa: F401

__version__ = "0.3.0"

# The public names are in __init__.pyi; each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
