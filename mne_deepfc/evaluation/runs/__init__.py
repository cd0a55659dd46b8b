"""Plan a benchmark's units, run them here or on workers, and keep them in a folder."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
