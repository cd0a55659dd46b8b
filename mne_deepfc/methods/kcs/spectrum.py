"""At which frequencies the links differ between the classes.

Shapes: N trials, C nodes, T samples, K classes, V frequencies and E edges.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import stft

from ...connectivity import matrix_to_edges


def spectral_links(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each link's kernel and correlation at each whole frequency: (N, C, T) to (N, V, 2·E).

    A squared distance is a sum over frequencies, and in eq. 2 each term gets its own median
    bandwidth, so a strong rhythm counts no more than a weak one. The kernel shows a change of
    power best, and the correlation a change of coupling.
    """
    length = 2 * round(sfreq / 2)  # segments of one second
    spectra = stft(data.astype(np.float32), nperseg=min(length, data.shape[-1]), nfft=length)[2]
    parts = np.concatenate([spectra.real, spectra.imag], axis=-1).swapaxes(1, 2)
    cross = gaussian_filter1d(parts @ parts.mT, 0.7, axis=1)
    power = np.diagonal(cross, axis1=-2, axis2=-1)[..., None]
    distances = matrix_to_edges(power + power.mT - 2 * cross).clip(min=0)
    kernels = np.exp(-distances / (4 * np.median(distances, axis=-1, keepdims=True) + 1e-20))
    correlations = matrix_to_edges(cross / np.sqrt(power * power.mT + 1e-30))
    return np.concatenate([kernels, np.arctanh(correlations.clip(-0.9999, 0.9999))], axis=-1)


def standardised(features: np.ndarray) -> np.ndarray:
    """Give each column of (N, ...) mean 0 and norm 1 in place, or zeros if it hardly varies."""
    features -= features.mean(axis=0)
    norm = np.sqrt(np.einsum("n...,n...->...", features, features))
    features *= np.divide(1, norm, out=np.zeros_like(norm), where=norm > 1e-4)
    return features


def explained_variance(links: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return, per frequency, the largest share of a link's variance that the classes explain.

    ``links``, (N, V, 2·E), are :func:`standardised`; ``scores``, (N, K), are class indicators or
    probabilities. The result has shape (V,).
    """
    basis, sizes, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-6 * sizes[0]].astype(links.dtype)
    return np.square(np.tensordot(basis.T, links, 1)).sum(axis=0).max(axis=-1).astype(float)
