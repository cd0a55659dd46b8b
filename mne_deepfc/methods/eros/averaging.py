"""Average a network's weights over the last passes of its training."""

import torch
from skorch import NeuralNet
from skorch.callbacks import Callback


class WeightAveraging(Callback):
    """End training with the mean of the weights over the last ``fraction`` of the passes.

    At a constant learning rate, small batches keep the weights wandering around a minimum, and
    their mean lies nearer to it than the last ones do. A mean also keeps every max-norm limit.
    """

    def __init__(self, fraction: float) -> None:
        self.fraction = fraction

    def on_train_begin(self, net: NeuralNet, **kwargs: object) -> None:
        """Start from no passes."""
        self.count_ = 0
        self.sums_ = [torch.zeros_like(weight) for weight in net.module_.parameters()]

    @torch.no_grad()
    def on_epoch_end(self, net: NeuralNet, **kwargs: object) -> None:
        """Add the weights, if the pass is one of the last."""
        if len(net.history) > (1 - self.fraction) * net.max_epochs:
            self.count_ += 1
            for total, weight in zip(self.sums_, net.module_.parameters(), strict=True):
                total += weight

    @torch.no_grad()
    def on_train_end(self, net: NeuralNet, **kwargs: object) -> None:
        """Take the mean, unless another callback stopped training early."""
        if self.count_ and len(net.history) == net.max_epochs:
            for total, weight in zip(self.sums_, net.module_.parameters(), strict=True):
                weight.copy_(total / self.count_)
