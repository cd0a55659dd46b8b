"""Use a second thread only where the work is large and a core is free.

The thread pools of torch and OpenBLAS wait by spinning. On small work they gain nothing, and when
another program holds a core, every parallel step waits for it, which costs several times the time.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import psutil
import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import LibController, ThreadpoolController

#: The values that one step must work on before more threads pay.
LARGE = 2**21

_SHORTEST, _STALE = 0.05, 2.0  # seconds over which the load is measured


class _Gauge:
    """How many of this process's cores the other processes left free, lately."""

    def __init__(self) -> None:
        self._since, self._others, self._free = -_STALE, 0.0, 1

    def free(self) -> int:
        if time.monotonic() - self._since > _STALE:
            self._since, self._others = time.monotonic(), self._read()[1]
            time.sleep(_SHORTEST)
            self._update()
        elif time.monotonic() - self._since > 4 * _SHORTEST:
            self._update()
        return self._free

    def _update(self) -> None:
        now, (cores, others) = time.monotonic(), self._read()
        taken = int((others - self._others) / (now - self._since) + 0.45)
        self._since, self._others, self._free = now, others, max(1, cores - max(0, taken))

    @staticmethod
    def _read() -> tuple[int, float]:
        """Return the number of usable cores, and the seconds that others have spent on them."""
        times = psutil.cpu_times(percpu=True)
        if hasattr(os, "sched_getaffinity"):
            allowed = os.sched_getaffinity(0)
            times = [core for i, core in enumerate(times) if i in allowed] or times
        busy = sum(core.user + core.system + getattr(core, "nice", 0.0) for core in times)
        return len(times), busy - time.process_time()


@cache
def _blas() -> list[LibController]:
    # A BLAS on OpenMP shares its threads with torch, so it neither competes nor may be limited.
    return ThreadpoolController().select(threading_layer="pthreads").lib_controllers


class _Pools:
    """The user's limits, which are read by the first caller and restored by the last."""

    def __init__(self) -> None:
        self.lock, self.callers, self.gauge = threading.Lock(), 0, _Gauge()
        self.blas_limits: list[int] = []
        self.torch_limit: int | None = None

    def enter(self) -> None:
        with self.lock:
            if not self.callers:
                self.blas_limits, self.torch_limit = [pool.num_threads for pool in _blas()], None
            if self.torch_limit is None and "torch" in sys.modules:
                self.torch_limit = sys.modules["torch"].get_num_threads()
            self.callers += 1

    def allow(self, large: bool, blas: bool) -> None:
        spare = large and max([self.torch_limit or 1, *(self.blas_limits if blas else ())]) > 1
        with self.lock:
            count = self.gauge.free() if spare else 1
            self._set_torch(count)
            self._set_blas(count if blas else 1)

    def leave(self, outermost: bool) -> None:
        with self.lock:
            self.callers -= 1
            if outermost:  # torch's count belongs to the calling thread, OpenBLAS's to the process
                self._set_torch(sys.maxsize)
            if not self.callers:
                self._set_blas(sys.maxsize)

    def _set_torch(self, count: int) -> None:
        if self.torch_limit is not None:
            torch, count = sys.modules["torch"], min(count, self.torch_limit)
            if torch.get_num_threads() != count:
                torch.set_num_threads(count)

    def _set_blas(self, count: int) -> None:
        for pool, limit in zip(_blas(), self.blas_limits, strict=True):
            if pool.num_threads != min(count, limit):
                pool.set_num_threads(min(count, limit))


class _Open(threading.local):
    """The arguments of ``allow`` for each block that this thread is in."""

    def __init__(self) -> None:
        self.blocks: list[tuple[bool, bool]] = []


_pools, _open = _Pools(), _Open()


@contextmanager
def threads_for(n_values: float = 0, *, blas: bool = False) -> Iterator[None]:
    """Run a block on one thread or, if its work is large, on the cores that are free.

    The user's own limits, such as ``OMP_NUM_THREADS`` or ``torch.set_num_threads``, are never
    exceeded, and are restored afterwards. Blocks may be nested; ``fit`` and predictions are in one.

    Parameters
    ----------
    n_values : float, default 0
        About how many values the arrays of one step hold. Two million is large.
    blas : bool, default False
        Give the threads to NumPy's and SciPy's OpenBLAS too, and not only to torch.
    """
    _pools.enter()
    _open.blocks.append((n_values >= LARGE, blas))
    try:
        recount_threads()
        yield
    finally:
        _open.blocks.pop()
        recount_threads()
        _pools.leave(outermost=not _open.blocks)


def recount_threads() -> None:
    """Adapt the present :func:`threads_for` block to the load; long loops call it as they go."""
    if _open.blocks:
        _pools.allow(*_open.blocks[-1])
