import pickle

import numpy as np
import pytest
import torch
from skorch.callbacks import Callback, EpochScoring, LRScheduler
from torch import nn

import mne_deepfc as dfc
from mne_deepfc.estimators import Count, seeded, train


class Tiny(dfc.NeuralClassifier):
    width: Count = 2
    max_epochs = 5

    def build_network(self, n_chans, n_outputs, n_times, sfreq):
        hidden = nn.Linear(n_chans * n_times, self.width)
        head = nn.Linear(self.width, n_outputs)
        return nn.Sequential(nn.Flatten(), hidden, nn.BatchNorm1d(self.width), head)


def test_a_subclass_has_the_whole_signature():
    params = Tiny(width=3, picks="eeg").get_params()
    assert (params["width"], params["max_epochs"], params["picks"]) == (3, 5, "eeg")
    assert params["learning_rate"] == 1e-3


def test_defaults_of_every_base_can_be_changed():
    class Both(dfc.SubjectRegressor, dfc.estimators.NetworkEstimator):
        max_epochs = 7
        picks = ["C3", "C4"]  # noqa: RUF012

    assert (Both().max_epochs, Both().picks) == (7, ("C3", "C4"))


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("width", 0),
        ("max_epochs", 2.5),
        ("learning_rate", "1e-3"),
        ("batch_size", -1),
        ("validation_fraction", 1),
        ("align", "yes"),
        ("random_state", -1),
        ("device", "abacus"),
    ],
)
def test_a_wrong_argument_is_named(epochs, argument, value):
    with pytest.raises(ValueError, match=argument):
        Tiny(**{argument: value}).fit(epochs)


def test_a_failed_fit_keeps_the_earlier_model(epochs):
    model = Tiny(random_state=0).fit(epochs)
    before = model.predict_proba(epochs)
    with pytest.raises(RuntimeError, match=r"diverged.*learning_rate"):
        model.set_params(learning_rate=1e30).fit(epochs.copy().pick([0, 1]))
    np.testing.assert_array_equal(model.predict_proba(epochs), before)


def test_a_fitted_model_pickles_after_set_params(epochs):
    model = Tiny(random_state=0).fit(epochs).set_params(width=7)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.predict_proba(epochs), model.predict_proba(epochs))


def test_an_oversized_network_is_refused_before_it_is_built(epochs):
    with pytest.raises(MemoryError, match="Lower width"):
        Tiny(width=10**10).fit(epochs)


def test_skorch_callbacks_run(epochs):
    scoring = EpochScoring("accuracy", on_train=True, name="accuracy")
    schedule = LRScheduler("StepLR", step_size=1, gamma=0.5)
    history = Tiny(callbacks=[scoring, schedule], random_state=0).fit(epochs).history_
    assert [row["epoch"] for row in history] == [1, 2, 3, 4, 5]
    assert history[-1]["event_lr"] < history[0]["event_lr"]
    assert 0.5 < history[-1]["accuracy"] <= 1


def test_ctrl_c_is_not_swallowed(epochs):
    def interrupt():
        raise KeyboardInterrupt

    class Keyboard(Callback):
        def on_epoch_end(self, net, **kwargs):
            interrupt()

    with pytest.raises(KeyboardInterrupt):
        Tiny(callbacks=[Keyboard()]).fit(epochs)


@pytest.mark.parametrize("stop_on", [None, lambda out, y: -nn.functional.mse_loss(out, y).item()])
def test_early_stopping_keeps_the_best_weights(stop_on):
    X, module, loss = torch.ones(8, 1), nn.Linear(1, 1, bias=False), nn.MSELoss()
    nn.init.zeros_(module.weight)
    options = {"max_epochs": 99, "learning_rate": 0.1, "patience": 3, "stop_on": stop_on}
    with seeded(0):
        history = train(module, X, 5 * X, loss, validation=(X, X), **options)
    assert len(history) == 13
    assert module.weight.item() == pytest.approx(1, abs=0.05)


def test_batch_norm_matches_the_final_weights(epochs):
    model = Tiny(batch_size=None, max_epochs=1, random_state=0).fit(epochs)
    hidden = model.module_[:2](torch.tensor(model.read(epochs).data).float())
    torch.testing.assert_close(model.module_[2].running_mean, hidden.mean(dim=0))


def test_score_refuses_labels_of_another_form(epochs):
    with pytest.raises(ValueError, match="same form"):
        Tiny().fit(epochs, epochs.events[:, 2]).score(epochs)


def test_a_large_training_set_is_kept_as_float32_with_the_same_result(epochs, monkeypatch):
    model = dfc.make("kcs-fcnet", random_state=0)
    tesla = epochs.apply_function(lambda x: 1e-15 * x)
    wanted = model.fit(tesla).predict_proba(tesla)
    monkeypatch.setattr("mne_deepfc.estimators.base._MANY_VALUES", 0)
    assert model.read_training(tesla).data.dtype == np.float32
    np.testing.assert_allclose(model.fit(tesla).predict_proba(tesla), wanted, atol=1e-3)
