"""The default paradigm and methods, against every dataset class of MOABB. Nothing is downloaded."""

import moabb.datasets
import numpy as np
import pytest
from moabb.datasets.utils import dataset_list

import mne_deepfc as dfc
from mne_deepfc.evaluation._moabb.subject_trials import Request, load, serving
from mne_deepfc.evaluation.dataset_facts import cue_time
from mne_deepfc.evaluation.paradigms import default_methods, with_paradigm
from mne_deepfc.evaluation.pipelines import as_methods
from tests.evaluation import stand_ins
from tests.evaluation.probes import Memory, scores

SPEECH = {"AguileraRodriguez2025", "Nieto2022", "Pressel2016"}
SPEECH |= {f"Nguyen2017_{task}" for task in ("V", "S", "L", "SL")}


@pytest.fixture(scope="module")
def defaults():
    """Each class's dataset and default paradigm, but for the fakes and the one with one class."""
    classes = [kind for kind in dataset_list if not kind.__name__.startswith("Fake")]
    classes.remove(moabb.datasets.BNCI2022_001)
    return {kind.__name__: with_paradigm(kind(), None) for kind in classes}


def test_every_default_paradigm_cuts_two_classes_or_more(defaults):
    tried = set()
    for name, (dataset, paradigm) in defaults.items():
        classes = sorted(paradigm.used_events(dataset))
        sfreq = dataset.metadata.acquisition.sampling_rate
        assert len(classes) >= 2, name
        assert paradigm.filters[0][1] < sfreq / 2, name
        assert len(classes) == 2 or paradigm.scoring == "accuracy", name
        # Beyond that, datasets differ to MOABB's pipeline only in these.
        shape = (type(paradigm), *paradigm.filters[0], dataset.interval[0] < 0, sfreq < 128)
        if shape not in tried:
            tried.add(shape)
            served = serving(stand_ins.like(dataset, per_class=1), Request())
            assert sorted(load(served, paradigm, dataset.subject_list[0]).y) == classes, name
    assert len(defaults) > 140


def test_every_default_method_is_told_its_stimulus(defaults):
    for name, (dataset, paradigm) in defaults.items():
        if dataset.paradigm == "ssvep":
            for method in as_methods(default_methods(dataset)):
                classes = np.array(list(dataset.event_id))
                stimuli = dfc.estimators.stimulus_frequencies(
                    classes, None, method.estimator.frequencies
                )
                low, high = paradigm.filters[0]
                assert low <= min(stimuli) <= max(stimuli) <= high, name


def test_speech_and_only_speech_gets_its_band(defaults):
    wide = {name for name, (_, paradigm) in defaults.items() if paradigm.filters[0][1] == 100}
    assert wide == SPEECH


def test_only_four_datasets_have_their_event_before_the_cue(defaults):
    late = {name: cue_time(dataset) for name, (dataset, _) in defaults.items() if cue_time(dataset)}
    assert late == {"BNCI2014_001": 2, "BNCI2014_002": 3, "BNCI2014_004": 3, "Weibo2014": 3}


def test_a_dataset_of_one_class_is_refused_before_it_is_read():
    with pytest.raises(ValueError, match=r"one class.*trajectory_start"):
        dfc.benchmark(None, "BNCI2022_001")


def test_kaneshiro2015_is_decoded_as_evoked_responses(monkeypatch):
    stand_ins.kaneshiro(monkeypatch)
    results, said = scores(None, "Kaneshiro2015", subjects=1, n_splits=2, channels=["E1", "E2"])
    assert results["pipeline"].tolist() == ["xdawn-ts"]
    assert results["score"][0] > 0.8
    assert "is made for" not in said


@pytest.mark.parametrize(
    ("name", "stimulus", "rates"),
    [("Chen2017SingleFlicker", 15, (512, 128)), ("Lenaig2026", 40, (125,))],
)
def test_one_stimulus_is_decoded_although_no_class_is_named_after_it(name, stimulus, rates):
    dataset = stand_ins.like(getattr(moabb.datasets, name)(), 6, rates, stimulus)
    results, said = scores(None, dataset, subjects=1, n_splits=2)
    assert len(results) == 2 * len(rates)
    assert results["score"].min() > 0.8
    assert ("at 128 and 512 Hz" in said) == (len(rates) > 1)


@pytest.mark.parametrize("name", ["Nguyen2017_V", "Nguyen2017_L"])
def test_windows_that_overlap_before_filtering_do_not_score(name, monkeypatch):
    stand_ins.nguyen(monkeypatch)
    dataset, paradigm = with_paradigm(getattr(moabb.datasets, name)(), None)
    subject, channels = dataset.subject_list[0], ("C3", "Cz", "C4")
    trials = load(serving(dataset, Request(channels)), paradigm, subject)
    chains = dfc.trials.groups_of(trials.pairs, len(trials.y))
    assert chains.tolist() == (np.arange(len(chains)) // 3).tolist()
    if name == "Nguyen2017_V":
        options = {"channels": channels, "n_splits": 2, "audit": True, "n_permutations": 19}
        results, said = scores(Memory(), dataset, subjects=subject, **options)
        status = {row["check"]: row["status"] for row in results.attrs["audit"]}
        assert (status["score"], status["overlap"]) == ("flagged", "flagged")
        assert "kept in one fold" in said


def test_a_users_class_that_the_default_leaves_out_is_warned_of(epochs):
    epochs.events[::3, 2] = epochs.event_id["feet"] = 9
    dataset = dfc.datasets.EpochsDataset(epochs)
    with pytest.warns(UserWarning, match=r"leaves out the classes \['feet'\]"):
        assert with_paradigm(dataset, None)[1].events == ["left_hand", "right_hand"]
