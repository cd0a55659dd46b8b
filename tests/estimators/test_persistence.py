import json
import os
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from skorch.callbacks import Callback

import mne_deepfc as dfc
from mne_deepfc.estimators.pipeline import WrappedPipeline
from mne_deepfc.utils import internals
from tests.estimators import stored_models

skops_io = internals.import_skops_io()


@pytest.fixture
def saved(epochs, tmp_path):
    return dfc.save(dfc.make("ts-lr").fit(epochs), tmp_path / "model.dfc")


def rewrite(path, state=None, **changes):
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("manifest.json")) | changes
        state = state or archive.read("state.skops")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        archive.writestr("state.skops", state)


STORED = sorted(Path(__file__).parent.glob("models_v*/*.dfc"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_models_predict_as_they_did(path, tmp_path):
    model = dfc.load(path)
    wanted = json.loads(path.with_name("outputs.json").read_text())[path.stem]
    np.testing.assert_allclose(stored_models.output(model), wanted, atol=2e-3)
    again = dfc.load(dfc.save(model, tmp_path / "again.dfc"))
    np.testing.assert_array_equal(stored_models.output(again), stored_models.output(model))


def from_another_scikit_learn(model, tmp_path):
    path = dfc.save(model, tmp_path / "other.dfc")
    rewrite(path, versions={"scikit-learn": "99.0"})
    return path


def test_arguments_that_another_scikit_learn_lacks_get_their_defaults(epochs, tmp_path):
    model = dfc.make("acm-ts").fit(epochs)
    wanted = model.predict_proba(epochs)
    svm = model.pipeline_[-1]
    del svm.decision_function_shape
    svm.break_ties = "deprecated"
    loaded = dfc.load(from_another_scikit_learn(model, tmp_path))
    assert loaded.pipeline_[-1].break_ties is False
    np.testing.assert_array_equal(loaded.predict_proba(epochs), wanted)


def test_a_model_that_would_fail_in_predict_fails_on_loading(epochs, tmp_path):
    model = dfc.make("ts-lr").fit(epochs)
    del model.pipeline_[-1].intercept_
    with pytest.raises(ValueError, match=r"install the versions that wrote it.*99\.0"):
        dfc.load(from_another_scikit_learn(model, tmp_path))


def test_a_new_process_gives_identical_probabilities(epochs, tmp_path):
    model = dfc.make("kcs-fcnet", random_state=0, callbacks=[Callback()]).fit(epochs)
    dfc.save(model, tmp_path / "model.dfc")
    assert model.callbacks
    np.save(tmp_path / "data.npy", epochs.get_data())
    code = (
        "import numpy as np, mne_deepfc as dfc; model = dfc.load('model.dfc'); "
        "np.save('out.npy', model.predict_proba(np.load('data.npy'))); print(*model.classes_)"
    )
    out = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert out.split() == ["left_hand", "right_hand"]
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), model.predict_proba(epochs))


def test_the_manifest_describes_the_model(saved, epochs):
    manifest = json.loads(zipfile.ZipFile(saved).read("manifest.json"))
    assert (manifest["format_version"], manifest["method"], manifest["sfreq"]) == (3, "ts-lr", 128)
    assert manifest["labels"] == ["left_hand", "right_hand"]
    assert manifest["channels"] == epochs.ch_names
    assert manifest["parameters"]["band"] == [8, 32]
    assert manifest["versions"]["braindecode"] == version("braindecode")
    assert manifest["versions"]["mne-deepfc"] == dfc.__version__


def test_an_argument_may_be_keyed_by_numpy_labels(epochs, tmp_path):
    y = epochs.events[:, 2]
    names = dict(zip(np.unique(y), epochs.event_id, strict=True))
    path = dfc.save(dfc.make("kcs-fcnet", class_names=names).fit(epochs, y), tmp_path / "model.dfc")
    assert dfc.load(path).class_names == {1: "left_hand", 2: "right_hand"}


def test_nothing_is_overwritten_or_left_half_written(saved, epochs, monkeypatch):
    before, other = saved.read_bytes(), dfc.make("csp-lda").fit(epochs)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        dfc.save(other, saved)
    with pytest.raises(NotFittedError):
        dfc.save(dfc.make("ts-lr"), saved, overwrite=True)

    def full_disk(descriptor):
        raise OSError("No space left")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        with pytest.raises(OSError, match="No space"):
            dfc.save(other, saved, overwrite=True)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
    assert type(dfc.load(dfc.save(other, saved, overwrite=True))) is type(other)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[:900] + bytes(50) + content[950:],
        lambda content: b"",
        lambda content: b"\x80\x04K\x01.",
        lambda content: skops_io.dumps([1]),
    ],
)
def test_damaged_and_foreign_files_are_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(ValueError, match="not an mne-deepfc model file, or it is truncated"):
        dfc.load(saved)


def test_a_newer_format_asks_for_an_upgrade(saved):
    rewrite(saved, format_version=4)
    with pytest.raises(ValueError, match=r"format version 4.*Upgrade"):
        dfc.load(saved)


@pytest.mark.parametrize("callee", [os.remove, dfc.save, Path])
def test_a_file_cannot_name_other_code(saved, callee):
    rewrite(saved, state=skops_io.dumps(FunctionTransformer(callee)))
    with pytest.raises(ValueError, match="not opened"):
        dfc.load(saved)


def test_what_could_not_be_loaded_is_not_saved(epochs, tmp_path):
    steps = FunctionTransformer(lambda X: X.var(axis=-1)), RandomForestClassifier(3)
    model = WrappedPipeline(pipeline=make_pipeline(*steps)).fit(epochs)
    with pytest.raises(TypeError, match="plugin"):
        dfc.save(model, tmp_path / "model.dfc")
    assert not list(tmp_path.iterdir())
