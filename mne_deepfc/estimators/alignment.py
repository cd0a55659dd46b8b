"""Per-subject alignment: whiten each subject's trials by their mean covariance."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..trials import Trials, labels_of

if TYPE_CHECKING:
    from ..typing import Labels


def whitener(data: np.ndarray) -> np.ndarray:
    """Return the matrix, (C, C), that re-centres trials, (n, C, T), on the identity."""
    from pyriemann.estimation import Covariances
    from pyriemann.preprocessing import Whitening

    # No shrinkage, which would leave a weak channel weak; only a floor for an average reference.
    covariances = Covariances("scm").transform(data)
    floor = 1e-5 * covariances.diagonal(axis1=1, axis2=2).mean() + 1e-10
    return Whitening(metric="euclid").fit(covariances + floor * np.eye(data.shape[1])).filters_


def align_subjects(trials: Trials, subjects: Labels | None) -> Trials:
    """Whiten each subject on its own; ``subjects`` defaults to ``metadata["subject"]``."""
    if subjects is None and trials.metadata is not None and "subject" in trials.metadata:
        subjects = trials.metadata["subject"]
    counts = (len(trials), len(trials) if trials.kept is None else len(trials.kept))
    if subjects is not None and np.size(subjects) not in counts:
        raise ValueError(
            f"subjects has {np.size(subjects)} entries for {len(trials)} trials. Give one per "
            "trial, as in np.repeat(names, [len(epochs) for epochs in recordings])."
        )
    owners = np.zeros(len(trials)) if subjects is None else labels_of(trials, subjects)
    data = np.empty_like(trials.data)
    for subject in np.unique(owners):
        own = trials.data[owners == subject]
        data[owners == subject] = whitener(own) @ own
    return replace(trials, data=data)
