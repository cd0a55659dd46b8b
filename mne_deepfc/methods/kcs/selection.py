"""The read-out of KCS-FC, on N trials of P standardised features with class indices y.

References
----------
Zou and Hastie (2005). Regularization and variable selection via the elastic net. Journal of the
Royal Statistical Society B 67, 301-320.
"""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import ElasticNet
from sklearn.utils.class_weight import compute_sample_weight

from ...connectivity import class_weights
from ...estimators import Fold, HeldOut


def elastic_net(features: np.ndarray, y: np.ndarray, sparsity: float, ridge: float) -> np.ndarray:
    """Eq. 2: minimise ``mean((u·p − y)²) / 2 + λ·‖u‖₁ + ridge·‖u‖² / 2``, class against rest.

    λ is ``sparsity`` times the least that leaves some class no weight. The classes count equally.
    The result has shape (n_classes, P), or (1, P) for two classes.
    """
    classes = np.arange(y.max() + 1)
    if len(classes) == 2:
        classes = classes[1:]  # the first class's problem is the same with the other sign
    targets = np.where(y[:, None] == classes, 1.0, -1.0)
    trial_weights = compute_sample_weight("balanced", y) / len(y)

    def loss_slopes(residuals: np.ndarray) -> np.ndarray:
        """Return the size of the squared error's slope in each weight, (n_targets, P)."""
        return np.abs((trial_weights * residuals.T).astype(features.dtype) @ features)

    slopes = loss_slopes(targets - trial_weights @ targets)
    weights = np.zeros_like(slopes)
    lasso = sparsity * float(slopes.max(axis=1).min())
    if lasso == 0:  # no feature varies with the class
        return weights
    # The descent is cyclic, but without a seed of its own it would draw from the global generator.
    total = lasso + ridge
    net = ElasticNet(alpha=total, l1_ratio=lasso / total, max_iter=10_000, random_state=0)

    # An active-set method. A weight stays 0 while its slope is below λ, so we solve for the others
    # only, and add features until none is left whose slope exceeds λ. Most never enter.
    active = np.zeros(features.shape[1], dtype=bool)
    while True:
        entering = (slopes > lasso).any(axis=0) & ~active
        if not entering.any():
            return weights
        active |= entering
        subset = features[:, active].astype(float)
        weights[:, active] = net.fit(subset, targets, sample_weight=trial_weights).coef_
        slopes = loss_slopes(targets - net.predict(subset).reshape(targets.shape))


def discriminant(
    features: np.ndarray, y: np.ndarray, shrinkage: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return LDA's weights, (n_classes, P), and intercepts, from (N, P) and class indices.

    LDA runs in the span of the trials, so P may be large. Features that were selected on these
    trials separate them far too well for LDA's own probabilities. So the outputs are only scores,
    scaled so that these trials' mean score for their own class is that of a centred indicator.
    """
    n_classes = y.max() + 1
    if not features.size:
        return np.zeros((n_classes, 0)), np.zeros(n_classes)
    _, _, basis = np.linalg.svd(features, full_matrices=False)
    priors = np.full(n_classes, 1 / n_classes)
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage, priors).fit(features @ basis.T, y)
    weights, intercepts = class_weights(lda.coef_ @ basis), class_weights(lda.intercept_)
    own_scores = (features @ weights.T + intercepts)[np.arange(len(y)), y]
    scale = (1 - 1 / n_classes) / max(own_scores.mean(), 1e-12)
    return scale * weights, scale * intercepts


def cross_validate(
    features: np.ndarray, y: np.ndarray, folds: list[Fold], n_selected: int, shrinkage: float
) -> HeldOut:
    """Score each fold's test trials, with the scaling, the selection and LDA done without them.

    An elastic net per fold would double the time of a fit. In its place, a fold takes the
    ``n_selected`` features that correlate most with a class, as the net does at a high ridge.
    """
    tested = np.zeros(len(y), dtype=bool)
    scores = np.zeros((len(y), y.max() + 1))
    for train, test in folds:
        if np.bincount(y[train]).min() < 2:  # too few for a covariance
            continue
        # The columns have mean 0 and variance 1, so the training trials' moments follow from the
        # few others, without a copy of the features.
        others = features[np.setdiff1d(np.arange(len(y)), train)]
        mean = -others.sum(axis=0) / len(train)
        variance = (len(y) - np.einsum("np,np->p", others, others)) / len(train) - mean**2
        spread = np.sqrt(variance.clip(min=1e-5))

        targets = np.zeros((len(y), scores.shape[1]), features.dtype)
        targets[train, y[train]] = 1
        targets[train] -= targets[train].mean(axis=0)
        strength = np.abs(targets.T @ features).max(axis=0) / spread
        kept = np.argpartition(-strength, n_selected - 1)[:n_selected]

        selected = ((features[:, kept] - mean[kept]) / spread[kept]).astype(float)
        weights, intercepts = discriminant(selected[train], y[train], shrinkage)
        tested[test] = True
        scores[test] = selected[test] @ weights.T + intercepts
    return HeldOut(np.flatnonzero(tested), scores[tested])
