"""The tangent form of KCS-FCnet, which is this library's own and the default.

A fit has three steps:

1. Gradient descent trains the filters inside a plain network, the ``trunk``. That network's head
   only serves to train them.
2. :meth:`TangentKCSFCNet.centre` turns each trial into features. Each filter's kernel in each span
   of time is mapped to the tangent space at the mean kernel (eq. 6), which removes what
   neighbouring electrodes always share. A prior adds features of its own.
3. :meth:`TangentKCSFCNet.finish_fit` solves a Bayesian ridge regression on them (``ridge``).

Shapes are named as in ``kernels``, with K classes, P features, and S spans: the windows, and then
the whole trial. The features are, in order: F·S tangent vectors, F log powers, and the prior's.

The head regularises the features in *blocks*, such as one tangent vector. A block's *share* is the
variance that it is expected to add to the target. A *factor* is a standard normal variable that the
fit estimates, and that scales the shares of some blocks. ``marginal_likelihood`` has the model.

References
----------
Barachant, Bonnet, Congedo and Jutten (2012). Multiclass brain-computer interface classification by
Riemannian geometry. IEEE Transactions on Biomedical Engineering 59, 920-928.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor, nn
from torch.autograd.functional import jacobian
from torch.nn import functional

from ...estimators import Fold, HeldOut, in_batches
from ...trials import check_duration
from . import kernels
from .anatomy import MotorPrior
from .flicker import FlickerPrior
from .marginal_likelihood import Gaussian, gain_prior
from .network import FitSize, FitSummary, KCSFCNet
from .prior import TaskPrior
from .ridge import MAX_LIKELIHOOD_TRIALS, Blocks, PriorMean, RidgeHead

_BATCH = 8  # trials whose kernels stay in the processor's cache
_MIN_WINDOW = 4  # samples
_POWER_FLOOR = 1e-4  # keeps the log power of a flat trial finite; trials are scaled to about 1

# These were chosen with the scores of PhysioNet's subjects 1-10 in view.
_INITIAL_WIDTH = 2  # 10^g of eq. 2; wider than the paper's 1, which keeps distant pairs apart
_EIGENVALUE_FLOOR = 0.03  # added to each kernel, whose smallest eigenvalues are mostly noise
_POWER_SHARE = 0.003  # the overall power's prior variance, where all kernels together have 1
_POWER_LOG_STD = 2  # wide, so that the trials can still make the power count
_SPAN_LOG_STD = 0.5  # how far the trials can favour the windows, or the whole trial
# An earlier fit mostly helps a little, as another person's does, and sometimes a lot.
_EARLIER_FIT_GAIN = gain_prior(
    Gaussian(probability=0.9, mean=0.15, std=0.08), Gaussian(probability=0.1, mean=0.6, std=0.25)
)


class TangentKCSFCNet(nn.Module):
    """A linear head on the tangent vectors of each filter's kernel in each span of time.

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
    sfreq : float
        In Hz.
    n_windows : int, default 3
        Equal parts of the trial that get kernels of their own, besides the whole trial.
    anatomy, flicker : mapping | None, default None
        Arguments of :class:`~.anatomy.MotorPrior`, or of :class:`~.flicker.FlickerPrior`.
    **kwargs
        For :class:`~.network.KCSFCNet`.

    Attributes
    ----------
    trunk : KCSFCNet
        It holds the filters. Its nodes include the reference, so each channel's power counts.
    mean_kernel_root : Tensor, shape (F, S, nodes, nodes)
        M^½ of eq. 6.
    prior : TaskPrior | None
    final_layer : RidgeHead
    """

    mean_kernel_root: Tensor

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        n_windows: int = 3,
        anatomy: Mapping[str, Any] | None = None,
        flicker: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__()
        shape = (n_chans, n_outputs, n_times, sfreq)
        self._untrained = partial(TangentKCSFCNet, *shape, n_windows, anatomy, flicker, **kwargs)
        self.trunk = KCSFCNet(*shape, reference_node=True, **kwargs)
        nn.init.constant_(self.trunk.g, math.log10(_INITIAL_WIDTH))
        check_duration(n_times, _MIN_WINDOW * n_windows, sfreq, "the windows", "lower n_windows")
        self.n_windows = n_windows

        n_nodes, n_filters = self.trunk.n_nodes, len(self.trunk.filters)
        n_spans = n_windows + 1 if n_windows > 1 else 1
        self.register_buffer(
            "mean_kernel_root", torch.eye(n_nodes).repeat(n_filters, n_spans, 1, 1)
        )
        blocks = _kernel_blocks(n_filters, n_spans, n_nodes)
        self.n_kernel_features = sum(blocks.sizes)
        self.n_tangent_features = self.n_kernel_features - n_filters

        self.prior: TaskPrior | None = None
        if anatomy is not None:
            self.prior = MotorPrior(**anatomy, sfreq=sfreq)
        elif flicker is not None:
            self.prior = FlickerPrior(**flicker, sfreq=sfreq)
        if self.prior is not None:
            blocks = _joined(blocks, self.prior.blocks)
        self.final_layer = RidgeHead(blocks, n_outputs)

    def span_kernels(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Eqs. 1-2 in each span: return the kernels, (N, F, S, nodes, nodes), and log powers.

        A filter's log power, (N, F), is ln s² per sample. The kernels divide by s², and lose it.
        """
        x = self.trunk.nodes(x)
        # The mean over nodes cancels in every distance, and keeping it would cost precision.
        x = x - x.mean(dim=1, keepdim=True)
        n_filtered = x.shape[-1] + self.trunk.filters.shape[-1] - 1
        n_missing = -n_filtered % self.n_windows  # to the next multiple, for equal windows
        x = functional.pad(x, (0, n_missing))
        filtered = kernels.convolve(x, self.trunk.filters)
        windows = filtered.unflatten(-1, (self.n_windows, -1)).transpose(2, 3)
        distances = kernels.squared_distances(windows)
        if self.n_windows > 1:
            whole_trial = distances.sum(dim=2, keepdim=True)
            distances = torch.cat([distances, whole_trial], dim=2)
        bandwidth = kernels.squared_bandwidth(kernels.to_edges(distances))  # (N, F, S, 1)
        floor = _EIGENVALUE_FLOOR * torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
        matrices = kernels.gaussian(distances, bandwidth[..., None], self.trunk.g) + floor
        whole_trial_bandwidth = bandwidth[:, :, -1, 0]  # (N, F)
        log_power = (whole_trial_bandwidth / n_filtered + _POWER_FLOOR).log()
        return matrices, log_power

    def kernel_features(self, matrices: Tensor, log_power: Tensor) -> Tensor:
        """Eq. 6: return the features that follow from the output of :meth:`span_kernels`."""
        tangent_vectors = kernels.tangent_vectors(matrices, self.mean_kernel_root)
        return torch.cat([tangent_vectors.flatten(1), log_power], dim=1)

    def features(self, x: Tensor) -> Tensor:
        """Return the head's input, (N, P), for trials, (N, C, T)."""
        features = self.kernel_features(*self.span_kernels(x))
        if self.prior is None:
            return features
        return torch.cat([features, self.prior(x)], dim=1)

    def forward(self, x: Tensor) -> Tensor:
        """Return the scores of trials, (N, C, T)."""
        return self.final_layer(self.features(x))

    @torch.no_grad()
    def centre(self, x: Tensor) -> Tensor:
        """Fit all that needs no labels to the trials ``x``, and return their features, (N, P).

        The tangent spaces move to the trials' mean kernels, and the prior adapts.
        """
        batches = [self.span_kernels(batch) for batch in x.split(_BATCH)]
        total = torch.zeros_like(self.mean_kernel_root)
        for matrices, _ in batches:
            total += matrices.sum(dim=0)
        self.mean_kernel_root = kernels.matrix_root(total / len(x))
        features = x.new_empty(len(x), self.final_layer.in_features)
        for rows in reversed(features[:, : self.n_kernel_features].split(_BATCH)):
            rows.copy_(self.kernel_features(*batches.pop()))  # frees each batch once it is used
        if self.prior is not None:
            self.prior.adapt(x)
            features[:, self.n_kernel_features :] = self.prior(x)
        return features

    @torch.no_grad()
    def recentre(self, x: Tensor) -> np.ndarray:
        """Keep the head's weights, and make the mean of the trials ``x`` its neutral point.

        Returns their mean features, (P,).
        """
        feature_means = self.centre(x).mean(dim=0)
        self.final_layer.bias.copy_(-self.final_layer.weight @ feature_means)
        return feature_means.numpy()

    # What the estimator asks of each form; KCSFCNet describes these members.

    head_arguments: ClassVar[tuple[str, ...]] = ("n_windows", "ridge", "anatomy")
    takes_prior: ClassVar[bool] = True
    min_epochs: ClassVar[int] = 0
    recentres: ClassVar[bool] = True

    @staticmethod
    def count_values(size: FitSize) -> float:
        """Return about how many float32 values a fit holds at once."""
        n_spans = size.n_windows + 1
        features = 3 * size.n_trials * n_spans * size.kernel_values
        grams = 5 * size.n_filters * n_spans * min(size.n_trials, MAX_LIKELIHOOD_TRIALS) ** 2
        # The lagged products are gone by the time that the features are made.
        return size.batch_values + max(size.lagged_values, features) + grams

    @staticmethod
    def fine_tuning_epochs(max_epochs: int) -> int:
        """Return all passes, since the filters start again."""
        return max(1, max_epochs)

    def begin_training(self, learning_rate: float) -> dict[str, Any]:
        """Start the filters afresh: those fitted to other people serve worse than one's own."""
        if self.final_layer.is_solved:
            self.trunk = self._untrained().trunk
        return self.trunk.begin_training(learning_rate)

    def stand_in_features(self, x: Tensor) -> None:
        """Return nothing: this head is quick enough to be cross-validated itself."""

    @torch.no_grad()
    def finish_fit(self, x: Tensor, y: Tensor, ridge: float, folds: list[Fold]) -> FitSummary:
        """Centre on the trials, and solve the head."""
        features = self.centre(x)
        patterns, window_patterns = self._patterns(features, y)

        prior_means = []
        if self.prior is not None:
            prior_features = features[:, self.n_kernel_features :]
            self.prior.learn_from_labels(prior_features, y)
            weights, gain_log_prior = self.prior.prior_mean(x)
            self.prior.compare_with_labels(prior_features @ weights.T, y)
            prior_means.append(PriorMean(self._on_all_features(weights), gain_log_prior))
        if self.final_layer.is_solved:  # in fine_tune
            prior_means.append(PriorMean(self._learned_weights(), _EARLIER_FIT_GAIN))

        parts = self._parts()
        solution = self.final_layer.solve(
            features, y, ridge, prior_means, folds, torch.stack(list(parts.values()))
        )
        if self.prior is not None:
            self.prior.applied_weights.copy_(solution.prior_weights[0, :, self.n_kernel_features :])
        shares = variance_shares(solution.held_out_parts.double().numpy())
        return FitSummary(
            scores=solution.scores.numpy(),
            feature_means=solution.feature_mean.numpy(),
            decision_shares=dict(zip(parts, shares.tolist(), strict=True)),
            patterns=patterns,
            window_patterns=window_patterns,
            held_out=HeldOut(solution.held_out_rows, solution.held_out_scores.double().numpy()),
        )

    def _features_of(self, node_pairs: Tensor) -> Tensor:
        """Mark the tangent coordinates of some pairs of nodes: (..., nodes, nodes) to (..., P)."""
        n_kernels = self.mean_kernel_root.shape[:2].numel()
        in_every_kernel = kernels.to_edges(node_pairs, diagonal=0).tile(n_kernels)
        n_others = self.final_layer.in_features - self.n_tangent_features
        return functional.pad(in_every_kernel, (0, n_others))

    def _parts(self) -> dict[str, Tensor]:
        """Divide the features, (P,), among the links, the channels' power and the prior.

        A kernel's diagonal, and its edges to the reference, each describe a single channel.
        """
        is_channel = torch.arange(self.trunk.n_nodes) < self.trunk.n_chans
        links = self._features_of(torch.outer(is_channel, is_channel).triu(1))
        prior = torch.arange(len(links)) >= self.n_kernel_features
        return {"links": links, "power": ~links & ~prior, "prior": prior}

    def scores_without(self, x: Tensor, removed: np.ndarray, feature_means: Tensor) -> Tensor:
        """Return the scores, (N, n_sets, K), with each set's tangent coordinates at their mean."""
        features, head = self.features(x), self.final_layer
        scores, deviations = head(features), features - feature_means
        by_set = []
        for node_pairs in torch.from_numpy(removed):
            members = self._features_of(node_pairs)
            by_set.append(scores - deviations[:, members] @ head.weight[:, members].T)
        return torch.stack(by_set, dim=1)

    def _on_all_features(self, prior_weights: Tensor) -> Tensor:
        """Extend weights on the prior's features by zeros on the kernels', to (K, P)."""
        return functional.pad(prior_weights, (self.n_kernel_features, 0))

    def _learned_weights(self) -> Tensor:
        """Return the head's weights without the prior's part, which would else count twice."""
        if self.prior is None:
            return self.final_layer.weight
        return self.final_layer.weight - self._on_all_features(self.prior.applied_weights)

    def _patterns(self, features: Tensor, y: Tensor) -> tuple[np.ndarray, np.ndarray]:
        """Return Cohen's d of each link's tangent coordinate, as :class:`FitSummary` holds it."""
        effects = cohens_d(features[:, : self.n_tangent_features], y, self.final_layer.out_features)
        effects = effects.unflatten(1, (*self.mean_kernel_root.shape[:2], -1))
        rows, columns = np.triu_indices(self.trunk.n_nodes)
        off_diagonal = torch.from_numpy(rows < columns)
        links = self.trunk.links(effects[..., off_diagonal])  # (K, F, S, links)
        return links[:, :, -1], np.moveaxis(links[:, :, : self.n_windows], -1, 1)

    def _kernel_scores(self, matrices: Tensor, log_power: Tensor) -> Tensor:
        """Return what the kernels add to the scores, without the prior or the bias."""
        weights = self.final_layer.weight[:, : self.n_kernel_features]
        return self.kernel_features(matrices, log_power) @ weights.T

    def kernel_decisions(self, x: Tensor) -> Tensor:
        """Return the scores that the kernels alone give, (N, K), centred on these trials."""
        scores = in_batches(lambda batch: self._kernel_scores(*self.span_kernels(batch)), x)
        return scores - scores.mean(dim=0)

    def edge_weights(self) -> Tensor:
        """Return each score's slope in each edge of all kernels, (K, E), at the mean kernels."""
        mean_kernel = self.mean_kernel_root @ self.mean_kernel_root
        log_power = torch.zeros(1, len(mean_kernel))

        def scores(change: Tensor) -> Tensor:
            return self._kernel_scores((mean_kernel + change + change.T)[None], log_power)[0]

        return kernels.to_edges(jacobian(scores, torch.zeros(mean_kernel.shape[-2:])))


def variance_shares(parts: np.ndarray) -> np.ndarray:
    """Return each part's share in the variance of their sum: (n_parts, N, K) to (n_parts,).

    A share is cov(part, sum) / var(sum), so the shares add up to 1. Without variance they are NaN.
    """
    if parts.shape[1] < 2:
        return np.full(len(parts), np.nan)
    centred = parts - parts.mean(axis=1, keepdims=True)
    covariances = np.tensordot(centred, centred.sum(axis=0))
    if covariances.sum() <= 0:
        return np.full(len(parts), np.nan)
    return covariances / covariances.sum()


def cohens_d(features: Tensor, y: Tensor, n_classes: int) -> Tensor:
    """Return Cohen's d of each class against the mean of the others: (N, P) to (K, P).

    The difference of the class means is the activation pattern of the best linear classifier. A
    class without trials gets zeros.
    """
    members = functional.one_hot(y, n_classes).T.to(features.dtype)
    counts = members.sum(dim=1, keepdim=True)
    n_present = int(counts.count_nonzero())
    means = members @ features / counts.clamp(min=1)
    mean_of_others = (means.sum(dim=0) - means) / (n_present - 1)

    scatter = torch.zeros_like(means[0])
    for rows, classes in zip(features.split(256), y.split(256), strict=True):  # saves a copy
        scatter += (rows - means[classes]).square_().sum(dim=0)
    pooled_std = (scatter / max(len(y) - n_present, 1) + 1e-10).sqrt()
    return (counts > 0) * (means - mean_of_others) / pooled_std


def _kernel_blocks(n_filters: int, n_spans: int, n_nodes: int) -> Blocks:
    """Return one block per kernel, all with the same share, and a last one for the log powers.

    The trials can move the shares by one factor per filter, one for the windows against the whole
    trial, and one for the power.
    """
    n_kernels = n_filters * n_spans
    sizes = [n_nodes * (n_nodes + 1) // 2] * n_kernels + [n_filters]
    shares = np.append(np.full(n_kernels, 1 / n_kernels), _POWER_SHARE)

    # A loading is the change of ln(share) per unit of a factor. A filter's factor has the loading 1
    # on that filter's kernels.
    by_filter = np.eye(n_filters).repeat(n_spans, axis=0)
    by_span = np.full(n_spans, _SPAN_LOG_STD)
    by_span[-1] = -_SPAN_LOG_STD  # the whole trial
    kernel_loadings = np.column_stack([by_filter, np.tile(by_span, n_filters)])
    return Blocks(sizes, shares, block_diag(kernel_loadings, _POWER_LOG_STD))


def _joined(first: Blocks, second: Blocks) -> Blocks:
    """Return the blocks of both, each with its own factors."""
    return Blocks(
        first.sizes + second.sizes,
        np.append(first.shares, second.shares),
        block_diag(first.factor_loadings, second.factor_loadings),
    )
