"""Each deliberate fault is caught by its own check, which the sound method passes."""

import copy
import random

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_deepfc as dfc
from mne_deepfc.testing import ConformanceError, check_method, list_checks, temporary_plugin
from mne_deepfc.trials import Layout, as_trials


def log_power(X):
    return np.log(X.var(axis=-1) + 1e-6)


def plain_pipeline():
    return make_pipeline(FunctionTransformer(log_power), LogisticRegression())


class Sound(dfc.TrialsClassifier):
    C: float = 1.0

    def features(self, trials):
        return log_power(trials.data)

    def fit_trials(self, trials, y):
        self.model_ = LogisticRegression(C=self.C, class_weight="balanced")
        self.model_.fit(self.features(trials), y)
        self.history_ = [{"epoch": 1}]

    def predict_trials(self, trials):
        return self.model_.predict_proba(self.features(trials))


def faulty(**attributes):
    return type("Faulty", (Sound,), attributes)


def after_fit(action):
    def fit_trials(self, trials, y):
        Sound.fit_trials(self, trials, y)
        action(self, trials, y)

    return faulty(fit_trials=fit_trials)


def before_fit(change):
    return faulty(fit=lambda self, X, y=None: Sound.fit(self, change(X), y))


def reading(change):
    return faulty(read=lambda self, X: Sound.read(self, change(self, X)))


def with_features(function):
    return faulty(features=lambda self, trials: function(trials.data))


def peeks(self, trials):
    return np.eye(2)[trials.events[:, 2] - 1]


def by_position(self, X):
    return X.get_data()[:, : len(self.ch_names_)]


def pads(self, X):
    return np.resize(X.get_data(), (len(X), 6, self.layout_.n_times))


def skips_scaling(self, X):
    trials = as_trials(X)
    self.layout_ = Layout.of(trials)
    return trials


def refuses(condition):
    def action(self, trials, y):
        if condition(trials):
            raise RuntimeError("unsupported")

    return after_fit(action)


def keeps_first_model(self, trials, y):
    if not hasattr(self, "_first"):
        Sound.fit_trials(self, trials, y)
        self._first = self.model_
    self.model_ = self._first


UNSCALED = faulty(read_training=skips_scaling, read=lambda self, X: as_trials(X))
FAULTS = {
    "planted_effect": with_features(lambda X: X[:, -1, :2]),
    "shuffled_labels": faulty(predict_trials=peeks),
    "small_sets": refuses(lambda trials: len(trials) % 32 == 1),
    "independent_predictions": with_features(lambda X: log_power(X) - log_power(X).mean(axis=0)),
    "input_kinds": before_fit(lambda X: X.copy().load_data()),
    "input_unchanged": before_fit(lambda X: X.apply_function(lambda x: x - x.mean())),
    "lazy_epochs": before_fit(lambda X: X[: len(X)]),
    "units": UNSCALED,
    "mixed_channel_types": faulty(picks="eeg"),
    "raw_looking_data": faulty(band=None),
    "high_sampling_rate": refuses(lambda trials: trials.tmin > 0),
    "label_types": faulty(predict=lambda self, X: self.predict_proba(X).argmax(axis=1)),
    "many_classes": after_fit(lambda self, t, y: Sound.fit_trials(self, t, y > 0)),
    "imbalance": after_fit(
        lambda self, t, y: self.model_.set_params(class_weight=None).fit(self.features(t), y)
    ),
    "rejected_epochs": before_fit(lambda X: X.drop_bad()),
    "one_class_error": faulty(fit=lambda self, X, y=None: Sound.fit(self, X)),
    "excluded_channels": faulty(picks=["eeg", "eog"]),
    "picks": faulty(read_training=lambda s, X: Sound.read_training(s.set_params(picks=None), X)),
    "channel_matching": reading(by_position),
    "two_channels": with_features(lambda X: log_power(X)[:, [0, 2]]),
    "degenerate_channels": with_features(lambda X: np.log(X.var(axis=-1))),
    "missing_channel_error": reading(pads),
    "sampling_rate_error": reading(by_position),
    "length_error": reading(pads),
    "nan_error": before_fit(lambda X: X.apply_function(lambda x: np.nan_to_num(x))),
    "short_epochs_error": faulty(band=None),
    "raw_error": before_fit(lambda X: X.get_data() if isinstance(X, mne.io.BaseRaw) else X),
    "divergence_error": faulty(
        __annotations__={"learning_rate": float},
        learning_rate=1.0,
        predict_trials=lambda self, trials: np.full((len(trials), 2), np.nan),
    ),
    "memory_error": UNSCALED,
    "reproducible": with_features(lambda X: log_power(X) + random.SystemRandom().random()),
    "global_state": after_fit(lambda *args: torch.rand(1)),
    "verbose": after_fit(lambda *args: print("fitted")),
    "history": after_fit(lambda self, *args: self.history_.clear()),
    "device": after_fit(lambda self, *args: setattr(self, "net_", torch.nn.Identity())),
    "spec": faulty(__sklearn_tags__=dfc.estimators.TrialsEstimator.__sklearn_tags__),
    "clone": after_fit(lambda self, *args: self.set_params(C=2.0)),
    "pickle": after_fit(lambda self, *args: setattr(self, "step_", lambda: None)),
    "save_and_load": after_fit(
        lambda self, *args: setattr(self, "info", mne.Annotations(0, 1, "a"))
    ),
    "model_selection": before_fit(lambda X: X.copy().load_data()),
    "refit": faulty(fit_trials=keeps_first_model),
    "connectivity": faulty(connectivity=lambda self, X: np.ones((len(X), 6, 6))),
    "relevance": faulty(relevance=lambda self, label=None: 1 / 0),
    "link_deletion": faulty(
        predict_without_links=lambda self, X, removed: np.stack([self.predict_proba(X)] * 2)
    ),
    "figures": faulty(figures=lambda self, X, y=None: {"Nothing": plt.figure()}),
    "calibration": faulty(calibrate=lambda self, X: copy.deepcopy(self)),
    "fine_tuning": faulty(fine_tune=lambda self, X, y=None: copy.deepcopy(self)),
    "moabb": refuses(lambda trials: "left" not in trials.event_id),
}


def test_every_check_has_a_fault():
    assert set(FAULTS) == set(list_checks())


@pytest.mark.parametrize("check", FAULTS)
def test_the_fault_is_caught_by_its_check(check):
    with temporary_plugin(dfc.MethodSpec("faulty", FAULTS[check], summary="Faulty")):
        with pytest.raises(ConformanceError, match=f"(?s)\n{check}: .+ Fix: ."):
            check_method("faulty", [check])
        if check != "planted_effect":  # it fails for the fault, not for being broken throughout
            assert next(dfc.testing.run_checks("faulty", ["history"])).status == (
                "failed" if check == "history" else "passed"
            )


@pytest.mark.parametrize("estimator", [Sound, f"{__name__}:plain_pipeline"])
def test_sound_methods_pass(estimator):
    with temporary_plugin(dfc.MethodSpec("sound", estimator, summary="Sound")):
        results = check_method("sound")
    capabilities = {"connectivity", "relevance", "link_deletion", "figures", "fine_tuning"}
    skipped = {result.name for result in results if result.status == "skipped"}
    assert skipped == {"divergence_error", "device", *capabilities}


def test_an_exemption_is_declared_and_reported():
    spec = dfc.MethodSpec("exempt", FAULTS["units"], skip_checks={"units": "needs volts"})
    with temporary_plugin(spec):
        (result,) = check_method("exempt", ["units"])
        assert (result.status, result.message) == ("skipped", "declared by the plugin: needs volts")
        with pytest.raises(ValueError, match="no checks"):
            check_method("exempt", ["unit"])


class TooNarrow(dfc.NeuralClassifier):
    def build_network(self, n_chans, n_outputs, n_times, sfreq):
        return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(n_chans * n_times, 1))


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [(TooNarrow, "must return logits of shape"), (torch.nn.Linear, "Linear, which has no fit")],
)
def test_a_method_that_cannot_fit_fails_once(estimator, cause):
    with temporary_plugin(dfc.MethodSpec("broken", estimator, summary="Broken")):
        (result,) = dfc.testing.run_checks("broken")
    assert result.status == "failed"
    assert cause in result.message


class Slow(dfc.NeuralClassifier):
    max_epochs = 1
    batch_size = None

    def build_network(self, n_chans, n_outputs, n_times, sfreq):
        return torch.nn.Sequential(
            torch.nn.Flatten(), torch.nn.Linear(n_chans * n_times, n_outputs)
        )


@pytest.mark.parametrize(("rate", "undertrained"), [(5e-4, True), (1e-12, False)])
def test_an_undertrained_network_is_told_from_a_wrong_head(rate, undertrained):
    defaults = {"learning_rate": rate, "band": (0.5, 30)}
    with temporary_plugin(dfc.MethodSpec("slow", Slow, paradigms="p300", defaults=defaults)):
        (result,) = dfc.testing.run_checks("slow", ["many_classes"])
    assert result.status == "failed"
    assert ("undertrained" in result.message) == undertrained
    assert "head" not in result.message


def test_every_declared_paradigm_is_planted():
    spec = dfc.MethodSpec("power", Sound, presets={"a": {}}, preset_paradigms={"a": "ssvep"})
    with temporary_plugin(spec), pytest.raises(ConformanceError, match="ssvep with preset 'a'"):
        check_method("power", ["planted_effect"])
