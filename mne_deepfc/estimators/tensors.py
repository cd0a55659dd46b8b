"""Small torch helpers that networks and their estimators share."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from ..trials import recount_threads, threads_for

_GENERATOR_LOCK = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch inside the block, and give its generators back afterwards.

    Layers draw from the global generator, so threads take turns here.
    """
    devices = list(range(torch.cuda.device_count())) if torch.cuda.is_available() else []
    with _GENERATOR_LOCK, torch.random.fork_rng(devices, device_type="cuda"):
        torch.default_generator.manual_seed(seed)
        if devices:
            torch.cuda.manual_seed_all(seed)
        yield


def choose_device(device: str) -> torch.device:
    """Return CUDA for "auto" where there is one and else the CPU, or the named device."""
    if device == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.empty(0, device=device).device
    except (RuntimeError, AssertionError, TypeError) as error:
        raise ValueError(f"device={device!r} is not available. Use 'auto' or 'cpu'.") from error


def as_tensor(data: np.ndarray) -> Tensor:
    """Return a float32 copy of an array."""
    return torch.from_numpy(np.array(data, dtype=np.float32, order="C"))


@torch.no_grad()
def in_batches(function: Callable[[Tensor], Tensor], x: Tensor, batch_size: int = 32) -> Tensor:
    """Apply ``function`` to ``batch_size`` rows of ``x`` at a time, without gradients."""
    with threads_for(4 * x.numel()):
        first = function(x[:batch_size])
        if len(x) <= batch_size:
            return first
        out = first.new_empty((len(x), *first.shape[1:]))
        out[:batch_size] = first
        for start in range(batch_size, len(x), batch_size):
            recount_threads()
            out[start : start + batch_size] = function(x[start : start + batch_size])
    return out


@torch.no_grad()
def max_norm(weight: Tensor, limit: float) -> None:
    """Shrink in place each ``weight[i]`` whose Euclidean norm exceeds ``limit``."""
    weight.renorm_(2, 0, limit)
