"""Activation maximisation at the transfer-entropy layer (section 4.3)."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import normalize

_STARTS, _STEPS = 8, 60


@torch.enable_grad()
def maximise_activation(head: Callable[[Tensor], Tensor], mean: Tensor, std: Tensor) -> Tensor:
    """Find, for each class, the links that raise its logit most above the mean of all logits.

    A ReLU head has no maximum, so the search is a projected gradient ascent within a ball around
    ``mean``, whose radius is one ``std`` per link. It keeps the best of several fixed starts.

    Parameters
    ----------
    head : callable
        From links, (batch, n_links), to logits, (batch, n_classes).
    mean, std : Tensor, shape (n_links,)

    Returns
    -------
    Tensor, shape (n_classes, n_links)
        The change from ``mean``, in units of ``std``.
    """
    n_classes, radius = head(mean[None]).shape[1], math.sqrt(len(mean))

    def activation(changes: Tensor) -> Tensor:
        logits = head(mean + std * changes.flatten(0, 1)).unflatten(0, changes.shape[:2])
        return logits.diagonal(dim1=1, dim2=2) - logits.mean(dim=2)

    starts = torch.randn(_STARTS, n_classes, len(mean), generator=torch.Generator().manual_seed(0))
    changes = 0.01 * starts * (std > 0)
    for step in range(_STEPS):
        (slope,) = torch.autograd.grad(activation(changes.requires_grad_()).sum(), changes)
        changes = changes.detach() + 0.5 * radius * (1 - step / _STEPS) * normalize(slope, dim=-1)
        changes = changes / (changes.norm(dim=-1, keepdim=True) / radius).clamp(min=1)
    return changes[activation(changes).argmax(dim=0), torch.arange(n_classes)]
