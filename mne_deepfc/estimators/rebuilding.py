"""Build a stored model's network within a budget of memory and work."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

from .archive import OversizedError, require

_FACTORIES = {
    getattr(torch, name)
    for name in [
        "arange",
        "empty",
        "eye",
        "full",
        "hamming_window",
        "hann_window",
        "linspace",
        "logspace",
        "ones",
        "rand",
        "randint",
        "randn",
        "randperm",
        "tril_indices",
        "triu_indices",
        "zeros",
    ]
}
_MOST_CALLS = 200_000


class BuildBudget(TorchFunctionMode):
    """Stop torch before the tensors made inside the block exceed ``limit`` bytes in all.

    A call that could be large is first run on the meta device, which allocates nothing.
    """

    def __init__(self, limit: float) -> None:
        super().__init__()
        self.limit, self.used, self.calls = limit, 0, 0

    def __torch_function__(
        self,
        function: Callable[..., Any],
        types: Sequence[type],
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        kwargs = kwargs or {}
        self.calls += 1
        if self.calls > _MOST_CALLS:
            raise OversizedError("its network has far more layers than any real one")
        if function in _FACTORIES:
            sizes = [n for a in args for n in (a if isinstance(a, list | tuple) else [a])]
            if not all(isinstance(n, int) for n in sizes) or self._unsure(function, sizes):
                plain = {name: value for name, value in kwargs.items() if name != "generator"}
                self._afford(function(*args, **plain | {"device": "meta"}))
        result = function(*args, **kwargs)
        if function in _FACTORIES:
            self._afford(result)
            self.used += result.nbytes
        return result

    def _unsure(self, function: Callable[..., Any], sizes: list[int]) -> bool:
        most = math.prod(max(1, abs(n)) for n in sizes) ** (2 if function is torch.eye else 1)
        return self.used + 16 * most > self.limit

    def _afford(self, tensor: torch.Tensor) -> None:
        require(self.used + tensor.nbytes, self.limit, "its network")
