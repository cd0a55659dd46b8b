import pytest

from mne_deepfc.datasets import EpochsDataset
from mne_deepfc.evaluation.datasets import select_subjects


def test_a_number_finds_a_subject_with_a_prefix_unless_two_have_it(epochs):
    assert select_subjects(EpochsDataset({"S001": epochs, "S010": epochs}), [10]) == ["S010"]
    with pytest.raises(ValueError, match="has no subjects 1"):
        select_subjects(EpochsDataset({"patient1": epochs, "control1": epochs}), [1])
