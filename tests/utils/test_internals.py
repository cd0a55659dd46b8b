"""What we assume about other libraries' private members: one test for each use."""

import ast
import json
import os
import subprocess
import sys
import zipfile
from io import BytesIO
from pathlib import Path

import mne
import numpy as np
import pytest
from moabb.datasets.fake import FakeDataset
from moabb.evaluations.splitters import LearningCurveSplitter
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.metrics import f1_score, make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.validation import check_is_fitted

import mne_deepfc as dfc
from mne_deepfc.utils import internals

skops_io = internals.import_skops_io()

X, Y = np.random.default_rng(0).standard_normal((30, 4)), np.arange(30) % 3


def test_set_info_sets_a_field_that_mne_locks(epochs):
    with pytest.raises(RuntimeError, match="cannot be set directly"):
        epochs.info["lowpass"] = 20.0
    internals.set_info(epochs.info, lowpass=20.0)
    assert epochs.info["lowpass"] == 20.0


def test_events_keep_counting_in_the_rate_before_resampling(epochs, tmp_path):
    sfreq, events = epochs.info["sfreq"], epochs.events.copy()
    epochs.resample(sfreq / 2).save(tmp_path / "a-epo.fif")
    read = mne.read_epochs(tmp_path / "a-epo.fif")
    np.testing.assert_array_equal(read.events, events)
    assert internals.event_rate(epochs) == internals.event_rate(read) == sfreq


def test_mne_reads_the_event_rate_that_we_set(epochs, tmp_path):
    internals.set_event_rate(epochs, 1000.0)
    epochs.save(tmp_path / "a-epo.fif")
    assert internals.event_rate(mne.read_epochs(tmp_path / "a-epo.fif")) == 1000.0


def test_epochs_work_on_with_another_time_axis(epochs):
    data = epochs.get_data()[..., :50]
    internals.set_times(epochs, np.arange(50) / epochs.info["sfreq"], data)
    assert epochs.tmin == 0
    np.testing.assert_array_equal(epochs.crop(0, epochs.times[9]).get_data(), data[..., :10])


@pytest.mark.parametrize(("rows", "shared"), [([3, 4, 5], True), ([3, 5, 9], False)])
def test_a_copy_selects_events_like_mne_and_shares_consecutive_samples(epochs, rows, shared):
    part, wanted = internals.copy_sharing_data(epochs, np.array(rows)), epochs[rows]
    np.testing.assert_array_equal(part.events, wanted.events)
    np.testing.assert_array_equal(part.get_data(), wanted.get_data())
    assert np.shares_memory(part.get_data(copy=False), epochs.get_data(copy=False)) == shared
    assert len(epochs) == 40


def test_mne_keeps_the_unit_that_an_edf_file_states(tmp_path):
    import edfio

    signal = edfio.EdfSignal(X[:, 0], 10, label="C3", physical_dimension="mV")
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    assert internals.unit_in_file(mne.io.read_raw_edf(tmp_path / "a.edf"), "C3") == "mV"


@pytest.fixture
def dataset():
    return FakeDataset(["left_hand", "right_hand"], 1, 1, 2, n_events=20, duration=70)


def test_a_dataset_gets_all_its_data_from_the_subject_reader(dataset):
    sessions = internals.subject_reader(dataset)(1)
    internals.set_subject_reader(dataset, lambda subject: {"7own": sessions["0"]})
    assert list(dataset.get_data([2])[2]) == ["7own"]


def test_a_dataset_lists_its_subjects_only_in_the_known_attributes(dataset):
    holders = {
        k for k, value in vars(dataset).items() if isinstance(value, list) and value == [1, 2]
    }
    assert "subject_list" in holders
    assert holders <= set(internals.SUBJECT_LISTS)


class Stateless(BaseEstimator):
    def fit(self, X, y):
        return self


def test_mark_fitted_satisfies_scikit_learn():
    pipeline = make_pipeline(Stateless()).fit(X, Y)
    with pytest.raises(NotFittedError):
        check_is_fitted(pipeline)
    internals.mark_fitted(pipeline)
    check_is_fitted(pipeline)


def test_moabb_reports_the_curve_position_that_we_set():
    splitter = LearningCurveSplitter({"policy": "per_class", "value": [2]}, 1)
    internals.set_curve_position(splitter, 3, 12)
    assert splitter.get_metadata() == {"data_size": 12, "permutation": 3}


def test_a_scorer_holds_its_metric():
    assert internals.score_function(make_scorer(f1_score)) is f1_score
    assert internals.score_function(f1_score) is f1_score


def test_a_support_vector_machine_has_these_arrays():
    svm = SVC().fit(X, Y)
    arrays = internals.svm_arrays(svm)
    assert arrays.dual_coef.shape == (2, len(svm.support_))
    assert arrays.intercept.shape == (3,)
    np.testing.assert_array_equal(arrays.n_support, svm.n_support_)
    assert [len(terms) for terms in arrays.platt_terms] == [0, 0]
    assert internals.svm_arrays(DecisionTreeClassifier().fit(X, Y)) is None


def test_a_decision_tree_has_this_compiled_type():
    kind = type(DecisionTreeClassifier().fit(X, Y).tree_)
    assert (kind.__module__, kind.__name__) == internals.TREE_TYPE


def test_skops_writes_the_protocol_that_it_names():
    schema = json.loads(zipfile.ZipFile(BytesIO(skops_io.dumps([1]))).read("schema.json"))
    assert schema["protocol"] == internals.skops_protocol()


def test_a_memmap_holds_its_mapping(tmp_path):
    X.tofile(tmp_path / "x")
    assert internals.file_mapping(np.memmap(tmp_path / "x", mode="r"))[:] == X.tobytes()


def test_no_other_module_uses_a_private_member_that_is_not_ours():
    package = Path(dfc.__file__).parent
    sources = {path: ast.parse(path.read_text("utf-8")) for path in package.rglob("*.py")}
    del sources[Path(internals.__file__)]
    # Python's own: those of named tuples, and os._exit.
    ours = {"_replace", "_asdict", "_fields", "_exit"}
    used = []
    for path, tree in sources.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                ours.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                ours.add(node.id)
            elif isinstance(node, ast.Attribute):
                if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
                    ours.add(node.attr)
                used.append((path.name, node.attr))
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
                used += [(path.name, name) for name in names]
    private = {(file, name) for file, name in used if name[0] == "_" and name[:2] != "__"}
    assert {(file, name) for file, name in private if name not in ours} == set()


def test_import_skops_io_leaves_scipys_array_api_off():
    code = (
        "import os; from mne_deepfc.utils import internals; internals.import_skops_io();"
        "from scipy._lib import _array_api;"
        "print(os.environ.get('SCIPY_ARRAY_API'), _array_api.SCIPY_ARRAY_API)"
    )
    environment = {key: value for key, value in os.environ.items() if key != "SCIPY_ARRAY_API"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split() == ["None", "False"]
