"""The tangent form's head, solved in closed form."""

import torch
from torch import Tensor, nn
from torch.nn import functional


@torch.no_grad()
def solve_head(layer: nn.Linear, features: Tensor, y: Tensor, ridge: float) -> None:
    """Set ``layer`` to a class-balanced ridge regression on the class indicators.

    ``features``, (N, blocks, P), is overwritten. Each block gets the same total variance, so that
    short, noisy windows do not outweigh the whole trial.
    """
    n_trials, n_classes = len(y), layer.out_features
    counts = torch.bincount(y, minlength=n_classes)
    weight = (n_trials / (n_classes * counts[y])).double()
    mean = (weight / n_trials).float() @ features.flatten(1)
    features.flatten(1).sub_(mean)
    spread = torch.linalg.vector_norm(features, dim=(0, 2)) * (features.shape[1] / n_trials) ** 0.5
    scale = 1 / spread.clamp(min=1e-3)[:, None]
    X = features.mul_(scale).flatten(1)
    target = functional.one_hot(y, n_classes).double() - 1 / n_classes
    inverse = torch.linalg.inv((X @ X.T).double() + torch.diag(ridge / weight))
    dual = inverse @ target
    # Leave-one-out residuals, which the dual gives for free, turn scores into logits.
    residuals = dual / (inverse.diagonal() - weight**2 / (ridge * n_trials))[:, None]
    variance = (weight @ residuals.square().sum(dim=1) / (n_trials * (n_classes - 1))).clamp(1e-2)
    weights = ((dual / variance).T.float() @ X).unflatten(1, features.shape[1:]) * scale
    layer.weight.copy_(weights.flatten(1))
    layer.bias.copy_(-layer.weight @ mean)
