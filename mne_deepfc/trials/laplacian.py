"""The surface Laplacian as a matrix over channels."""

import mne
import numpy as np

from .channels import Channels


def laplacian_matrix(channels: Channels) -> np.ndarray:
    """Return MNE's spherical-spline surface Laplacian, shape (n_channels, n_channels).

    It acts on the EEG channels from the left, and passes the other channels through.
    """
    eeg = channels.of_type("eeg")
    if len(eeg) < 4:
        raise ValueError(
            f"The surface Laplacian needs at least 4 EEG channels, and there are {len(eeg)}. "
            "Set laplacian=False."
        )
    sensors = channels.take(eeg)
    unknown = np.isnan(sensors.positions()).any(axis=1)
    if unknown.any():
        raise ValueError(
            "The surface Laplacian needs sensor positions, and channels "
            f"{np.array(sensors.names)[unknown].tolist()} have none. Pass Epochs after "
            "epochs.set_montage(...), or set laplacian=False."
        )
    identity = mne.EvokedArray(np.eye(len(eeg)), sensors.to_info(1.0), verbose="error")
    # A sphere fitted to a patch of electrodes is unstable, so an average head is used.
    density = mne.preprocessing.compute_current_source_density(
        identity, sphere=(0.0, 0.01, 0.04, 0.095), verbose="error"
    )
    matrix = np.eye(len(channels))
    matrix[np.ix_(eeg, eeg)] = density.data
    return matrix
