"""What the tangent form asks of a prior, that is, of knowledge about the task.

Shapes: N trials, C channels, T samples, K classes, and the prior's P features.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .ridge import Blocks, PriorMean


class TaskPrior(nn.Module):
    """Features that are known to suit a task, and the weights that the head should expect on them.

    ``forward`` maps trials, (N, C, T), to the features, (N, P). They use no labels.

    Attributes
    ----------
    blocks : Blocks
        The features' blocks in the head.
    applied_weights : Tensor, shape (K, P)
        The part of the head's weights that came from :meth:`prior_mean` in the last fit.
    agreement : Tensor
        The correlation of the prior mean's scores with the labels of the last fit.
    """

    applied_weights: Tensor
    agreement: Tensor

    def __init__(self, n_classes: int, sizes: list[int], shares: np.ndarray) -> None:
        super().__init__()
        # Each block's variance has a factor of its own.
        self.blocks = Blocks(sizes, shares, factor_loadings=np.eye(len(sizes)))
        self.register_buffer("applied_weights", torch.zeros(n_classes, sum(sizes)))
        self.register_buffer("agreement", torch.zeros(()))

    def adapt(self, x: Tensor) -> None:
        """Fit the features to the unlabelled trials ``x``."""
        raise NotImplementedError

    def learn_from_labels(self, features: Tensor, y: Tensor) -> None:
        """Take from the labels what the prior leaves open, if anything."""

    def prior_mean(self, x: Tensor) -> PriorMean:
        """Return the expected weights, (K, P), for trials like ``x``."""
        raise NotImplementedError

    def compare_with_labels(self, scores: Tensor, y: Tensor) -> None:
        """Set ``agreement`` from the prior mean's scores, (N, K), and the class indices."""
        self.agreement.copy_(label_correlation(scores, y))


def label_correlation(scores: Tensor, y: Tensor) -> Tensor:
    """Return the correlation of scores, (N, K), with the indicators of the classes ``y``."""
    indicators = functional.one_hot(y, scores.shape[1]).to(scores.dtype)
    centred_scores = (scores - scores.mean(dim=0)).flatten()
    centred_indicators = (indicators - indicators.mean(dim=0)).flatten()
    return functional.cosine_similarity(centred_scores, centred_indicators, dim=0)
