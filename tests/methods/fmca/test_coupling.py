"""Planted coupling is found, and drift, mains and training trials are not taken for it."""

import itertools

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import mne_deepfc as dfc
from mne_deepfc.methods.fmca import shuffling
from mne_deepfc.methods.fmca.blocks import Blocks, read_blocks
from mne_deepfc.methods.fmca.closed_form.sparse_cca import Candidates, sparse_cca
from mne_deepfc.trials import as_trials, band_pass

from . import carriers

NEAR_C3 = ["FC3", "C5", "C3", "C1", "CP3", "CZ", "C4", "OZ"]


def noise(n_trials=120, seed=0):
    info = mne.create_info(["C3", "Cz", "C4", "emg1"], 160.0, ["eeg"] * 3 + ["emg"])
    data = np.random.default_rng(seed).standard_normal((n_trials, 4, 320))
    return carriers.consecutive(1e-5 * data, info)


def fit(*views, groups=None, **params):
    return dfc.FMCA(**{"n_components": 6, "random_state": 0, **params}).fit(*views, groups=groups)


def log_power(epochs, name, band=None):
    return np.log(band_pass(epochs.get_data(name)[:, 0], 160, band).var(axis=-1))


def test_planted_couplings_have_their_stated_size():
    epochs = noise(600)
    planted = dfc.datasets.plant_coupling(epochs, "C3", "emg1", strength=0.3)
    np.testing.assert_array_equal(planted.get_data("eeg"), epochs.get_data("eeg"))
    freqs, squared = signal.coherence(
        *(planted.get_data(name).ravel() for name in ("C3", "emg1")), 160, nperseg=160
    )
    np.testing.assert_allclose(squared[(freqs > 16) & (freqs < 24)], 0.3, atol=0.05)
    assert squared[freqs > 30].max() < 0.02
    drive = log_power(epochs, "C3", (15, 25))
    for kind, linear, bent in [("power", 0.6, 0), ("nonlinear", 0, 0.6)]:
        planted = dfc.datasets.plant_coupling(epochs, "C3", "emg1", kind=kind, strength=0.6)
        r = np.corrcoef([log_power(planted, "emg1"), drive, np.abs(drive - np.median(drive))])[0]
        np.testing.assert_allclose(r[1:] ** 2, [linear, bent], atol=0.07)
    with pytest.raises(ValueError, match="strength is a share"):
        dfc.datasets.plant_coupling(epochs, "C3", "emg1", strength=1)


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"strength": 0.15}, "phase"),
        ({"strength": 0.2, "band": (36, 42), "delay": 0.06}, "phase"),
        ({"kind": "power", "strength": 0.74}, "trial"),
        ({"kind": "nonlinear", "strength": 0.74}, "trial"),
    ],
)
def test_coupling_in_real_eeg_is_found_untold(options, kind, shared_data):
    epochs = dfc.datasets.plant_coupling(
        carriers.unrelated(1, picks=NEAR_C3), "C3", "emg1", **options
    )
    fmca, test = fit(epochs[:133]), epochs[133:]
    assert fmca.permutation_test(test).pvalue <= 0.01
    assert fmca.components_.loc[0, "kind"] == kind
    assert 0.5 < fmca.eigenvalues_[0] / options["strength"] < 1.25
    brain = dict(zip(NEAR_C3, fmca.channel_dependence(test).data[:, 0], strict=True))
    # The power of neighbouring electrodes is nearly the same, so one of them can come first.
    assert brain["C3"] >= max(brain.values()) * (1 if kind == "phase" else 0.8)
    assert brain["C3"] > 1.5 * brain["OZ"]
    assert fmca.channel_dependence(test, view="y").data.argmax() == 0


def test_a_muscle_that_follows_the_phase_in_amplitude_is_found():
    epochs = noise()
    data = epochs.get_data(copy=False)
    beta = band_pass(data[:, 0], 160, (15, 25))
    data[:, 3] *= 1 + 0.2 * beta / beta.std()
    top = fit(epochs).components_.loc[0]
    assert top["kind"] == "phase"
    assert 12 < top["fmin"] < top["fmax"] < 32


@pytest.mark.parametrize("encoder", ["auto", "compact"])
def test_windows_are_samples_and_methods_take_trials(encoder, tmp_path):
    planted = dfc.datasets.plant_coupling(noise(), "C3", "emg1", strength=0.5, window=(0.2, 1))
    eeg, emg = planted.copy().pick("eeg"), planted.copy().pick("emg").resample(250)
    options = {"window": 0.2, "band": (13, 30), "band_y": (13, 30), "max_epochs": 40}
    fmca = fit(eeg[:80], emg[:80], encoder=encoder, **options)
    test = eeg[80:], emg[80:]
    assert fmca.permutation_test(*test).pvalue <= 0.01
    assert fmca.transform(test[0]).shape == (40, 6)
    name, time = fmca.temporal_dependence(test[0]).get_peak()
    assert name == "C3"
    assert 0.2 < time < 1
    loaded = dfc.load(dfc.save(fmca, tmp_path / "model.dfc"))
    np.testing.assert_array_equal(loaded.density_ratio(*test), fmca.density_ratio(*test))
    with pytest.raises(ValueError, match=r"window=3 s must.*window=None"):
        fit(planted, encoder=encoder, window=3)


@pytest.mark.parametrize("kind", ["burst", "coherent"])
def test_the_time_map_shows_the_shared_burst_and_not_the_larger_one(kind, shared_data):
    epochs = carriers.two_bursts(carriers.unrelated(2, picks=NEAR_C3), kind)
    course = fit(epochs[:133]).temporal_dependence(epochs[133:])
    name, time = course.get_peak()
    assert name == "C3"
    assert carriers.SHARED_BURST[0] < time < carriers.SHARED_BURST[1]
    later = course.copy().crop(*carriers.OTHER_BURST).data
    assert np.abs(later).max() < 0.25 * course.data.max()


def test_new_trials_supply_the_map_with_what_the_fit_could_not_confirm():
    planted = dfc.datasets.plant_coupling(noise(240), "C3", "emg1", strength=0.1)
    fmca = fit(planted[:80])
    fmca.eigenvalues_[:] = 0
    assert fmca.channel_dependence(planted[80:]).get_peak()[0] == "C3"
    for unfit in (planted[:80], planted[80:].pick("eeg"), noise(100, seed=1)):
        with pytest.warns(UserWarning, match="map is 0.*Not looked for"):
            assert not fmca.channel_dependence(unfit).data.any()


def drifting(seed, n_trials=120):
    """Independent noise whose amplitude rises through the session in both views."""
    epochs = noise(n_trials, seed)
    epochs.get_data(copy=False)[:] *= np.exp(np.linspace(0, 0.7, n_trials))[:, None, None]
    return epochs


def test_drift_is_no_dependence_in_any_order():
    pvalues = []
    for seed in range(8):
        train, test = (drifting(seed)[rows] for rows in carriers.split(120, "random", seed))
        fmca = fit(train)
        assert not fmca.eigenvalues_.any()
        pvalues.append(fmca.permutation_test(test).pvalue)
    assert np.median(pvalues) > 0.15
    assert "slower than about 4 trials" in repr(fmca.permutation_test(test))
    blind = fit(train, block_size=None)
    assert blind.eigenvalues_[0] > 0.8
    assert blind.permutation_test(test).pvalue == 0.001


def test_a_network_is_not_misled_by_drift_either():
    train, test = (drifting(0)[rows] for rows in carriers.split(120, "random"))
    fmca = fit(train, encoder="compact", max_epochs=20)
    assert fmca.training_eigenvalues_[0] > 0.8
    assert not fmca.eigenvalues_.any()
    result = fmca.permutation_test(test)
    assert result.pvalue > 0.05
    assert "coherence" in result.not_searched[0]


def test_unrelated_people_are_independent(shared_data):
    found = []
    for first, second in itertools.combinations(range(1, 6), 2):
        x, y = (carriers.cued(s).copy().pick(slice(0, 64, 16)) for s in (first, second))
        train, test = carriers.split(len(x), "random", first)
        found.append(fit(x[train], y[train]).permutation_test(x[test], y[test]).pvalue <= 0.05)
    assert sum(found) <= 2


def test_groups_take_their_differences_out():
    epochs, runs = noise(), np.arange(120) % 3
    epochs.get_data(copy=False)[:] *= (1 + runs)[:, None, None]
    assert fit(epochs).eigenvalues_[1] > 0.8
    assert not fit(epochs, groups=runs).eigenvalues_.any()
    assert not fit([epochs[runs == run] for run in range(3)]).eigenvalues_.any()
    pooled = fit(epochs[:60])
    assert pooled.permutation_test(epochs[60:]).pvalue == 0.001
    assert pooled.permutation_test(epochs[60:], groups=runs[60:]).pvalue > 0.05
    epochs.metadata = pd.DataFrame({"run": runs, "cap": runs})
    assert not fit(epochs).eigenvalues_.any()
    assert not fit(epochs, groups="cap").eigenvalues_.any()
    with pytest.raises(ValueError, match=r"each of the 120 trials.*'run', 'cap'"):
        fit(epochs, groups="age")
    with pytest.raises(ValueError, match="several trials per group"):
        fit(epochs, groups=np.arange(120))


def test_hold_outs_and_folds_keep_neighbours_together():
    epochs = noise(80)[np.random.default_rng(0).permutation(80)]
    blocks = read_blocks([epochs], [as_trials(epochs)], None, 4)
    np.testing.assert_array_equal(blocks.numbers, epochs.selection // 4)
    for held in [blocks.hold_out(0.2, 0), *blocks.folds(5)]:
        assert held.sum() == 16
        assert not set(blocks.numbers[held]) & set(blocks.numbers[~held])


def test_shared_mains_is_named_and_left_out():
    epochs, rng = noise(), np.random.default_rng(1)
    epochs.get_data(copy=False)[:] += 5e-6 * np.sin(
        2 * np.pi * 50.02 * epochs.times + rng.uniform(0, 7, (120, 1, 1))
    )
    with pytest.warns(UserWarning, match="same mains at 50 Hz"):
        assert not fit(epochs).eigenvalues_.any()
    with pytest.warns(UserWarning, match="mains at 50 Hz. It counts as dependence"):
        fit(epochs, max_epochs=0)


@pytest.mark.filterwarnings("error")
def test_training_trials_are_recognised():
    epochs = noise(60)
    fmca = fit(epochs[:40])
    fmca.permutation_test(epochs[40:])
    for method in (fmca.permutation_test, fmca.eigenvalues, fmca.calibrate):
        with pytest.warns(UserWarning, match="10 of these 30 trials were used in training"):
            method(epochs[30:].apply_baseline((0, 0.5), verbose=False))


def test_sparse_cca_is_canonical_correlation_on_the_right_features():
    x, y = np.random.default_rng(0).standard_normal((2, 400, 200)).astype(np.float32)
    y[:, 7] += x[:, 3] - 0.7 * x[:, 50]
    sides = [Candidates(each - each.mean(axis=0), np.full(200, 14.0)) for each in (x, y)]
    found, spare = sparse_cca(*sides, 400, 4)
    assert (found.accepted, spare.accepted) == (True, False)
    assert [np.flatnonzero(w).tolist() for w in found.weights] == [[3, 50], [7]]
    plain = np.linalg.lstsq(np.c_[x[:, [3, 50]], np.ones(400)], y[:, 7])[0]
    assert found.weights[0][50] / found.weights[0][3] == pytest.approx(plain[1] / plain[0], 1e-2)


def test_shuffles_are_those_of_a_plain_loop():
    a, b = np.random.default_rng(0).standard_normal((2, 6, 5))
    blocks = Blocks(np.array([0, 1, 0, 1, 0, 1]), np.zeros(6, int))
    r = shuffling.block_correlations([a], [b], blocks)
    z = shuffling.shuffled_z_scores([a], [b], blocks, 2000, 0)
    a, b = (each - np.tile([each[::2].mean(0), each[1::2].mean(0)], (3, 1)) for each in (a, b))
    assert r[0] == pytest.approx(np.corrcoef(a.ravel(), b.ravel())[0, 1])
    orders = list(itertools.permutations(range(3)))
    per_block = [[np.vdot(a[k::2], b[k::2][list(o)]) for o in orders] for k in (0, 1)]
    sums = np.array(list(itertools.product(*per_block)))
    scatter = np.linalg.norm(sums - sums.mean(axis=1, keepdims=True), axis=1)
    plain = sums.sum(axis=1) / np.maximum(sums.sum(axis=1).std(), scatter)
    assert z[0, 0] == pytest.approx(plain[0])
    np.testing.assert_allclose(np.unique(z.round(8)), np.unique(plain.round(8)), atol=1e-7)
