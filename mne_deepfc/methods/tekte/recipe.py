"""The paper's experiment on BCI Competition IV 2a. Table numbers are the paper's."""

from ...registry import Cost, Experiment, Recipe

_SFREQ = 250
# Table 2: D, D′, τ, μ and the filter's taps K, by subject.
_TUNED = {
    1: (1, 1, 1, 8, 91),
    2: (10, 2, 1, 0, 57),
    3: (3, 8, 2, 0, 63),
    4: (4, 3, 2, 8, 51),
    5: (6, 6, 5, 9, 121),
    6: (5, 5, 4, 10, 99),
    7: (5, 1, 1, 3, 81),
    8: (1, 3, 1, 3, 123),
    9: (3, 2, 1, 5, 125),
}
_ARGUMENTS = ("source_dim", "target_dim", "tau", "delay", "filter_length")
_SETTINGS = {
    subject: dict(zip(_ARGUMENTS, (*lags, n_taps / _SFREQ), strict=True))
    for subject, (*lags, n_taps) in _TUNED.items()
}
# Table 3: the test accuracy of subjects 1 to 9.
_ACCURACIES = (0.759, 0.583, 0.885, 0.599, 0.613, 0.565, 0.611, 0.887, 0.885)

_NEXT_SESSION = Experiment(
    name="From the training session to the test session",
    dataset="BNCI2014_001:artifact_handling=reject",
    subjects=list(_TUNED),
    classes=("left_hand", "right_hand"),
    window=(0.0, 2.0),
    band=(0.5, None),
    evaluation="cross-session",
    options={"cv": "one-way", "fold_models": 5, "subject_params": {"tekte-net": _SETTINGS}},
    metrics=("accuracy", "f1", "sensitivity", "specificity"),
    methods={
        "tekte-net": "tekte-net:preset=published",
        "te-kappa": "te-kappa",
        "eegnet": "eegnet",
        "shallowconvnet": "shallowconvnet",
        "deepconvnet": "deepconvnet",
    },
    published={  # tables 3 and 4
        "tekte-net": {
            "accuracy": 0.710,
            "f1": 0.726,
            "sensitivity": 0.765,
            "specificity": 0.657,
            "validation": 0.860,
        },
        "te-kappa": {"accuracy": 0.6880},
        "eegnet": {"accuracy": 0.6549},
        "shallowconvnet": {"accuracy": 0.6641},
        "deepconvnet": {"accuracy": 0.6762},
        "GAT+PLV": {"accuracy": 0.7189},
        "StatFeat-Ensemble v1": {"accuracy": 0.6186},
        "StatFeat-Ensemble v2": {"accuracy": 0.6304},
    },
    published_by_subject={"tekte-net": dict(enumerate(_ACCURACIES, 1))},
    note="Sensitivity is that for the right hand. The paper's settings were tuned on the training "
    "session, so its validation score is too high, and so is ours with those settings.",
    cost=Cost(download=0.09, memory=2, minutes=12),
    quick={
        "subjects": [1, 2],
        "options": {"fold_models": 2},
        "methods": {
            "tekte-net": "tekte-net:preset=published:max_epochs=60",
            "te-kappa": "te-kappa",
        },
        "cost": Cost(download=0.09, memory=2, minutes=0.7),
    },
    one_session={"evaluation": "within-session", "options": {"cv": "chronological:test_size=0.5"}},
)

RECIPES = [
    Recipe(
        name="tekte-net",
        summary="TEKTE-Net with each subject's published settings, on BCI Competition IV 2a",
        source="Gomez-Rivera, Álvarez-Meza, Cárdenas-Peña and Orozco (2025), "
        "doi:10.20944/preprints202510.0946.v1, tables 2-4; and the authors' code",
        experiments=[_NEXT_SESSION],
        departures=[
            "The window is 0-2 s after the cue, as in the authors' code. The text says 2-4 s, "
            "which the code counts from the trial's start. MOABB adds the sample at its end.",
            "The continuous recording is high-passed at 0.5 Hz, and each cut trial low-passed at "
            "100 Hz. No notch is added to the one that the amplifier applied.",
            "Each subject's settings are taken from table 2, and not searched again. The table has "
            "no learning rates, so all are 0.001.",
            "The patience is the code's 100 passes. The text says 5.",
            "Each fold's model stops early on a fifth of its own training trials, so that its "
            "validation fold has no part in training.",
            "The probabilities are temperature-scaled, which changes no decision.",
            "The baselines have this package's defaults. GAT+PLV and the ensembles are not run.",
        ],
    )
]
