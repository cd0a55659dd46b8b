"""The networks train from a mapped file as from memory, without loading it."""

import tracemalloc

import mne
import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.methods.fmca import on_disk
from tests.evaluation.probes import scores

NETWORK = {"solver": "network", "max_epochs": 4, "n_components": 4, "random_state": 0}

pytestmark = pytest.mark.filterwarnings("ignore::mne_deepfc.utils.DeepFCWarning")


def mapped(path, data):
    np.save(path, data)
    return np.load(path, mmap_mode="r")


@pytest.fixture
def _small_blocks(monkeypatch):
    monkeypatch.setattr(on_disk, "MIN_VALUES", 2**14)
    monkeypatch.setattr(on_disk, "_BLOCK", 2**13)


@pytest.fixture(scope="module")
def movements():
    return dfc.datasets.simulate_movement(45, ch_names=["FCz", "C3", "C4"])


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize(
    "options", [{}, {"window": 1.0}, {"picks": [0, 2], "validation_fraction": 0}]
)
def test_a_mapped_array_gives_the_same_decomposition(options, movements, tmp_path):
    views = [movements.get_data(kind).astype(np.float32) for kind in ("eeg", "emg")]
    files = [mapped(tmp_path / f"{i}.npy", view) for i, view in enumerate(views)]
    assert all(map(on_disk.is_on_disk, files))
    assert not on_disk.is_on_disk(files[0] * 2)
    options = {"sfreq": movements.info["sfreq"], **NETWORK, **options}
    expected, found = dfc.FMCA(**options).fit(*views), dfc.FMCA(**options).fit(*files)
    np.testing.assert_allclose(
        found.training_eigenvalues_, expected.training_eigenvalues_, atol=1e-3
    )
    np.testing.assert_allclose(found.transform(files[0]), found.transform(views[0]), atol=1e-4)


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize("views", ["emg", "windows"])
def test_mapped_epochs_give_the_same_classifier(views, movements, tmp_path):
    data = mapped(tmp_path / "trials.npy", movements.get_data())
    epochs = mne.EpochsArray(
        data, movements.info, movements.events, movements.tmin, movements.event_id
    )
    assert on_disk.is_on_disk(epochs)
    expected, found = (
        dfc.make("fmca-t", views=views, **NETWORK).fit(x) for x in (movements, epochs)
    )
    np.testing.assert_allclose(
        found.predict_proba(movements), expected.predict_proba(movements), atol=0.02
    )
    np.testing.assert_array_equal(found.fingerprints_, expected.fingerprints_)


def test_the_trials_are_never_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(on_disk, "_BLOCK", 2**17)
    monkeypatch.setattr(on_disk, "_SAMPLE", 2**18)
    monkeypatch.setattr("mne_deepfc.trials.blocks._BLOCK", 2**17)
    noise = np.random.default_rng(0).standard_normal((1100, 8, 1000), dtype=np.float32)
    first, second = mapped(tmp_path / "x.npy", noise), mapped(tmp_path / "y.npy", noise[::-1])
    model = dfc.FMCA(sfreq=1000, **NETWORK | {"max_epochs": 1})
    model.fit(noise[:40], noise[40:80])  # imports and filter matrices
    tracemalloc.start()
    try:
        model.fit(first, second)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * noise.nbytes  # what one view would take as float64


@pytest.mark.usefixtures("_small_blocks")
def test_a_benchmarks_cohort_stays_on_disk(monkeypatch):
    written, write = [], on_disk.write
    monkeypatch.setattr(on_disk, "write", lambda *args: written.append(1) or write(*args))
    dataset = dfc.datasets.SimulatedMovement(2, 1, n_trials=18, ch_names=["C3", "C4"])
    options = {"evaluation": "pooled", "cv": "ShuffleSplit:n_splits=1"}
    results, _ = scores("fmca-t:max_epochs=2", dataset, **options)
    assert len(results) == 1
    assert written
