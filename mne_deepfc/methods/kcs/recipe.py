"""The experiments of García-Murillo's thesis on Cho2017: KCS-FCnet with RKCS, and KCS-FC."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...registry import Cost, Experiment, Grid, Recipe

_DATASET = "Cho2017Runs:reject=muscle"
_SUBJECTS = [subject for subject in range(1, 53) if subject not in (29, 34)]
_ORDER = (
    "The splits have the authors' sizes and seed, but draw other trials, because the trials are "
    "in the order of their runs."
)
_SELECTION = (
    "The published scores are each subject's best on the test splits, so they are too high. "
    "Compare them with the rows 'chosen on the test splits'. The rows 'nested' choose inside each "
    "training set, and are what to expect on new trials."
)


def _shuffle_splits(n_splits: int, seed: int) -> dict[str, str]:
    return {"cv": f"StratifiedShuffleSplit:n_splits={n_splits}:test_size=0.2:random_state={seed}"}


def _both_ways(
    name: str, method: str, stages: Sequence[Mapping[str, Sequence[Any]]], n_splits: int = 3
) -> dict[str, Grid]:
    """Return one search twice: scored as the authors scored it, and nested."""
    return {
        f"{name} (chosen on the test splits)": Grid(method, stages, on="test"),
        f"{name} (nested)": Grid(method, stages, n_splits=n_splits),
    }


_FILTERS = {"n_filters": (2, 4), "filter_length": (25 / 128, 50 / 128)}  # samples at 128 Hz
_ENTROPY = {"entropy_weight": (0.0, 0.2, 0.5, 0.7, 1.0, 5.0, 10.0)}
_KCS, _RKCS = "kcs-fcnet:preset=published", "rkcs-fcnet:preset=published:entropy_weight=0.0"
_BRIEFLY = f":max_epochs=50:learning_rate=0.01:n_filters=2:filter_length={25 / 128}"

_NETWORKS = Experiment(
    name="Left against right hand",
    dataset=_DATASET,
    subjects=_SUBJECTS,
    classes=("left_hand", "right_hand"),
    window=(0.5, 3.0),
    band=(4.0, 40.0),
    resample=128.0,
    options=_shuffle_splits(5, seed=23),
    metrics=("accuracy", "kappa", "roc_auc"),
    methods={
        **_both_ways("kcs-fcnet", _KCS, [_FILTERS]),
        **_both_ways("rkcs-fcnet", _RKCS, [_FILTERS, _ENTROPY]),
        "eegnet": "eegnet",
        "shallowconvnet": "shallowconvnet",
        "deepconvnet": "deepconvnet",
    },
    published={
        "kcs-fcnet (chosen on the test splits)": {
            "accuracy": 0.764,
            "kappa": 0.526,
            "roc_auc": 0.822,
        },
        "rkcs-fcnet (chosen on the test splits)": {"accuracy": 0.775},
        "eegnet": {"accuracy": 0.690, "kappa": 0.380, "roc_auc": 0.754},
        "shallowconvnet": {"accuracy": 0.749, "kappa": 0.495, "roc_auc": 0.799},
        "deepconvnet": {"accuracy": 0.625, "kappa": 0.245, "roc_auc": 0.689},
        "TCNet-Fusion": {"accuracy": 0.727, "kappa": 0.450, "roc_auc": 0.796},
    },
    note=f"{_SELECTION} RKCS may choose the weight 0, so on the test splits it cannot lose.",
    cost=Cost(download=0.2, memory=3, minutes=220),
    quick={
        "subjects": _SUBJECTS[:2],
        "options": _shuffle_splits(2, seed=23),
        "methods": {
            **_both_ways("kcs-fcnet", _KCS + _BRIEFLY, [{"n_filters": (2, 4)}], 2),
            **_both_ways("rkcs-fcnet", _RKCS + _BRIEFLY, [{"entropy_weight": (0.0, 1.0)}], 2),
            "eegnet": "eegnet:max_epochs=20",
        },
        "cost": Cost(download=0.2, memory=3, minutes=2),
    },
)

_BANK = "kcs-fc:preset=published:working_sfreq=256:bands=[(8,12),(12,15),(15,20),(18,40)]"
_WINDOWS = {"window": (0.5, 1.0, 1.5, 2.0)}
_PENALTIES = {"sparsity": (0.1, 0.3, 0.5, 0.7), "ridge": (1.0, 10.0, 100.0)}
_OTHER_MEASURES = {name: f"{_BANK}:measure={name}" for name in ("correlation", "plv")}

_FILTER_BANK = Experiment(
    name="Left against right hand",
    dataset=_DATASET,
    subjects=_SUBJECTS,
    classes=("left_hand", "right_hand"),
    window=(0.0, 4.0),
    resample=256.0,
    options=_shuffle_splits(10, seed=0),
    methods={**_both_ways("kcs-fc", _BANK, [_WINDOWS, _PENALTIES]), **_OTHER_MEASURES},
    published={"kcs-fc (chosen on the test splits)": {"accuracy": 0.7412}},
    note=_SELECTION,
    cost=Cost(download=0.2, memory=3, minutes=15),
    quick={
        "subjects": _SUBJECTS[:2],
        "options": _shuffle_splits(2, seed=0),
        "methods": {**_both_ways("kcs-fc", _BANK, [{"sparsity": (0.3, 0.5)}]), **_OTHER_MEASURES},
        "cost": Cost(download=0.2, memory=3, minutes=0.7),
    },
)

RECIPES = [
    Recipe(
        name="kcs-fcnet",
        summary="KCS-FCnet and RKCS-FCnet against three networks, on Cho2017",
        source="García-Murillo, Álvarez-Meza and Castellanos-Dominguez (2023), Diagnostics 13, "
        "doi:10.3390/diagnostics13061122; the first author's thesis; and the authors' code",
        experiments=[_NETWORKS],
        departures=[
            "The band-pass is MOABB's Butterworth filter of order 4, where the authors' has "
            "order 5.",
            _ORDER,
            "The grid has the code's 2 or 4 filters. The text also lists 3.",
            "The baselines are braindecode's networks, trained for 100 passes and not tuned. "
            "TCNet-Fusion is not run.",
        ],
    ),
    Recipe(
        name="kcs-fc",
        summary="The kernel against correlation and PLV in a filter bank, on Cho2017",
        source="Sensors 21, 2750 (2021), doi:10.3390/s21082750; García-Murillo's thesis; and the "
        "authors' notebook for this dataset",
        experiments=[_FILTER_BANK],
        departures=[
            "The bands and splits are the notebook's. The text has overlapping bands from 4 to "
            "40 Hz, and ten folds.",
            "The trials are resampled to 256 Hz with a low-pass filter, where the notebook takes "
            "every second sample.",
            _ORDER,
            "The elastic net's penalties are relative, so their 12 settings are not the "
            "notebook's 12. The window's length is chosen first, in the same way.",
            "Correlation and PLV keep windows of 2 s and the default penalties. Their scores are "
            "published only by skill group.",
            "BCI Competition IV 2a (published: 0.819) and High Gamma are not run, because their "
            "classes and sessions are not stated.",
        ],
    ),
]
