import warnings

import numpy as np
import pandas as pd
import pytest

import mne_deepfc as dfc
from mne_deepfc.estimators.alignment import align_subjects
from mne_deepfc.testing.planted import planted_trials, with_data
from mne_deepfc.trials import as_trials

NEURAL = ["kcs-fcnet", "rkcs-fcnet", "tekte-net", "eros-cnn", "eegnet", "shallowconvnet"]


def other_head(epochs):
    return with_data(epochs, epochs.get_data() * np.array([0.1, 0.1, 3, 3, 1, 1])[:, None])


@pytest.mark.parametrize("name", [*NEURAL, "deepconvnet", "fmca-t"])
def test_fine_tuning_learns_the_new_trials_in_a_copy(name):
    old, new = planted_trials(40, 0), planted_trials(40, 1)
    model = dfc.make(name, random_state=0, **dfc.get_method(name).check_params).fit(old)
    before = model.predict_proba(new)
    swapped = np.where(new.events[:, 2] == 1, "right", "left")
    longer = {} if name == "fmca-t" else {"max_epochs": 60, "learning_rate": 0.01}
    tuned = model.fine_tune(new, swapped, **longer)
    assert model.score(new, swapped) < 0.3
    assert tuned.score(new, swapped) > 0.7
    np.testing.assert_array_equal(model.predict_proba(new), before)


def test_fine_tuning_keeps_what_was_learned():
    old, few, test = (planted_trials(n, seed, n_classes=3) for seed, n in enumerate((60, 9, 60)))
    tuned = dfc.make("kcs-fcnet", random_state=0).fit(old).fine_tune(few[["left", "right"]])
    assert tuned.score(test["third"]) > 0.8
    with pytest.raises(ValueError, match="not seen in fit"):
        tuned.fine_tune(few, ["feet"] * 9)


def test_calibration_undoes_another_head():
    train, unlabelled, test = (planted_trials(40, seed) for seed in range(3))
    model = dfc.make("ts-lr", align=True).fit(train)
    assert model.score(other_head(test)) < 0.7
    assert model.calibrate(other_head(unlabelled)).score(other_head(test)) > 0.9
    with pytest.raises(ValueError, match="align=True"):
        dfc.make("ts-lr").fit(train).calibrate(unlabelled)


@pytest.mark.parametrize("align", [False, True])
def test_kcs_fcnet_recentres_on_unlabelled_trials(align, tmp_path):
    train, unlabelled, test = (planted_trials(40, seed) for seed in range(3))
    model = dfc.make("kcs-fcnet", align=align, random_state=0).fit(train)
    calibrated = dfc.load(dfc.save(model.calibrate(other_head(unlabelled)), tmp_path / "new.dfc"))
    assert model.score(test) > 0.9
    assert model.score(other_head(test)) < 0.7
    assert calibrated.score(other_head(test)) > 0.9
    with pytest.raises(ValueError, match="Give at least 4"):
        model.calibrate(unlabelled[:1])


@pytest.mark.parametrize("align", [False, True])
def test_a_useless_earlier_fit_costs_kcs_fcnet_nothing(align):
    others, few, test = (planted_trials(n, seed) for seed, n in enumerate((100, 20, 60)))
    noise = with_data(others, np.random.default_rng(0).normal(0, 1e-5, others.get_data().shape))
    model = dfc.make("kcs-fcnet", align=align, random_state=0).fit(noise)
    alone = dfc.make("kcs-fcnet", random_state=0).fit(few)
    tuned, wanted = model.fine_tune(few).predict_proba(test), alone.predict_proba(test)
    assert np.abs(tuned - wanted).mean() < 0.03


def test_each_subject_is_whitened_on_its_own():
    parts = [planted_trials(20, 0), other_head(planted_trials(20, 1))]
    for subject, epochs in zip("ab", parts, strict=True):
        epochs.metadata = pd.DataFrame({"subject": [subject] * 20})
    trials = dfc.trials.Preprocessor().fit_transform(as_trials(parts))
    for data in np.split(align_subjects(trials, None).data, 2):
        np.testing.assert_allclose(np.cov(np.hstack(data)), np.eye(6), atol=0.02)


def test_calibration_takes_any_length_and_subjects_are_one_a_trial():
    epochs = planted_trials(20, 0)
    model = dfc.make("ts-lr", align=True).fit(epochs)
    shorter = model.calibrate(epochs.copy().crop(None, epochs.times[-2]))
    np.testing.assert_allclose(
        shorter.predict_proba(epochs), model.predict_proba(epochs), atol=0.05
    )
    with pytest.raises(ValueError, match="subjects has 2 entries for 40 trials"):
        model.fit([epochs, epochs], subjects=[1, 2])


def test_another_time_window_gets_a_warning():
    epochs = planted_trials(20, 0)
    model = dfc.make("kcs-fcnet").fit(epochs)
    with warnings.catch_warnings(action="error", category=UserWarning):
        model.predict(epochs)
    with pytest.warns(UserWarning, match="start -2.00 s from those in fit"):
        model.predict(epochs.copy().shift_time(-2))


def test_a_released_plugin_can_still_set_the_whitener():
    epochs = planted_trials(20, 0)
    model = dfc.make("ts-lr").fit(epochs)
    plain = model.read(epochs).data
    model.whitener_ = 2 * np.eye(6)
    np.testing.assert_allclose(model.read(epochs).data, 2 * plain)
    np.testing.assert_array_equal(model.whitener_, 2 * np.eye(6))
    model.whitener_ = None
    np.testing.assert_array_equal(model.read(epochs).data, plain)
