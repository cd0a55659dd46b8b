"""Warn of what can pass for dependence between two views, or hide it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...trials import Trials
from ...utils import ConfoundWarning, SensitivityWarning, warn
from .heartbeat import shared_heart_rate
from .views import VIEW_NAMES

# A trial this many times as large as the others has the power of 64 of them. Set by hand.
_ARTEFACT_SIZE = 8


def warn_of_mains(lines: Mapping[float, bool], left_out: bool) -> None:
    """Name the ``lines`` of :func:`.mains.find_lines` that the views share."""
    shared = [f"{line:g}" for line, is_shared in lines.items() if is_shared]
    if shared:
        effect = "It is left out, but" if left_out else "It counts as dependence:"
        warn(
            f"Both views hold the same mains at {' and '.join(shared)} Hz. {effect} remove it "
            "with a notch filter, or with band and band_y, before you report dependence.",
            ConfoundWarning,
        )


def warn_of_heartbeat(views: Sequence[Trials], classes: np.ndarray | None) -> None:
    """Warn if the views share a heartbeat."""
    rate = shared_heart_rate(views, classes)
    if rate is not None:
        warn(
            f"Both views hold the same regular pulse, about {rate:.0f} a minute, which is probably "
            "the heartbeat. It counts as dependence: remove it from either view, with MNE's "
            "ICA.find_bads_ecg or compute_proj_ecg for example, before you report dependence.",
            ConfoundWarning,
        )


def warn_of_artefacts(views: Sequence[Trials]) -> None:
    """Name the trials that are so large that they would outweigh the others."""
    for name, view in zip(VIEW_NAMES, views, strict=True):
        sizes = np.array([trial.std(axis=-1).mean() for trial in view.data])
        usual = np.quantile(sizes, 0.9, method="lower")
        artefacts = np.flatnonzero(sizes > _ARTEFACT_SIZE * usual)
        if artefacts.size:
            warn(
                f"In the {name} view, trials {artefacts.tolist()} are over {_ARTEFACT_SIZE} times "
                "as large as the others, and can hide coherence. Drop such artefacts from both "
                "views.",
                SensitivityWarning,
            )
