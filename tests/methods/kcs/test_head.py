import numpy as np
import pytest
import torch
from scipy.optimize import approx_fprime
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.linear_model import Ridge
from sklearn.utils.class_weight import compute_sample_weight
from torch.overrides import TorchFunctionMode

from mne_deepfc.estimators import seeded, split_trials
from mne_deepfc.methods.kcs.marginal_likelihood import (
    Regression,
    gain_combinations,
    gain_prior,
    posterior,
)
from mne_deepfc.methods.kcs.ridge import (
    Blocks,
    FittedPrior,
    PriorMean,
    RidgeHead,
    dual_ridge,
    iterative_ridge,
)
from mne_deepfc.methods.kcs.tangent import cohens_d


def one_block(n_features, n_classes):
    return RidgeHead(Blocks([n_features], np.ones(1), np.zeros((1, 0))), n_classes).double()


def solve(head, X, y, prior_means=()):
    """Solve with the first ten features as one part, and the others as a second."""
    first = torch.arange(X.shape[1]) < 10
    folds, parts = split_trials(np.asarray(y)).folds, torch.stack([first, ~first])
    return head.solve(
        torch.as_tensor(X).clone(), torch.as_tensor(y), 0.3, prior_means, folds, parts
    )


def test_the_head_is_a_balanced_ridge_regression_and_so_are_its_folds(monkeypatch):
    X = np.random.default_rng(0).standard_normal((20, 30))
    y = np.repeat([0, 1, 2], [10, 6, 4])
    head, no_means = one_block(30, 3), torch.zeros(0, 3, 30).double()
    fixed = FittedPrior(torch.full((30,), 0.1).double(), 0.01, no_means, no_means[:, 0, 0])
    monkeypatch.setattr(head, "fit_prior", lambda *args: fixed)
    solution = solve(head, X, y)
    weights = compute_sample_weight("balanced", y)
    ridge, target = Ridge(10), np.eye(3)[y] - 1 / 3
    np.testing.assert_allclose(solution.scores, ridge.fit(X, target, weights).predict(X), atol=1e-6)
    for train, test in split_trials(y).folds:
        wanted = ridge.fit(X[train], target[train], weights[train]).predict(X[test])
        np.testing.assert_allclose(solution.held_out_scores[test], wanted, atol=1e-3)
        first_part = (X - weights @ X / 20)[test, :10] @ ridge.coef_[:, :10].T
        np.testing.assert_allclose(solution.held_out_parts[0, test], first_part, atol=1e-3)


def test_conjugate_gradients_find_the_same_ridge_regressions():
    with seeded(0):
        X = torch.randn(1000, 300).double() / torch.arange(1, 301)
        target = X[:, :3] + 0.3 * torch.randn(1000, 3)
    balance = torch.tensor([0.5, 1.5]).double().repeat(500)
    found = iterative_ridge(X, target, torch.stack([balance, balance * (torch.arange(1000) < 800)]))
    for fast, n in zip(found, (1000, 800), strict=True):
        exact = dual_ridge(X[:n], X[:n] @ X[:n].T, target[:n], balance[:n])
        torch.testing.assert_close(X @ fast.T, X @ exact.T, atol=0.02, rtol=0)


def test_many_trials_need_no_matrix_of_trials_by_trials():
    sizes = []

    class Watch(TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            sizes.append(result.numel() if isinstance(result, torch.Tensor) else 0)
            return result

    head, y = one_block(20, 2), torch.arange(20_000) % 2
    with seeded(0), Watch():
        solution = solve(head, torch.randn(20_000, 20).double() + y[:, None], y)
    assert max(sizes) <= 20_000 * 20
    assert (solution.scores.argmax(dim=1) == y).double().mean() > 0.98
    held_out = solution.held_out_scores.argmax(dim=1) == y[solution.held_out_rows]
    assert held_out.double().mean() > 0.98


@pytest.mark.parametrize("n_means", [0, 1, 2])
def test_the_marginal_likelihood_is_a_mixture_of_gaussian_densities(n_means):
    rng = np.random.default_rng(0)
    blocks, design = rng.standard_normal((3, 9, 9)), rng.standard_normal((3, 2))
    grams, prior = blocks @ blocks.mT, np.array([1, 2, 3])
    column, scores = rng.standard_normal(9), 5 * rng.standard_normal((n_means, 9))
    gains, log_prior = gain_combinations([gain_prior((0.7, 0.4, 0.2), (0.3, -0.4, 0.3))] * n_means)
    both = np.array([1, -1]) / 2**0.5
    model = Regression(
        grams, np.outer(column, both), prior, design, scores[..., None] * both, gains, log_prior
    )

    def joint(theta):
        covariance = sum((prior * np.exp(design @ theta))[:, None, None] * grams) + 100
        return log_prior + multivariate_normal(cov=covariance).logpdf(column - gains @ scores)

    def plain(theta):
        return -logsumexp(joint(theta)) - 4.5 * np.log(2 * np.pi) + theta @ theta / 2

    theta = np.array([0.3, -0.2])
    value, gradient, mean = posterior(theta, model)
    assert value == pytest.approx(plain(theta))
    np.testing.assert_allclose(gradient, approx_fprime(theta, plain, 1e-6), atol=1e-4)
    np.testing.assert_allclose(mean, np.exp(joint(theta) - logsumexp(joint(theta))) @ gains)


def test_many_trials_shift_the_weight_to_the_block_that_tells():
    X, y = np.random.default_rng(0).standard_normal((500, 40)), np.arange(500) % 2
    X[:, :20] += 0.5 * y[:, None]
    head = RidgeHead(Blocks([20, 20], np.array([0.5, 0.5]), np.eye(2)), 2).double()
    target, balance = torch.tensor(np.eye(2)[y] - 0.5), torch.ones(500).double()
    with seeded(0):
        variances = head.fit_prior(torch.tensor(X - X.mean(0)), target, balance, 0.3, ())[0]
    assert variances[0] > 3 * variances[-1]


@pytest.mark.parametrize(("shift", "low", "high"), [(2, 0.4, 1), (0, -0.15, 0.15), (-2, -1, -0.4)])
def test_the_trials_decide_the_gain_of_a_prior_mean(shift, low, high):
    X, y = np.random.default_rng(0).standard_normal((200, 300)), np.arange(200) % 2
    X[:, 0] += shift * y
    weights = torch.zeros(2, 300).double()
    weights[1, 0] = 7
    prior_mean = PriorMean(weights, gain_prior((0.98, 0.45, 0.2), (0.02, -0.45, 0.2)))
    head = one_block(300, 2)
    (applied,) = solve(head, X, y, [prior_mean]).prior_weights
    gain = applied[1, 0] * X[:, 0].std() / y.std()
    assert low < gain < high


def test_class_effects_are_cohens_d():
    X, y = np.random.default_rng(0).standard_normal((12, 4)), np.repeat([0, 2], [7, 5])
    pooled = np.sqrt((6 * X[:7].var(axis=0, ddof=1) + 4 * X[7:].var(axis=0, ddof=1)) / 10)
    d = (X[:7].mean(axis=0) - X[7:].mean(axis=0)) / pooled
    np.testing.assert_allclose(cohens_d(torch.tensor(X), torch.tensor(y), 3), [d, 0 * d, -d])
