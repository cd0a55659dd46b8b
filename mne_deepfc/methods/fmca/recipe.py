"""The five columns of the paper's table 1 on Jeong2020, and a test on another day."""

from typing import Any

from ...registry import Cost, Experiment, Recipe

_DIRECTIONS = ("forward", "backward", "left", "right", "up", "down")
_MOVEMENTS = {
    "reach": [f"reach_{direction}" for direction in _DIRECTIONS],
    "grasp": ["grasp_cup", "grasp_ball", "grasp_card"],
    "twist": ["twist_pronation", "twist_supination"],
}
_SUB_MOVEMENTS = [event for events in _MOVEMENTS.values() for event in events]

# On 33,000 training trials, 30 passes in batches of 100 are the paper's 10,000 steps.
_METHODS = {
    "fmca-t": "fmca-t:preset=published:max_epochs=30",
    "eegnet": "eegnet",
    "csp-lda": "csp-lda",
}
_POOLED = {"cv": "ShuffleSplit:n_splits=1:test_size=0.2:random_state=42"}
_FIT_MINUTES = 430  # for each subject, to fit all three methods on four fifths of the trials
_QUICK = {
    "subjects": [1, 2],
    "resample": 250.0,
    "methods": {"fmca-t": "fmca-t:max_epochs=30", "csp-lda": "csp-lda"},
    "cost": Cost(download=10, memory=14, minutes=4),
}
# The rows of table 1, in its five columns; None where it has no figure.
_TABLE = {
    "fmca-t": (0.994, 0.320, 0.998, 0.540, 0.121),
    "eegnet": (0.904, 0.246, 0.988, 0.405, 0.095),
    "csp-lda": (None, None, None, 0.408, None),
    "FMCA-LD": (0.985, 0.257, 0.989, 0.509, 0.115),
    "supervised network": (0.907, 0.220, 0.980, 0.427, 0.110),
    "Barlow Twins": (0.893, 0.269, 0.987, 0.437, 0.115),
    "SimCLR": (0.890, 0.257, 0.979, 0.441, 0.117),
    "VICReg": (0.899, 0.274, 0.980, 0.449, 0.115),
}


def _published(column: int) -> dict[str, dict[str, float]]:
    figures = {}
    for method, row in _TABLE.items():
        if (accuracy := row[column]) is not None:
            figures[method] = {"accuracy": accuracy}
    return figures


def _experiment(name: str, n_fits: int, **fields: Any) -> Experiment:
    return Experiment(
        name=name,
        dataset="Jeong2020:condition=realMove",
        subjects=range(1, 26),
        window=(0.0, 4.0),
        methods=_METHODS,
        cost=Cost(download=10, memory=40, minutes=n_fits * _FIT_MINUTES),
        **fields,
    )


_EXPERIMENTS = [
    _experiment(
        "Movements, trials pooled",
        n_fits=1,
        classes=_MOVEMENTS,
        evaluation="pooled",
        options=_POOLED,
        published=_published(0),
        note="In Jeong2020 each of the three movements is a recording of its own, so this score "
        "can come from recognising the recording. Judge by the test on another session.",
        quick=_QUICK,
    ),
    _experiment(
        "Movements, on another session",
        n_fits=3,
        classes=_MOVEMENTS,
        evaluation="cross-session",
        note="The paper lacks this test. Each subject's model is tested on recordings that it has "
        "not seen.",
        quick=_QUICK,
    ),
    _experiment(
        "Movements, on other subjects",
        n_fits=5,
        classes=_MOVEMENTS,
        evaluation="cross-subject",
        options={"n_splits": 5},
        published=_published(3),
        note="The published figures are the best test scores seen during training. All lie below "
        "the majority rate of Jeong2020, 6/11 = 0.545.",
        quick=_QUICK,
    ),
    _experiment(
        "Sub-movements, trials pooled",
        n_fits=1,
        classes=_SUB_MOVEMENTS,
        evaluation="pooled",
        options=_POOLED,
        published=_published(1),
        note="On Jeong2020, a model that knows only the recording scores 3/11 = 0.273.",
    ),
    _experiment(
        "Sub-movements, on other subjects",
        n_fits=5,
        classes=_SUB_MOVEMENTS,
        evaluation="cross-subject",
        options={"n_splits": 5},
        published=_published(4),
        note="The published figures are the best test scores seen during training.",
    ),
    _experiment(
        "Subjects, trials pooled",
        n_fits=1,
        classes="subject",
        evaluation="pooled",
        options=_POOLED,
        published=_published(2),
    ),
]

RECIPES = [
    Recipe(
        name="fmca-t",
        summary="Movements and subjects from what EEG shares with EMG, on Jeong2020",
        source="Ma et al., Learning cortico-muscular dependence through orthonormal decomposition "
        "of density ratios, table 1; and the authors' code",
        experiments=_EXPERIMENTS,
        departures=[
            "The paper names no condition of Jeong2020. Executed movements are inferred from its "
            "use of the EMG.",
            "No independent components or outlying trials are removed, and each trial is filtered "
            "on its own: EEG to 1-48 Hz and EMG from 5 Hz.",
            "A model is scored once, when its training ends. Across subjects, the paper reports "
            "the best test score of 10,000 steps.",
            "The pooled split has the authors' size and seed, but need not draw their trials. The "
            "paper does not say who is in its five folds.",
            "csp-lda stands in for CSP-RLDA, without its voting. The paper's 0.985 for it is "
            "within subjects, and so is not listed under the pooled trials.",
            "EEGNet has this package's defaults. These are quoted and not run: FMCA-LD, which has "
            "a log-determinant cost; the same network trained with labels; and the three "
            "self-supervised methods.",
            "The estimate of the time is for one CPU core. A GPU should be much faster, with "
            "device='auto', but that has not been tested.",
        ],
    )
]
