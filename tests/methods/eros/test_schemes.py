import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm

import mne_deepfc as dfc
from mne_deepfc.methods.eros.recording import SkippedStepWarning
from mne_deepfc.methods.eros.schemes import evaluate_schemes, fit_scheme
from mne_deepfc.methods.eros.scores import accuracy_variance, interval, summarize
from tests.methods.eros.measures import planted_epochs

FITTED = []  # every Spy that has been fitted


def montages(sizes, n_trials=40):
    """One Epochs a montage, with a response of the given size and a number for each trial."""
    parts = []
    for k, (name, size) in enumerate(sizes.items()):
        parts.append(planted_epochs(n_trials=n_trials, size=size, seed=k))
        trials = [f"{name}{i}" for i in range(n_trials)]
        parts[-1].metadata = pd.DataFrame({"montage": name, "trial": trials})
    return parts


class Spy(dfc.TrialsClassifier):
    """Notes which trials each model learns from and is asked about."""

    max_epochs: int = 7
    band = None

    def fit_trials(self, trials, y):
        self.learnt_, self.asked_ = [set(trials.metadata["trial"])], []
        FITTED.append(self)

    def fine_tune(self, X, y, max_epochs, learning_rate):
        assert (max_epochs, learning_rate) == (7, 1e-4)
        self.learnt_.append(set(X.metadata["trial"]))
        return self

    def predict_trials(self, trials):
        self.asked_.append(set(trials.metadata["trial"]))
        return np.full((len(trials), 2), 0.5)


def test_who_learns_from_what():
    FITTED.clear()
    table = evaluate_schemes(Spy(), montages({"A": 0, "C": 0, "D": 0}, 50))
    assert table["montage"].tolist() == [*"ACD", "all", *"ACD"]
    assert table["n_test"].tolist() == [10, 10, 10, 30, 10, 10, 10]
    assert table.groupby("scheme")["selected"].sum().tolist() == [1, 1, 1]
    held = set().union(*(model.asked_[1] for model in FITTED))
    assert len(held) == 30
    seen = []
    for model in FITTED:
        validation, test = model.asked_
        learnt = set().union(*model.learnt_)
        assert not learnt & (validation | held)
        assert not validation & held
        stages = [*model.learnt_, validation, test]
        seen.append([("".join(sorted({t[0] for t in stage})), len(stage)) for stage in stages])
    assert len(seen) == 5 * 7
    assert seen.count([("C", 32), ("C", 8), ("C", 10)]) == 5
    assert seen.count([("ACD", 96), ("ACD", 24), ("ACD", 30)]) == 5
    assert seen.count([("AD", 64), ("C", 32), ("C", 8), ("C", 10)]) == 5


def test_the_informative_montage_is_chosen_and_scored():
    model = dfc.make("eros-cnn", max_epochs=12, learning_rate=1e-2, n_filters=4)
    table = evaluate_schemes(model, montages({"A": 0, "B": 4}, 60), n_splits=2, fine_tune_rate=1e-2)
    chosen = table[table["selected"]].set_index("scheme")
    assert chosen["montage"].tolist() == ["B", "all", "B"]
    assert (chosen["auroc"][["best-montage", "pre-train"]] > 0.9).all()
    assert (table[table["montage"] == "A"]["auroc_low"] < 0.5).all()
    assert model.random_state is None


def test_missing_and_small_montages():
    parts = montages({"A": 1, "B": 1})
    with pytest.warns(SkippedStepWarning) as caught:
        table = evaluate_schemes(Spy(), [parts[0], parts[1][:9]])
    assert "montages ['B']" in str(caught[0].message)
    assert "'pre-train'" in str(caught[1].message)
    assert table["montage"].tolist() == ["A", "all"]
    assert len(fit_scheme(Spy(), parts, scheme="cross-montage").models["all"]) == 5


def test_bad_input_is_explained():
    epochs = montages({"A": 1})[0]
    for X, options, message in [
        (planted_epochs(), {}, "no metadata column 'montage'"),
        (epochs[:8], {}, "No montage is large enough"),
        (epochs, {"schemes": "best"}, "schemes must be among"),
        (epochs, {"schemes": "pre-train"}, "two or more montages"),
        (epochs, {"test_size": 20}, "test_size"),
        (epochs, {"n_splits": 1}, "n_splits"),
    ]:
        with pytest.raises(ValueError, match=message):
            evaluate_schemes(Spy(), X, **options)
    with pytest.raises(TypeError, match="cannot be fine-tuned"):
        evaluate_schemes("ts-lr", epochs)
    epochs.metadata.loc[3, "montage"] = None
    with pytest.raises(ValueError, match="for every trial"):
        evaluate_schemes(Spy(), epochs)


@pytest.mark.parametrize("correct", [0, 30, 48])
def test_models_that_agree_leave_wilsons_interval(correct):
    found = interval([correct / 48] * 5, lambda p: accuracy_variance(p, np.array([24, 24])))
    np.testing.assert_allclose(
        found, binomtest(correct, 48).proportion_ci(method="wilson"), atol=1e-8
    )


def test_models_that_disagree_widen_it():
    narrow, wide = (interval(s, lambda p: p * (1 - p) / 48) for s in ([0.7, 0.7], [0.6, 0.8]))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]


def test_intervals_cover_the_truth_over_new_test_sets():
    rng, y = np.random.default_rng(0), np.arange(48) % 2
    truth = {"accuracy": norm.cdf(0.5), "auroc": norm.cdf(1 / np.sqrt(2))}
    rows = []
    for _ in range(300):
        p = norm.cdf(y - 0.5 + rng.standard_normal(48))
        rows.append(summarize(y, [np.column_stack([1 - p, p])]))
    table = pd.DataFrame(rows)
    for name, value in truth.items():
        assert (
            0.92 < ((table[f"{name}_low"] < value) & (value < table[f"{name}_high"])).mean() < 0.99
        )


def test_pre_training_takes_a_search_and_refuses_a_frozen_network():
    parts = montages({"A": 1.0, "B": 1.0}, n_trials=16)
    search = dfc.tune("eros-cnn", n_trials=1, cv=2, max_epochs=2)
    model = fit_scheme(search, parts, scheme="pre-train", n_splits=2).models["A"][0]
    assert len(model.history_) == 4
    with pytest.raises(TypeError, match="FMCAClassifier cannot be fine-tuned"):
        fit_scheme("fmca-t", parts, scheme="pre-train")
