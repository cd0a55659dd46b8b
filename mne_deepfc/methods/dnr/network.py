"""The branched network of Caicedo-Acosta et al. (2021), section 3.2."""

import math

import torch
from torch import Tensor, nn


def layer_widths(n_bands: int, n_inputs: int, max_width: int | None) -> tuple[int, int]:
    """Return the width h = ⌈1.5·n⌉ of a branch, capped, and ⌈0.5·h·F⌉ of the joint layer."""
    width = min(math.ceil(1.5 * n_inputs), max_width or math.inf)
    return int(width), math.ceil(0.5 * width * n_bands)


class DNRNet(nn.Module):
    """One tanh branch per band, a joint tanh layer and a linear output (eq. 6).

    It maps features, (batch, n_bands, n_inputs), to one value per subject, (batch,).

    Parameters
    ----------
    n_bands, n_inputs : int
        The number of branches, and of features in each.
    max_width : int | None, default 64
        The most units in a branch; None is the paper's ⌈1.5·n_inputs⌉.
    dropout : float, default 0.2
        The share of units that is dropped after each tanh layer.
    l1, l2 : float, default 1e-3
        The factors of Σ|w| and Σw² in the loss, over the weights of the tanh layers.
    """

    def __init__(
        self,
        n_bands: int,
        n_inputs: int,
        max_width: int | None = 64,
        dropout: float = 0.2,
        l1: float = 1e-3,
        l2: float = 1e-3,
    ) -> None:
        super().__init__()
        width, joint_width = layer_widths(n_bands, n_inputs, max_width)
        self.dropout, self.l1, self.l2 = dropout, l1, l2
        # The branches are stacked, so that one batched product runs them all. Glorot's bound.
        bound = math.sqrt(6 / (n_inputs + width))
        self.branch_weight = nn.Parameter(torch.empty(n_bands, n_inputs, width))
        self.branch_bias = nn.Parameter(torch.zeros(n_bands, 1, width))
        self.joint = nn.Linear(n_bands * width, joint_width)
        self.final_layer = nn.Linear(joint_width, 1)
        nn.init.uniform_(self.branch_weight, -bound, bound)
        nn.init.xavier_uniform_(self.joint.weight)
        for weight in (self.joint.bias, *self.final_layer.parameters()):
            nn.init.zeros_(weight)  # an untrained network predicts the mean

    def branches(self, x: Tensor) -> Tensor:
        """ξ₁ and the concatenation: (batch, n_bands, n_inputs) to (batch, n_bands · width)."""
        each = torch.baddbmm(self.branch_bias, x.transpose(0, 1), self.branch_weight)
        return each.tanh().transpose(0, 1).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        """Return the prediction, (batch,), with dropout only in training."""
        hidden = nn.functional.dropout(self.branches(x), self.dropout, self.training)
        hidden = nn.functional.dropout(self.joint(hidden).tanh(), self.dropout, self.training)
        return self.final_layer(hidden)[:, 0]

    @torch.no_grad()
    def sample(self, x: Tensor, n_draws: int, seed: int) -> Tensor:
        """Return Monte Carlo dropout predictions, (batch, n_draws) (section 4.2).

        A draw is one thinned network, the same for every subject, so a subject's draws depend on
        neither the batch nor its place in it.
        """
        generator = torch.Generator().manual_seed(seed)
        first, second = (
            (torch.rand(n_draws, width, generator=generator) >= self.dropout) / (1 - self.dropout)
            for width in (self.joint.in_features, self.joint.out_features)
        )
        hidden = self.joint(self.branches(x)[:, None] * first).tanh()
        return self.final_layer(hidden * second)[..., 0]

    def penalty(self) -> Tensor:
        """Return the L1 and L2 terms of the loss."""
        weights = torch.cat([self.branch_weight.flatten(), self.joint.weight.flatten()])
        return self.l1 * weights.abs().sum() + self.l2 * weights.dot(weights)
