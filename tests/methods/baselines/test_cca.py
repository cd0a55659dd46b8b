import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.utils import AssumptionWarning, SensitivityWarning

SFREQ = 128


def flicker(hertz, seed, amplitude=0.5, n_channels=4, n_times=384):
    """Trials in white noise, with a random phase; 0 Hz is rest."""
    rng = np.random.default_rng(seed)
    hertz = np.asarray(hertz, dtype=float)[:, None, None]
    phase = 2 * np.pi * (hertz * np.arange(n_times) / SFREQ + rng.random(hertz.shape))
    noise = rng.standard_normal((len(hertz), n_channels, n_times))
    return amplitude * (hertz > 0) * np.sin(phase) + noise


def make(**params):
    return dfc.make("cca", sfreq=SFREQ, **params)


def test_the_correlations_are_those_of_the_eigenvalue_problem():
    X = flicker([13, 17, 13, 17], 0)
    model = make(band=None, n_harmonics=2).fit(X, ["13", "17"] * 2)
    expected = np.empty((4, 2))
    for (trial, column), _ in np.ndenumerate(expected):
        phases = 2 * np.pi * np.outer([1, 2], np.arange(384) / SFREQ) * (13, 17)[column]
        joint = np.cov(np.vstack([X[trial], np.sin(phases), np.cos(phases)]))
        xx, xy, yy = joint[:4, :4], joint[:4, 4:], joint[4:, 4:]
        product = np.linalg.inv(xx) @ xy @ np.linalg.inv(yy) @ xy.T
        expected[trial, column] = np.sqrt(np.linalg.eigvals(product).real.max())
    np.testing.assert_allclose(model._correlations(model.read(X)), expected, atol=1e-8)


def test_forty_classes_need_no_training_and_get_honest_probabilities():
    hertz = np.round(8 + 0.2 * np.arange(40), 1)
    train, test = np.tile(hertz, 2), np.tile(hertz, 5)
    X, X_test = flicker(train, 0, 0.17), flicker(test, 1, 0.17)
    model = make().fit(X, train.astype(str))
    accuracy = model.score(X_test, test.astype(str))
    assert 0.4 < accuracy < 0.95
    assert model.predict_proba(X_test).max(axis=1).mean() == pytest.approx(accuracy, abs=0.1)
    shuffled = make().fit(X, np.random.default_rng(0).permutation(train.astype(str)))
    np.testing.assert_array_equal(shuffled.predict(X_test), model.predict(X_test))


def test_rest_is_chosen_below_a_learned_threshold():
    hertz = np.tile([0, 13, 17], 20)
    labels = np.where(hertz, hertz.astype(str), "rest")
    model = make().fit(flicker(hertz, 0), labels)
    X = flicker(hertz, 1)
    assert model.score(X, labels) > 0.95
    best = np.nanmax(model._correlations(model.read(X)), axis=1)
    np.testing.assert_array_equal(model.predict(X) == "rest", best < model.threshold_)
    with pytest.warns(AssumptionWarning, match="'off' names no frequency"):
        make().fit(X, np.where(hertz, labels, "off"))


@pytest.mark.parametrize(
    ("labels", "params"),
    [
        (["8", "10", "12"], {}),
        (["8", "10", "12"], {"frequencies": (12, 8, 10)}),
        (["key2", "key9", "key10"], {"frequencies": (8, 10, 12)}),
        ([3, 2, 1], {"frequencies": (12, 10, 8)}),
        ([3, 1, 2], {"class_names": {3: "8Hz", 1: "10Hz", 2: "12Hz"}}),
    ],
)
def test_each_class_gets_its_own_frequency(labels, params):
    X = flicker([8, 10, 12], 0)
    assert make(**params).fit(X, labels).predict(X).tolist() == labels


def test_an_average_reference_adds_no_direction():
    X = flicker([13, 17], 0)
    X -= X.mean(axis=1, keepdims=True)
    whole, fewer = (make().fit(data, ["13", "17"]).predict_proba(data) for data in (X, X[:, 1:]))
    np.testing.assert_allclose(whole, fewer, atol=1e-5)


@pytest.mark.parametrize(
    ("labels", "params", "cause"),
    [
        (["13Hz/a", "13Hz/b", "17Hz"], {}, "share one"),
        (["13", "rest", "other"], {}, "have none"),
        ([0, 1, 2], {"frequencies": (13, 17)}, "2 values"),
        (["13", "17", "50"], {}, "outside 5-45"),
        (["a", "b", "c"], {}, "do not name stimulus frequencies"),
    ],
)
def test_classes_that_it_cannot_tell_apart_are_refused(labels, params, cause):
    with pytest.raises(ValueError, match=cause):
        make(**params).fit(flicker([13, 17, 21], 0), labels)


def test_too_many_channels_for_the_trials_length_are_named():
    with pytest.warns(SensitivityWarning, match="occipital"):
        make().fit(flicker([13, 17], 0, n_channels=50, n_times=64), ["13", "17"])


def test_it_starts_from_the_names_alone_unless_one_is_rest():
    X = flicker([17, 13, 17], 0)
    decoder = dfc.live.AdaptiveDecoder(make(), classes=["17", "13"])
    assert decoder.predict(X).tolist() == ["17", "13", "17"]
    assert decoder.predict_proba(X).max(axis=1).min() > 0.9
    assert make().cold_start(X, ["17", "13", "rest"]) is None
