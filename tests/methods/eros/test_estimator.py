import numpy as np
import pytest
import torch
from skorch.callbacks import Callback

import mne_deepfc as dfc
from mne_deepfc.methods.eros.recording import AC, DC, PHASE
from tests.methods.eros.measures import planted_epochs


def quick(**params):
    return dfc.make("eros-cnn", **{"random_state": 0, "max_epochs": 2} | params)


@pytest.mark.parametrize("kind", [PHASE, AC, DC, "hbo"])
def test_defaults_decode_every_optical_type_through_offset_and_drift(kind):
    epochs = planted_epochs([kind] * 6, n_trials=100)
    rng = np.random.default_rng(1)
    data = epochs.get_data(copy=False)
    data += 100 * rng.standard_normal((100, 6, 1))
    if kind in (AC, DC):
        data += 30 * rng.standard_normal((100, 6, 1)) * epochs.times
    assert dfc.make("eros-cnn", random_state=0).fit(epochs[:40]).score(epochs[40:]) > 0.85


def test_three_classes():
    epochs = planted_epochs(n_trials=120, n_classes=3)
    assert quick(max_epochs=25).fit(epochs[:60]).score(epochs[60:]) > 0.85


def test_channel_types_choose_trunks_and_bands(tmp_path):
    epochs = planted_epochs([PHASE, DC, PHASE, DC, "eeg"])
    dual = quick(picks=[PHASE, DC], band={DC: (8, 13)}).fit(epochs)
    assert dual.module_.groups == [[1, 3], [0, 2]]
    assert dual.preprocessor_.band == {DC: (8, 13), PHASE: (0.1, 12)}
    loaded = dfc.load(dfc.save(dual, tmp_path / "dual.dfc"))
    np.testing.assert_array_equal(loaded.predict_proba(epochs), dual.predict_proba(epochs))
    assert len(quick(picks=PHASE).fit(epochs).module_.trunks) == 1
    assert quick().fit(epochs).preprocessor_.band["eeg"] == (1, 40)
    with pytest.raises(ValueError, match=r"band names \['phase'\]"):
        quick(band={"phase": (1, 2)}).fit(epochs)
    with pytest.raises(ValueError, match="band must be"):
        quick(band="wide").fit(epochs)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_max_norm_limits_hold_and_bind_after_training(n_classes):
    epochs = planted_epochs([PHASE, DC] * 4, n_classes=n_classes)
    network = quick(learning_rate=0.2, max_epochs=4, averaging=0).fit(epochs).module_
    for trunk in network.trunks:
        assert trunk.spatial.norm(dim=1).max().item() == pytest.approx(1, abs=1e-5)
    assert network.final_layer.weight.norm(dim=1).max().item() == pytest.approx(0.25, abs=1e-5)


def test_every_choice_of_table_a1_takes_effect():
    epochs, space = planted_epochs(size=0.5), dfc.get_method("eros-cnn").search_space
    fits = [quick(optimizer=name).fit(epochs) for name in space["optimizer"].values]
    assert len({fit.history_[-1]["train_loss"] for fit in fits}) == 3
    fits = [quick(stop_on=m, validation_fraction=0.3).fit(epochs) for m in space["stop_on"].values]
    assert len({tuple(row["valid_score"] for row in fit.history_) for fit in fits}) == 2
    assert set(space) <= set(quick().get_params())


def test_published_preset_stops_early():
    epochs = planted_epochs(n_trials=100)
    model = dfc.make("eros-cnn", "published", random_state=0).fit(epochs[:60])
    assert len(model.history_) < 300
    assert model.score(epochs[60:]) > 0.7


def test_the_published_preset_keeps_the_level_after_the_baseline():
    epochs = planted_epochs([PHASE] * 6, n_trials=80, size=0)
    epochs.get_data(copy=False)[epochs.events[:, 2] == epochs.events[0, 2], 0] += 3
    model = quick(preset="published", max_epochs=40, learning_rate=1e-2, validation_fraction=0)
    assert model.fit(epochs[:40]).score(epochs[40:]) > 0.9


def test_the_final_weights_are_the_mean_of_the_last_passes():
    seen = []

    class Watch(Callback):
        def on_epoch_end(self, net, **kwargs):
            seen.append(net.module_.final_layer.weight.detach().clone())

    model = quick(max_epochs=6, averaging=0.5, callbacks=[Watch()]).fit(planted_epochs())
    torch.testing.assert_close(model.module_.final_layer.weight, torch.stack(seen[3:]).mean(dim=0))


def test_only_eeg_is_whitened_and_pooled_finely():
    optical, eeg = (planted_epochs([kind] * 4, n_trials=200) for kind in (PHASE, "eeg"))
    data = eeg.get_data(copy=False)
    data += 3 * data[:, :1]
    paper, model = (quick(max_epochs=1).fit(epochs) for epochs in (optical, eeg))
    assert paper.module_.trunks[0].whitener is None
    assert [fit.module_.final_layer.in_features // 16 for fit in (paper, model)] == [7, 11]
    rows = np.hstack(list(model.read(eeg).data))
    covariance, white = rows @ rows.T / rows.shape[1], model.module_.trunks[0].whitener.numpy()
    shrunk = covariance + np.trace(covariance) / 200 * np.eye(4)
    np.testing.assert_allclose(white @ shrunk @ white, np.eye(4), atol=1e-4)
    relevance = model.attribute(eeg[:3])
    total = relevance.get_data().sum(axis=(1, 2))
    np.testing.assert_allclose(total, relevance.metadata["output_change"], atol=1e-9)
