import numpy as np
import pytest
import torch
from scipy.optimize import approx_fprime
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.linear_model import Ridge
from sklearn.utils.class_weight import compute_sample_weight
from torch.overrides import TorchFunctionMode

from mne_deepfc.estimators import seeded
from mne_deepfc.methods.kcs.marginal_likelihood import (
    Regression,
    gain_combinations,
    gain_prior,
    posterior,
)
from mne_deepfc.methods.kcs.ridge import Blocks, PriorMean, RidgeHead, dual_ridge, iterative_ridge
from mne_deepfc.methods.kcs.tangent import cohens_d


def one_block(n_features, n_classes):
    return RidgeHead(Blocks([n_features], np.ones(1), np.zeros((1, 0))), n_classes).double()


def test_the_head_is_a_balanced_ridge_regression(monkeypatch):
    X = np.random.default_rng(0).standard_normal((20, 30))
    y = np.repeat([0, 1, 2], [10, 6, 4])
    head = one_block(30, 3)
    fixed = torch.full((30,), 0.1).double(), torch.zeros(0, 3, 30).double()
    monkeypatch.setattr(head, "fit_prior", lambda *args: fixed)
    logits = head.solve(torch.tensor(X), torch.tensor(y), 0.3)[0]
    weights = compute_sample_weight("balanced", y)
    ridge, target = Ridge(10), np.eye(3)[y] - 1 / 3
    wanted = ridge.fit(X, target, weights).predict(X)
    np.testing.assert_allclose(logits * head.error_variance, wanted, atol=1e-6)
    rests = [np.arange(20) != i for i in range(20)]
    left_out = [ridge.fit(X[r], target[r], weights[r]).predict(X[~r])[0] for r in rests]
    error = weights @ np.square(left_out - target).sum(axis=1) / (20 * 2)
    assert head.error_variance.item() == pytest.approx(error)


def test_conjugate_gradients_find_the_same_ridge_regression():
    with seeded(0):
        X = torch.randn(1000, 300).double() / torch.arange(1, 301)
        target = X[:, :3] + 0.3 * torch.randn(1000, 3)
        balance = torch.tensor([0.5, 1.5]).double().repeat(500)
        (fast, held_out), (exact, left_out) = (
            solver(X, target, balance) for solver in (iterative_ridge, dual_ridge)
        )
    torch.testing.assert_close(X @ fast.T, X @ exact.T, atol=0.02, rtol=0)
    assert held_out.item() == pytest.approx(left_out.item(), rel=0.15)


def test_many_trials_need_no_matrix_of_trials_by_trials():
    sizes = []

    class Watch(TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            sizes.append(result.numel() if isinstance(result, torch.Tensor) else 0)
            return result

    head, y = one_block(20, 2), torch.arange(20_000) % 2
    with seeded(0), Watch():
        logits = head.solve(torch.randn(20_000, 20).double() + y[:, None], y, 0.3)[0]
    assert max(sizes) <= 20_000 * 20
    assert (logits.argmax(dim=1) == y).double().mean() > 0.98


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
    (applied,) = (
        head.solve(torch.tensor(X), torch.tensor(y), 0.3, [prior_mean])[1] * head.error_variance
    )
    gain = applied[1, 0] * X[:, 0].std() / y.std()
    assert low < gain < high


def test_class_effects_are_cohens_d():
    X, y = np.random.default_rng(0).standard_normal((12, 4)), np.repeat([0, 2], [7, 5])
    pooled = np.sqrt((6 * X[:7].var(axis=0, ddof=1) + 4 * X[7:].var(axis=0, ddof=1)) / 10)
    d = (X[:7].mean(axis=0) - X[7:].mean(axis=0)) / pooled
    np.testing.assert_allclose(cohens_d(torch.tensor(X), torch.tensor(y), 3), [d, 0 * d, -d])
