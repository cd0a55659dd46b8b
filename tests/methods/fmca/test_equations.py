"""Each fast form beside a plain one that follows the paper."""

import numpy as np
import pytest
import torch
from scipy import linalg

from mne_deepfc.methods.fmca import decomposition, maps, significance
from mne_deepfc.methods.fmca.frames import Frames
from mne_deepfc.methods.fmca.held_out import as_functions
from mne_deepfc.methods.fmca.network import CompactEncoder, Layer, PublishedEncoder


def randn(*shape, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).standard_normal(shape))


def outputs(seed=0, n=60, k=4):
    f = randn(n, k, seed=seed) + 3
    g = f @ randn(k, k, seed=50) + randn(n, k, seed=seed + 100)
    return f.requires_grad_(), g.requires_grad_()


def moments(f, g):
    f, g = f - f.mean(0), g - g.mean(0)
    return f.T @ f / len(f), g.T @ g / len(f), f.T @ g / len(f)


@pytest.mark.parametrize("cost", ["trace", "logdet"])
def test_without_smoothing_the_gradient_is_autograds(cost):
    criterion = decomposition.AdaptiveCost(cost, smoothing=0.0, ridge=1e-3)
    criterion(outputs(seed=1))
    f, g = outputs()
    r_f, r_g, p = moments(f, g)
    r_f, r_g = (r + 1e-3 * torch.eye(4, dtype=r.dtype) for r in (r_f, r_g))
    product = r_f.inverse() @ p @ r_g.inverse() @ p.T
    plain = -product.trace() if cost == "trace" else (torch.eye(4) - product).logdet()
    fast = criterion((f, g))
    torch.testing.assert_close(fast, plain)
    torch.testing.assert_close(*(torch.autograd.grad(loss, (f, g)) for loss in (fast, plain)))


def test_smoothed_gradient_is_equation_8():
    beta, criterion = 0.9, decomposition.AdaptiveCost("trace", smoothing=0.9, ridge=0.0)
    tracked = [0, 0, 0]
    for step in (1, 2, 3):
        f, g = outputs(seed=step)
        fast = criterion((f, g))
        batch = moments(f, g)
        tracked = [beta * t + (1 - beta) * b.detach() for t, b in zip(tracked, batch, strict=True)]
    r_f, r_g, p = (t / (1 - beta**3) for t in tracked)
    a, b, (d_f, d_g, d_p) = r_f.inverse(), r_g.inverse(), batch
    terms = -a @ d_f @ a @ p @ b @ p.T + a @ d_p @ b @ p.T
    terms = terms - a @ p @ b @ d_g @ b @ p.T + a @ p @ b @ d_p.T
    torch.testing.assert_close(fast, -(a @ p @ b @ p.T).trace())
    gradients = (torch.autograd.grad(loss, (f, g)) for loss in (fast, -terms.trace()))
    torch.testing.assert_close(*gradients)


def test_validation_leaves_the_tracked_moments_alone():
    criterion = decomposition.AdaptiveCost()
    criterion(outputs())
    before = criterion.smoothed()
    f, g = outputs(seed=1)
    assert criterion.eval()((f, g)) < -1.5 < -0.3 < criterion((f, g.flip(0)))
    assert torch.equal(criterion.smoothed(), before)


def test_held_out_dependence_counts_copies_once():
    shared, noise = randn(2000, 3), randn(2, 2000, 24, seed=1)
    phi, psi = shared.repeat(1, 8) + 0.05 * noise
    assert (decomposition.correlations(phi, psi) ** 2).sum() > 23
    assert decomposition.distinct_dependence(phi, psi) == pytest.approx(3, abs=0.1)
    assert decomposition.distinct_dependence(phi[:, :3], psi[:, :3]) == pytest.approx(3, abs=0.1)


class OnAppleGPU(torch.Tensor):
    """Refuses float64 until it is moved to the CPU."""

    @classmethod
    def __torch_function__(cls, function, types, args=(), kwargs=None):
        result = super().__torch_function__(function, types, args, kwargs)
        if function is torch.Tensor.cpu:
            return result.as_subclass(torch.Tensor)
        with torch._C.DisableTorchFunctionSubclass():
            if isinstance(result, cls) and result.dtype == torch.float64:
                raise TypeError("float64 on the device")
        return result


@pytest.mark.parametrize("cost", ["trace", "logdet"])
def test_the_cost_puts_no_float64_on_the_device(cost):
    leaves = [each.detach().float().requires_grad_() for each in outputs()]
    on_device = tuple(each.as_subclass(OnAppleGPU) for each in leaves)
    with pytest.raises(TypeError, match="float64"):
        on_device[0].double()
    criterion = decomposition.AdaptiveCost(cost)
    criterion(on_device).backward()
    assert leaves[0].grad.abs().sum() > 0
    assert criterion.eval()(on_device) < 0


def test_centred_normalisation_is_the_papers_with_a_constant():
    f, g = (each.detach() for each in outputs())
    a, b = (np.column_stack([np.ones(60), each]) for each in (f, g))
    a, b = (each @ linalg.inv(linalg.sqrtm(each.T @ each / 60)) for each in (a, b))
    u, singular, vt = linalg.svd(a.T @ b / 60)
    to_phi, to_psi, eigenvalues = decomposition.normalise(decomposition.joint_moments(f, g))
    np.testing.assert_allclose([1, *eigenvalues], singular**2)
    phi, psi = (f - f.mean(0)) @ to_phi, (g - g.mean(0)) @ to_psi
    ratio = decomposition.density_ratio(as_functions(phi), as_functions(psi), eigenvalues.numpy())
    np.testing.assert_allclose(ratio, (a @ u * singular * (b @ vt.T)).sum(1))


def test_a_blended_dependence_is_counted_once():
    mixing = torch.linalg.qr(randn(4, 4))[0]
    phi, psi = (0.3 * randn(2000, 4, seed=seed) for seed in (1, 2))
    phi[:, 0] = psi[:, 0] = randn(2000, seed=3)
    phi, psi = phi @ mixing, psi @ mixing
    assert (decomposition.correlations(phi, psi) > 0.4).sum() > 1
    eigenvalues, *pairs = significance.significant_pairs(phi, psi, 0)
    assert eigenvalues[0] > 0.9
    assert not eigenvalues[1:].any()
    rotation = significance.break_ties(phi, psi, torch.ones(4))
    assert decomposition.correlations(phi @ rotation, psi @ rotation)[0] > 0.99
    assert decomposition.correlations(phi @ pairs[0], psi @ pairs[1]) ** 2 == pytest.approx(
        eigenvalues[0]
    )


def test_a_rotation_puts_the_pairs_first():
    pairs = torch.tensor([[0, 0.1, 0, 1], [1, 0, 1, 0]], dtype=torch.double).T
    half = 0.5**0.5
    expected = [[0, 0, 0, 1], [half, 0, half, 0], [half, 0, -half, 0], [0, 1, 0, 0]]
    np.testing.assert_allclose(significance.lead_with(pairs, 3 * pairs).T, expected, atol=1e-12)
    np.testing.assert_array_equal(significance.lead_with(pairs[:, :0], pairs[:, :0]), np.eye(4))


def test_the_permutation_test_is_calibrated():
    def pvalue(seed):
        phi, psi = randn(2, 30, 4, seed=seed) ** 3
        return significance.shuffle_test(phi, psi, 99, seed).pvalue

    assert 0.04 < np.mean([pvalue(seed) <= 0.1 for seed in range(200)]) < 0.16


def test_channel_ratio_is_section_2_3():
    z, phi = (maps.whiten(each.detach()[:, None], 0)[:, 0] for each in outputs())
    u, singular, vt = torch.linalg.svd(z.T @ phi / 60)
    plain = (z @ u * singular * (phi @ vt.T)).sum(1)
    torch.testing.assert_close(maps.channel_ratio(z, phi, torch.ones(4).double()), plain)


@pytest.mark.parametrize(("kernel", "stride", "padding", "steps"), [(3, 1, 1, 9), (4, 4, 0, 2)])
def test_pass_down_is_equation_7(kernel, stride, padding, steps):
    below, above, response = randn(5, 9, 3), randn(5, steps, 2, seed=1), randn(5, steps, seed=2)
    pairs = [
        (t, s) for t in range(9) for s in range(steps) if 0 <= t - stride * s + padding < kernel
    ]
    cross = sum(below[:, t].T @ above[:, s] for t, s in pairs) / (5 * len(pairs))
    plain = torch.zeros(5, 9).double()
    for t, s in pairs:
        plain[:, t] += response[:, s] * (1 + (below[:, t] @ cross * above[:, s]).sum(1))
    fast = maps.pass_down(response, below, above, Layer(above, kernel, stride, padding))
    torch.testing.assert_close(fast, plain * stride / kernel)


def test_frames_are_tapered_powers_and_shares_of_the_scores():
    x = randn(30, 2, 101).float()
    frames = Frames(2, 101, 64.0, 0.5, 3)
    frames.fit(x)
    window = x[4, 1, 2 + 16 : 2 + 48].numpy()
    spectrum = np.abs(np.fft.rfft((window - window.mean()) * np.hanning(34)[1:-1])) ** 2
    plain = spectrum @ frames.bands.numpy() / 32**2
    np.testing.assert_allclose(frames.power(x)[4, 1, 1], plain, rtol=1e-4)
    torch.testing.assert_close(frames.scores(x).mean(dim=2), x @ frames.waveforms)


def n_weights(network):
    return sum(weight.numel() for weight in network.parameters())


def test_network_sizes():
    assert n_weights(CompactEncoder(4, 8, 200, 100.0)) == n_weights(
        CompactEncoder(4, 8, 900, 100.0)
    )
    with torch.device("meta"):
        eeg, emg = (PublishedEncoder(n_chans, 128, 4000) for n_chans in (60, 7))
        layers = eeg.temporal_network(torch.empty(2, 4000))
    assert [layer.features.shape[1:] for layer in layers[-2:]] == [(15, 256), (1, 128)]
    assert 42e6 < n_weights(eeg) + n_weights(emg) < 46e6
