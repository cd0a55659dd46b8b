"""Permutation tests: shuffles within groups, p-values from a null, and corrections."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
