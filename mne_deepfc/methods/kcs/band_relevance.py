"""At which frequencies the links differ between the classes.

KCS-FCnet's filters are too short to tell, so each frequency gets links of its own here.

Shapes: N trials, C nodes, T samples, K classes, V frequencies and E edges.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import stft

from ...connectivity import matrix_to_edges
from ...trials import check_memory

_SMOOTHING = 0.7  # Hz: the standard deviation over which neighbouring cross-spectra are averaged
_KERNEL_WIDTH = 2  # 10^g of eq. 2, as the tangent form starts
_MIN_WINDOW = 0.5  # seconds; shorter windows resolve no band
_BATCH = 16  # trials whose cross-spectra are held at a time


def links_by_frequency(
    data: np.ndarray, sfreq: float, band: list[float], n_windows: int, n_nodes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Measure the links of trials, (N, channels, T), in the whole trial and in each window.

    Nodes beyond the channels are the reference, a channel of zeros.

    Returns
    -------
    freqs : ndarray
        In Hz, about 1 Hz apart, up to the Nyquist frequency.
    in_band : ndarray of bool
        Which V of them lie in ``band``.
    links : ndarray, shape (N, V, n_spans·2·E)
        Each with mean 0 and norm 1 over the trials.
    """
    n_trials, n_chans, n_times = data.shape
    freqs = np.linspace(0, sfreq / 2, round(sfreq / 2) + 1)
    in_band = (band[0] - 0.5 <= freqs) & (freqs <= band[1] + 0.5)
    use_windows = n_windows > 1 and n_times >= n_windows * _MIN_WINDOW * sfreq
    n_spans = 1 + n_windows if use_windows else 1
    shape = (n_trials, in_band.sum(), n_spans * n_nodes * (n_nodes - 1))
    check_memory(4.0 * np.prod(shape, dtype=float), "Pass fewer trials")

    links = np.empty(shape, np.float32)
    for start in range(0, n_trials, _BATCH):
        nodes = np.pad(data[start : start + _BATCH], ((0, 0), (0, n_nodes - n_chans), (0, 0)))
        spans = [nodes]
        if use_windows:
            spans += np.array_split(nodes, n_windows, axis=-1)
        by_span = [spectral_links(span, sfreq)[:, in_band] for span in spans]
        links[start : start + _BATCH] = np.concatenate(by_span, axis=-1)
    return freqs, in_band, _standardised(links)


def spectral_links(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each link's kernel and correlation at each whole frequency: (N, C, T) to (N, V, 2·E).

    A squared distance is a sum over frequencies, and in eq. 2 each term gets its own median
    bandwidth, so a strong rhythm counts no more than a weak one. The kernel shows a change of
    power best, and the correlation a change of coupling.
    """
    one_second = 2 * round(sfreq / 2)
    segment = min(one_second, data.shape[-1])
    _, _, spectra = stft(data.astype(np.float32), nperseg=segment, nfft=one_second)
    parts = np.concatenate([spectra.real, spectra.imag], axis=-1).swapaxes(1, 2)
    cospectrum = gaussian_filter1d(parts @ parts.mT, _SMOOTHING, axis=1)  # (N, V, C, C)
    power = np.diagonal(cospectrum, axis1=-2, axis2=-1)[..., None]

    distances = matrix_to_edges(power + power.mT - 2 * cospectrum).clip(min=0)
    bandwidth = np.median(distances, axis=-1, keepdims=True)
    kernels = np.exp(-distances / (2 * _KERNEL_WIDTH * bandwidth + 1e-20))

    correlations = matrix_to_edges(cospectrum / np.sqrt(power * power.mT + 1e-30))
    fisher_z = np.arctanh(correlations.clip(-0.9999, 0.9999))
    return np.concatenate([kernels, fisher_z], axis=-1)


def _standardised(features: np.ndarray) -> np.ndarray:
    """Give each column of (N, ...) mean 0 and norm 1 in place, or zeros if it hardly varies."""
    features -= features.mean(axis=0)
    norm = np.sqrt(np.einsum("n...,n...->...", features, features))
    features *= np.divide(1, norm, out=np.zeros_like(norm), where=norm > 1e-4)
    return features


def explained_variance(links: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return, per frequency, the largest share of a link's variance that the classes explain (R²).

    ``links`` come from :func:`links_by_frequency`; ``scores``, (N, K), are class indicators or
    probabilities. The result has shape (V,).
    """
    basis, singular_values, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    basis = basis[:, singular_values > 1e-6 * singular_values[0]].astype(links.dtype)
    # A link has norm 1, so its squared projection on the scores' span is its R².
    r_squared = np.square(np.tensordot(basis.T, links, 1)).sum(axis=0)
    return r_squared.max(axis=-1).astype(float)
