import pickle

import mne
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from torch import nn

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.sinwav import NOISES
from mne_deepfc.methods.fmca import PUBLISHED
from mne_deepfc.methods.fmca.comparison import correlation
from mne_deepfc.trials import as_trials, labels_of

from . import oracles


def fit(*views, **params):
    return dfc.FMCA(**{"n_components": 6, "random_state": 0, **params}).fit(*views)


@pytest.fixture(scope="module")
def pair():
    return oracles.shared_classes(120)[:2]


@pytest.fixture(scope="module")
def fitted(pair):
    return fit(*pair)


@pytest.mark.parametrize("carrier", ["level", "wave"])
def test_gaussian_pairs_give_the_powers_of_rho(carrier):
    fmca = fit(*oracles.gaussian_pairs(3000, carrier), n_components=3)
    found = fmca.eigenvalues(*oracles.gaussian_pairs(20_000, carrier, seed=1))
    np.testing.assert_allclose(found, 0.81 ** np.arange(1, 4), atol=0.05)


@pytest.mark.parametrize("cost", ["trace", "logdet"])
def test_four_shared_classes_give_three_eigenvalues(cost):
    fmca = fit(*oracles.shared_classes(200)[:2], cost=cost)
    x, y, labels = oracles.shared_classes(300, seed=1)
    found = fmca.eigenvalues(x, y)
    assert found[2] > 0.9 > 0.1 > found[3]
    assert fmca.eigenvalues_[2] > 0.9
    assert fmca.permutation_test(x, y).pvalue == 0.001
    assert fmca.density_ratio(x, y).mean() == pytest.approx(4, abs=0.5)
    unlike = fmca.density_ratio(x, y.get_data()[::-1])[labels != labels[::-1]]
    assert unlike.mean() == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("encoder", ["bank", "compact"])
def test_few_new_trials_of_independent_views_give_no_eigenvalue(encoder):
    fmca = fit(*oracles.independent_views(60), encoder=encoder)
    assert not fmca.eigenvalues(*oracles.independent_views(20, seed=1)).any()


def test_a_huge_artefact_is_named(pair):
    x = pair[0].copy()
    x.get_data(copy=False)[7] *= 30
    with pytest.warns(UserWarning, match=r"first view, trials \[7\]"):
        fit(x, pair[1])


def test_independent_views_are_reported_as_independent():
    fmca = fit(*oracles.independent_views(100), n_components=16)
    test = oracles.independent_views(300, seed=1)
    assert fmca.training_eigenvalues_[0] > 0.3
    assert not fmca.eigenvalues_.any()
    assert fmca.eigenvalues(*test).max() < 0.1
    assert fmca.permutation_test(*test).pvalue > 0.05
    np.testing.assert_array_equal(fmca.density_ratio(*test), 1)
    with pytest.warns(UserWarning, match="no dependence"):
        assert not fmca.channel_dependence(test[0]).data.any()


def test_eigenfunctions_are_orthonormal(fitted, pair):
    for values in fitted.transform(*pair):
        np.testing.assert_allclose(values.T @ values / 120, np.eye(6), atol=1e-4)
        np.testing.assert_allclose(values.mean(axis=0), 0, atol=1e-4)


def test_training_stops_on_held_out_dependence(pair):
    fitted = fit(*pair, encoder="compact")
    assert fitted.eigenvalues_[2] > 0.9
    losses = [row["valid_loss"] for row in fitted.history_]
    assert len(losses) == np.argmin(losses) + 1 + fitted.patience < fitted.max_epochs


def test_sinwav_survives_noise_and_delay():
    train = dfc.datasets.simulate_sinwav(1200, noise=NOISES, level=(0, 1), delay=(0, 1))
    fmca = fit(*train, n_components=7)
    clean = fmca.score(*dfc.datasets.simulate_sinwav(random_state=2))
    assert clean > 6.3
    for case in [{"noise": n, "level": 1} for n in NOISES] + [{"level": 0.5, "delay": 0.5}]:
        test = dfc.datasets.simulate_sinwav(random_state=2, **case)
        assert fmca.score(*test) == pytest.approx(clean, rel=0.15)
        assert abs(correlation(*test).iat[0, 0]) < (0.2 if "delay" in case else 0.5)


def test_real_eeg_names_its_subject(shared_data):
    *seen, unseen = oracles.hemispheres()
    left, right, who = (np.concatenate(part) for part in zip(*seen, strict=True))

    def accuracy(**params):
        models = [dfc.FMCA(sfreq=160, random_state=seed, **params) for seed in range(3)]
        return np.mean(
            [oracles.readout(m.fit(left, right), left, who, *unseen[::2]) for m in models]
        )

    assert accuracy(encoder="compact") > max(0.8, accuracy(max_epochs=0))


def test_a_model_survives_saving(fitted, pair, tmp_path):
    for copy in (
        dfc.load(dfc.save(fitted, tmp_path / "m.dfc")),
        pickle.loads(pickle.dumps(fitted)),
    ):
        np.testing.assert_array_equal(copy.density_ratio(*pair), fitted.density_ratio(*pair))


def test_every_way_to_give_the_views_agrees():
    epochs = dfc.datasets.simulate_movement(30, ch_names=["C3", "C4"])
    eeg, emg = epochs.copy().pick("eeg"), epochs.copy().pick("emg")
    mistyped = epochs.copy().set_channel_types(dict.fromkeys(emg.ch_names, "eeg"))
    misc = emg.copy().set_channel_types(
        dict.fromkeys(emg.ch_names, "misc"), on_unit_change="ignore"
    )
    reference, names = fit(epochs), labels_of(as_trials(epochs))
    expected = reference.density_ratio(epochs), reference.transform(eeg)
    for views, params in [
        ((eeg, emg), {}),
        ((eeg, misc), {}),
        ((epochs, epochs), {}),
        ((epochs, epochs.events[:, 2]), {}),
        (([epochs[i] for i in range(30)],), {}),
        ((mistyped,), {"emg": emg.ch_names}),
        ((eeg.get_data(), emg.get_data()), {"sfreq": 250}),
        ((epochs.get_data(),), {"sfreq": 250, "emg": [2, 3, 4, 5]}),
    ]:
        classes = {"labels": names} if "sfreq" in params else {}  # arrays have no event names
        fmca = dfc.FMCA(n_components=6, random_state=0, **params).fit(*views, **classes)
        np.testing.assert_allclose(fmca.density_ratio(*views, **classes), expected[0], atol=1e-4)
        np.testing.assert_allclose(fmca.transform(views[0]), expected[1], atol=1e-4)
    with pytest.raises(ValueError, match=r"no good EMG.*emg="):
        fit(mistyped)
    with pytest.raises(ValueError, match=r"emg=.*does not match"):
        fit(mistyped, emg=["triceps"])


@pytest.mark.parametrize("n_times", [1, 5, 40])
def test_one_channel_of_any_length(n_times):
    level = np.random.default_rng(0).standard_normal((200, 1, 1)).repeat(n_times, axis=2)
    x, y = oracles.as_epochs(level, kind="misc"), oracles.as_epochs(level**2, kind="misc")
    assert fit(x, y, n_components=1, max_epochs=30).eigenvalues_[0] > 0.9


def test_in_a_pipeline():
    epochs = dfc.datasets.simulate_movement(90, ch_names=["FCz", "C3", "C4"])
    pipeline = make_pipeline(dfc.FMCA(n_components=4, random_state=0), LogisticRegression())
    assert cross_val_score(pipeline, epochs, epochs.events[:, 2], cv=2).mean() > 0.8


@pytest.mark.filterwarnings("ignore:.*used in training")
def test_unpaired_trials_are_named(fitted, pair):
    x, y = pair
    with pytest.raises(
        ValueError, match=r"120 trials and the second 119.*\[7\].*only in the first"
    ):
        fit(x, y.copy().drop([7]))
    with pytest.raises(
        ValueError, match=r"\[9\] are only in the first.*\[3\] are only in the second"
    ):
        fitted.eigenvalues(x.copy().drop([3]), y.copy().drop([9]))
    with pytest.raises(ValueError, match=r"trials \[0, 1\] are in a different order"):
        fitted.density_ratio(x, y[[1, 0, *range(2, 120)]])
    with pytest.raises(ValueError, match="120 trials and the second 50"):
        fit(x, y.get_data()[:50])

    def cut(epochs, codes, onsets):
        events = np.column_stack([onsets, np.zeros(120, int), codes])
        return mne.EpochsArray(epochs.get_data(), epochs.info, events)

    codes, seconds = np.arange(120) % 2, np.arange(120)
    first = cut(x, codes, 128 * seconds)
    assert fitted.score(first, cut(y, codes, 200 * seconds)) > 2
    with pytest.raises(ValueError, match=r"events at samples \[0\] are only in the first"):
        fitted.score(first, cut(y, codes, 200 * (seconds + 1)))
    with pytest.raises(ValueError, match=r"trials \[4\] have different event names"):
        fitted.score(first, cut(y, codes + (seconds == 4), 200 * seconds))


def test_bad_input_is_explained(fitted, pair, monkeypatch):
    x, y = pair
    for action, message in [
        (lambda: fit(x[:4], y[:4]), "6 trials or more"),
        (lambda: fit(x, y, encoder="large"), "must be 'compact'"),
        (lambda: fit(x, y, cost="nuclear"), "cost must be"),
        (lambda: fit(x, mne.io.RawArray(y.get_data()[0], y.info)), "Raw"),
        (
            lambda: fit(x, y.copy().apply_function(lambda v: v * np.nan, picks=[1])),
            "emg1 holds NaN",
        ),
        (lambda: fitted.eigenvalues(x), "both views"),
        (lambda: fitted.eigenvalues(y, x), "missing"),
        (lambda: fitted.eigenvalues(x[:2], y[:2]), "3 trials or more"),
        (lambda: fitted.permutation_test(x, y, n_permutations=0), "n_permutations"),
        (lambda: fitted.temporal_dependence(x, layer=3), "from 1 to 2"),
        (lambda: dfc.FMCA().transform(x), "not fitted"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            action()
    with pytest.warns(UserWarning, match="from the training trials"):
        fit(x, y, validation_fraction=0, max_epochs=1)
    monkeypatch.setenv("MNE_DEEPFC_MEMORY_GB", "0.2")
    with pytest.raises(MemoryError, match="batch_size"):
        fit(x, y, encoder="published")


class Power(nn.Module):
    def __init__(self, n_chans, n_outputs, **shape):
        super().__init__()
        self.final_layer = nn.Linear(n_chans, n_outputs)

    def forward(self, x):
        return self.final_layer(x.var(dim=-1).log())


def test_own_encoders(pair):
    own = Power(4, 3)
    before = own.final_layer.weight.clone()
    for encoder in (own, Power):
        fmca = fit(*pair, n_components=3, encoder_y=encoder, max_epochs=40)
        assert fmca.eigenvalues_[2] > 0.8
    assert own.final_layer.weight.equal(before)
    with pytest.raises(TypeError, match="ChannelEncoder"):
        fmca.channel_dependence(pair[1], view="y")
    with pytest.raises(ValueError, match=r"second view must map .* gave \(2, 3\)"):
        fit(*pair, encoder_y=own)
    with pytest.raises(ValueError, match=r"first view must map \(batch, 3, 128\).*failed"):
        fit(*pair, n_components=3, encoder=own)


def test_the_published_network_trains_and_maps():
    epochs = dfc.datasets.simulate_movement(15, ch_names=["C3", "C4"]).pick([0, 1, 2])
    fmca = fit(epochs, **{**PUBLISHED, "n_components": 4, "max_epochs": 3})
    assert fmca.history_[-1]["train_loss"] < 0
    fmca.eigenvalues_ = np.ones(4)
    course = fmca.temporal_dependence(epochs, method="layers")
    assert course.data.shape == (2, 751 // 64)
    assert course.data.any()
    np.testing.assert_allclose(course.times, (31.5 + 64 * np.arange(11)) / 250)


def rhythms(n_trials, seed):
    """One channel of each view has a rhythm, and their log amplitudes correlate at 0.85."""
    rng, times = np.random.default_rng(seed), np.arange(128) / 64
    levels = rng.multivariate_normal([0, 0], [[1, 0.85], [0.85, 1]], n_trials, method="cholesky")
    views = rng.standard_normal((2, n_trials, 8, 128))
    for view, level, frequency in zip(views, levels.T, (10, 20), strict=True):
        phase = 2 * np.pi * frequency * times + rng.uniform(0, 7, (n_trials, 1))
        view[:, 0] += np.exp(0.6 * level)[:, None] * np.sin(phase)
    return views


@pytest.mark.parametrize(("n_components", "seed"), [(1, 0), (1, 1), (16, 2), (16, 3)])
def test_calibration_pairs_each_eigenvalue_with_its_eigenfunction(n_components, seed):
    fmca = dfc.FMCA(n_components=n_components, sfreq=64, random_state=seed)
    train, test = rhythms(300, seed), rhythms(800, 99)
    before = fmca.fit(*train).eigenvalues_.copy()
    calibrated = fmca.calibrate(*rhythms(800, 98))
    assert calibrated.eigenvalues_[0] > 0.35
    first = calibrated.permutation_test(*test, n_permutations=1).correlations[0]
    assert first**2 == pytest.approx(calibrated.eigenvalues_[0], abs=0.15)
    assert calibrated.channel_dependence(test[0]).data.argmax() == 0
    phi = calibrated.transform(train[0])
    np.testing.assert_allclose(phi.T @ phi / len(phi), np.eye(n_components), atol=1e-3)
    np.testing.assert_array_equal(fmca.eigenvalues_, before)
