import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.ndimage import gaussian_filter1d
from scipy.stats import ttest_1samp
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_deepfc as dfc
from mne_deepfc.evaluation.auditing.hands import hand_of, pooled_hands
from mne_deepfc.evaluation.auditing.resampling import blocks_of, chronological_folds, is_blocked
from tests.evaluation.auditing.effects import TEMPORAL, hand_check, muscle_check, plant_jaw_muscle
from tests.evaluation.probes import Power, small
from tests.real_data import plain_epochs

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
    assert table["status"].tolist() == ["passed"] * 8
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
    assert table["status"].tolist()[:6] == ["flagged", *["not run"] * 3, "passed", "passed"]
    assert table["status"].tolist()[6:] == ["not run"] * 2
    assert table["chance"][0] == pytest.approx(1 / 3)


def windows(n_trials, per_trial, seed=0):
    """Noise in windows that overlap by 15/16 within a trial, and their trials' labels."""
    noise = np.random.default_rng(seed).standard_normal((n_trials, 8, 128 + 8 * per_trial))
    cut = np.stack([noise[..., 8 * i : 8 * i + 128] for i in range(per_trial)], axis=1)
    epochs = mne.EpochsArray(1e-5 * cut.reshape(-1, 8, 128), mne.create_info(NAMES, 128, "eeg"))
    return epochs, np.repeat(np.arange(n_trials) % 2, per_trial)


def test_overlapping_windows_of_noise_do_not_score():
    nearest = make_pipeline(FunctionTransformer(lambda x: x.var(axis=-1)), KNeighborsClassifier(1))
    table = dfc.audit(nearest, *windows(20, 4), **QUICK).set_index("check")
    assert table.loc["overlap", "score"] > 0.85
    assert table.loc[["score", "frontal", "chronological"], "score"].max() < 0.8
    assert table.loc[["score", "overlap"], "status"].tolist() == ["flagged"] * 2
    assert "80 of 80 trials share samples with another, which leaves 20" in table["finding"].overlap


def test_no_fold_or_permutation_separates_copies():
    seen = []

    class Spy(Power):
        def fit(self, X, y):
            super().fit(X, y)
            self.known_ = pd.Series(y).groupby(X.get_data()[:, 0, 0]).nunique()
            return self

        def predict_proba(self, X):
            seen.append((self.known_.max(), self.known_.index.isin(X.get_data()[:, 0, 0]).any()))
            return super().predict_proba(X)

    once = dfc.datasets.simulate_imagery(12, skill=0, ch_names=NAMES[-2:], tmin=-1)
    dfc.audit(Spy(), [once, once], **QUICK)
    assert len(seen) > 30
    assert set(seen[:-3]) == {(1, False)}
    assert set(seen[-3:]) == {(1, True)}  # the overlap check's plain folds


def test_one_stretch_of_windows_per_class_is_no_evidence():
    table = dfc.audit(Power(), *windows(2, 120), **QUICK)
    assert table["p_value"][0] > 0.05
    assert "leaves 2 independent labels" in table["finding"][5]


@pytest.mark.parametrize("source", ["events", "codes", "labels", "class_names"])
def test_swapped_hands_are_flagged(source):
    epochs = simulate(0.8).pick(["C3", "C4"])
    y, names = None, None
    if source in ("events", "codes"):
        epochs.event_id = {"imagery/right": 1, "imagery/left": 2}
        y = epochs.events[:, 2] - 1 if source == "codes" else None
    elif source == "labels":
        y = np.where(epochs.events[:, 2] == 1, "R", "L")
    else:
        y, names = epochs.events[:, 2], {1: "right_hand", 2: "left_hand"}
    table = dfc.audit(Power(), epochs, y, class_names=names, n_splits=2, n_permutations=19)
    assert flagged(table) == {"hands"}
    assert "labels look swapped" in table.findings[0]


@pytest.mark.parametrize("given", [None, {1: "left_hand", 2: "right_hand"}])
def test_the_estimator_learns_the_names_of_the_indices_it_is_fitted_on(given):
    seen = []

    class Named(Power):
        class_names: dict | None = None

        def fit(self, X, y):
            seen.append((self.class_names, set(y)))
            return super().fit(X, y)

    epochs = simulate(0.0).pick(["C3"])
    dfc.audit(Named(class_names=given), epochs, given and epochs.events[:, 2], **QUICK)
    assert seen == [({0: "left_hand", 1: "right_hand"}, {0, 1})] * len(seen) != []
    with pytest.raises(ValueError, match="must map the labels"):
        dfc.audit(Power(), epochs, class_names={"T1": "left_hand"})


def test_only_hands_are_taken_for_hands():
    others = ["left_hand_right_foot", "reach_left", "left_leg", "auditory/right", "hands", "T1", 1]
    assert {hand_of(name) for name in others} == {None}
    assert {hand_of(name) for name in ["lefthand", "LH", "Left Hand", "hand/left"]} == {"left"}


def test_the_hands_check_needs_both_hand_areas():
    table = dfc.audit(Power(), simulate(0.0).pick(["Fp1", "C3"]), **QUICK)
    assert "near C3 and C4" in table["finding"][6]


def test_real_hands_lie_on_the_expected_side(shared_data):
    epochs = plain_epochs(7)
    assert hand_check(epochs)(np.array(["left", "right"])[epochs.events[:, 2] - 1])[0] > 0.85


@pytest.fixture
def real_noise(shared_data):
    """A person's trials, and labels that have nothing to do with the task."""
    epochs = plain_epochs(2, tmin=0.5, tmax=3.5)
    return epochs, np.random.default_rng(0).permutation(len(epochs)) % 2 == 0


def test_jaw_muscle_is_flagged_and_a_brain_rhythm_is_not(real_noise):
    epochs, y = real_noise
    central = ["C5..", "C3..", "Cz..", "C4..", "C6.."]
    score, outcome = muscle_check(plant_jaw_muscle(epochs, y, 40).pick(central), y, 19)
    assert (score > 0.9, outcome.status) == (True, "flagged")
    rhythm = dfc.datasets.plant_rhythm(epochs, "C3", 22, where=y, dipoles=True, random_state=0)
    score, outcome = muscle_check(rhythm.pick(central), y, 19)
    assert (score > 0.9, outcome.status) == (True, "passed")


@pytest.mark.parametrize("mains", [49.9, 60.1])
def test_mains_that_follows_the_class_is_not_muscle(mains):
    epochs = simulate(1.0, sfreq=256.0).pick(["C3", "C4"])
    y = epochs.events[:, 2] == 1
    hum = 1e-4 * np.sin(2 * np.pi * mains * epochs.times)
    epochs.get_data(copy=False)[y] += hum
    assert muscle_check(epochs, y, 19)[1].status == "passed"


@pytest.mark.parametrize("form", ["fir", "iir", "100 Hz"])
@pytest.mark.parametrize("stated", [True, False])
def test_the_muscle_check_is_not_run_without_its_band(form, stated):
    epochs = simulate(0.0, sfreq=256.0)[:20].pick(["C3", "C4"])
    if form == "100 Hz":
        epochs.resample(100)
    else:
        epochs.filter(None, 40 if form == "fir" else 32, method=form)
    if not stated:
        info = mne.create_info(epochs.ch_names, epochs.info["sfreq"], "eeg")
        epochs = mne.EpochsArray(epochs.get_data(), info)
    outcome = muscle_check(epochs, np.arange(20) % 2)[1]
    assert outcome.status == "not run"
    assert "filtered or sampled too low" in outcome.finding


def test_a_benchmark_finds_muscle_above_its_paradigms_band():
    epochs = dfc.datasets.simulate_imagery(30, skill=0, ch_names=TEMPORAL)
    epochs = plant_jaw_muscle(epochs, epochs.events[:, 2] == 1, 40)
    results = dfc.benchmark(Power(), epochs, audit=True, n_splits=2, n_permutations=19)
    assert results.attrs["inputs"][0]["band"] == [8, 32]
    assert [results.attrs["audit"][-1][key] for key in ("check", "status")] == ["muscle", "flagged"]


def test_unfiltered_must_be_the_same_trials(epochs):
    with pytest.raises(ValueError, match="same events"):
        dfc.audit(Power(), epochs, unfiltered=epochs[1:])


def test_leakage_can_be_made_an_error():
    with warnings.catch_warnings():
        warnings.simplefilter("error", dfc.utils.LeakageWarning)
        with pytest.raises(dfc.utils.LeakageWarning, match="overlap"):
            dfc.audit(Power(), *windows(20, 4), **QUICK)


def test_weak_evidence_of_many_subjects_is_pooled():
    scores = [0.45, 0.4, 0.52, 0.42, 0.38, 0.44]
    rows = pd.DataFrame(
        {"subject": range(6), "score": scores, "check": "hands", "status": "passed"}
    )
    rows = pd.concat([rows.assign(dataset="a"), rows.assign(dataset="b", score=1 - rows["score"])])
    (a, b) = pooled_hands(pd.concat([rows, rows]))  # a second method adds no evidence
    assert (a[1], b[1]) == (True, False)
    assert f"p = {ttest_1samp(scores, 0.5, alternative='less').pvalue:.2g}" in a[2]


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
