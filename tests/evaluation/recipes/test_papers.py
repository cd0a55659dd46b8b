"""Each built-in recipe on MOABB's own dataset class, with only the reading of files replaced.

One test of each gives the whole protocol to a classifier that notes its trials. Another runs the
quick version with its own methods.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import StratifiedShuffleSplit

import mne_deepfc as dfc
from mne_deepfc.datasets import SimulatedOptical
from mne_deepfc.datasets.simulated.optical import simulate_optical_raw
from mne_deepfc.evaluation.options import parse_call
from mne_deepfc.evaluation.recipes.adapting import make_plan
from mne_deepfc.methods.eros.pipeline import preprocess
from mne_deepfc.registry import Grid, get_recipe, temporary_plugin
from tests.datasets import published_files as files
from tests.evaluation.witness import Witness, watch

NAMES = ["dnr", "eros-cnn", "fmca-t", "kcs-fc", "kcs-fcnet", "tekte-net"]
FEW = ["C3", "Cz", "C4", "CPz"]
GIGA = [*range(1, 29), *range(30, 34), *range(35, 53)]

pytestmark = pytest.mark.filterwarnings("ignore::mne_deepfc.utils.DeepFCWarning")


@pytest.fixture(autouse=True)
def _no_mirror(monkeypatch):
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")


def run(recipe, **options):
    results = dfc.reproduce(recipe, **options)
    assert not [failure["error"] for failure in results.attrs["failures"]]
    return results


def run_quick(name, channels, passes, **options):
    """Run the quick version on a few channels, and its networks for a few passes."""

    def shortened(method):
        if isinstance(method, Grid):
            return replace(method, method=shortened(method.method))
        return re.sub(r"max_epochs=\d+", f"max_epochs={passes}", method)

    recipe, experiments = get_recipe(name), []
    for experiment in (e for e in recipe.experiments if e.quick):
        methods = {key: shortened(method) for key, method in experiment.quick["methods"].items()}
        own = {**experiment.quick.get("options", {}), "channels": channels}
        quick = {**experiment.quick, "methods": methods, "options": own}
        experiments.append(replace(experiment, quick=quick))
    return run(replace(recipe, experiments=experiments), quick=True, **options)


def witnessed(name, **options):
    """Run a recipe's protocol with the witness in place of its methods."""
    recipe, experiments = get_recipe(name), []
    for experiment in recipe.experiments:
        kept = {key: value for key, value in experiment.options.items() if key != "subject_params"}
        experiments.append(replace(experiment, methods={"witness": "witness"}, options=kept))
    fits = watch()
    with temporary_plugin(dfc.MethodSpec("witness", Witness, extra_channel_types=["emg"])):
        return run(replace(recipe, experiments=experiments), **options), fits


def ours(results):
    table = pd.DataFrame(results.attrs["comparison"])
    return table.set_index(["experiment", "pipeline", "metric"])[
        ["score", "published"]
    ].sort_index()


def assert_window(epochs, start, stop, sfreq):
    assert epochs.info["sfreq"] == sfreq
    assert abs(len(epochs.times) - (stop - start) * sfreq) <= 2
    np.testing.assert_allclose(files.middle(epochs), (start + stop) / 2, atol=0.1)


def test_the_recipes_are_these():
    assert [recipe.name for recipe in dfc.registry.list_recipes()] == NAMES


@pytest.mark.parametrize(
    ("name", "subjects"),
    [
        ("kcs-fcnet", [GIGA]),
        ("kcs-fc", [GIGA]),
        ("tekte-net", [list(range(1, 10))]),
        ("fmca-t", [list(range(1, 26))] * 6),
        ("dnr", [GIGA, sorted(set(range(1, 110)) - {88, 92, 100, 104})]),
        ("eros-cnn", [list(range(1, 13))] * 2),
    ],
)
def test_each_has_the_papers_subjects_and_methods_that_can_be_built(name, subjects):
    plan = make_plan(get_recipe(name), None, None, quick=False)
    assert [planned.subjects for planned in plan.experiments] == subjects
    for planned in plan.experiments:
        assert not planned.changes
        for method in planned.experiment.methods.values():
            stages = method.stages if isinstance(method, Grid) else []
            registered, arguments = parse_call(getattr(method, "method", method))
            searched = {key: values[0] for stage in stages for key, values in stage.items()}
            dfc.make(registered, **arguments | searched)


@pytest.mark.parametrize(
    ("name", "window", "sfreq", "n_splits", "seed"),
    [("kcs-fcnet", (0.5, 3), 128, 5, 23), ("kcs-fc", (0, 4), 256, 10, 0)],
)
def test_the_kcs_protocols(name, window, sfreq, n_splits, seed, monkeypatch, tmp_path):
    files.cho(monkeypatch, tmp_path)
    results, fits = witnessed(name, subjects=[28, 29, 34])
    assert results["subject"].tolist() == ["28"]
    assert_window(fits[0].train.pick("eeg"), *window, sfreq)
    assert len(fits[0].train.ch_names) == 64
    # Left trial 2 is listed for muscle, and right trials 1 and 3 only for their voltage.
    kept = np.array([1, 101, 102, 3, 103, 4, 104, 5, 105, 6, 106])
    splits = StratifiedShuffleSplit(n_splits, test_size=0.2, random_state=seed)
    for fit, (train, test) in zip(fits, splits.split(kept, kept > 100), strict=True):
        assert files.numbers(fit.train) == kept[np.sort(train)].tolist()
        assert files.numbers(fit.tests[0]) == kept[np.sort(test)].tolist()
        assert fit.y.tolist() == (kept[np.sort(train)] > 100).tolist()


@pytest.mark.parametrize(("name", "figure"), [("kcs-fcnet", 0.764), ("kcs-fc", 0.7412)])
def test_the_kcs_recipes_give_both_scores(name, figure, monkeypatch, tmp_path):
    files.cho(monkeypatch, tmp_path)
    table = ours(run_quick(name, FEW, 3, subjects=1)).droplevel("experiment")
    flattering, nested = (
        table.loc[f"{name} ({how})", "accuracy"] for how in ("chosen on the test splits", "nested")
    )
    assert flattering["published"] == figure
    assert np.isnan(nested["published"])
    assert flattering["score"] >= nested["score"] >= 0


def test_the_tekte_protocol(monkeypatch):
    files.graz(monkeypatch)
    results, fits = witnessed("tekte-net", subjects=5)
    assert results["session"].tolist() == ["1test"]
    assert_window(fits[0].train, 0, 2, 250)
    assert len(fits[0].train.ch_names) == 22
    training = set(range(2, 15))  # trial 1 is flagged; 15 and 16 are feet and tongue
    validated = []
    for fit in fits:
        validation, test = map(files.numbers, fit.tests)
        assert set(files.numbers(fit.train)) == training - set(validation)
        assert test == [101, *range(103, 115)]
        assert fit.y.tolist() == [1 - number % 2 for number in files.numbers(fit.train)]
        validated += validation
    assert (len(fits), sorted(validated)) == (5, sorted(training))


def test_tekte_net_gets_each_subjects_published_settings(monkeypatch, capsys):
    files.graz(monkeypatch, per_class=5)
    built, build = [], dfc.TEKTENetClassifier.build_network

    def noting(self, *args, **kwargs):
        built.append(build(self, *args, **kwargs))
        return built[-1]

    monkeypatch.setattr(dfc.TEKTENetClassifier, "build_network", noting)
    table = ours(run_quick("tekte-net", FEW, 3, subjects=5)).droplevel("experiment")
    takens = built[-1].transfer_entropy.takens
    assert (takens.source_dim, takens.target_dim, takens.tau, takens.delay) == (6, 6, 5, 9)
    assert built[-1].filters.weight.shape == (4, 121)
    assert table.loc["tekte-net"].notna().all(axis=None)
    assert "published           0.613" in capsys.readouterr().out


def test_the_fmca_protocol(monkeypatch, tmp_path):
    files.jeong(monkeypatch, tmp_path, subjects=[1, 2], sessions=[1, 2, 3])
    results, fits = witnessed("fmca-t", subjects=[1, 2])
    pooled, *by_session = fits[:7]
    by_subject, eleven, (identified,) = fits[7:9], fits[9:12], fits[12:]
    assert_window(pooled.train, 0, 4, 100)
    assert pooled.train.get_channel_types() == ["eeg"] * 60 + ["emg"] * 7

    def decode(epochs):
        subject, rest = np.divmod(np.array(files.numbers(epochs)) - 12, 40)
        return subject, rest // 12, rest % 12

    assert (len(pooled.train), len(pooled.tests[0])) == (52, 14)
    assert not set(files.numbers(pooled.train)) & set(files.numbers(pooled.tests[0]))
    grasp_reach_twist = np.array([1] * 6 + [0] * 3 + [2] * 2)
    assert pooled.y.tolist() == grasp_reach_twist[decode(pooled.train)[2]].tolist()
    for fit in by_session:
        assert len({*decode(fit.train)[0], *decode(fit.tests[0])[0]}) == 1
        assert not set(decode(fit.train)[1]) & set(decode(fit.tests[0])[1])
    for fit in by_subject:
        assert not set(decode(fit.train)[0]) & set(decode(fit.tests[0])[0])
    assert [len(set(fit.y)) for fit in eleven] == [11] * 3
    assert (identified.y + 1).tolist() == decode(identified.train)[0].tolist()
    majority = ours(results).loc["Movements, on other subjects", "chance (the largest class)"]
    assert majority["score"].tolist() == pytest.approx([6 / 11])


def test_the_fmca_recipe_runs(monkeypatch, tmp_path):
    files.jeong(monkeypatch, tmp_path, subjects=[1, 2], sessions=[1, 2, 3])
    table = ours(run_quick("fmca-t", FEW, 2)).xs("fmca-t", level="pipeline")
    assert table["score"].notna().tolist() == [True] * 3
    assert table["published"].fillna(0).tolist() == [0, 0.540, 0.994]


def test_the_dnr_recipe_reads_the_resting_recordings(monkeypatch, tmp_path):
    files.cho(monkeypatch, tmp_path, per_class=5, right_from=1)
    files.physionet(monkeypatch)
    rests, extract = [], dfc.DNRRegressor.extract

    def noting(self, X, *args):
        if isinstance(X, dict):
            rests.extend((s, files.numbers(rest.to_epochs())[0]) for s, rest in X.items())
        return extract(self, X, *args)

    monkeypatch.setattr(dfc.DNRRegressor, "extract", noting)
    results = run_quick("dnr", None, 5, subjects=range(28, 34))
    assert rests == [(s, 77) for s in (28, 30, 31, 32, 33)] + [(s, 1) for s in range(28, 34)]
    assert results["samples"].tolist() == [4] * 5 + [5] * 6
    own = results[results["experiment"] == "DBII (quick)"]
    table = ours(results).loc["DBII (quick)"]
    true, predicted = own["skill"], own["predicted"]
    assert table.loc["dnr", "abs_r"].tolist() == pytest.approx([abs(true.corr(predicted)), 0.741])
    r2 = 1 - ((true - predicted) ** 2).sum() / ((true - true.mean()) ** 2).sum()
    assert table.loc["dnr", "r2"]["score"] == pytest.approx(r2)
    assert table.loc["predict-the-mean", "abs_r"]["score"] == pytest.approx(1)


def test_the_eros_protocol():
    options = {"n_trials": 20, "max_distance": 0.035}
    results, fits = witnessed("eros-cnn", dataset=SimulatedOptical(1, 2, **options))
    raw = simulate_optical_raw(montage="A", wrapped=False, **options)
    expected = preprocess(raw, picks="fnirs_fd_phase")
    fit = fits[0]
    assert [len(fit.train), *map(len, fit.tests)] == [12, 4, 4]
    given = np.concatenate([part.get_data(expected.ch_names) for part in (fit.train, *fit.tests)])
    np.testing.assert_allclose(np.sort(given, axis=0), np.sort(expected.get_data(), axis=0))
    for other in fits[1:5]:
        np.testing.assert_array_equal(other.tests[1].get_data(), fit.tests[1].get_data())
    assert [len(set(fit.train.metadata["session"])) for fit in fits] == [1] * 10 + [2] * 5
    montages = results[results["experiment"] == "Best montage"]
    best = montages.loc[montages["validation_score"].idxmax()]
    assert ours(results).loc["Best montage", "witness", "accuracy"]["score"] == best["score"]


def test_own_optical_epochs_keep_the_time_before_the_response():
    raw = simulate_optical_raw(20, max_distance=0.035)
    epochs = preprocess(raw, picks="fnirs_fd_phase", grid=None)
    _, fits = witnessed("eros-cnn", dataset={"anna": epochs}, experiments="Best montage")
    np.testing.assert_allclose(fits[0].train.times, epochs.times)


def test_the_eros_recipe_says_that_it_simulates(capsys):
    results = run_quick("eros-cnn", None, 3, subjects=1)
    assert results["session"].tolist() == ["0", "1", "all"]
    assert "The data is simulated" in capsys.readouterr().out
