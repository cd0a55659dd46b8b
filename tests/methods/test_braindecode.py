import sys

import numpy as np
import pytest
import torch

import mne_deepfc as dfc
from mne_deepfc.estimators import seeded
from mne_deepfc.methods.eros.network import EROSCNN
from mne_deepfc.methods.kcs.network import KCSFCNet, PublishedKCSFCNet
from mne_deepfc.methods.kcs.tangent import TangentKCSFCNet
from mne_deepfc.methods.tekte.network import TEKTENet
from mne_deepfc.testing.planted import planted_trials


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
