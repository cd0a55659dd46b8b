"""Bring electrode positions from a coordinate system of BIDS to MNE's head coordinates.

Head coordinates start between the ears, with x to the right ear and y through the nasion. MNI and
ACPC space start at the anterior commissure, some centimetres higher and further forward.
"""

import re
from pathlib import Path

import mne
import numpy as np

from ..utils import AssumptionWarning, warn

_HEAD = ("captrak", "elektaneuromag", "neuromagelektamegin", "neuromag", "chietiitab", "head")
_NOSE_ALONG_X = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")
# Templates that differ from MNE's fsaverage by less than the distance between two electrodes.
_TEMPLATES = r"(mni|icbm|fsaverage|ixi|nihpd|oasis|talairach).*"


def to_head(
    places: np.ndarray, frame: str, landmarks: np.ndarray | None, source: Path
) -> np.ndarray:
    """Return ``places``, (n, 3) in metres in the lower-case ``frame``, in head coordinates.

    ``landmarks`` are the nasion and the left and right preauricular points in that frame, (3, 3).
    ``source`` is the file that names the frame.
    """
    if frame in _HEAD:
        return places
    if frame in _NOSE_ALONG_X:
        return places[:, [1, 0, 2]] * [-1, 1, 1]
    if landmarks is not None:
        return _by_landmarks(places, landmarks)
    remedy = "AnatomicalLandmarkCoordinates with NAS, LPA and RPA"
    if frame == "other":
        warn(
            f"{source} does not say where its axes lie, so they are taken for MNE's head "
            f"coordinates. If they are not, add {remedy}.",
            AssumptionWarning,
        )
        return places
    if frame == "acpc":
        warn(
            f"{source} has no landmarks, so its ACPC positions are placed as in an average head. "
            f"For this person's own, add {remedy}.",
            AssumptionWarning,
        )
    elif not re.fullmatch(_TEMPLATES, frame):
        raise ValueError(
            f"{source} has positions in {frame!r}, unrelated to the head. Add {remedy}."
        )
    return _by_landmarks(places, _template_landmarks())


def _template_landmarks() -> np.ndarray:
    """Return the landmarks of MNE's 10-05 montage, which lies in MNI space."""
    name = next(name for name in mne.channels.get_builtin_montages() if name.endswith("_1005"))
    positions = mne.channels.make_standard_montage(name).get_positions()
    return np.array([positions["nasion"], positions["lpa"], positions["rpa"]])


def _by_landmarks(places: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    nasion, lpa, rpa = landmarks
    montage = mne.channels.make_dig_montage(nasion=nasion, lpa=lpa, rpa=rpa)
    transform = mne.channels.compute_native_head_t(montage, verbose="error")
    return mne.transforms.apply_trans(transform, places)
