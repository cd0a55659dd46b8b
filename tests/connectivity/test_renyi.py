import math
from functools import partial

import pytest
import torch
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode

from mne_deepfc.connectivity import kernel_sums
from mne_deepfc.connectivity.renyi import kernel_transfer_entropy, renyi_entropy
from mne_deepfc.connectivity.takens import Takens
from tests.methods.tekte import plain


def embeddings(n, batch=5, n_targets=3, n_sources=4):
    generator = torch.Generator().manual_seed(n)
    shapes = [(batch, n_targets, n, 1), (batch, n_targets, n, 3), (batch, n_sources, n, 2)]
    return [torch.randn(s, generator=generator).double().requires_grad_() for s in shapes]


def assert_twins(fast, slow, inputs, **tolerance):
    weights = torch.arange(fast.numel()).sin().view_as(fast)
    assert_close(fast, slow, **tolerance)
    gradients = [torch.autograd.grad((weights * te).sum(), inputs) for te in (fast, slow)]
    assert_close(*gradients, **tolerance)


@pytest.mark.parametrize("mixture", [1.0, 0.3, math.inf])
@pytest.mark.parametrize("n", [2, 3, 21, 22])
@pytest.mark.parametrize("tile", [1, 6000, 2**18], ids=["some shifts", "some trials", "all"])
def test_fast_form_equals_the_equations(monkeypatch, mixture, n, tile):
    monkeypatch.setattr(kernel_sums, "_TILE", tile)
    z = embeddings(n)
    fast, slow = kernel_transfer_entropy(*z, mixture), plain.transfer_entropy(*z, mixture)
    assert_twins(fast, slow, z, atol=1e-8, rtol=1e-7)


@pytest.mark.parametrize("mixture", [1.0, math.inf])
def test_another_order_equals_the_equations(mixture):
    z = embeddings(12, batch=2)
    slow = plain.transfer_entropy(*z, mixture, partial(plain.entropy, order=3))
    assert_twins(kernel_transfer_entropy(*z, mixture, order=3), slow, z)


@pytest.mark.parametrize("order", [0.5, 1, 1.001, 2, 500])
def test_entropy_of_equal_clusters_is_the_log_of_their_number(order):
    gram = torch.block_diag(*[torch.ones(4, 4)] * 3)
    assert renyi_entropy(gram, order).item() == pytest.approx(math.log(3))


def test_order_one_is_the_limit():
    z = embeddings(12, batch=1)
    at, near = (kernel_transfer_entropy(*z, order=order) for order in (1, 1 + 1e-6))
    assert_twins(at, near, z, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("mixture", [1.0, math.inf])
def test_single_precision_survives_an_offset_and_an_outlier(mixture):
    z = [x.detach() + 100 for x in embeddings(60, batch=1)]
    z[2][0, 0, 5] = 1e6
    single = [x.float().requires_grad_() for x in z]
    fast = kernel_transfer_entropy(*single, mixture)
    assert_close(fast.double(), plain.transfer_entropy(*z, mixture), atol=1e-4, rtol=0)
    assert all(grad.isfinite().all() for grad in torch.autograd.grad(fast.sum(), single))


def test_backward_keeps_no_kernel():
    sizes = []
    z = embeddings(200, batch=1)
    with torch.autograd.graph.saved_tensors_hooks(lambda x: sizes.append(x.numel()), lambda x: x):
        kernel_transfer_entropy(*z)
    assert 0 < sum(sizes) < 200 * 199 / 2


def test_embedding_is_sized_by_the_longest_lag_of_all():
    present, past, source = Takens(2, 4, tau=3, delay=2, max_samples=None).embed(torch.arange(30))
    assert present[:, 0].tolist() == list(range(10, 30))
    assert past[0].tolist() == [9, 6, 3, 0]
    assert source[0].tolist() == [8, 5]


def test_cap_spreads_the_samples_and_keeps_the_lags():
    present, past, source = Takens(2, 1, tau=2, delay=3, max_samples=10).embed(torch.arange(1001))
    assert present[[0, -1], 0].tolist() == [5, 1000]
    assert set(present[:, 0].diff().tolist()) == {110, 111}
    assert (present - past == 1).all()
    assert (present - source == torch.tensor([3, 5])).all()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_double_precision_stays_off_the_device(order):
    class Watch(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            # The meta device stands for a GPU. It holds no values, so copies from it get zeros.
            if (
                kwargs
                and kwargs.get("device") == torch.device("cpu")
                and getattr(args[0], "is_meta", 0)
            ):
                return torch.zeros(args[0].shape, dtype=kwargs.get("dtype", args[0].dtype))
            out = function(*args, **kwargs or {})
            assert not (torch.is_tensor(out) and out.is_meta and out.dtype == torch.float64)
            return out

    z = [x.detach().float().to("meta").requires_grad_() for x in embeddings(9, batch=1)]
    with Watch():
        te = kernel_transfer_entropy(*z, order=order)
        te.sum().backward()
    assert (te.device.type, te.dtype, z[0].grad.device.type) == ("meta", torch.float32, "meta")
