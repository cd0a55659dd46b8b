"""The time-reversal contrast of transfer entropy, DTF and PDC, and its tests."""

import math

import numpy as np
import pytest
import torch
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

import mne_deepfc as dfc
from mne_deepfc.connectivity import net_te
from mne_deepfc.trials import EpochTooShortError, band_pass
from tests.connectivity.real_links import TESTS, mixture, recording
from tests.connectivity.test_kernel_te import as_epochs, coupled, dense
from tests.methods.tekte import plain
from tests.real_data import plain_epochs

MEASURES = ["transfer_entropy", "dtf", "pdc"]
CONTRAST = {"contrast": "time-reversal"}


def significant(result):
    p_values = dense(result.p_values)
    return np.argwhere(p_values.reshape(*p_values.shape[:2], -1).min(axis=-1) < 0.05).tolist()


@pytest.mark.parametrize("n_sets", [1, 2])
def test_net_transfer_entropy_equals_the_equations(n_sets):
    trial = coupled("linear", n_trials=1)[0, :, :105]
    white = net_te.standardised(net_te.decorrelate(net_te.flatten_spectrum(trial, 100)))

    def bits(x):  # five source lags reach 50 ms
        lags = [(1, 0), (3, 1), (5, 1)]
        z = [plain.embed(torch.tensor(x), 5, d, 1, lag) / math.sqrt(2 * d) for d, lag in lags]
        sets = [torch.stack([part[:, k::n_sets] for k in range(n_sets)]) for part in z]
        return plain.transfer_entropy(*sets, math.inf).mean(dim=0).numpy() / math.log(2)

    D = bits(white) - bits(white[:, ::-1].copy())
    found = net_te.net_kernel_te(trial[None], 100, max_samples=100 // n_sets)
    assert_allclose(found[0], D - D.T, atol=1e-5)


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("name", ["dtf", "pdc"])
def test_net_dtf_and_pdc_equal_their_definition(name, average):
    data, measure = coupled("linear", n_trials=3), getattr(dfc.connectivity, name)
    options = {"sfreq": 100, "order": 3, "average": average}
    D = dense(measure(data, **options)) - dense(measure(data[..., ::-1], **options))
    assert_allclose(dense(measure(data, **options, **CONTRAST)), D - D.swapaxes(-2, -3), atol=1e-9)


@pytest.mark.parametrize("name", MEASURES)
def test_flow_is_marked_antisymmetric_and_turns_with_time(name, tmp_path):
    data, measure = coupled("linear", 2, n_trials=3), getattr(dfc.connectivity, name)
    con = measure(as_epochs(data), **CONTRAST)
    assert (dense(con)[:, 1, 0] > 0).all()
    assert_array_equal(dense(con), -dense(con).swapaxes(1, 2))
    assert_allclose(dense(measure(as_epochs(data[..., ::-1]), **CONTRAST)), -dense(con), atol=1e-5)
    con.save(tmp_path / "flow.nc")
    assert read_connectivity(tmp_path / "flow.nc").attrs["contrast"] == "time-reversal"
    with pytest.raises(ValueError, match="contrast must be"):
        measure(as_epochs(data), contrast="reverse")


@pytest.mark.parametrize("name", TESTS)
def test_the_link_alone_is_significant_also_beside_a_flat_channel(name):
    data = coupled("linear", 3, n_trials=16)
    data = np.concatenate([data, np.ones_like(data[:, :1])], axis=1)
    assert significant(TESTS[name](as_epochs(data))) == [[1, 0]]
    with pytest.raises(ValueError, match="at least 7 epochs"):
        TESTS[name](as_epochs(data[:6]))
    with pytest.warns(UserWarning, match="Raise n_surrogates"):
        TESTS[name](as_epochs(data[:7]), n_surrogates=9)


def test_non_linear_coupling_is_found():
    test = TESTS["transfer_entropy_test"]
    assert significant(test(as_epochs(coupled("square", 2, n_trials=16)))) == [[1, 0]]


@pytest.mark.parametrize("name", TESTS)
def test_evoked_delays_and_one_artefact_are_not_links(name):
    codes = 1 + np.arange(24) % 2
    data = np.random.default_rng(0).standard_normal((24, 2, 120))
    wave = np.random.default_rng(1).standard_normal((3, 122))
    data += np.stack([wave[codes, 2:], wave[codes, :-2]], axis=1)
    assert significant(TESTS[name](as_epochs(data))) == [[0, 1]]  # the events are not known
    data[0] += 300 * np.stack([wave[0, 2:], wave[0, :-2]])
    assert significant(TESTS[name](as_epochs(data, codes))) == []


def test_lags_follow_the_rate_and_the_band():
    fast = resample_poly(coupled("linear", 3, n_trials=8), 10, 1, axis=-1)
    assert net_te.lag_spacing(fast, 1000) == 8
    assert (net_te.net_kernel_te(fast, 1000)[:, 1, 0] > 0).all()
    noise = np.random.default_rng(0).standard_normal((2, 2, 1000))
    assert net_te.lag_spacing(band_pass(noise, 1000, (70, 150)), 1000) == 1
    with pytest.raises(EpochTooShortError, match="max_delay, which is in s"):
        net_te.net_kernel_te(fast, 1000, max_delay=50)
    with pytest.raises(ValueError, match="max_delay must be"):
        net_te.net_kernel_te(fast, 1000, max_delay=-1)


@pytest.mark.parametrize("name", TESTS)
def test_real_eeg_shows_a_planted_link_and_no_link_in_mixtures(name, shared_data):
    epochs = recording(2).copy().pick(["FC3", "CP4"])
    assert significant(TESTS[name](dfc.datasets.plant_link(epochs, "FC3", "CP4"))) == [[0, 1]]
    # At a level of 5%, three or more of ten would happen about once in a hundred.
    assert sum(bool(significant(TESTS[name](mixture(seed)[:16]))) for seed in range(10)) <= 2


@pytest.mark.usefixtures("shared_data")
def test_pdc_finds_a_link_among_the_collinear_electrodes_of_a_cap():
    epochs = plain_epochs(1, tmin=0.5, tmax=3.5)
    epochs.pick(dfc.trials.in_group(epochs.ch_names, "sensorimotor"))
    planted = dfc.datasets.plant_link(epochs, "C5", "FC4", delay=0.025, where="left_hand")
    flow = dfc.connectivity.pdc(planted, (13, 30), contrast="time-reversal")
    first = dfc.connectivity.compare_links(flow, random_state=0).iloc[0]
    assert (first["source"], first["target"], first["higher_in"]) == ("C5..", "Fc4.", "left_hand")
