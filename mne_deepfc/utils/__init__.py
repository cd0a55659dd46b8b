"""Warnings and errors, threads, memory limits, and other libraries' private members."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
