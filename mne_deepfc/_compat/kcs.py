"""Alignment and KCS-FCnet as releases 0.1 and 0.2 stored them."""

from typing import Any

import numpy as np

from ..estimators.alignment import Alignment

_RENAMED_BUFFERS = {
    "root": "mean_kernel_root",
    "final_layer.variance": "final_layer.is_solved",  # it was 0 until then
    "areas.filters": "prior.beamformers",
    "areas.guessed": "prior.applied_weights",
    "areas.agreement": "prior.agreement",
    "areas.sign": "prior.expected_sign",
}


class ReleasedAlignment:
    """Turn a stored classifier's ``whitener_`` and ``colouring_`` into ``alignment_``."""

    @property
    def whitener_(self) -> np.ndarray | None:
        """The matrix that aligns new trials, or None; ``alignment_`` holds it."""
        alignment = self.alignment_
        return None if alignment is None else alignment.matrix_

    @whitener_.setter
    def whitener_(self, matrix: np.ndarray | None) -> None:
        self.alignment_ = _alignment(matrix, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "whitener_" in state:
            state["alignment_"] = _alignment(state.pop("whitener_"), state.pop("colouring_", None))
        super().__setstate__(state)  # type: ignore[misc]


def _alignment(whitener: np.ndarray | None, colouring: np.ndarray | None) -> Alignment | None:
    if colouring is not None:
        alignment = Alignment("mean")
        alignment.target_root_ = colouring
        alignment.matrix_ = np.eye(len(colouring)) if whitener is None else whitener
        return alignment
    if whitener is not None:
        alignment = Alignment("identity")
        alignment.target_root_, alignment.matrix_ = np.eye(len(whitener)), whitener
        return alignment
    return None


def upgraded_network_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a stored ``KCSFCNetClassifier`` under today's names."""
    state = dict(state)
    if "module_" in state:
        state.setdefault("_training_labels", state.pop("labelled_", None))
        # Their head gave logits, and they kept no means for the deletion of links.
        state.setdefault("_temperature", None)
        state.setdefault("_feature_means", None)
        weights = state["module_"].items()
        state["module_"] = {_RENAMED_BUFFERS.get(name, name): value for name, value in weights}
    return state


def upgraded_bank_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a stored ``KCSFCClassifier``, whose LDA once gave logits."""
    if "coef_" in state:
        return {"_temperature": None, "_feature_means": None, **state}
    return state
