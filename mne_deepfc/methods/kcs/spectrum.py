"""At which frequencies the links differ between the classes.

Shapes: N trials, C nodes, T samples, K classes, V frequencies and E edges.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import stft

from ...connectivity import matrix_to_edges


def spectral_kernels(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the kernel of eq. 2 at each whole frequency: (N, C, T) to (N, V, E).

    A squared distance is a sum over frequencies, and each term gets its own median bandwidth. So
    a strong rhythm counts no more than a weak one.
    """
    length = 2 * round(sfreq / 2)  # segments of one second
    spectra = stft(data.astype(np.float32), nperseg=min(length, data.shape[-1]), nfft=length)[2]
    parts = np.concatenate([spectra.real, spectra.imag], axis=-1).swapaxes(1, 2)
    cross = parts @ parts.mT
    half = np.diagonal(cross, axis1=-2, axis2=-1)[..., None] - cross
    distances = gaussian_filter1d(matrix_to_edges(half + half.mT).clip(min=0), 0.7, axis=1)
    return np.exp(-distances / (4 * np.median(distances, axis=-1, keepdims=True) + 1e-20))


def standardised(features: np.ndarray) -> np.ndarray:
    """Give each column of (N, ...) mean 0 and norm 1 in place, or zeros if it hardly varies."""
    features -= features.mean(axis=0)
    norm = np.sqrt(np.einsum("n...,n...->...", features, features))
    features *= np.divide(1, norm, out=np.zeros_like(norm), where=norm > 1e-4)
    return features


def explained_variance(kernels: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return, per frequency, the largest share of a link's variance that the classes explain.

    ``kernels``, (N, V, E), are :func:`standardised`; ``scores``, (N, K), are class indicators or
    probabilities. The result has shape (V,).
    """
    basis, sizes, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-6 * sizes[0]].astype(kernels.dtype)
    return np.square(np.tensordot(basis.T, kernels, 1)).sum(axis=0).max(axis=-1).astype(float)
