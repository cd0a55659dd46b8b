"""The paper's tables 4 and 5 for phase. Its recordings are private, so the default simulates."""

from typing import Any

from ...registry import Cost, Experiment, Recipe

_METHODS = {
    "eros-cnn": "eros-cnn:preset=published",
    "EEGNet-8,2": "eegnet:band=(None,12):n_filters=8",
    "EEGNet-4,2": "eegnet:band=(None,12):n_filters=4",
}
_QUICK = {
    "dataset": "SimulatedOptical:n_subjects=2:n_sessions=2:n_trials=80",
    "subjects": [1, 2],
    "options": {"fold_models": 2},
    "methods": {"eros-cnn": "eros-cnn:preset=published:max_epochs=60"},
    "cost": Cost(download=0, memory=1, minutes=0.1),
}


def _experiment(name: str, **fields: Any) -> Experiment:
    return Experiment(
        name=name,
        dataset="SimulatedOptical:n_subjects=12:n_sessions=4",
        subjects=range(1, 13),
        prepare=f"{__package__}.cohort:preprocessed",
        classes=("left_hand", "right_hand"),
        window=(-0.716, 0.692),  # 56 samples around the response
        options={"cv": "StratifiedShuffleSplit:n_splits=1:test_size=0.2", "fold_models": 5},
        metrics=("accuracy", "roc_auc"),
        cost=Cost(download=0, memory=2, minutes=12),
        quick=_QUICK,
        **fields,
    )


_EXPERIMENTS = [
    _experiment(
        "Best montage",
        methods=_METHODS,
        best_session=True,
        published={
            "eros-cnn": {"accuracy": 0.628, "roc_auc": 0.674},
            "EEGNet-8,2": {"accuracy": 0.604, "roc_auc": 0.650},
            "EEGNet-4,2": {"accuracy": 0.612, "roc_auc": 0.643},
            "DeepConvNet": {"accuracy": 0.609, "roc_auc": 0.635},
            "eros-cnn, pre-trained": {"accuracy": 0.597, "roc_auc": 0.628},
        },
        note="Each session is one montage.",
    ),
    _experiment(
        "Cross-montage",
        methods={"eros-cnn": _METHODS["eros-cnn"]},
        evaluation="within-subject",
        published={"eros-cnn": {"accuracy": 0.559, "roc_auc": 0.580}},
    ),
]

RECIPES = [
    Recipe(
        name="eros-cnn",
        summary="Left against right hand from optical phase; the paper's data is private",
        source="Chiou et al. (2024), Bioengineering 11, 781, doi:10.3390/bioengineering11080781, "
        "tables 4 and 5",
        experiments=_EXPERIMENTS,
        departures=[
            "The paper's recordings are private. Give yours as the dataset, with one session for "
            "each montage; without them, the recipe simulates.",
            "The pulse correction and the voxels stand in for the authors' private software. "
            "Epochs that are already cut are taken as they are.",
            "The network has the preset's settings. The paper searches 50 settings with three "
            "seeds each.",
            "Each fold's model stops early on a fifth of its own training trials, so that the "
            "validation fold which selects a montage has no part in training.",
            "Across montages, the splits are stratified by class, and not also by montage.",
            "The EEGNets have this package's defaults. DeepConvNet, intensity and narrow bands are "
            "not run. For pre-training, see mne_deepfc.methods.eros.schemes.evaluate_schemes.",
        ],
    )
]
