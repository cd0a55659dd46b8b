"""The one way from files to labelled Epochs: formats, sidecars, events and channel types."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
