"""Keep the thread pools of NumPy, SciPy and torch from fighting over the cores."""

import threading
from contextlib import ExitStack
from functools import cache

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    # A BLAS on OpenMP shares its threads with torch, so it neither competes nor may be limited.
    return ThreadpoolController().select(threading_layer="pthreads")


class _SerialBlas:
    """A context that holds OpenBLAS at one thread, until the last caller has left it.

    The NumPy and SciPy wheels each bring an OpenBLAS whose idle threads spin for a while. Code
    that goes back and forth between them and torch on small matrices gets several times slower.
    """

    def __init__(self) -> None:
        self._lock, self._callers, self._limits = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limits.enter_context(_pools().limit(limits=1))
            self._callers += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limits.close()


serial_blas = _SerialBlas()
