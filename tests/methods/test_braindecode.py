import json
import sys

import numpy as np
import pytest
import torch
from click.testing import CliRunner

import mne_deepfc as dfc
from mne_deepfc.cli import main
from mne_deepfc.estimators import seeded
from mne_deepfc.methods.eros.network import EROSCNN
from mne_deepfc.methods.kcs.network import KCSFCNet
from mne_deepfc.methods.kcs.published import PublishedKCSFCNet
from mne_deepfc.methods.kcs.tangent import TangentKCSFCNet
from mne_deepfc.methods.tekte.network import TEKTENet
from mne_deepfc.testing.planted import planted_trials
from mne_deepfc.trials import EpochTooShortError
from tests.methods.networks import CHANNELS, attempt


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "network", [KCSFCNet, PublishedKCSFCNet, TangentKCSFCNet, TEKTENet, EROSCNN]
)
def test_networks_train_inside_eegclassifier(network):
    from braindecode import EEGClassifier

    epochs = planted_trials(32, 0)
    X, y = (1e5 * epochs.get_data()).astype("float32"), epochs.events[:, 2] - 1
    shapes = {"n_chans": 6, "n_outputs": 2, "n_times": 256, "sfreq": 128}
    classifier = EEGClassifier(
        network,
        optimizer=torch.optim.Adam,
        lr=1e-2,
        batch_size=8,
        max_epochs=20,
        train_split=None,
        verbose=0,
        **{f"module__{name}": value for name, value in shapes.items()},
    )
    with seeded(0):
        classifier.fit(X, y)
    assert isinstance(classifier.module_.final_layer, torch.nn.Module)
    assert classifier.predict_proba(X).shape == (32, 2)
    assert np.mean(classifier.predict(X) == y) > 0.85


def test_a_broken_braindecode_costs_only_its_baselines(epochs, monkeypatch):
    monkeypatch.setitem(sys.modules, "braindecode", None)
    with pytest.raises(ImportError, match="torchaudio"):
        dfc.make("eegnet").fit(epochs)
    assert dfc.make("kcs-fcnet", random_state=0).fit(epochs).score(epochs) > 0.9


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["ATCNet", "EEGConformer", "FBCNet", "DGCNN"])
def test_a_network_fits_saves_and_loads(name):
    assert attempt(name) == "fits"


@pytest.mark.parametrize(
    ("name", "params", "reason"),
    [
        ("VEMG2Pose", {}, "does not classify trials"),
        ("BENDR", {}, "use InterpolatedBENDR"),
        ("REVE", {}, "nothing is downloaded unasked"),
        ("EEGConformer", {"return_features": True, "num_layers": 1}, "not one logit per class"),
    ],
)
def test_a_refusal_gives_its_reason(name, params, reason):
    assert reason in attempt(name, **params)


def test_networks_that_could_download_do_not(tmp_path, monkeypatch):
    from braindecode.models import steegformer

    monkeypatch.setattr(steegformer, "_channel_index", lambda: pytest.fail("It would download."))
    assert attempt("STEEGFormer", depth=1, embed_dim=16, num_heads=2) == "fits"
    places = {name: [0.01 * i, 0.0, 0.1] for i, name in enumerate(CHANNELS)}
    (tmp_path / "reve_positions.json").write_text(json.dumps(places))
    monkeypatch.setenv("REVE_POSITIONS_PATH", str(tmp_path))
    assert attempt("REVE", depth=1) == "fits"


def test_short_epochs_and_missing_positions_have_a_remedy(epochs):
    with pytest.raises(EpochTooShortError, match=r"it takes 1 s \(128 samples\)"):
        dfc.make("braindecode", model="ShallowFBCSPNet").fit(epochs.copy().crop(0.5, 1.0))
    with pytest.raises(ValueError, match="needs the position of every channel"):
        dfc.make("braindecode", model="DGCNN", sfreq=128).fit(
            epochs.get_data(), epochs.events[:, 2]
        )


def test_names_are_listed_and_misspellings_caught():
    listing = CliRunner().invoke(main, ["list", "braindecode"]).stdout
    assert "model=ATCNet" in listing
    assert "VEMG2Pose" not in listing
    with pytest.raises(ValueError, match="Did you mean 'ATCNet'"):
        dfc.make("braindecode", model="ATCNe")
    with pytest.raises(TypeError, match="Did you mean 'n_windows'"):
        dfc.make("braindecode", model="ATCNet", n_window=3)


def test_layers_are_saved_by_name_and_found_only_in_torch(epochs, tmp_path):
    model = dfc.make("braindecode", activation=torch.nn.Tanh, max_epochs=1).fit(epochs)
    loaded = dfc.load(dfc.save(model, tmp_path / "model.dfc"))
    assert loaded.model_args == {"activation": "Tanh"}
    np.testing.assert_array_equal(loaded.predict_proba(epochs), model.predict_proba(epochs))
    with pytest.raises(ValueError, match="must name a layer"):
        dfc.make("braindecode", activation="math.sqrt").fit(epochs)


def test_a_networks_own_arguments_are_tuned(epochs):
    space = {"F1": dfc.Choice([2])}
    tuned = dfc.tune("braindecode", 2, random_state=0, cv=2, space=space, max_epochs=1).fit(epochs)
    assert tuned.trials_["param_F1"].tolist() == [8, 2]
    assert tuned.best_params_["F1"] == tuned.best_estimator_.module_.F1
