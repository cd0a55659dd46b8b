import mne
import numpy as np
import pandas as pd
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.ndimage import gaussian_filter1d
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import mne_deepfc as dfc
from mne_deepfc.evaluation.auditing.resampling import blocks_of, chronological_folds, is_blocked
from tests.evaluation.probes import Power, small

NAMES = ["Fp1", "Fp2", "F7", "F8", "FC3", "FC4", "C3", "C4"]
QUICK = {"n_permutations": 19, "n_splits": 3}


def simulate(skill, **options):
    return dfc.datasets.simulate_imagery(60, skill=skill, ch_names=NAMES, **options)


def flagged(table):
    return set(table.loc[table["status"] == "flagged", "check"])


def test_a_clean_motor_effect_passes_every_check():
    epochs = simulate(0.8, tmin=-1)
    before = epochs.get_data()
    table = dfc.audit("ts-lr", epochs, **QUICK)
    assert table["status"].tolist() == ["passed"] * 5
    assert table.findings == []
    folds = StratifiedKFold(3, shuffle=True, random_state=42)
    plain = cross_val_score(
        dfc.make("ts-lr"), epochs, epochs.events[:, 2], cv=folds, scoring="roc_auc"
    )
    assert table.loc[0, ["score", "p_value"]].tolist() == pytest.approx([plain.mean(), 0.05])
    np.testing.assert_array_equal(epochs.get_data(), before)


def test_a_planted_eye_artefact_is_flagged():
    epochs = simulate(0.0)
    # A saccade towards the cue: a step that is largest beside the eye on that side.
    step = 2e-4 * ((epochs.times > 0.3) & (epochs.times < 1.5))
    left = np.array([0.6, -0.2, 1, -0.4, 0.03, -0.01, 0.01, 0])
    right = left.reshape(-1, 2)[:, ::-1].ravel()
    gains = np.where(epochs.events[:, 2:] == 1, left, right)
    epochs.get_data(copy=False)[:] += gains[..., None] * step
    table = dfc.audit(Power(), epochs, **QUICK)
    assert flagged(table) == {"frontal", "sensorimotor"}
    assert "eye movement may explain" in " ".join(str(table).split())


@pytest.mark.parametrize("block", [10, 30])
def test_a_slow_drift_with_blocked_labels_is_flagged(block):
    epochs = simulate(0.0, tmin=-1)
    drift = gaussian_filter1d(np.random.default_rng(0).standard_normal((60, 8)), 5, axis=0)
    epochs.get_data(copy=False)[:] *= np.exp(0.4 * drift / drift.std(axis=0))[..., None]
    table = dfc.audit(Power(), epochs.pick(NAMES[2:]), np.arange(60) // block % 2, **QUICK)
    assert {"pre-cue", "chronological"} <= flagged(table)
    assert "slow drift may explain" in table.findings[-1]


def test_a_real_effect_in_many_blocks_passes():
    epochs = simulate(1.0).pick(["C3", "C4"])
    order = np.argsort(epochs.events[:, 2], kind="stable").reshape(2, 5, 6).swapaxes(0, 1).ravel()
    blocked = mne.EpochsArray(epochs.get_data()[order], epochs.info)
    table = dfc.audit(Power(), blocked, epochs.events[order, 2], **QUICK)
    assert flagged(table) == set()
    assert "although the labels come in blocks" in table["finding"][4]


def test_noise_is_not_significant_and_impossible_checks_are_listed():
    X = np.random.default_rng(0).standard_normal((30, 3, 50))
    plain = make_pipeline(Covariances(), TangentSpace(), LogisticRegression())
    table = dfc.audit(plain, X, np.arange(30) % 3, n_splits=3)
    assert table["status"].tolist() == ["flagged", "not run", "not run", "not run", "passed"]
    assert table["chance"][0] == pytest.approx(1 / 3)


def test_chronological_folds_keep_blocks_whole():
    y = np.arange(60) // 10 % 2
    masks = list(chronological_folds(y, 5))
    assert [set(blocks_of(y)[mask]) for mask in masks] == [{0, 1}, {2, 3}, {4, 5}]
    rng = np.random.default_rng(0)
    assert is_blocked(y)
    assert sum(is_blocked(rng.permutation(y)) for _ in range(1000)) < 6


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n_splits": 30}, "lower n_splits"), ({"n_permutations": 5}, "19"), ({"y": [0]}, "labels")],
)
def test_bad_arguments(epochs, options, message):
    with pytest.raises(ValueError, match=message):
        dfc.audit("ts-lr", epochs, **options)


def test_a_benchmark_audits_its_own_score(tmp_path):
    options = {"n_splits": 2, "out": tmp_path, "n_permutations": 19}
    plain = dfc.benchmark(Power(), small(1, skill=1.0), **options)
    audited = dfc.benchmark(Power(), small(1, skill=1.0), audit=True, **options)
    assert audited.attrs["reused"] == 1
    table = pd.read_csv(tmp_path / "audit.csv", index_col="check")
    assert table.loc["score", "score"] == pytest.approx(plain["score"][0])
    assert table.index[table["status"] == "not run"].tolist() == ["frontal"]
    assert "Audit: Simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")
