import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.connectivity import as_matrix, to_container
from mne_deepfc.estimators import deletion_test
from mne_deepfc.testing.planted import planted_link
from mne_deepfc.utils import AssumptionWarning, LeakageWarning


def coupling(seed, delay=0.008):
    """Trials with and without a link from C3 to FC3, and their labels."""
    on, _ = planted_link("C3", "FC3", delay, seed=seed)
    _, off = planted_link("C3", "FC3", delay, seed=seed + 1)
    return [on, off], np.repeat(["on", "off"], 20)


class Correlations(dfc.TrialsClassifier):
    """It decides by the link C3-FC3 alone, and calls ``claimed`` relevant."""

    claimed: tuple = (0, 1)

    def _links(self, trials):
        return np.array([np.corrcoef(trial) for trial in trials.data])

    def fit_trials(self, trials, y):
        self.mean_ = self._links(trials).mean(axis=0)

    def _classify(self, links):
        on = 1 / (1 + np.exp(-20 * (links[:, 0, 1] - self.mean_[0, 1])))
        return np.column_stack([1 - on, on])

    def predict_trials(self, trials):
        return self._classify(self._links(trials))

    def relevance(self, label=None):
        matrix = np.zeros((6, 6))
        matrix[self.claimed] = 1
        return to_container(matrix + matrix.T, self.ch_names_, "relevance")

    def connectivity(self, X):
        trials = self.read(X)
        return to_container(self._links(trials), self.ch_names_, "correlation", trials=trials)


class Deleting(Correlations):
    def predict_without_links(self, X, removed):
        links = self._links(self.read(X))
        return np.stack([self._classify(np.where(gone, self.mean_, links)) for gone in removed])


def run(model, **options):
    options = {"fractions": [0.05], "n_permutations": 599, "random_state": 0} | options
    return deletion_test(model.fit(*coupling(0)), *coupling(2), **options).iloc[0]


def test_removing_the_one_link_in_use_gives_chance():
    row = run(Deleting())
    assert (row.n_links, row.intact, row.without_top) == (1, 1.0, 0.5)
    # One random link in 15 is that link.
    assert row.p_value == pytest.approx(1 / 15, abs=0.03)
    assert row.without_random == pytest.approx(1 - 0.5 / 15, abs=0.015)


def test_a_false_relevance_does_no_harm():
    row = run(Deleting(claimed=(2, 5)))
    assert (row.without_top, row.p_value) == (1.0, 1.0)


def test_labels_that_the_model_cannot_know_give_no_result():
    X, y = coupling(2)
    model, rng = Deleting().fit(*coupling(0)), np.random.default_rng(0)
    options = {"fractions": [0.05], "n_permutations": 99, "random_state": 0}
    tables = [deletion_test(model, X, rng.permutation(y), **options) for _ in range(30)]
    # Against random links alone, the one link in use would reach 1/15 in half of these.
    assert np.mean([table.p_value[0] <= 0.12 for table in tables]) <= 0.25


def test_a_stand_in_is_announced_and_tells_true_from_false_relevance():
    with pytest.warns(AssumptionWarning, match="stands in"):
        true, false = (
            run(Correlations(), n_permutations=19),
            run(Correlations(claimed=(2, 5)), n_permutations=19),
        )
    assert true.without_top < 0.75 < 0.9 < false.without_top


@pytest.mark.parametrize("name", ["te-kappa", "tekte-net"])
@pytest.mark.parametrize("kind", ["pattern", "weight"])
def test_directed_methods_have_both_kinds_and_need_their_top_links(name, kind):
    train, test = coupling(0, 0.024), coupling(2, 0.024)  # within the lags of both methods
    model = dfc.make(name, random_state=0, max_samples=64).fit(*train)
    first, second = (as_matrix(model.relevance(label, kind=kind))[0] for label in ("on", "off"))
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] < -0.8
    row = deletion_test(model, *test, fractions=[0.1], kind=kind, random_state=0).iloc[0]
    assert row.n_links == 3  # of 30 directed links
    assert row.p_value <= 0.15  # one random set in ten holds the planted link too
    with pytest.raises(ValueError, match="kind must be"):
        model.relevance(kind="weights")


def test_training_trials_and_bad_input_are_named():
    X, y = coupling(0)
    model = Deleting().fit(X, y)
    with pytest.warns(LeakageWarning, match="40 of these trials were used in fit"):
        deletion_test(model, X, y)
    with pytest.raises(ValueError, match="between 0 and 1"):
        deletion_test(model, X, y, fractions=[5])
    with pytest.raises(ValueError, match="same form as to fit"):
        deletion_test(model, coupling(2)[0], y == "on")
    with pytest.raises(TypeError, match="no classifier with a relevance"):
        deletion_test(dfc.make("ts-lr"), X, y)
