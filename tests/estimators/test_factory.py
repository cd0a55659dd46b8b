import numpy as np
import pytest
from mne.decoding import Vectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

import mne_deepfc as dfc
from mne_deepfc.testing import temporary_plugin
from mne_deepfc.testing.planted import planted_erps, with_data

PIPELINE = make_pipeline(Vectorizer(), LogisticRegression())


def made(estimator=PIPELINE, preset=None, **fields):
    with temporary_plugin(dfc.MethodSpec("mine", estimator, **fields)):
        return dfc.make("mine", preset)


@pytest.mark.parametrize(
    ("fields", "band"),
    [
        ({}, (4, 40)),
        ({"paradigms": "p300"}, (None, 30)),
        ({"paradigms": ["p300", "ssvep"]}, (None, 45)),
        ({"paradigms": "p300", "defaults": {"band": (1, 9)}}, (1, 9)),
        ({"presets": {"a": {}}, "preset_paradigms": {"a": "ssvep"}, "preset": "a"}, (3, 45)),
    ],
)
def test_the_default_band_suits_the_paradigm(fields, band):
    assert made(**fields).band == band


def test_a_slow_wave_is_kept_and_an_offset_removed():
    rng, epochs = np.random.default_rng(0), planted_erps(80, 0)
    y = epochs.events[:, 2]
    level = rng.standard_normal((80, 6, 256)) + 0.2 * y[:, None, None]
    slow = with_data(epochs, level)
    assert made(paradigms="p300").fit(slow[:40]).score(slow[40:]) > 0.8
    assert made().fit(slow[:40]).score(slow[40:]) < 0.7
    shifted = with_data(epochs, epochs.get_data() + 1e-2 * rng.standard_normal((80, 6, 1)))
    model = made(paradigms="p300").fit(shifted[:40])
    assert model.preprocessor_.band == (0.5, 30)
    assert model.score(shifted[40:]) > 0.9


@pytest.mark.parametrize("target", [LogisticRegression, "sklearn.svm:LinearSVC"])
def test_a_bare_classifier_is_wrapped_and_keeps_its_arguments(target, tmp_path):
    epochs, space = planted_erps(40, 0), {"C": dfc.Real(0.1, 1.0)}
    spec = dfc.MethodSpec("bare", target, paradigms="p300", defaults={"C": 2.0}, search_space=space)
    with temporary_plugin(spec):
        model = dfc.make("bare").fit(epochs)
        tuned = dfc.tune("bare", n_trials=2, cv=2).fit(epochs[:20])
        loaded = dfc.load(dfc.save(model, tmp_path / "model.dfc"))
    assert model.pipeline_[-1].C == tuned.trials_["param_C"][0] == 2.0
    test = planted_erps(40, 1)
    assert roc_auc_score(test.events[:, 2], loaded.predict_proba(test)[:, 1]) > 0.9
