"""The connectivity template conforms, and each way to spoil a capability fails with its reason."""

import copy
import importlib
import re
import sys

import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.connectivity import to_container
from mne_deepfc.testing import check_method, run_checks, temporary_plugin

FIXED = np.random.default_rng(0).random((6, 6))


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    folder = dfc.testing.new_plugin("lagged", tmp_path_factory.mktemp("p"), kind="connectivity")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("deepfc_lagged")
    for name in [name for name in sys.modules if name.startswith("deepfc_lagged")]:
        del sys.modules[name]


def result(plugin, check, **members):
    (spec,) = plugin.deepfc_methods()
    changed = type("Changed", (spec.load(),), members)
    with temporary_plugin(dfc.MethodSpec("changed", changed)):
        return next(run_checks("changed", [check]))


def links_by(function):
    def connectivity(self, X):
        trials = self.read(X)
        return to_container(function(self, trials), self.ch_names_, "links", trials=trials)

    return connectivity


def test_the_connectivity_template_passes_every_check(plugin):
    with temporary_plugin(plugin):
        results = check_method("lagged")
    skipped = {each.name for each in results if each.status == "skipped"}
    assert skipped == {"divergence_error", "device", "fine_tuning"}


def outer_power(self, trials):
    power = trials.data.var(axis=-1)
    return power[:, :, None] * power[:, None]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda self, t: np.tile(FIXED, (len(t), 1, 1)), "same matrix for every trial"),
        (lambda self, t: np.random.default_rng(0).random((len(t), 6, 6)), "FC3.*no link responds"),
        (outer_power, "no link responds"),
        (lambda self, t: self._links(t).swapaxes(1, 2), "points from FC3 to C3.*transposed"),
        (lambda self, t: np.triu(self._links(t) + self._links(t).mT), "one triangle"),
        (lambda self, t: self._links(t)[:, ::-1, ::-1], "the link (Pz-Cz|Cz-Pz) responds most"),
    ],
    ids=["fixed", "random", "power", "transposed", "one triangle", "other channels"],
)
def test_nonsense_links_fail(plugin, function, reason):
    found = result(plugin, "connectivity", connectivity=links_by(function))
    assert found.status == "failed"
    assert re.search(reason, found.message), found.message


@pytest.mark.parametrize("measure", ["correlation", "gaussian_kernel", "plv", "wpli", "dtf", "pdc"])
def test_the_fields_measures_pass(plugin, measure):
    function = getattr(dfc.connectivity, measure)
    found = result(plugin, "connectivity", connectivity=lambda self, X: function(X))
    assert found.status == "passed", found.message


def fixed(self, label=None):
    return to_container(FIXED, self.ch_names_, "relevance")


def only_without_label(self, label=None):
    return fixed(self) if label is None else {}[label]


def only_patterns(self, label=None, kind="pattern"):
    return {"pattern": fixed(self)}[kind]


@pytest.mark.parametrize(
    ("relevance", "reason"),
    [
        (lambda self, label=None: 1 / 0, "relevance() raises ZeroDivisionError"),
        (only_without_label, "relevance(0) raises KeyError"),
        (only_patterns, "relevance(kind='weight') raises KeyError"),
        (lambda self, label=None: FIXED, "returns a ndarray, not a container"),
        (lambda self, label=None: to_container(np.nan * FIXED, self.ch_names_, "r"), "NaN"),
        (lambda self, label=None: to_container(0 * FIXED, self.ch_names_, "r"), "link gets 0"),
        (fixed, "alone, the most relevant link is"),
    ],
)
def test_broken_relevance_fails(plugin, relevance, reason):
    found = result(plugin, "relevance", relevance=relevance)
    assert found.status == "failed"
    assert reason in found.message


def refits_on_the_events(self, X):
    return copy.deepcopy(self).fit(X)


def changes_itself(self, X, y=None):
    self.classifier_.coef_ *= 0.5
    return copy.deepcopy(self)


@pytest.mark.parametrize(
    ("check", "members", "reason"),
    [
        ("calibration", {"calibrate": refits_on_the_events}, "with the events"),
        ("calibration", {"calibrate": changes_itself}, "in the model that was calibrated"),
        ("calibration", {"calibrate": lambda self, X: self}, "no copy"),
        ("fine_tuning", {"fine_tune": changes_itself}, "in the model that was fine-tuned"),
        ("fine_tuning", {"fine_tune": lambda self, X, y: None}, "no copy"),
        ("figures", {"figures": lambda self, X, y: {"Array": FIXED}}, "'Array' is a ndarray"),
    ],
)
def test_broken_adaptation_and_figures_fail(plugin, check, members, reason):
    found = result(plugin, check, **members)
    assert found.status == "failed"
    assert reason in found.message
