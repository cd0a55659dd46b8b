import moabb
import numpy as np
import pytest
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery

import mne_deepfc as dfc
from tests.evaluation.probes import small


def test_names_presets_and_estimators_become_seeded_pipelines():
    own = dfc.make("ts-lr", C=3.0)
    pipelines = dfc.moabb_pipelines({"a": "csp-lda:n_filters=2:band=(8, 13)", "b": own})
    assert (pipelines["a"].n_filters, pipelines["a"].band) == (2, (8, 13))
    assert (pipelines["b"].C, pipelines["b"].random_state, own.random_state) == (3.0, 42, None)
    assert dfc.moabb_pipelines("ts-lr:random_state=1")["ts-lr:random_state=1"].random_state == 1


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ([], "No method"),
        (["ts-lr", "ts-lr"], "twice"),
        ("tslr", "Did you mean 'ts-lr'"),
        ("ts-lr:C", "argument=value"),
        ([3], "a name such as"),
    ],
)
def test_bad_methods_are_explained(methods, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dfc.moabb_pipelines(methods)


def test_arrays_with_a_rate_score_as_epochs_do(tmp_path):
    def scores(folder, return_epochs, **options):
        evaluation = WithinSessionEvaluation(
            LeftRightImagery(), [small(1)], 42, hdf5_path=folder, return_epochs=return_epochs
        )
        return evaluation.process(dfc.moabb_pipelines("ts-lr", **options))["score"]

    assert scores(tmp_path / "a", False, sfreq=128).equals(scores(tmp_path / "b", True))


def test_moabb_benchmark_accepts_the_definitions(tmp_path, monkeypatch):
    dataset = FakeDataset(["left_hand", "right_hand"], 1, 1, 2, n_events=20, duration=70, seed=0)
    # Left alone, MOABB would build every dataset that it knows.
    monkeypatch.setattr(LeftRightImagery, "datasets", [])
    definitions = dfc.moabb_definitions(["ts-lr", "csp-lda"], sfreq=128)
    assert definitions[0]["paradigms"] == ["LeftRightImagery", "MotorImagery"]
    results = moabb.benchmark(
        definitions,
        evaluations=["WithinSession"],
        paradigms=["LeftRightImagery"],
        include_datasets=[dataset],
        results=str(tmp_path / "results"),
        output=str(tmp_path / "output"),
        n_jobs=1,
    )
    assert sorted(results["pipeline"]) == ["csp-lda", "csp-lda", "ts-lr", "ts-lr"]
    assert np.isfinite(results["score"]).all()
